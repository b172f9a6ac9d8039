"""Sharp features on top of a smoothing spline, by penalised selection, relocation and averaging.

A feature is one bump of unknown place, width and height. It is fitted to what the spline and the other
features leave, with the spline free to adjust, and stands for the average over every bump that it could be.
This is the sum of single effects of Wang, Sarkar, Carbonetto and Stephens (2020).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from climspline.adaptive.has.bumps import Bumps, candidate_bumps
from climspline.adaptive.kernel_regression import KernelRegression
from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled

# Real errors have heavy tails, so a Gaussian likelihood overstates the evidence. Its logarithm is divided by
# this, which does the job of the paper's inflated degrees of freedom.
_CAUTION = 1.5
# Prior standard deviations of a height, in units of the spline's error at a withheld site.
_HEIGHTS = np.array([2.0, 4.0, 8.0, 16.0])
# A spline that has roughened to follow the features hides them, so a second search starts this much stiffer.
_STIFFER = 30.0
_SWEEPS = 4
_SITES_PER_FEATURE = 20
_NEGLIGIBLE = 1e-3
_DRAWS = 32


@dataclass(frozen=True)
class Features:
    """A sum of bumps. Column 0 of `heights` is the estimate, and the rest are posterior draws."""

    bumps: Bumps
    heights: Floats
    # The likeliest place of each feature, as unit vectors.
    centres: Floats

    def __call__(self, points: Floats, columns: slice = slice(None)) -> Floats:
        return self.bumps(points).T @ self.heights[:, columns]


@dataclass(frozen=True)
class _Feature:
    """The posterior over the candidates that are not negligible, and its mean at the data."""

    candidates: Ints
    probability: Floats
    height: Floats
    height_variance: Floats
    values: Floats
    # Log odds that the feature exists, and what it adds to the deviance for having been chosen.
    evidence: float
    cost: float


class _Search:
    """Single features, given the spline's λ. With P its precision, a bump φ has φᵀPφ in `norms`."""

    def __init__(self, regression: KernelRegression, design: sparse.csr_array, prior: Floats, penalty: float):
        self.design, self.log_prior, self.penalty = design, np.log(prior), penalty
        self.precision = regression.precision(penalty)
        self.norms = _quadratic_forms(design.data, design.indices, design.indptr, self.precision)

    def fit(self, pull: Floats, noise: float, height_variances: Floats) -> _Feature:
        """The feature that explains values r, given their `pull` Pr and the `noise` variance."""
        products = self.design @ pull
        ratio = height_variances[:, None] / noise
        shrink = ratio / (1 + ratio * self.norms)
        logs = (shrink * products**2 / noise + np.log(shrink / ratio)) / (2 * _CAUTION) + self.log_prior
        odds = np.exp(np.maximum(logs - logs.max(), -40))
        evidence = logs.max() + np.log(odds.sum() / len(odds))
        odds *= np.exp(-np.logaddexp(0, -evidence)) / odds.sum()
        kept = np.flatnonzero(odds.sum(axis=0) > _NEGLIGIBLE)
        probability = odds[:, kept].sum(axis=0)
        shrink = (odds[:, kept] * shrink[:, kept]).sum(axis=0) / probability
        height = shrink * products[kept]
        values = (probability * height) @ self.design[kept]
        explained = values @ (2 * pull - self.precision @ values) / noise
        cost = max(explained - 2 * _CAUTION * evidence, 0.0)
        return _Feature(kept, probability, height, noise * shrink, values, evidence, cost)


def find_features(regression: KernelRegression) -> Features:
    """The features that the data support. `regression` has a centre at every site."""
    bumps, prior = candidate_bumps(regression.data.points)
    design = bumps(regression.data.points)
    penalty = regression.best_penalty("reml")
    plain = _Search(regression, design, prior, penalty)
    withheld_variance = regression.noise_variance(penalty) / np.median(plain.precision.diagonal())
    found, least = [], regression.deviance(penalty)
    for start in (plain, _Search(regression, design, prior, _STIFFER * penalty)):
        features, deviance = _sweep(regression, start, prior, _HEIGHTS**2 * withheld_variance)
        if deviance < least:
            found, least = features, deviance
    return _summarise(bumps, found)


def _sweep(
    regression: KernelRegression, search: _Search, prior: Floats, height_variances: Floats
) -> tuple[list[_Feature], float]:
    """Refit each feature, drop those without support, add new ones, choose λ again; and repeat."""
    rest = regression.data.values.copy()
    features: list[_Feature] = []
    for sweep in range(_SWEEPS):
        waiting, features = features, []
        while len(features) < len(rest) // _SITES_PER_FEATURE:
            noise = regression.with_values(rest).noise_variance(search.penalty)
            is_new = not waiting
            if waiting:
                rest += waiting.pop(0).values
            feature = search.fit(search.precision @ rest, noise, height_variances)
            if feature.evidence > 0 and feature.candidates.size:
                features.append(feature)
                rest -= feature.values
            elif is_new:
                break
        background = regression.with_values(rest)
        penalty = background.best_penalty("reml")
        if not features:
            break
        if sweep < _SWEEPS - 1 and abs(np.log(penalty / search.penalty)) > 0.2:
            search = _Search(regression, search.design, prior, penalty)
    return features, background.deviance(penalty) + sum(feature.cost for feature in features)


def _summarise(bumps: Bumps, features: list[_Feature]) -> Features:
    rng = np.random.default_rng(0)
    heights = np.zeros((len(bumps.radii), 1 + _DRAWS))
    for feature in features:
        heights[feature.candidates, 0] += feature.probability * feature.height
        # Evenly spaced quantiles; those past the total probability are draws without the feature.
        picks = np.searchsorted(np.cumsum(feature.probability), (rng.permutation(_DRAWS) + 0.5) / _DRAWS)
        draws = np.flatnonzero(picks < feature.candidates.size)
        picks = picks[draws]
        drawn = rng.normal(feature.height[picks], np.sqrt(feature.height_variance[picks]))
        heights[feature.candidates[picks], 1 + draws] += drawn
    used = np.flatnonzero(heights.any(axis=1))
    likeliest = np.array([feature.candidates[feature.probability.argmax()] for feature in features], int)
    return Features(bumps.take(used), heights[used], bumps.centres[likeliest])


@compiled(fastmath={"reassoc", "contract"})
def _quadratic_forms(values: Floats, columns: Ints, starts: Ints, matrix: Floats) -> Floats:
    """φᵀMφ for each row φ of a sparse matrix, where M is symmetric and positive semi-definite."""
    out = np.zeros(len(starts) - 1)
    for row in range(len(out)):
        total = 0.0
        for a in range(starts[row], starts[row + 1]):
            line, inner = matrix[columns[a]], 0.0
            for b in range(starts[row], a):
                inner += values[b] * line[columns[b]]
            total += values[a] * (2 * inner + values[a] * line[columns[a]])
        out[row] = max(total, 0.0)
    return out
