import threading

import pytest

from ionstream.common.ordered_threads import map_in_order, work_in_order


def test_results_come_in_order_though_a_later_batch_finishes_first():
    second_done, results = threading.Event(), []

    def work(number):
        if number == 0:
            assert second_done.wait(60)
        second_done.set()
        return number * 2

    work_in_order(range(200), work, results.append, threads=3)
    assert results == list(range(0, 400, 2))


def test_a_result_is_handed_on_while_the_input_is_silent():
    handed = threading.Event()

    def slow_pipe():
        yield 1
        assert handed.wait(60)

    work_in_order(slow_pipe(), str, lambda _: handed.set(), threads=2)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("stage", ["read", "work", "hand on"])
def test_an_error_comes_after_every_earlier_result_and_before_any_later_one(threads, stage):
    results = []

    def passing(at):
        return lambda number: number // (number != 20) if at == stage else number

    with pytest.raises(ZeroDivisionError):
        work_in_order(
            map(passing("read"), range(99)), passing("work"), lambda n: results.append(passing("hand on")(n)), threads
        )
    assert results == list(range(20))


def test_mapped_results_come_in_order_though_a_later_batch_finishes_first():
    second_is_done = threading.Event()

    def work(number):
        assert number or second_is_done.wait(30)
        second_is_done.set()
        return -number

    assert list(map_in_order(work, range(50), threads=3)) == [-number for number in range(50)]


@pytest.mark.parametrize("fails", ["work", "batches"])
def test_mapped_results_before_an_error_are_given_first(fails):
    def checked(number, place):
        if number == 20 and place == fails:
            raise OSError(place)
        return number

    results = []
    with pytest.raises(OSError, match=fails):
        batches = (checked(number, "batches") for number in range(50))
        results.extend(map_in_order(lambda number: checked(number, "work"), batches, threads=3))
    assert results == list(range(20))
