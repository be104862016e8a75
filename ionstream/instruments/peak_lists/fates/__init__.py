"""A study made by FATES, the Prather lab's MATLAB toolkit."""
