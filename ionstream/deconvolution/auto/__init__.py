"""The default method. It fits peaks where the data shows peaks, and chooses their shape from the data alone."""

from ionstream.deconvolution.auto.choice import auto

__all__ = ["auto"]
