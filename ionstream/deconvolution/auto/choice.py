"""Choose between peaks with a formula, peaks of free shape, and no peaks at all."""

import numpy as np

from ionstream.deconvolution.auto.noise import allow_for_traces, estimate_weights, has_traces
from ionstream.deconvolution.auto.projection import Problem
from ionstream.deconvolution.auto.purity import purify
from ionstream.deconvolution.auto.search import fit_peaks, information
from ionstream.deconvolution.auto.shape_free import factorize, relax
from ionstream.deconvolution.auto.skew import remove_skew
from ionstream.deconvolution.auto.weighted import misfit
from ionstream.deconvolution.background import LEFT_OUT, is_elution_series, steady_background
from ionstream.deconvolution.least_squares import relative_residual
from ionstream.deconvolution.unmixing import Matrix, Unmixing

MOST_PEAKS = 10
MOST_SCANS = 500
MOST_CELLS = 250_000
_FEWEST_IONS = 20
_MOST_MISSED = 0.12  # of the signal's norm, beyond what any factorization misses


def auto(matrix: Matrix, components: int, rng: np.random.Generator) -> Unmixing:
    """The diagnostics name the `model` chosen, and give the `reason` where it is shape-free."""
    if reason := _why_no_peaks(matrix, components):
        return _without_peaks(factorize(matrix, components, rng), reason)
    is_imperfect = _looks_measured(matrix, components)
    if is_imperfect:
        matrix = remove_skew(matrix, components)
    weights = estimate_weights(matrix, components)
    problem = Problem(matrix, allow_for_traces(weights) if is_imperfect else weights)
    fit = fit_peaks(problem, components, rng)
    profiles, loadings, peaks = fit.profiles, fit.loadings, fit.model.peaks
    values = np.linalg.svd(matrix, compute_uv=False)
    unavoidable = np.linalg.norm(values[components:]) / np.linalg.norm(values)
    if relative_residual(matrix, profiles, loadings.T) ** 2 - unavoidable**2 > _MOST_MISSED**2:
        return _without_peaks(factorize(matrix, components, rng), "no peak shape fits the profiles")
    shape: str = fit.model.shape
    if fit.misfit > problem.rounding:
        free_profiles, free_loadings = relax(matrix, problem.weights, profiles, loadings, peaks)
        unknowns = np.count_nonzero(free_profiles[:, :peaks]) + np.count_nonzero(free_loadings)
        error = misfit(matrix, free_profiles @ free_loadings.T, problem.weights)
        if (free := problem.information(error, int(unknowns))) < information(problem, fit):
            if _factors_information(problem, found := factorize(matrix, components, rng)) < free:
                return _without_peaks(found, "no peak shape fits the profiles")
            profiles, loadings, shape = free_profiles, free_loadings, "free-form"
    spectra = loadings.T.copy()
    if is_imperfect:
        profiles = profiles.copy()
        profiles[:, :peaks], spectra[:peaks] = purify(profiles[:, :peaks], spectra[:peaks])
    diagnostics: dict[str, float | int | str] = {"model": f"{shape} peaks"}
    baseline = None
    if fit.model.baseline:
        diagnostics["baseline"] = LEFT_OUT if peaks == components else "one of the components"
        diagnostics["baseline_share"] = float(profiles[:, -1].sum() * spectra[-1].sum() / matrix.sum())
        if peaks == components:
            baseline = np.outer(profiles[:, -1], spectra[-1])
    return Unmixing(spectra[:components], profiles[:, :components], diagnostics, baseline)


def _looks_measured(matrix: Matrix, components: int) -> bool:
    """Whether these are mass spectra with a background or traces. Their peaks follow no formula to within the noise."""
    if matrix.shape[1] < _FEWEST_IONS:
        return False
    return has_traces(matrix, components) or steady_background(matrix) is not None


def _why_no_peaks(matrix: Matrix, components: int) -> str | None:
    if components > MOST_PEAKS or len(matrix) > MOST_SCANS or matrix.size > MOST_CELLS:
        return f"peaks are fitted up to {MOST_PEAKS} components, {MOST_SCANS} scans and {MOST_CELLS:,} cells"
    if len(matrix) < 2 * components + 3:
        return f"peak shapes need at least {2 * components + 3} scans at this component count"
    if not is_elution_series(matrix, components):
        return "neighbouring rows are not alike, so this is no elution series"
    return None


def _factors_information(problem: Problem, found: Unmixing) -> float:
    """Judged under the same weights as the peaks. Of two fits that are as close, the sparser has the lower value."""
    profiles, loadings = relax(problem.matrix, problem.weights, found.profiles, found.spectra.T, len(found.spectra))
    error = misfit(problem.matrix, profiles @ loadings.T, problem.weights)
    return problem.information(error, int(np.count_nonzero(profiles) + np.count_nonzero(loadings)))


def _without_peaks(found: Unmixing, reason: str) -> Unmixing:
    return Unmixing(found.spectra, found.profiles, {"model": "shape-free", "reason": reason})
