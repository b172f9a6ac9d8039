"""What is expected of a climatology before its stations are seen.

Each parameter of the kernel and of the noise has a log-normal prior, written as its median and the standard
deviation of its logarithm. Those for temperature are in kelvins and kilometres. They are rounded from fits to
the annual, January and July normals of 43 countries in GHCN. Other quantities have no natural scale, so
theirs are wide, and relative to the scatter between neighbouring stations and to the size of the network.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.kernels.sphere import EARTH_RADIUS_KM, SphereKernel
from climspline.ssanova.slopes.model import ALOFT, MEAN_LAPSE, POLEWARD
from climspline.terrain.ground import FEATURES

KERNEL_PARAMETERS, NOISE_PARAMETERS = 7, 5
"""As many as `BlockLikelihood.with_gradient` names, and as there are `noise_shapes`."""
_WIDEST_KM = 5000.0
"""Over longer distances the broad field is as good as uncorrelated."""


class Slope(NamedTuple):
    """The prior of one slope, in kelvins for a unit of its covariate."""

    mean: float
    spread: float
    """The standard deviation of a whole network's mean slope."""
    variation: float
    """The standard deviation from place to place, about that."""


_TEMPERATURE_SLOPES = {
    # Near the ground, air cools upward a little more slowly than the standard atmosphere's 6.5 K a km.
    MEAN_LAPSE: Slope(-5.8, 0.8, 0.0),
    **dict.fromkeys(("elevation", "relief"), Slope(0.0, 0.0, 0.9)),
    # Above the highest station, the air may cool at another rate than below it.
    ALOFT: Slope(0.0, 1.2, 0.0),
    # From the equator to a pole: about 30 K in summer, and 50 in winter.
    POLEWARD: Slope(-40.0, 12.0, 0.0),
    # The effects of the ground change sign with the season, so none has a mean. Winter's inversions are
    # left to "lowland", which dies away with height, so that they are not carried up to the summits.
    "lowland": Slope(0.0, 2.0, 1.0),
    **dict.fromkeys(("ridge", "roughness", "shore", "coast"), Slope(0.0, 1.0, 0.7)),
    "valley": Slope(0.0, 1.0, 0.6),
    "sea": Slope(0.0, 1.5, 0.7),
    "ocean": Slope(0.0, 2.0, 0.7),
    "west coast": Slope(0.0, 1.0, 0.5),
    **dict.fromkeys(("east rise", "north rise", "east flank", "north flank"), Slope(0.0, 0.5, 0.4)),
}
_OWN_COVARIATE = Slope(0.0, 0.0, 0.3)
"""For a standard deviation of a covariate that the caller named. Its mean slope is free."""
_TEMPERATURE_NOISE = [(0.1, 1.0), (3.0, 1.0), (10.0, 1.5), (30.0, 0.7), (1.0, 1.0)]
"""A station on a plain strays by 0.3 K. A km of error in its height costs the lapse rate, squared here."""
_EQUATOR = 27.0
"""The mean at sea level on the equator, in °C."""
_DAY_AND_NIGHT = 5.0
_SEASONS = 16.0
"""Kelvins by which a network's mean commonly differs from what its latitude and height make of that. The
first allows for daily maxima and minima. The second is at a pole, and shrinks with the sine of latitude."""
_ANOMALY = 2.0
"""Kelvins: how far the mean of a network's anomalies commonly is from zero."""
_ANOMALY_SIZE = 0.3
"""The most that a field of anomalies is expected to vary, relative to a climate. Its slopes are smaller by
this again. With 1, a few real winters near 0 °C were taken for anomalies."""
_ODDS_AGAINST_ANOMALIES = 20.0
"""That values which are labelled as temperatures are such, and have not had their normals taken off."""
_MISLABELLED = 15.0
"""The most deviance that a mean level can cost, since its units may be wrong."""


@dataclass(frozen=True)
class SlopePrior:
    """The logarithms of the parameters are ``log(medians) + widths @ z``, for standard normal z.

    They are the kernel's, the noise's, each candidate's `varying` and each candidate's `steady`.
    """

    unit: float
    """In the data's units. Variances are multiples of its square."""
    medians: Floats
    widths: Floats
    means: Floats
    """Of each candidate's slope, in the data's units."""
    is_physical: bool

    @property
    def has_slope(self) -> Bools:
        """By candidate."""
        varying, steady = self.medians[KERNEL_PARAMETERS + NOISE_PARAMETERS :].reshape(2, -1)
        return (varying != 0) | (steady != 0)


def _joined(
    independent: list[tuple[float, float]],
    varying: Floats,
    steady: Floats,
    each: Floats,
    shared: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """The medians and the widths of a `SlopePrior`.

    Each of `varying` has a log-normal factor of its own, whose width is in `each`. One more factor acts on
    all of `varying`, and one on all of `steady`, with the `shared` widths for each candidate. Where most
    features say little, these two keep the rest from fitting noise.
    """
    medians, own = np.transpose([*independent, *zip(varying, each, strict=True)])
    matrix = np.pad(np.diag(own), ((0, len(steady)), (0, 2)))
    matrix[len(independent) : len(own), -1] = shared[0]
    matrix[len(own) :, -2] = shared[1]
    return np.r_[medians, steady], matrix


def _fall(sphere: SphereKernel, km: float) -> float:
    """By how much a spline's kernel falls over this distance. Having no range, it may fall very little."""
    return float(sphere.variance - sphere.of_half_chords(np.array([km / 2 / EARTH_RADIUS_KM]))[0])


def vague_prior(
    sphere: SphereKernel, vectors: Floats, names: list[str], unit: float, spread: float, lapse: float
) -> SlopePrior:
    """For any quantity. `unit` is the scatter between neighbours, `spread` the standard deviation of all the
    stations less their covariates' effects, and `lapse` a rough slope on height.
    """
    extent = 2 * EARTH_RADIUS_KM * np.linalg.norm(vectors - vectors.mean(axis=0), axis=1).max()
    reach = float(np.clip(extent, 1e-3, _WIDEST_KM))
    broad = (spread / unit) ** 2 / (1.0 if sphere.is_ranged else _fall(sphere, reach / 2))
    kernel = [
        (reach / 2, 1.5),  # the broad field spans the network,
        (broad, 3.0),  # holds most of its variance,
        (1.0, 1.0),  # and changes 1.4 times as fast northward as eastward
        (0.25, 3.0),  # the local field explains half of the scatter between neighbours,
        (reach / 20, 1.5),  # and reaches over a few of them
        (100.0, 2.0),  # a km of height parts two stations as 100 km of distance do
        (reach / 4, 1.5),  # slopes change a few times across the network
    ]
    # Only the cost of an error in height can be foreseen: it is the slope on height.
    noise = [(0.15, 3.0), (1.0, 3.0), (1.0, 3.0), ((lapse / unit) ** 2 + 1, 1.0), (0.0, 0.0)]
    # A unit of a feature is worth one or two scatters, and any slope varies by less than one.
    is_used = ~np.isin(names, [MEAN_LAPSE, ALOFT, POLEWARD])
    is_feature = np.isin(names, ["relief", *FEATURES])
    joined = _joined(
        [*kernel, *noise], 0.5 * is_used, 3.0 * is_feature, 1.5 * is_used, (2.0 * is_used, 2.0 * is_feature)
    )
    return SlopePrior(unit, *joined, np.zeros(len(names)), is_physical=False)


def temperature_prior(sphere: SphereKernel, names: list[str], kelvin: float) -> SlopePrior:
    """For temperatures of the air, of which one kelvin is `kelvin`."""
    # A spline's kernel is scaled to fall as far over 1,200 km as the Matérn does, which is by a quarter.
    broad = 3.0 if sphere.is_ranged else 0.75 / _fall(sphere, 1200.0)
    # In the order of `vague_prior`. The broad field is what latitude and the sea leave unexplained.
    kernel = [(1200.0, 0.8), (broad, 1.5), (1.0, 1.0), (0.25, 1.0), (120.0, 0.8), (300.0, 0.8), (500.0, 1.0)]
    mean, spread, variation = np.transpose([_TEMPERATURE_SLOPES.get(name, _OWN_COVARIATE) for name in names])
    # The ground matters far more in some climates than in others. The lapse rate is left out of that factor,
    # since flat country, where the ground shows nothing, is no evidence that it is the same everywhere.
    shared = 1.0 * np.isin(names, FEATURES)
    joined = _joined(
        [*kernel, *_TEMPERATURE_NOISE], variation**2, spread**2, 0.5 + shared / 2, (shared, shared)
    )
    return SlopePrior(kelvin, *joined, kelvin * mean, is_physical=True)


def anomaly_prior(temperature: SlopePrior, scatter: float) -> SlopePrior:
    """For anomalies with this scatter between neighbours. Their slopes stay small, whatever the data."""
    unit = float(np.clip(scatter / temperature.unit, 1e-3, _ANOMALY_SIZE)) * temperature.unit
    is_slope = np.arange(len(temperature.medians)) >= KERNEL_PARAMETERS + NOISE_PARAMETERS
    medians = temperature.medians * np.where(is_slope, _ANOMALY_SIZE**2, 1)
    return SlopePrior(unit, medians, temperature.widths * ~is_slope[:, None], 0 * temperature.means, True)


def level_deviance(celsius: Floats, heights: Floats, vectors: Floats) -> float:
    """Minus twice the log density, but for a constant, of the stations' mean if they are temperatures."""
    poleward = np.mean(vectors[:, 2] ** 2)
    expected = (
        _EQUATOR
        + _TEMPERATURE_SLOPES[MEAN_LAPSE].mean * heights.mean()
        + _TEMPERATURE_SLOPES[POLEWARD].mean * poleward
    )
    variance = _DAY_AND_NIGHT**2 + _SEASONS**2 * poleward
    return float(min((celsius.mean() - expected) ** 2 / variance, _MISLABELLED) + np.log(variance))


def anomaly_deviance(kelvins: Floats) -> float:
    """The same if they are anomalies, or anything else that ignores height, with the odds against that."""
    miss = kelvins.mean()
    return float(min((miss / _ANOMALY) ** 2, _MISLABELLED) + 2 * np.log(_ANOMALY * _ODDS_AGAINST_ANOMALIES))
