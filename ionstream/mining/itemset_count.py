"""Count frequent itemsets without listing them, so that a search that would fill the memory is never started."""


def count_itemsets(holders: list[int], fewest: int, max_length: int, stop_after: int) -> int:
    """The number of itemsets that at least `fewest` particles hold. Counting stops once it is past `stop_after`.

    `holders` has an integer for each item, with one bit per particle.
    """
    frequent = [particles for particles in holders if particles.bit_count() >= fewest]
    count = len(frequent)
    if max_length == 1:
        return count
    for place, particles in enumerate(frequent):
        if count > stop_after:
            break
        with_later_items = [particles & other for other in frequent[place + 1 :]]
        count += count_itemsets(with_later_items, fewest, max_length - 1, stop_after - count)
    return count
