"""What a model with varying slopes knows of a place: its covariates, and how far stations there stray."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from climspline.arrays import Bools, Floats, Ints
from climspline.kernels.slopes import COVARIATES, SlopeKernel
from climspline.ssanova.points import Points, fill_covariates
from climspline.terrain.ground import FEATURES

# Three candidates that only the prior for temperature uses.
MEAN_LAPSE = "mean lapse rate"
"""Height from sea level. The first candidate is measured from the stations' median, and its slope varies."""
ALOFT = "aloft"
"""Height above the highest station. The data say nothing of its slope, so it adds only uncertainty."""
POLEWARD = "poleward"
"""The squared sine of latitude. The mean temperature round the globe falls nearly in proportion to it."""


def has_heights(sources: Points, columns: tuple[int, ...]) -> bool:
    """Whether elevation is among the `columns`. In a fit that uses the relief, it is the first covariate."""
    return sources.ground is not None and 0 in columns


def candidates(sources: Points, columns: tuple[int, ...], targets: Points) -> Floats:
    """(target, candidate): all that may have a slope. Saved fits hold their numbers, so add at the end."""
    covariates = fill_covariates(sources, targets)[:, list(columns)]
    if (ground := targets.ground) is None:
        return covariates
    overreach = sources.overreach(targets)
    features = ground.features
    features[:, FEATURES.index("lowland")] *= np.exp(overreach / ground.survey.lowland)
    if has_heights(sources, columns):
        height = covariates[:, 0]
    else:
        height = ground.height - overreach
        covariates = np.c_[covariates, height]
    aloft = np.maximum(height - (sources.ground or ground).height.max(), 0)
    return np.c_[covariates, features, height, aloft, targets.vectors[:, 2] ** 2]


def candidate_names(sources: Points, columns: tuple[int, ...], covariates: list[str]) -> list[str]:
    """`covariates` are the names of those in `columns`."""
    if sources.ground is None:
        return covariates
    height = [] if has_heights(sources, columns) else ["relief"]
    return [*covariates, *height, *FEATURES, MEAN_LAPSE, ALOFT, POLEWARD]


def kernel_positions(sources: Points, points: Points, covariates: Floats) -> Floats:
    """The points as a `SlopeKernel` takes them."""
    height = np.zeros(len(points))
    if points.ground is not None:
        height = points.ground.height - sources.overreach(points)
    return np.c_[points.vectors, np.arcsin(points.vectors[:, 2].clip(-1, 1)), height, covariates]


def noise_shapes(points: Points) -> Floats:
    """(point, kind): the variance of a station's offset from the map is a weighted sum of these.

    They are one, and the squares of: the roughness; the part of the height that the relief makes implausible;
    the error of a height taken from the relief; and the height above or below the relief.
    """
    ones = np.ones(len(points))
    if (ground := points.ground) is None:
        return np.outer(ones, [1, 0, 0, 0, 0])
    return np.c_[ones, ground.roughness, ground.mismatch, ground.height_error, ground.departure] ** 2


@dataclass(frozen=True)
class SlopeModel:
    """The kernel and the noise, both in units of `variance`, and the slopes that are expected beforehand."""

    kernel: SlopeKernel
    kept: Ints
    """Which of the `candidates` are the kernel's covariates."""
    origins: Floats
    """The value of each at which it has no effect."""
    noise: Floats
    """The weight of each of the `noise_shapes`. Older fits have none for the last."""
    variance: float
    means: Floats | float = 0.0
    """The prior mean of each covariate's slope, in the data's units."""
    has_prior: bool = False
    """Whether the mean lapse rate has a prior. It is then in the kernel, and otherwise in the design."""
    may_be_anomalies: bool = False
    """Whether the values were taken for temperatures, though anomalies could look the same."""

    def positions(self, sources: Points, columns: tuple[int, ...], targets: Points) -> Floats:
        covariates = candidates(sources, columns, targets)[:, self.kept] - self.origins
        return kernel_positions(sources, targets, covariates)

    def is_free(self, columns: tuple[int, ...]) -> Bools:
        """Which of these covariates have mean slopes with no prior, and so belong in the design."""
        return np.array([column > 0 or not self.has_prior for column in columns], bool)

    def offset_variances(self, points: Points) -> Floats:
        return noise_shapes(points)[:, : len(self.noise)] @ self.noise

    def prior_mean(self, positions: Floats, terms: Bools | float = 1.0) -> Floats:
        """But for a constant. `terms` marks the covariates that count."""
        return positions[:, COVARIATES] @ np.broadcast_to(self.means * terms, len(self.kept))
