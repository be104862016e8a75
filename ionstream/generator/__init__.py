"""Synthetic particles, for trying and testing ionstream without an instrument."""
