"""Raw ATOFMS data sets: an index of particles, their traces, and the way from a trace to calibrated peaks."""
