"""The widths of time bins, in seconds. Each is a multiple of the last, so bins can be merged as a recording grows."""

WIDTHS = (1, 5, 10, 30, 60, 300, 600, 1800, 3600, 3 * 3600, 6 * 3600, 86_400, *(604_800 * 2**n for n in range(16)))
