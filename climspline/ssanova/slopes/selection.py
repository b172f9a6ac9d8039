"""Which slopes vary, which features of the ground count, and by how much."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize

from climspline.arrays import Bools, Floats, Ints
from climspline.kernels.slopes import HEIGHT, SlopeKernel
from climspline.kernels.sphere import EARTH_RADIUS_KM, SphereKernel
from climspline.spatial.neighbours import nearest
from climspline.ssanova.covariate_effects import covariate_effects, guess_variances
from climspline.ssanova.points import Points, fill_covariates
from climspline.ssanova.slopes.likelihood import BlockLikelihood, LevelData, neighbourhoods
from climspline.tasks import one_blas_thread
from climspline.terrain.ground import FEATURES

FEWEST_STATIONS = 12
"""Fewer leave nothing over to judge a further slope by."""
_WORTH_A_TERM, _WORTH_THE_MODEL = 2.0, 12.0
"""Falls in deviance. Noise alone gives the second to about one network in a hundred."""
_BEYOND_DOUBT = 40.0
"""A term that earns this much alone needs no second opinion from a model with one slope."""
_STEADY, _VARYING = (3.0, 2.0), (0.5, 1.5)
"""The usual variance of a feature's mean slope, and of any slope about its mean, each with the standard
deviation of its logarithm. Usual values are in units of the scatter between neighbours, which is one or two
degrees for temperature."""
_TOGETHER = 2.0
"""The standard deviation of the logarithm of a factor on all the slopes' variances. Where most features
say little, it keeps the rest from fitting noise."""
_WIDEST_KM = 5000.0
"""Over longer distances the broad field is as good as uncorrelated."""
_KERNEL = 7
"""Parameters of the kernel that come before those of the noise and of the slopes."""
_EVALUATIONS, _AFTER_PRUNING = 24, 8
"""More lower the deviance by a few units in thousands, and predict withheld stations no better."""


def _candidates(sources: Points, columns: tuple[int, ...], targets: Points) -> Floats:
    """The covariates in the design; then the relief's height, unless it is among them; then its features."""
    covariates = fill_covariates(sources, targets)[:, list(columns)]
    if (ground := targets.ground) is None:
        return covariates
    overreach, features = sources.overreach(targets), ground.features
    features[:, FEATURES.index("lowland")] *= np.exp(overreach)
    if _has_heights(sources, columns):
        return np.c_[covariates, features]
    return np.c_[covariates, ground.height - overreach, features]


def candidate_names(sources: Points, columns: tuple[int, ...], covariates: list[str]) -> list[str]:
    height = [] if _has_heights(sources, columns) else ["relief"]
    return [covariates[column] for column in columns] + ([*height, *FEATURES] if sources.ground else [])


def _has_heights(sources: Points, columns: tuple[int, ...]) -> bool:
    """Where the ground is surveyed, any first covariate is elevation."""
    return sources.ground is not None and 0 in columns


def _positions(sources: Points, points: Points, covariates: Floats) -> Floats:
    height = (
        np.zeros(len(points)) if points.ground is None else points.ground.height - sources.overreach(points)
    )
    return np.c_[points.vectors, np.arcsin(points.vectors[:, 2].clip(-1, 1)), height, covariates]


def _noise_shapes(points: Points) -> Floats:
    """Stations stray farther from any map in rough country, and where their height is in doubt."""
    ones = np.ones(len(points))
    if (ground := points.ground) is None:
        return np.outer(ones, [1, 0, 0, 0])
    return np.c_[ones, ground.roughness**2, ground.mismatch**2, ground.height_error**2]


@dataclass(frozen=True)
class SlopeModel:
    """The kernel and the noise, both in units of `variance`."""

    kernel: SlopeKernel
    kept: Ints
    """Which of the candidates are the kernel's covariates."""
    origins: Floats
    """Their typical values, at which varying slopes have no effect."""
    noise: Floats
    """The variance of a station's offset on a plain; and what a square km of roughness, of mismatch with the
    relief and of error in its height add."""
    variance: float

    def positions(self, sources: Points, columns: tuple[int, ...], targets: Points) -> Floats:
        return _positions(
            sources, targets, _candidates(sources, columns, targets)[:, self.kept] - self.origins
        )

    def offset_variances(self, points: Points) -> Floats:
        return _noise_shapes(points) @ self.noise


class _KernelSearch:
    """The parameters, as offsets from usual values in units of how far they commonly stray.

    `steady` is 1 for each candidate whose mean slope is penalised, and 0 for those in the design.
    """

    def __init__(self, name: str, vectors: Floats, broad: float, steady: Floats, lapse: float) -> None:
        extent = 2 * EARTH_RADIUS_KM * np.linalg.norm(vectors - vectors.mean(axis=0), axis=1).max()
        reach, sphere = float(np.clip(extent, 1e-3, _WIDEST_KM)), SphereKernel(name)
        self.name, self.steady = "matern" if sphere.is_ranged else name, steady
        self.is_zonal = sphere.is_ranged
        if not sphere.is_ranged:
            # A spline's kernel has no range, and falls but little across a small network.
            broad /= sphere.variance - sphere.of_half_chords(np.array([reach / 4 / EARTH_RADIUS_KM]))[0]
        # Each parameter's usual value, and the standard deviation of its logarithm.
        kernel = [
            (reach / 2, 1.5),
            (broad, 3),
            (1, 1),
            (0.25, 3),
            (reach / 20, 1.5),
            (100, 2),
            (reach / 4, 1.5),
        ]
        noise = [(0.15, 3), (1, 3), (1, 3), (lapse**2 + 1, 1)]
        self.usual, widths = np.transpose([*kernel, *noise, *[_VARYING] * len(steady), _STEADY])
        together = np.r_[np.zeros(len(kernel + noise)), np.full(len(steady), _TOGETHER), 0]
        self.widths = np.c_[np.diag(widths), together]

    def model(self, offsets: Floats, used: Bools) -> tuple[SlopeKernel, Floats]:
        values = self.usual * np.exp(self.widths @ offsets)
        range_km, broad, zonal, local, local_km, stretch_km, slope_km = values[:_KERNEL].tolist()
        noise, varying = np.split(values[_KERNEL:-1], [-len(used) or len(values)])
        sphere, slopes = SphereKernel(self.name, range_km), (values[-1] * self.steady * used, varying * used)
        sizes = (local, local_km, stretch_km, slope_km)
        return SlopeKernel(sphere, broad, zonal * self.is_zonal, *sizes, *slopes), noise

    def best(
        self, likelihood: BlockLikelihood, start: Floats, used: Bools, evaluations: int = _EVALUATIONS
    ) -> tuple[Floats, float]:
        """The offsets, and their deviance."""

        def objective(offsets: Floats) -> tuple[float, Floats]:
            value, gradient = likelihood.with_gradient(*self.model(offsets, used))
            # Scaled so that the search's first step is about one width.
            return float(value + offsets @ offsets) / 100, (gradient @ self.widths + 2 * offsets) / 100

        options = {"maxfun": evaluations, "ftol": 1e-10, "gtol": 2e-2}
        found = scipy.optimize.minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=[(-3, 3)] * len(start), options=options
        )
        return found.x, 100 * found.fun - found.x @ found.x


def _pruned(
    search: _KernelSearch, likelihood: BlockLikelihood, offsets: Floats, deviance: float
) -> tuple[Bools, float]:
    """The terms that earn their place, tried from the last to the first, and the most that one earns."""
    used, most = np.ones(len(search.steady), bool), 0.0
    for term in range(len(used))[::-1]:
        fewer = used & (np.arange(len(used)) != term)
        if (without := likelihood.deviance(*search.model(offsets, fewer))) < deviance + _WORTH_A_TERM:
            used, deviance = fewer, without
        most = max(most, without - deviance)
    return used, most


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

    Unless `always`, there is none where a single slope for each of the covariates in `columns` does as well.
    """
    candidates = _candidates(sources, columns, sources)
    if len(values) < FEWEST_STATIONS + len(columns) or not (candidates.size or always):
        return None
    vectors, covariates = sources.vectors, candidates[:, : len(columns)]
    origins = np.median(candidates, axis=0)
    effects = covariate_effects(vectors, covariates, values)
    rest = values - covariates @ effects
    steps = np.abs(rest - rest[nearest(vectors, vectors, 3)[1][:, 2]])
    unit = float(np.average(steps, weights=np.minimum(weights, np.median(weights))))
    if not np.ptp(values) or unit <= 1e-7 * values.std():  # the covariates leave nothing to explain
        return None
    # The model finds for itself what a height from the relief costs.
    known = (variances + guess_variances(replace(sources, ground=None), columns, effects)) / unit**2
    data = LevelData(
        _positions(sources, sources, candidates - origins),
        (values - values.mean()) / unit,
        np.c_[np.ones(len(values)), covariates],
        known,
        _noise_shapes(sources) / weights[:, None],
    )
    lapse = 0.0
    if sources.ground is not None:
        lapse = covariate_effects(vectors, sources.ground.height[:, None], data.values)[0]
    steady = np.where(np.arange(len(origins)) < len(columns), 0.0, 1.0)
    search = _KernelSearch(kernel, vectors, rest.var() / unit**2, steady, lapse)
    blocks = neighbourhoods(vectors)
    likelihood, everything = BlockLikelihood(data, blocks), np.ones(len(steady), bool)
    offsets, deviance = search.best(likelihood, np.zeros(search.widths.shape[1]), everything)
    used, most = _pruned(search, likelihood, offsets, deviance)
    if not (used.any() or always):
        return None
    if not used.all():
        offsets, deviance = search.best(likelihood, offsets, used, _AFTER_PRUNING)
    if not always and most < _BEYOND_DOUBT:
        flat = data.positions.copy()
        flat[:, HEIGHT] *= _has_heights(sources, columns)
        plain = search.best(BlockLikelihood(replace(data, positions=flat), blocks), offsets, ~everything)[1]
        if plain - deviance < _WORTH_THE_MODEL:
            return None
    found, noise = search.model(offsets, used)
    found = replace(found, steady=found.steady[used], varying=found.varying[used])
    model = SlopeModel(found, np.flatnonzero(used), origins[used], noise, unit**2)
    return model, known + data.noise_shapes @ noise
