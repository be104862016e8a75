"""Exact ion labels for single-particle aerosol mass spectra.

The names in `__all__` are the whole public API (docs/python.md). They load on first use, so that commands start fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ionstream.errors import InputError, IonstreamError, LibraryError, SettingsError
    from ionstream.instruments.reading import read_particles
    from ionstream.labeling.labeler import Labeler
    from ionstream.labeling.results import GroupResult, IonResult, LabelSet, SpectrumLabels, Transaction
    from ionstream.labeling.settings import Settings
    from ionstream.library import Family, Library, Signature
    from ionstream.particle import Drift, Particle, Spectrum

__all__ = [
    "Drift",
    "Family",
    "GroupResult",
    "InputError",
    "IonResult",
    "IonstreamError",
    "LabelSet",
    "Labeler",
    "Library",
    "LibraryError",
    "Particle",
    "Settings",
    "SettingsError",
    "Signature",
    "Spectrum",
    "SpectrumLabels",
    "Transaction",
    "read_particles",
]

# Lightest first: a name comes from the first of these that has it.
_MODULES = ("errors", "particle", "labeling.results", "library", "instruments.reading", "labeling.labeler")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module_name in _MODULES:
            module = import_module(f"ionstream.{module_name}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'ionstream' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
