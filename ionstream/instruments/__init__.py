"""Read particles from the files that instruments and other programs write. docs/inputs.md lists the formats."""

from ionstream.instruments.reading import read_particles

__all__ = ["read_particles"]
