"""The reading: which ion each peak most likely is, and what kind of particle this is.

context.py fits the chemical families to a spectrum, and so says how tall each ion is expected to be. owners.py weighs
that against the isotope patterns, and gives each peak to an ion. kinds.py sums the peaks into a type and coatings.
batch.py is the way in.
"""
