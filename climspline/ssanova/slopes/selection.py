"""Which slopes vary, which features of the ground count, and by how much.

The parameters are those of greatest posterior density: the restricted likelihood times a `SlopePrior`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.optimize

from climspline.arrays import Bools, Floats, Ints
from climspline.kernels.slopes import HEIGHT, SlopeKernel
from climspline.kernels.sphere import SphereKernel
from climspline.spatial.neighbours import nearest
from climspline.ssanova.covariate_effects import covariate_effects, guess_variances
from climspline.ssanova.points import Points
from climspline.ssanova.slopes import priors
from climspline.ssanova.slopes.likelihood import BlockLikelihood, LevelData, neighbourhoods
from climspline.ssanova.slopes.model import (
    MEAN_LAPSE,
    SlopeModel,
    candidate_names,
    candidates,
    has_heights,
    kernel_positions,
    noise_shapes,
)
from climspline.ssanova.slopes.priors import SlopePrior
from climspline.tasks import one_blas_thread

FEWEST_STATIONS = 12
"""Without a physical prior, fewer leave nothing over to judge a further slope by."""
_WORTH_A_TERM, _WORTH_THE_MODEL = 2.0, 12.0
"""Falls in deviance. Noise alone gives the second to about one network in a hundred."""
_BEYOND_DOUBT = 40.0
"""If one term lowers the deviance by this much, the model with one slope cannot win, and is not fitted."""
_EVALUATIONS, _AFTER_PRUNING = 24, 8
"""More lower the deviance by a few units in thousands, and predict withheld stations no better."""
_FARTHEST = 4.0
"""The search stays within this many standard deviations of each prior's median."""
_OUTLYING = 3.5
"""In standard deviations of a leave-one-out residual."""
_COST_OF_AN_OUTLIER = 9.0
"""In deviance, if one station in a hundred is one."""
_CLEARLY_TEMPERATURES = 30.0
"""In deviance. One January's anomalies passed for temperatures in 16 of 90 countries, by at most 25."""
_MEDIAN_SCORE = 0.6745
"""The median size of a standard normal variable."""
_WEAK_LAPSE = -3.0
"""K/km. Anomalies fall faster than this with height only by chance."""
_NEAR_ZERO = 8.0
"""K. The mean of a network's anomalies is nearly always smaller."""
_CLEAR_CONTRAST = 1.0
"""Km of `Points.height_contrast`, with which chance moves a lapse rate by less than 1 K/km."""


@dataclass(frozen=True)
class _Stations:
    """The values, their error variances and their weights, with what follows from them under any prior."""

    sources: Points
    columns: tuple[int, ...]
    values: Floats
    variances: Floats
    weights: Floats

    @cached_property
    def names(self) -> list[str]:
        has_elevation = has_heights(self.sources, self.columns)
        own = ["elevation" if has_elevation and not column else "covariate" for column in self.columns]
        return candidate_names(self.sources, self.columns, own)

    @cached_property
    def candidates(self) -> Floats:
        return candidates(self.sources, self.columns, self.sources)

    @cached_property
    def origins(self) -> Floats:
        return np.median(self.candidates, axis=0) * [name != MEAN_LAPSE for name in self.names]

    @property
    def covariates(self) -> Floats:
        return self.candidates[:, : len(self.columns)]

    @cached_property
    def effects(self) -> Floats:
        return covariate_effects(self.sources.vectors, self.covariates, self.values)

    @cached_property
    def lapse(self) -> float:
        """A rough slope on the height of the ground."""
        if (ground := self.sources.ground) is None:
            return 0.0
        return float(covariate_effects(self.sources.vectors, ground.height[:, None], self.values)[0])

    @cached_property
    def blocks(self) -> list[Ints]:
        return neighbourhoods(self.sources.vectors)

    def scatter(self, values: Floats) -> float:
        """The mean difference from the second nearest station, since the nearest may be a copy."""
        vectors = self.sources.vectors
        steps = np.abs(values - values[nearest(vectors, vectors, 3)[1][:, 2]])
        return float(np.average(steps, weights=np.minimum(self.weights, np.median(self.weights))))

    def under(self, prior: SlopePrior) -> LevelData:
        """Less the prior's mean, and in its unit."""
        centred = self.candidates - self.origins
        rest = self.values - centred @ prior.means
        # What a height from the relief costs is among the noise's parameters, so it is left out here.
        guessed = guess_variances(replace(self.sources, ground=None), self.columns, self.effects)
        is_free = [bool(column) or not prior.is_physical for column in self.columns]
        return LevelData(
            kernel_positions(self.sources, self.sources, centred),
            (rest - rest.mean()) / prior.unit,
            np.c_[np.ones(len(rest)), self.covariates[:, is_free]],
            (self.variances + guessed) / prior.unit**2,
            noise_shapes(self.sources) / self.weights[:, None],
        )


@dataclass(frozen=True)
class _Optimum:
    scores: Floats
    """The z of a `SlopePrior`."""
    used: Bools
    """By candidate."""
    deviance: float
    """Of the data alone."""


class _KernelSearch:
    """The search for the parameters under one prior."""

    def __init__(self, sphere: SphereKernel, prior: SlopePrior, data: LevelData, blocks: list[Ints]) -> None:
        self.sphere = sphere
        self.prior = prior
        self.data = data
        self.blocks = blocks
        self.likelihood = BlockLikelihood(data, blocks)

    def set_outliers_aside(self) -> int:
        """Keep gross errors out of the search, which would widen the slopes' variances to explain them.

        They are judged at the prior's medians, and relative to the other residuals where those are large.
        Returns their number.
        """
        medians = self.parameters(np.zeros(self.prior.widths.shape[1]), self.prior.has_slope)
        known = self.data.known_variance.copy()
        for rows, (residuals, variances) in zip(
            self.blocks, self.likelihood.leave_one_out(*medians), strict=True
        ):
            scores = np.abs(residuals) / np.sqrt(variances)
            spread = max(float(np.median(scores)) / _MEDIAN_SCORE, 1.0)
            known[rows] += residuals**2 * (scores > _OUTLYING * spread)
        self.likelihood = BlockLikelihood(replace(self.data, known_variance=known), self.blocks)
        return int(np.count_nonzero(known > self.data.known_variance))

    def parameters(self, scores: Floats, used: Bools) -> tuple[SlopeKernel, Floats]:
        """The kernel, and the weights of the noise's shapes."""
        values = self.prior.medians * np.exp(self.prior.widths @ scores)
        sizes, rest = np.split(values, [priors.KERNEL_PARAMETERS])
        noise, slopes = np.split(rest, [priors.NOISE_PARAMETERS])
        range_km, broad, zonal, local, local_km, stretch_km, slope_km = sizes.tolist()
        varying, steady = slopes.reshape(2, len(used)) * used
        sphere = SphereKernel("matern" if self.sphere.is_ranged else self.sphere.name, range_km)
        zonal *= sphere.is_ranged
        return SlopeKernel(
            sphere, broad, zonal, local, local_km, stretch_km, slope_km, steady, varying
        ), noise

    def best(self, used: Bools, start: Floats | None = None, evaluations: int = _EVALUATIONS) -> _Optimum:
        def objective(scores: Floats) -> tuple[float, Floats]:
            value, gradient = self.likelihood.with_gradient(*self.parameters(scores, used))
            # Scaled so that the search's first step is about one standard deviation.
            return float(value + scores @ scores) / 100, (gradient @ self.prior.widths + 2 * scores) / 100

        count = self.prior.widths.shape[1]
        found = scipy.optimize.minimize(
            objective,
            np.zeros(count) if start is None else start,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-_FARTHEST, _FARTHEST)] * count,
            options={"maxfun": evaluations, "ftol": 1e-10, "gtol": 5e-3},
        )
        return _Optimum(found.x, used, 100 * found.fun - found.x @ found.x)

    def pruned(self, found: _Optimum) -> tuple[_Optimum, float]:
        """Without the terms that lower the deviance too little, and the most by which one term lowers it."""
        most = 0.0
        for term in np.flatnonzero(found.used)[::-1]:
            fewer = found.used & (np.arange(len(found.used)) != term)
            without = self.likelihood.deviance(*self.parameters(found.scores, fewer))
            if without < found.deviance + _WORTH_A_TERM:
                found = _Optimum(found.scores, fewer, without)
            most = max(most, without - found.deviance)
        return found, most

    def model(self, found: _Optimum, origins: Floats) -> tuple[SlopeModel, Floats]:
        """With each station's noise variance in it."""
        prior = self.prior
        used = found.used
        kernel, noise = self.parameters(found.scores, used)
        kernel = replace(kernel, steady=kernel.steady[used], varying=kernel.varying[used])
        model = SlopeModel(
            kernel,
            np.flatnonzero(used),
            origins[used],
            noise,
            prior.unit**2,
            prior.means[used],
            prior.is_physical,
        )
        return model, self.data.known_variance + self.data.noise_shapes @ noise


def _of_temperature(
    sphere: SphereKernel, stations: _Stations, scales: tuple[tuple[float, float], ...]
) -> tuple[SlopeModel, Floats]:
    """Every term is kept: one that the stations cannot show stays near its prior, and so stays uncertain."""
    values = stations.values
    sources = stations.sources
    heights = stations.candidates[:, stations.names.index(MEAN_LAPSE)]
    levels = [
        priors.level_deviance((values - zero) / size, heights, sources.vectors) for size, zero in scales
    ]
    kelvin = scales[int(np.argmin(levels))][0]
    physical = priors.temperature_prior(sphere, stations.names, kelvin)
    hypotheses = [(physical, min(levels))]
    may_be_chance = abs(values.mean()) / kelvin < _NEAR_ZERO and sources.height_contrast < _CLEAR_CONTRAST
    if stations.lapse / kelvin > _WEAK_LAPSE or may_be_chance:
        # Anomalies often keep the name and the units of the temperatures that they were made from.
        hypotheses.append(
            (
                priors.anomaly_prior(physical, stations.scatter(values)),
                priors.anomaly_deviance(values / kelvin),
            )
        )

    contrasts = sum(map(len, stations.blocks)) - 1 - np.count_nonzero(stations.columns)
    models = []
    costs = []
    for prior, level in hypotheses:
        search = _KernelSearch(sphere, prior, stations.under(prior), stations.blocks)
        level += _COST_OF_AN_OUTLIER * search.set_outliers_aside()
        found = search.best(prior.has_slope)
        models.append(search.model(found, stations.origins))
        # The last term puts deviances that were found in different units on one scale.
        costs.append(
            level + found.deviance + found.scores @ found.scores + 2 * contrasts * np.log(prior.unit)
        )
    model, noise = models[int(np.argmin(costs))]
    is_close = 0 < costs[-1] - costs[0] < _CLEARLY_TEMPERATURES and abs(values.mean()) / kelvin < _NEAR_ZERO
    return replace(model, may_be_anomalies=bool(is_close)), noise


def _of_any_quantity(
    sphere: SphereKernel, stations: _Stations, always: bool
) -> tuple[SlopeModel, Floats] | None:
    """Wide priors let a term fit noise, so each must lower the deviance to be kept."""
    values = stations.values
    sources = stations.sources
    columns = stations.columns
    if len(values) < FEWEST_STATIONS + len(columns) or not (stations.names or always):
        return None
    rest = values - stations.covariates @ stations.effects
    unit = stations.scatter(rest)
    if unit <= 1e-7 * values.std():  # the covariates leave nothing to explain
        return None
    prior = priors.vague_prior(sphere, sources.vectors, stations.names, unit, rest.std(), stations.lapse)
    search = _KernelSearch(sphere, prior, stations.under(prior), stations.blocks)
    found, most = search.pruned(search.best(prior.has_slope))
    if not (found.used.any() or always):
        return None
    if (found.used != prior.has_slope).any():
        found = search.best(found.used, found.scores, _AFTER_PRUNING)
    if not always and most < _BEYOND_DOUBT:
        positions = search.data.positions.copy()
        positions[:, HEIGHT] *= has_heights(sources, columns)
        plain = _KernelSearch(sphere, prior, replace(search.data, positions=positions), stations.blocks)
        if plain.best(np.zeros_like(found.used), found.scores).deviance - found.deviance < _WORTH_THE_MODEL:
            return None
    return search.model(found, stations.origins)


@one_blas_thread()
def choose_slopes(
    kernel: str,
    sources: Points,
    columns: tuple[int, ...],
    values: Floats,
    variances: Floats,
    weights: Floats,
    always: bool = False,
) -> tuple[SlopeModel, Floats] | None:
    """The model for `values` whose errors have these `variances`, and each one's noise variance in it.

    For quantities other than air temperature, unless `always`, there is no model where a single slope for
    each of the covariates in `columns` does as well.
    """
    if not np.ptp(values):
        return None
    stations = _Stations(sources, columns, values, variances, weights)
    if sources.ground is not None and (scales := sources.ground.survey.temperature_scales):
        return _of_temperature(SphereKernel(kernel), stations, scales)
    return _of_any_quantity(SphereKernel(kernel), stations, always)
