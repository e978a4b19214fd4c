"""A smoother finds the path behind a noisy monthly figure, and where it goes next.

A figure is a constant, plus a trend, a drift and a season, plus noise. Each of the three is a Gaussian process
(Rasmussen and Williams 2006, chapters 2 and 5) that is absent or has one of a few strengths, and every combination is
a *model*. With the covariance K of a model, in units of the noise, and C = K + I, the observations z give

    the path          K Q z + 1'C⁻¹z / 1'C⁻¹1,  where Q = C⁻¹ - C⁻¹11'C⁻¹ / 1'C⁻¹1
    the noise         z'Qz / (n - 1)
    the likelihood    noise^(-(n - 1) / 2) / sqrt(|C| 1'C⁻¹1).

The paths are averaged by the models' probabilities. So a trend or a season counts only as far as the figures support
it, and a season only if it has come back. All rows share their months, and so their matrices.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats

# The variances that each part may have, in units of the noise, with the probability of each before any evidence.
TRENDS = {0.0: 0.9, 1.0: 0.07, 8.0: 0.03}  # of the slope, a year
DRIFTS = {0.0: 0.8, 1.0: 0.15, 8.0: 0.05}
SEASONS = {0.0: 0.8, 0.7: 0.15, 5.0: 0.05}
NO_SEASON = {0.0: 1.0}

PERSISTENCE = 1.0  # In this many years, a slope or a drift fades to 1 / e.
SEASON_WIDTH = 0.7  # At this length scale of the periodic covariance, months that are two apart are still alike.
NEGLIGIBLE = 1e-3  # A model with less probability is left out of a path.
LEAST_SEASON_SPAN = 1.1  # In a history of fewer years, nothing can have come back.
PRIOR_ROUNDS = 20  # Expectation-maximisation takes this many steps.


class Fit(NamedTuple):
    """How well each model explains each row. Both arrays are [row, model]."""

    log_likelihood: Floats
    noise: Floats


class Smoother:
    """All models, for figures that are observed at the times `past` and wanted at `future` too. Times are in years."""

    def __init__(self, past: Floats, future: Floats) -> None:
        times = np.append(past, future)
        trend, drift, season = _covariances(times, past)
        seasons = NO_SEASON
        if past[-1] - past[0] > LEAST_SEASON_SPAN:
            seasons = SEASONS
        self._precisions: list[Floats] = []
        self._predictors: list[Floats] = []
        self._log_determinants: list[float] = []
        prior = []
        models = list(product(TRENDS, DRIFTS, seasons))
        for of_trend, of_drift, of_season in models:
            self._add_model(of_trend * trend + of_drift * drift + of_season * season)
            prior.append(TRENDS[of_trend] * DRIFTS[of_drift] * seasons[of_season])
        self.prior = np.array(prior)
        self.is_seasonal = np.array([of_season > 0 for _, _, of_season in models])

    def fit(self, figures: Floats, least_noise: Floats) -> Fit:
        """Judge the models on figures [row, month]. No row is believed to have less noise than `least_noise`."""
        freedom = figures.shape[1] - 1
        figures = figures.astype(np.float32)
        squares = [np.einsum("ij,ij->i", figures @ precision, figures) for precision in self._precisions]
        noise = np.column_stack(squares).astype(float).clip(0) / freedom
        believed = np.maximum(noise, least_noise[:, None])
        deviance = freedom * (np.log(believed) + noise / believed) + np.array(self._log_determinants)
        return Fit(-deviance / 2, noise)

    def paths(self, figures: Floats, probability: Floats) -> Floats:
        """Return the paths [row, time] of the figures, weighted by the models' probabilities [row, model]."""
        figures = figures.astype(np.float32)  # This is twice as quick, and far more precise than any forecast.
        probability = probability.astype(np.float32)
        paths = np.zeros((len(figures), self._predictors[0].shape[1]), np.float32)
        for model, predictor in enumerate(self._predictors):
            likely = np.flatnonzero(probability[:, model] > NEGLIGIBLE)
            paths[likely] += probability[likely, model, None] * (figures[likely] @ predictor)
        return paths.astype(float)

    def _add_model(self, covariance: Floats) -> None:
        """Prepare the matrices for a covariance [time, past month]."""
        months = covariance.shape[1]
        observed = covariance[:months] + np.eye(months)  # C
        inverse = np.linalg.inv(observed)
        to_constant = inverse.sum(axis=0) / inverse.sum()
        precision = inverse - inverse.sum() * np.outer(to_constant, to_constant)  # Q
        predictor = covariance @ precision + to_constant
        _, log_determinant = np.linalg.slogdet(observed)
        self._precisions.append(precision.astype(np.float32))
        self._predictors.append(np.ascontiguousarray(predictor.T, np.float32))
        self._log_determinants.append(log_determinant + np.log(inverse.sum()))


def _covariances(times: Floats, past: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the covariances [time, past month] of a trend, a drift and a season of variance 1."""
    lag = np.abs(times[:, None] - past)

    def half_variance(span: Floats) -> Floats:
        """Return half the variance of a trend's change over a span. The slope is an Ornstein-Uhlenbeck process."""
        fading = np.abs(span) / PERSISTENCE
        return np.asarray(PERSISTENCE**2 * (fading + np.expm1(-fading)))

    trend = half_variance(times)[:, None] + half_variance(past) - half_variance(lag)
    drift = np.exp(-lag / PERSISTENCE)
    season = np.exp(-2 * (np.sin(np.pi * lag) / SEASON_WIDTH) ** 2)
    return trend, drift, season


def posterior(log_likelihood: Floats, prior: Floats) -> Floats:
    """Return the posterior probabilities [row, model]."""
    joint = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)) * prior
    return np.asarray(joint / joint.sum(axis=1, keepdims=True))


def learned_prior(log_likelihood: Floats, prior: Floats, worth: float) -> Floats:
    """Estimate how common each model is among the rows, by expectation-maximisation. `prior` is `worth` some rows."""
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    shares = prior
    for _ in range(PRIOR_ROUNDS):
        evidence = likelihood @ shares
        rows_of_model = shares * (likelihood.T @ (1 / evidence))
        shares = (rows_of_model + worth * prior) / (len(likelihood) + worth)
    return shares
