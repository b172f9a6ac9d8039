"""Sharp features on top of a smoothing spline, by penalised selection, relocation and averaging.

A feature is one bump of unknown place, width and height. It is fitted to what the spline and the other
features leave, with the spline free to adjust, and stands for the average over every bump that it could be.
This is the sum of single effects of Wang et al. (2020).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, ndtri

from climspline.adaptive.has.bumps import Bumps, candidate_bumps
from climspline.adaptive.has.relocation import relocate
from climspline.adaptive.kernel_regression import KernelRegression
from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled

# The least and most that the log likelihood is divided by. Like the paper's inflated degrees of freedom,
# this makes up for having searched.
_CAUTION = (1.25, 2.0)
# Prior standard deviations of a height, in units of the spline's error at a withheld site.
_HEIGHTS = np.array([2.0, 4.0, 8.0, 16.0])
# A spline that has roughened to follow the features hides them, so a second search starts this much stiffer.
_STIFFER = 30.0
# A free place, width and shape must lower the deviance by 2 each for four numbers, times caution squared.
_RELOCATION_COST = 8.0
_SWEEPS = 4  # Each refits the spline, and so costs about as much as the first
_SITES_PER_FEATURE = 20  # A field with more features than this allows is rough, and left to the spline
_NEGLIGIBLE = 1e-3  # Odds at which a candidate no longer shows in the average
_DRAWS = 32  # Of each feature, which gives its standard error to about an eighth


@dataclass(frozen=True)
class Features:
    """A sum of bumps. Column 0 of `heights` is the estimate, and the rest are posterior draws."""

    bumps: Bumps
    heights: Floats
    # The likeliest place of each feature, as unit vectors.
    centres: Floats

    def __call__(self, points: Floats, columns: slice) -> Floats:
        return self.bumps(points[:, :3]).T @ self.heights[:, columns]


@dataclass(frozen=True)
class _Feature:
    """The posterior over the bumps that are not negligible, and its mean at the data."""

    bumps: Bumps
    probability: Floats
    height: Floats
    height_variance: Floats
    values: Floats
    # What it adds to the deviance for having been chosen.
    cost: float


@dataclass(frozen=True)
class _Candidates:
    """The bumps, their values at the points, the priors of place and height, and the caution."""

    points: Floats
    bumps: Bumps
    design: sparse.csr_array
    log_prior: Floats
    height_variances: Floats
    caution: float


class _FeatureSearch:
    """Single features, given the spline's λ. With P its precision, a bump φ has φᵀPφ in `norms`."""

    def __init__(self, candidates: _Candidates, precision: Floats, penalty: float) -> None:
        self.candidates, self.precision, self.penalty = candidates, precision, penalty
        design = candidates.design
        self.norms = _quadratic_forms(design.data, design.indices, design.indptr, precision)

    def fit(self, values: Floats, noise: float) -> _Feature | None:
        """The feature that explains `values`, if it is likelier than none. `noise` is a variance."""
        candidates, caution, pull = self.candidates, self.candidates.caution, self.precision @ values
        products = candidates.design @ pull
        ratio = candidates.height_variances[:, None] / noise
        shrink = ratio / (1 + ratio * self.norms)
        logs = (shrink * products**2 / noise + np.log(shrink / ratio)) / (2 * caution) + candidates.log_prior
        odds = np.exp(np.maximum(logs - logs.max(), -40))
        evidence = logs.max() + np.log(odds.sum() / len(odds))
        odds *= expit(evidence) / odds.sum()
        kept = np.flatnonzero(odds.sum(axis=0) > _NEGLIGIBLE)
        if evidence <= 0 or not kept.size:
            return None
        probability = odds[:, kept].sum(axis=0)
        shrink = (odds[:, kept] * shrink[:, kept]).sum(axis=0) / probability
        height = shrink * products[kept]
        fitted = (probability * height) @ candidates.design[kept]
        explained = fitted @ (2 * pull - self.precision @ fitted) / noise
        cost = max(explained - 2 * caution * evidence, 0.0)
        bumps, best = candidates.bumps.take(kept), probability.argmax(keepdims=True)
        ridge, price = 1 / ratio[odds[:, kept[best]].argmax(), 0], _RELOCATION_COST * caution**2
        moved = relocate(bumps.take(best), candidates.points, self.precision, pull, ridge)
        if moved and moved.explained / noise > explained + price:
            height, variance = np.array([[moved.height], [noise / moved.norm]])
            return _Feature(moved.bump, np.ones(1), height, variance, moved.values, cost + price)
        return _Feature(bumps, probability, height, noise * shrink, fitted, cost)


def find_features(regression: KernelRegression) -> Features:
    """The features that the data support. `regression` has a centre at every site."""
    points, penalty = regression.data.points[:, :3], regression.best_penalty("reml")
    bumps, prior = candidate_bumps(points)
    precision = regression.precision(penalty)
    withheld_variance = regression.noise_variance(penalty) / np.median(precision.diagonal())
    heights, caution = _HEIGHTS**2 * withheld_variance, _caution(precision, regression.data.values)
    candidates = _Candidates(points, bumps, bumps(points), np.log(prior), heights, caution)
    stiff = _STIFFER * penalty
    outcomes = [
        ([], regression.deviance(penalty)),
        _sweep(regression, _FeatureSearch(candidates, precision, penalty)),
        _sweep(regression, _FeatureSearch(candidates, regression.precision(stiff), stiff)),
    ]
    return _summarise(min(outcomes, key=lambda outcome: outcome[1])[0])


def _caution(precision: Floats, values: Floats) -> float:
    """More where the errors have heavy tails, since a Gaussian likelihood then overstates the evidence.

    The tails are measured by quantiles of the leave-one-out errors, which a few features hardly move.
    """
    errors = np.abs(precision @ values) / np.sqrt(np.maximum(precision.diagonal(), 1e-300))
    middle, high = np.quantile(errors, [0.5, 0.9]) / ndtri([0.75, 0.95]) + 1e-100
    return float(np.clip(_CAUTION[0] * (high / middle) ** 2, *_CAUTION))


def _sweep(regression: KernelRegression, search: _FeatureSearch) -> tuple[list[_Feature], float]:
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
            if feature := search.fit(rest, noise):
                features.append(feature)
                rest -= feature.values
            elif is_new:
                break
        background = regression.with_values(rest)
        penalty = background.best_penalty("auto")
        if not features:
            break
        if sweep < _SWEEPS - 1 and abs(np.log(penalty / search.penalty)) > 0.2:
            search = _FeatureSearch(search.candidates, regression.precision(penalty), penalty)
    deviance = background.deviance(background.best_penalty("reml"))
    return features, deviance + sum(feature.cost for feature in features)


def _summarise(features: list[_Feature]) -> Features:
    rng = np.random.default_rng(0)
    heights: list[Floats] = [np.empty((0, 1 + _DRAWS))]
    centres: list[Floats] = [np.empty((0, 3))]
    for feature in features:
        # Evenly spaced quantiles; those past the total probability are draws without the feature.
        picks = np.searchsorted(np.cumsum(feature.probability), (rng.permutation(_DRAWS) + 0.5) / _DRAWS)
        is_picked = picks == np.arange(len(feature.height))[:, None]
        drawn = feature.height[:, None] + np.outer(np.sqrt(feature.height_variance), rng.normal(size=_DRAWS))
        heights.append(np.c_[feature.probability * feature.height, is_picked * drawn])
        centres.append(feature.bumps.centres[feature.probability.argmax(), None])
    bumps = Bumps.join([feature.bumps for feature in features])
    return Features(bumps, np.concatenate(heights), np.concatenate(centres))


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
