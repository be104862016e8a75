"""HiGHS on the whole problem: the reference, the fallback, and the back end for distances other than L1."""
