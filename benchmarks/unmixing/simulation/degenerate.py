"""The examples of Sun, Huang and Xin: NMR-like spectra under nearly singular mixing.

A line is a Lorentzian, height / (1 + ((x - centre) / width)^2). Its tails reach every channel, so each spectrum
dominates some intervals and has no channel to itself.
"""

from typing import NamedTuple

import numpy as np

from ionstream.deconvolution.unmixing import Matrix

CHANNELS = 600
LINES = 4  # of each spectrum
WIDTHS = (1.0, 2.5)  # half width at half height, in channels


class DegenerateMixture(NamedTuple):
    matrix: Matrix
    spectra: Matrix
    profiles: Matrix


def draw_spectra(count: int, rng: np.random.Generator) -> Matrix:
    """Each line has an interval of its own, and lies anywhere in the middle half of it."""
    slots = rng.permutation(count * LINES).reshape(count, LINES, 1)
    centres = (slots + rng.uniform(0.25, 0.75, slots.shape)) * CHANNELS / slots.size
    offsets = (np.arange(CHANNELS) - centres) / rng.uniform(*WIDTHS, slots.shape)
    return (rng.uniform(0.3, 1.0, slots.shape) / (1 + offsets**2)).sum(axis=1)


def _add_noise(values: Matrix, decibels: float, rng: np.random.Generator) -> Matrix:
    deviation = np.sqrt(np.mean(values**2)) * 10 ** (-decibels / 20)
    return np.maximum(values + rng.normal(0, deviation, values.shape), 0)


def _mix(profiles: Matrix, spectra: Matrix, rng: np.random.Generator, decibels: float = np.inf) -> DegenerateMixture:
    matrix = _add_noise(profiles @ spectra, decibels, rng)
    return DegenerateMixture(matrix / matrix.max(), spectra / matrix.max(), profiles)


def stand_alone_peaks(rng: np.random.Generator) -> DegenerateMixture:
    """Three spectra with their tails cut, so that each has channels to itself, under well-conditioned mixing."""
    return _mix(np.eye(3) + rng.uniform(0.1, 0.5, (3, 3)), np.maximum(draw_spectra(3, rng) - 0.02, 0), rng)


def parallel_pair(rng: np.random.Generator) -> DegenerateMixture:
    """Two spectra under the paper's matrix of condition number 1e8."""
    profiles = np.array([[0.894427190999916, 0.894427182055644], [0.447213595499958, 0.447213613388501]])
    return _mix(profiles, draw_spectra(2, rng), rng)


def dependent_column(rng: np.random.Generator) -> DegenerateMixture:
    """Three spectra, the third's profile a positive combination of the other two, with noise at 60 dB."""
    edges = np.eye(3, 2) + rng.uniform(0.1, 0.5, (3, 2))
    profiles = np.column_stack([edges, edges @ rng.uniform(0.3, 0.7, 2)])
    return _mix(profiles, draw_spectra(3, rng), rng, decibels=60)


def parallel_triple(rng: np.random.Generator) -> DegenerateMixture:
    """Three spectra under the paper's matrix of rank one, which noise at 100 dB makes just invertible."""
    return _mix(_add_noise(np.outer([1.0, 2.0, 3.0], [1.0, 1.1, 4.0]), 100, rng), draw_spectra(3, rng), rng)
