"""Unmixing: split a matrix of mixed spectra into pure spectra and their profiles. docs/deconvolution.md lists methods."""
