"""The sparse NMF paper's two scores of a resolved signal R against its standard S, both scaled to a deviation of 1.

correlation = Pearson's r,    signal recovery = 10 log10(sum S^2 / sum (S - R)^2) dB
"""

from typing import NamedTuple

import numpy as np

from ionstream.deconvolution.scores import match_components
from ionstream.deconvolution.unmixing import Matrix


class Recovery(NamedTuple):
    correlation: float
    decibels: float


def _standardize(rows: Matrix) -> Matrix:
    deviations = rows.std(axis=1, keepdims=True)
    return np.divide(rows, deviations, out=np.zeros(rows.shape), where=deviations > 0)


def measure_recovery(standards: Matrix, resolved: Matrix) -> Recovery:
    """The means over the best pairing of two equal sets of rows. A flat row scores 0 and 0 dB."""
    standards, resolved = _standardize(standards), _standardize(resolved)
    partners, correlations = match_components(*(rows - rows.mean(axis=1)[:, None] for rows in (standards, resolved)))
    errors = ((standards - resolved[partners]) ** 2).sum(axis=1) / (standards**2).sum(axis=1)
    decibels = -10 * np.log10(np.maximum(errors, np.finfo(float).eps ** 2))
    return Recovery(float(correlations.mean()), float(decibels.mean()))
