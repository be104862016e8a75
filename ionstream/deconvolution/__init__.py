"""Unmixing: split a matrix of mixed spectra into pure spectra and their profiles. See docs/guides/deconvolution.md."""
