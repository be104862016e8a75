"""Read a series of scans: a wide table, or a time window of an ANDI netCDF run."""
