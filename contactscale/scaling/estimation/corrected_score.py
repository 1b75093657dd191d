"""Gamma when the populations have errors, by the corrected score of a log-linear mean.

With P the partners of a user, ln E[ties] = ln S + a + (eta - kappa) ln N + kappa ln P. Noise in
ln N shrinks its coefficient, and so pulls eta towards kappa. If that noise is normal with standard
deviation sigma, and x = (ln N, ln P) has the coefficients b, then b solves

    sum of u [y x - m (x - d)] = 0        d = (sigma^2 b_N, 0)

where y are the ties, and m their fitted means. The weights u must not depend on N.

A sigma that is too large overshoots, so this tests a conclusion and never draws one.
"""

from collections.abc import Iterable, Iterator
from math import nan

import numpy as np

from contactscale.scaling.estimation.batch_solver import Design, Regression, newton_fit
from contactscale.scaling.estimation.sample import Sample

_MAX_ITERATIONS = 50


def corrected_gammas(
    sample: Sample, result: Regression, sigmas: Iterable[float]
) -> Iterator[tuple[float, float]]:
    """Yield gamma and its sandwich error at each of `sigmas`, which rise from 0 in small steps.

    `result` is a fit with kappa. From the first sigma that the data cannot hold, both are NaN.
    """
    score = _CorrectedScore(sample, result)
    kappa = _kappa(sample, result)
    coefficients = np.array([result.slope[0] - kappa, kappa])
    for sigma in sigmas:
        coefficients = score.solve(coefficients, sigma)
        yield 1 + float(coefficients.sum()), score.standard_error(coefficients, sigma)


def _kappa(sample: Sample, result: Regression) -> float:
    """Recover the coefficient of coverage from the fitted means."""
    rest = result.predictor - sample.log_users - result.slope[0] * sample.design.x
    coverage = sample.design.demean(sample.log_coverage, result.weights) * result.weights
    return float(coverage[0] @ rest[0] / (coverage[0] @ sample.log_coverage))


class _CorrectedScore:
    """The estimating equations, with each group's intercept solved for."""

    def __init__(self, sample: Sample, result: Regression) -> None:
        used = result.weights[0] > 0
        log_partners = (sample.log_coverage + sample.design.x)[used]
        group = np.unique(sample.design.group[used], return_inverse=True)[1]
        self.design = Design(log_partners, group)
        self.ties, self.log_users = sample.ties[used], sample.log_users[used]
        self.x = np.stack([sample.design.x[used], log_partners])
        self.x -= self.x.mean(axis=1, keepdims=True)
        dispersion = np.broadcast_to(result.area_dispersion, result.weights.shape)[:, used]
        start = self._scaled_to_ties(self.log_users, np.ones(len(self.ties)))
        everyone = np.ones_like(start)
        _, without_size = newton_fit(self.design, self.ties, everyone, np.log(start), dispersion)
        self.weights = 1 / (1 + dispersion[0] * np.exp(without_size[0]))

    def solve(self, start: np.ndarray, sigma: float) -> np.ndarray:
        """Find the root next to `start`, by Newton's method. It is NaN if there is none."""
        coefficients = start
        for _ in range(_MAX_ITERATIONS if np.isfinite(start).all() else 0):
            terms, information = self._evaluate(coefficients, sigma)
            if not (information[0, 0] > 0 and np.linalg.det(information) > 0):
                break
            step = np.linalg.solve(information, terms.sum(axis=1))
            largest = np.abs(step @ self.x).max()
            coefficients = coefficients + step / max(1, largest)
            if largest < 1e-4:
                return coefficients
        return np.full(2, nan)

    def standard_error(self, coefficients: np.ndarray, sigma: float) -> float:
        """Give the sandwich error of eta, the sum of the two coefficients."""
        if not np.isfinite(coefficients).all():
            return nan
        terms, information = self._evaluate(coefficients, sigma)
        influence = np.linalg.solve(information, np.ones(2)) @ terms
        return float(np.linalg.norm(influence))

    def _evaluate(self, coefficients: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
        """Give each area's term of the score, and minus the score's derivative."""
        mean = self._scaled_to_ties(self.log_users + coefficients @ self.x, self.weights)
        weighted_mean, weighted_ties = self.weights * mean, self.weights * self.ties
        x = self.design.demean(self.x, weighted_mean)
        terms = (weighted_ties - weighted_mean) * x
        terms[0] += weighted_ties * sigma**2 * coefficients[0]
        information = (weighted_mean * x) @ x.T
        information[0, 0] -= weighted_ties.sum() * sigma**2
        return terms, information

    def _scaled_to_ties(self, predictor: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Give the means, with the intercepts at which each group's weighted ties are matched."""
        mean = np.exp(predictor)[None]
        return mean * self.design.group_ratio(weights * self.ties[None], weights * mean)
