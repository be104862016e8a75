"""Signatures that a library lacks, found in the signal that labeling leaves unexplained."""
