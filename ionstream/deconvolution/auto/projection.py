"""Fit a peak model by variable projection: solve for the non-negative spectra, and search only the shapes."""

from dataclasses import dataclass

import numpy as np

from ionstream.deconvolution.auto.noise import EXACT
from ionstream.deconvolution.auto.shapes import PeakModel
from ionstream.deconvolution.auto.weighted import Mask, misfit, normal_equations, solve_free, solve_nonnegative
from ionstream.deconvolution.descent import Linearized, levenberg_marquardt
from ionstream.deconvolution.unmixing import Matrix

_SETTLED = 0.02  # a gain in chi-square that no longer matters


@dataclass(frozen=True)
class PeakFit:
    model: PeakModel
    parameters: Matrix
    profiles: Matrix
    loadings: Matrix  # a row a channel
    grams: Matrix
    misfit: float


class Problem:
    """A matrix and the weights of its cells."""

    def __init__(self, matrix: Matrix, weights: Matrix) -> None:
        self.matrix, self.weights = matrix, weights
        self.total = float(np.vdot(weights, matrix**2))
        self.rounding = EXACT**2 * self.total
        self._roots = np.sqrt(weights.T)

    def information(self, misfit: float, unknowns: int) -> float:
        """The Bayesian information criterion, with the size of the noise unknown. Lower is better."""
        cells = self.matrix.size
        return float(cells * np.log(max(misfit, self.rounding)) + unknowns * np.log(cells))

    def evaluate(
        self, model: PeakModel, parameters: Matrix, guess: Mask | None = None, allowed: Mask | None = None
    ) -> PeakFit:
        profiles = model.profiles(parameters)
        grams, sides = normal_equations(profiles, self.matrix, self.weights)
        loadings = solve_nonnegative(grams, sides, guess, allowed)
        error = misfit(self.matrix, profiles @ loadings.T, self.weights)
        return PeakFit(model, parameters, profiles, loadings, grams, error)

    def descend(self, fit: PeakFit, steps: int, allowed: Mask | None = None) -> PeakFit:
        """Levenberg-Marquardt steps. Only the `allowed` loadings may be above 0."""

        def move(fit: PeakFit, step: Matrix) -> PeakFit:
            step = step / max(1.0, np.abs(step[fit.model.peaks :]).max())  # widths change by a factor of e at most
            return self.evaluate(fit.model, fit.model.clip(fit.parameters + step), fit.loadings > 0, allowed)

        least_gain = _SETTLED / self.matrix.size
        return levenberg_marquardt(
            fit, self._linearize, move, steps=steps, damping=1e-3, least_gain=least_gain, exact=self.rounding
        )[0]

    def _linearize(self, fit: PeakFit) -> Linearized:
        """Kaufman's Jacobian: how the fit moves with each parameter, less what new spectra could make up for."""
        derivatives = fit.model.derivatives(fit.parameters)
        count, scans, columns = derivatives.shape
        roots = self._roots[:, :, None]
        moves = (fit.loadings @ derivatives.T.reshape(columns, -1)).reshape(-1, scans, count)
        made_up = solve_free(fit.grams, fit.profiles.T @ (moves * roots**2), fit.loadings > 0)
        jacobian = ((moves - fit.profiles @ made_up) * roots).reshape(-1, count)
        residuals = (self.matrix.T - fit.loadings @ fit.profiles.T) * self._roots
        curvature = jacobian.T @ jacobian
        scales = curvature.diagonal() + 1e-4 * curvature.diagonal().max() + self.rounding
        return Linearized(curvature, jacobian.T @ residuals.ravel(), scales)
