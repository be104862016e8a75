"""Particles from spreadsheets: wide tables with a row a particle, and long ones with a row a peak."""
