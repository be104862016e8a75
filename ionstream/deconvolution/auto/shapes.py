"""Families of elution peaks. Time is the number of the scan, so the scans must be evenly spaced."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import log_ndtr

from ionstream.deconvolution.unmixing import Matrix

Shape: TypeAlias = Literal["gaussian", "tailing", "fronting", "unevenly tailing", "broad-based"]

_NARROWEST = 0.3  # a standard deviation, in scans
_TAILS = (np.log(0.03), np.log(10.0))  # a tail's decay time over the width of the Gaussian under it
_FIRST_TAIL = np.log(0.8)
_STEP = 1e-7


@dataclass(frozen=True)
class PeakModel:
    """The parameters are each peak's mean, each one's log standard deviation, any log tails, and any baseline's slope.

    A tailing peak is an exponentially modified Gaussian. As its mean and deviation are those of the whole peak, a fit
    of one shape is a good start for another. A broad-based peak is Student's curve, whose "tail" is 1 over its degrees
    of freedom: 1 gives a Lorentzian.
    """

    scans: int
    peaks: int
    shape: Shape = "gaussian"
    baseline: bool = False

    @property
    def tails(self) -> int:
        return {"gaussian": 0, "unevenly tailing": self.peaks}.get(self.shape, 1)

    def start(self, means: Matrix, widths: Matrix) -> Matrix:
        return self.clip(np.concatenate([means, np.log(widths), [_FIRST_TAIL] * self.tails, [0.0] * self.baseline]))

    def moments(self, parameters: Matrix) -> tuple[Matrix, Matrix]:
        return parameters[: self.peaks], np.exp(parameters[self.peaks : 2 * self.peaks])

    def clip(self, parameters: Matrix) -> Matrix:
        ranges = [(-0.5 * self.scans, 1.5 * self.scans), (np.log(_NARROWEST), np.log(2 * self.scans)), _TAILS, (-1, 1)]
        low, high = np.repeat(ranges, [self.peaks, self.peaks, self.tails, self.baseline], axis=0).T
        return np.clip(parameters, low, high)

    def profiles(self, parameters: Matrix) -> Matrix:
        """A column a peak, then the baseline's. Leading axes of `parameters` are kept."""
        peaks, parameters = self.peaks, parameters[..., None, :]
        time = np.arange(self.scans, dtype=float)[:, None]
        offset = (time - parameters[..., :peaks]) / np.exp(parameters[..., peaks : 2 * peaks])
        tail = np.exp(parameters[..., 2 * peaks : 2 * peaks + self.tails])
        if self.shape == "broad-based":
            logs = -0.5 * (1 + 1 / tail) * np.log1p(tail * offset**2 / (1 + tail))
        elif self.tails:
            offset = (-offset if self.shape == "fronting" else offset) * np.hypot(1, tail) + tail
            logs = log_ndtr(offset - 1 / tail) - offset / tail
        else:
            logs = -0.5 * offset**2
        columns = np.exp(np.maximum(logs - logs.max(axis=-2, keepdims=True), -100))
        if self.baseline:
            return np.concatenate([columns, 1 + parameters[..., -1:] * (2 * time / (self.scans - 1) - 1)], axis=-1)
        return columns

    def derivatives(self, parameters: Matrix) -> Matrix:
        """Indexed by parameter, scan and column."""
        steps = _STEP * np.eye(len(parameters))
        return (self.profiles(parameters + steps) - self.profiles(parameters)) / _STEP
