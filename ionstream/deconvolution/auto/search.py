"""Find the best peak model: many starts, then richer shapes and a baseline wherever they earn their parameters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ionstream.deconvolution.auto.projection import PeakFit, Problem
from ionstream.deconvolution.auto.shape_free import purest
from ionstream.deconvolution.auto.shapes import PeakModel, Shape
from ionstream.deconvolution.background import may_have_baseline
from ionstream.deconvolution.unmixing import Matrix

_RANDOM_STARTS = 5
_ROUNDS = ((4, 3), (8, 1), (60, 1))  # steps taken, then fits kept
_SEARCHED_CHANNELS = 80
_LEAST_T = 2.5  # standard errors above 0, for an ion to count as seen in a component


def information(problem: Problem, fit: PeakFit) -> float:
    return problem.information(fit.misfit, len(fit.parameters) + int(np.count_nonzero(fit.loadings)))


def _merit(problem: Problem, fit: PeakFit) -> float:
    """For choosing a shape. Which loadings noise puts just above 0 is chance, so half of them are counted."""
    return problem.information(fit.misfit, len(fit.parameters) + fit.loadings.size // 2)


def fit_peaks(problem: Problem, components: int, rng: np.random.Generator) -> PeakFit:
    """The fit has `components` columns, or those and a baseline. A baseline may also be the last of the count."""
    strongest = np.argsort(-(problem.weights * problem.matrix**2).sum(axis=0))[:_SEARCHED_CHANNELS]
    few = Problem(problem.matrix[:, strongest], problem.weights[:, strongest])

    def better(best: PeakFit | None, model: PeakModel, fresh: int) -> PeakFit:
        if best and best.misfit <= problem.rounding:
            return best
        starts = list(_starts(few.matrix, model, rng, fresh)) if fresh else []
        if best and best.model.peaks >= model.peaks:
            means, widths = best.model.moments(best.parameters)
            kept = np.argsort(widths)[: model.peaks]
            starts.append(model.start(means[kept], widths[kept]))
        fit = _race(few, model, starts)
        if fresh and (best is None or fit.misfit < 0.9 * few.evaluate(best.model, best.parameters).misfit):
            fit = _reseat(few, fit)
        fit = problem.descend(problem.evaluate(model, fit.parameters), 20)
        return best if best and _merit(problem, best) <= _merit(problem, fit) else fit

    best = better(None, PeakModel(len(problem.matrix), components), _RANDOM_STARTS)
    if _is_short_of_rank_fit(problem, best):
        best = better(best, best.model, 2 * _RANDOM_STARTS)
    if may_have_baseline(problem.matrix):
        best = better(best, replace(best.model, baseline=True), 2)
    shapes: tuple[tuple[Shape, int], ...] = (("tailing", 1), ("fronting", 0), ("broad-based", 1))
    for shape, fresh in shapes:
        best = better(best, replace(best.model, shape=shape), fresh)
    if best.model.shape == "tailing" and components > 1:
        best = better(best, replace(best.model, shape="unevenly tailing"), 0)
    if best.model.baseline:  # it may have stood in for a tail
        best = better(best, replace(best.model, baseline=False), 0)
    if components > 1 and may_have_baseline(problem.matrix):
        best = better(best, replace(best.model, peaks=components - 1, baseline=True), 1)
    return _prune(problem, best)


def _is_short_of_rank_fit(problem: Problem, fit: PeakFit) -> bool:
    """Whether a fit of the same rank and any shape is far closer, which may mean that no start was good enough."""
    values = np.linalg.svd(problem.matrix, compute_uv=False)
    error = np.linalg.norm(problem.matrix - fit.profiles @ fit.loadings.T)
    return bool(error > 10 * np.linalg.norm(values[fit.model.peaks :]))


def _race(problem: Problem, model: PeakModel, starts: list[Matrix]) -> PeakFit:
    fits = [problem.evaluate(model, start) for start in starts]
    for steps, kept in _ROUNDS:
        fits = sorted((problem.descend(fit, steps) for fit in fits), key=lambda fit: fit.misfit)[:kept]
    return fits[0]


def _reseat(problem: Problem, fit: PeakFit) -> PeakFit:
    """Leave the usual local minimum, where one peak covers two compounds and another is wasted, by splitting a peak."""
    model = fit.model
    for _ in range(model.peaks - 1):
        if fit.misfit <= problem.rounding:
            break
        columns = np.arange(fit.loadings.shape[1])
        without = [np.broadcast_to(columns != peak, fit.loadings.shape) for peak in range(model.peaks)]
        spare = int(np.argmin([problem.evaluate(model, fit.parameters, allowed=mask).misfit for mask in without]))
        starts = []
        for peak in set(range(model.peaks)) - {spare}:
            means, widths = (values.copy() for values in model.moments(fit.parameters))
            means[[peak, spare]] = means[peak] + widths[peak] * np.array([-0.25, 0.25])
            widths[spare] = widths[peak]
            starts.append(model.start(means, widths))
        if (trial := _race(problem, model, starts)).misfit > 0.99 * fit.misfit:
            break
        fit = trial
    return fit


def _starts(matrix: Matrix, model: PeakModel, rng: np.random.Generator, random: int) -> Iterator[Matrix]:
    """From the purest ions' chromatograms, from even shares of the total signal, and from random shares of it."""
    if model.baseline:
        matrix = matrix - matrix.min(axis=0) * 0.999
    time = np.arange(len(matrix), dtype=float)
    if matrix.shape[1] >= model.peaks:
        pure = matrix[:, purest(matrix.T, model.peaks)] ** 2  # squaring quiets the far scans, and halves the variance
        pure /= pure.sum(axis=0) + 1e-300
        means = time @ pure
        yield model.start(means, np.sqrt(2 * ((time[:, None] - means) ** 2 * pure).sum(axis=0)) + 0.01)
    totals = matrix.sum(axis=1)
    shares = (totals.cumsum() - totals / 2) / totals.sum()
    width = totals.sum() / totals.max() / np.sqrt(2 * np.pi)
    even = (np.arange(model.peaks) + 0.5) / model.peaks
    yield model.start(np.interp(even, shares, time), np.full(model.peaks, width / np.sqrt(model.peaks)))
    for _ in range(random):
        means = np.interp(rng.uniform(0.03, 0.97, model.peaks), shares, time)
        yield model.start(means, width * rng.uniform(0.4, 1.0) * rng.uniform(0.9, 1.1, model.peaks))


def _prune(problem: Problem, fit: PeakFit) -> PeakFit:
    """Hold at 0 the ions that a component does not clearly have, if the criterion agrees.

    Non-negativity alone is also met by spectra that each hold a little of the others. Exact zeros rule those out.
    """
    for _ in range(3):
        if fit.misfit <= problem.rounding:
            break
        active = fit.loadings > 0
        systems = np.where(active[:, :, None] & active[:, None, :], fit.grams, np.eye(active.shape[1]))
        variances = np.linalg.inv(systems).diagonal(axis1=1, axis2=2) * fit.misfit / problem.matrix.size
        clearness = np.where(active, fit.loadings / np.sqrt(np.abs(variances) + 1e-300), np.inf)
        # One at a time: of two components that could each explain an ion, neither is clear until the other goes.
        doubtful = (clearness < _LEAST_T) & (clearness == clearness.min(axis=1, keepdims=True))
        allowed = active & ~(doubtful & (active.sum(axis=1, keepdims=True) > 1))
        trial = problem.descend(problem.evaluate(fit.model, fit.parameters, allowed=allowed), 10, allowed)
        if not trial.loadings.any(axis=0).all() or information(problem, trial) >= information(problem, fit):
            break
        fit = trial
    return fit
