"""What is known of elution profiles: each has one maximum, and is absent where the local rank leaves it no room."""

import numpy as np
from scipy.optimize import isotonic_regression

from ionstream.deconvolution.sparse.evolving import Evolution
from ionstream.deconvolution.unmixing import Matrix


def make_unimodal(profiles: Matrix) -> Matrix:
    """For each column, the least-squares fit that rises to the column's maximum and then falls.

    Cutting a profile where it first rises again would lose its whole tail to one noisy scan.
    """
    result = np.empty_like(profiles)
    for column, apex in enumerate(profiles.argmax(axis=0)):
        result[: apex + 1, column] = isotonic_regression(profiles[: apex + 1, column]).x
        result[apex:, column] = isotonic_regression(profiles[apex:, column], increasing=False).x
    return result


def selective_windows(profiles: Matrix, spectra: Matrix, evolution: Evolution) -> Matrix:
    """1 where a component may be present and 0 where not.

    The scans at either end that have rank r belong to the r components with the most signal there. That need not be
    first in, first out: the host of an embedded peak owns both ends.
    """
    signal = profiles * np.linalg.norm(spectra, axis=1)
    windows = np.ones_like(profiles)
    for values in (evolution.forward, evolution.backward):
        ranks = (values > evolution.noise).sum(axis=1)
        absent: list[int] = []
        for rank in range(profiles.shape[1] - 1, 0, -1):
            scans = ranks <= rank
            present = signal[scans].sum(axis=0)
            present[absent] = np.inf
            absent.append(int(present.argmin()))
            windows[scans, absent[-1]] = 0
    windows[:, ~(windows * profiles).any(axis=0)] = 1  # windows that would erase a component are wrong
    return windows
