"""How near estimated spectra are to the true ones: the mean cosine over the best one-to-one pairing."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ionstream.deconvolution.unmixing import Matrix

PERFECT = 0.99  # a trial's recovery is "perfect" above this score


def unit_rows(rows: Matrix) -> Matrix:
    """Each row at Euclidean length 1. A row of zeros stays so."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def cosines(first: Matrix, second: Matrix) -> Matrix:
    """The cosine of each row of `first` with each row of `second`."""
    return unit_rows(first) @ unit_rows(second).T


def match_components(truth: Matrix, estimates: Matrix) -> tuple[NDArray[np.intp], Matrix]:
    """For each true row, the row of `estimates` paired with it and their cosine: -1 and 0 if none is left for it."""
    similarity = cosines(truth, estimates)
    rows, columns = linear_sum_assignment(similarity, maximize=True)
    partners, matched = np.full(len(truth), -1, dtype=np.intp), np.zeros(len(truth))
    partners[rows], matched[rows] = columns, similarity[rows, columns]
    return partners, matched


def score(truth: Matrix, estimates: Matrix) -> float:
    return float(match_components(truth, estimates)[1].mean())


def control_score(truth: Matrix, matrix: Matrix) -> float:
    """The score without unmixing, for one who knew which scan is nearest to each true spectrum."""
    return float(cosines(truth, matrix).max(axis=1).mean())


def wins(scores: Matrix) -> Matrix:
    """From a row a trial and a column a method: a trial's win goes to the best, or is shared by all the perfect."""
    winners = (scores > PERFECT) | (scores == scores.max(axis=1, keepdims=True))
    return (winners / winners.sum(axis=1, keepdims=True)).sum(axis=0)
