"""Methods on the simplex. With y_t = x_t / (p . x_t), each scan is a convex combination of the scaled pure spectra.

The scans trace a path inside the simplex, and each method infers the vertices from that path.
"""

from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import comb

from ionstream.deconvolution.elution.gaussians import fit_shapes, start_shapes
from ionstream.deconvolution.least_squares import beyond_rank, fit_profiles
from ionstream.deconvolution.nmf import alternating_nmf
from ionstream.deconvolution.scores import unit_rows
from ionstream.deconvolution.unmixing import Matrix, Method, Unmixing

TANGENT_POINTS = 3
_CLEAR = 0.01  # of a scan's signal: less noise than this costs it little weight
_NOISY = 0.1  # of a scan's signal
_FAINTEST = 3  # scans
_EMPTY = 1e-9  # of the strongest scan: a weaker one has no direction to speak of


class Path(NamedTuple):
    scans: Matrix
    points: Matrix


def normalize(matrix: Matrix, direction: Matrix) -> Path:
    """The scans that have signal along p, the `direction`, scaled onto the plane p . y = 1."""
    lengths = matrix @ direction
    kept = np.flatnonzero(lengths > _EMPTY * lengths.max())
    return Path(kept.astype(float), matrix[kept] / lengths[kept, None])


def singular_direction(matrix: Matrix) -> Matrix:
    return np.abs(np.linalg.svd(matrix, full_matrices=False)[2][0])


def special_direction(spectra: Matrix) -> Matrix:
    """The unit p for which p . s is the same for every unit spectrum s, and as large as it can be."""
    direction = np.linalg.lstsq(unit_rows(spectra), np.ones(len(spectra)))[0]
    return direction / np.linalg.norm(direction)


def conex(
    matrix: Matrix,
    components: int,
    rng: np.random.Generator,
    *,
    parameters: Literal[2, 3] = 3,
    start: Method | None = None,
    special: bool = False,
) -> Unmixing:
    """Fit y_t = sum_i e_i f_i(t) / sum_j f_j(t), with Gaussians f whose heights are 1 if `parameters` is 2.

    The `special` p comes from NMF's estimate of the spectra, and makes those heights the true ones.
    """
    shapes = start_shapes(matrix, components, rng, start)[:parameters]
    if special:
        direction = special_direction(alternating_nmf(matrix, components, rng).spectra)
    else:
        direction = singular_direction(matrix)
    path = normalize(matrix, direction)
    weights = _clearness(matrix, components)[path.scans.astype(int), None]

    def weighted_shares(logs: Matrix, slopes: Matrix) -> tuple[Matrix, Matrix]:
        shares, share_slopes = _partition_of_unity(logs, slopes)
        return weights * shares, weights * share_slopes

    fit = fit_shapes(weights * path.points, path.scans, shapes, weighted_shares)
    return Unmixing(fit.spectra, fit_profiles(matrix, fit.spectra), {"evaluations": fit.evaluations})


def _clearness(matrix: Matrix, components: int) -> Matrix:
    """A weight for each scan, which falls as its share of noise rises.

    Scaling to the plane blows up a faint scan's noise along with its signal. If even the faintest scans are clear,
    all weigh the same, as in the GC/MS paper.
    """
    lengths = np.linalg.norm(matrix, axis=1)
    noise = np.linalg.norm(beyond_rank(matrix, components), axis=1) / np.where(lengths > 0, lengths, 1)
    faintest = np.argsort(np.where(lengths > 0, lengths, np.inf))[:_FAINTEST]
    if np.median(noise[faintest]) < _NOISY:
        return np.ones(len(matrix))
    return 1 / np.hypot(1, noise / _CLEAR)


def _partition_of_unity(logs: Matrix, slopes: Matrix) -> tuple[Matrix, Matrix]:
    shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    return shares, shares * (slopes - (shares * slopes).sum(axis=2, keepdims=True))


def convex_extrapolate(matrix: Matrix, components: int, rng: np.random.Generator) -> Unmixing:
    """The path's two ends, and the point where the lines through its first and its last few points meet.

    The ends are the two points farthest apart, as the path turns back in the tails, where the widest peak wins.
    The paper has three components. For more, the path is cut into equal stretches that each give one such point.
    """
    points = _denoised_path(matrix, components).points
    head, tail = sorted(divmod(int(cdist(points, points).argmax()), len(points)))
    if tail - head + 1 >= components:
        points = points[head : tail + 1]
    cuts = np.linspace(0, len(points) - 1, components - 1).round().astype(int)
    corners = [_corner(points[first : last + 1]) for first, last in pairwise(cuts)]
    return _from_vertices(matrix, np.array([points[0], *corners, points[-1]])[:components])


def _corner(points: Matrix) -> Matrix:
    """Midway between the two end tangents, where they pass nearest."""
    if len(points) < 2:
        return points[0]
    count = min(TANGENT_POINTS, max(2, len(points) - 1))
    outward, head = np.polyfit(np.arange(count), points[:count], 1)
    inward, tail = np.polyfit(np.arange(count), points[::-1][:count], 1)
    along = np.linalg.lstsq(np.column_stack([outward, -inward]), tail - head)[0]
    return (head + along[0] * outward + tail + along[1] * inward) / 2


def bezier_fit(matrix: Matrix, components: int, rng: np.random.Generator) -> Unmixing:
    """The control points P of the nearest curve sum_i C(d, i) u^i (1 - u)^(d - i) P_i, of degree d = components - 1.

    A scan's u is its share of the path's length.
    """
    points = _denoised_path(matrix, components).points
    travelled = np.concatenate([[0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])
    position = travelled[:, None] / (travelled[-1] or 1)
    degree, powers = components - 1, np.arange(components)
    bernstein = comb(degree, powers) * position**powers * (1 - position) ** (degree - powers)
    return _from_vertices(matrix, np.linalg.lstsq(bernstein, points)[0])


def _denoised_path(matrix: Matrix, components: int) -> Path:
    """The path within the span of the first singular vectors, where the simplex lies."""
    axes = np.linalg.svd(matrix, full_matrices=False)[2][:components]
    scans, points = normalize(matrix, np.abs(axes[0]))
    return Path(scans, points @ axes.T @ axes)


def _from_vertices(matrix: Matrix, vertices: Matrix) -> Unmixing:
    spectra = np.maximum(vertices, 0)
    return Unmixing(spectra, fit_profiles(matrix, spectra))
