"""The one interface of every method: a matrix and a component count in; spectra, profiles and diagnostics out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Unmixing:
    """`matrix` is near `profiles @ spectra`. A matrix has a row a scan, or a particle, and a column a channel."""

    spectra: Matrix  # a row a component
    profiles: Matrix  # a column a component
    diagnostics: dict[str, float | int | str] = field(default_factory=dict)


Method: TypeAlias = Callable[[Matrix, int, np.random.Generator], Unmixing]
"""`methods.unmix` checks the input and scales the output, so a method does neither.

It is given a finite matrix that is not negative, has a largest value of 1, has no channel of zeros, and has a rank of
at least the count. It does not change that matrix, and takes all its randomness from the generator.
"""
