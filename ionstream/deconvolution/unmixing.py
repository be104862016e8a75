"""The one interface of every method: a matrix and a component count in; spectra, profiles and diagnostics out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Unmixing:
    """What `unmix` found: the matrix is near `profiles @ spectra`, plus any `baseline`.

    Attributes
    ----------
    spectra : array
        A row for each component, and a column for each channel.
    profiles : array
        A row for each scan or particle, and a column for each component.
    diagnostics : dict
        The `method`, the `residual` as a share of the signal, and what that method reports. The residual is what
        neither the components nor the baseline explain.
    baseline : array or None
        The background that was left out of the components, in the shape and the units of the matrix.
    """

    spectra: Matrix
    profiles: Matrix
    diagnostics: dict[str, float | int | str] = field(default_factory=dict)
    baseline: Matrix | None = None

    def __repr__(self) -> str:
        components, channels = self.spectra.shape
        residual = f", residual {self.diagnostics['residual']:.1%}" if "residual" in self.diagnostics else ""
        return f"<Unmixing of {len(self.profiles):,} scans of {channels:,} channels: {components} components{residual}>"


Method: TypeAlias = Callable[[Matrix, int, np.random.Generator], Unmixing]
"""`methods.unmix` checks the input and scales the output, so a method does neither.

It is given a finite matrix that is not negative, has a largest value of 1, has no channel of zeros, and has a rank of
at least the count. It does not change that matrix, and takes all its randomness from the generator.
"""
