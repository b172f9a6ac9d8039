"""A fitted field split by the side conditions of an analysis of variance.

The model's own terms overlap. A field with a long range can stand in for a change that all places share,
and weather has a slope by chance. So the terms are regrouped: the global part is the mean over the places,
a trend is a least-squares line, and only what is left is told apart as smooth change or weather.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from climspline.arrays import Floats
from climspline.kernels.time import persistent_spectrum, time_modes
from climspline.ssanova.month_fit import MonthFit
from climspline.ssanova.posterior.sampler import Sampler
from climspline.ssanova.spline import LOCAL, Spline
from climspline.ssanova.terms import UNPENALISED, Term

PACES = ("trend", "smooth", "weather")
CONSTANT, NOISE = "mean_field", "noise"
_PERSISTENCES = (0.0, 0.2, 0.4, 0.6)
"""Those that are tried for the global weather. Beyond them it could not be told from smooth change."""
_PROBE_VALUES, _FEWEST_PROBES, _MOST_PROBES = 2**20, 2, 32
"""A small term needs more probes than the whole fit does. Each costs about as much as a member."""


def smooth_fields(terms: Sequence[Term]) -> list[str]:
    return [term.name for term in terms if term.space == "field" and term.time == "smooth"]


def pace_filters(series: Floats, has_weather: bool = True) -> Floats:
    """(pace, year, year) matrices that split a series, less its mean, into its `PACES`.

    The smooth part is a smoothing spline, averaged over the posterior of its smoothing parameter.
    """
    modes = time_modes(len(series))
    gains = np.zeros((len(PACES), len(series)))
    gains[0, 1:2] = 1
    gains[1, 2:] = 1
    if has_weather and len(series) > 2:
        squares = (series @ modes.vectors[:, 2:]) ** 2
        # From too little smooth change to see in the slowest mode, to more than the weather in the fastest.
        smooth = (
            np.geomspace(0.01 / modes.smooth[2], 1 / modes.smooth[-1], 40)[:, None, None] * modes.smooth[2:]
        )
        total = smooth + [persistent_spectrum(len(series), each)[0][2:] for each in _PERSISTENCES]
        scale = np.maximum(np.sum(squares / total, axis=-1), np.finfo(float).tiny)
        posterior = scipy.special.softmax(-(np.log(total).sum(axis=-1) + len(squares) * np.log(scale)) / 2)
        gains[1, 2:] = np.tensordot(posterior, smooth / total)
        gains[2, 2:] = 1 - gains[1, 2:]
    return (modes.vectors * gains[:, None]) @ modes.vectors.T


class Products(NamedTuple):
    """Sums over the places, from which follow the products of some values with every term of a field.

    They are small, and need one pass over the field, which may be lazy.
    """

    values: Any
    """By year: the values' sum."""
    mean: Any
    """By year: the field's mean."""
    smooth_mean: Any
    """By year: the mean of its smooth part."""
    field: Any
    """The product with the field less its mean over time. The rest are products too."""
    lines: Any
    smooth: Any
    own: Any

    @classmethod
    def of(cls, values: Any, field: Any, smooth: Any, own: Any, area: Any) -> Products:
        """Of (year, place) arrays. `own` is each place's drift, and the weights `area` sum to one."""
        line = time_modes(len(values)).vectors[:, 1:2]
        field, smooth, own = (part - part.mean(axis=0) for part in (field, smooth, own))
        smooth = smooth - line * (line * smooth).sum(axis=0)
        return cls(
            values.sum(axis=1),
            (field * area).sum(axis=1),
            (smooth * area).sum(axis=1),
            (values * field).sum(),
            ((line * values).sum(axis=0) * (line * field).sum(axis=0)).sum(),
            (values * smooth).sum(),
            (values * own).sum(),
        )

    def by_term(self, filters: Floats) -> dict[str, float]:
        """Given the `pace_filters` of the global part."""
        found = dict(
            zip((f"global_{pace}" for pace in PACES), filters @ self.mean @ self.values, strict=True)
        )
        found["local_trend"] = self.lines - found["global_trend"]
        found["local_smooth"] = self.smooth - self.smooth_mean @ self.values
        found["local_weather"] = self.field - sum(found.values())
        return found | {LOCAL: self.own}


def _parts(spline: Spline, years: slice) -> tuple[Floats, Floats, Floats]:
    """(member, year, site): the field, its smooth part, and each site's own terms."""
    weights, sites = spline.process.modes[years], spline.process.sites
    own = spline.evaluate(weights, sites, LOCAL)
    smooth = (spline.evaluate(weights, sites, term) for term in smooth_fields(spline.process.terms))
    return spline.evaluate(weights, sites) - own, sum(smooth, np.zeros_like(own)), own


def degrees_of_freedom(month: MonthFit) -> dict[str, float]:
    """By term, the trace of the matrix that takes the data to it. `NOISE` has what is left."""
    observed, process = month.observed, month.anomalies.process
    first, last = np.flatnonzero(observed.any(axis=1))[[0, -1]]
    years = slice(first, last + 1)
    area = month.network.weights[month.used] * observed.any(axis=0)
    area /= area.sum()
    filters = pace_filters(_parts(month.anomalies, years)[0][0] @ area, process.has_weather)

    count = int(np.clip(_PROBE_VALUES // observed.size, _FEWEST_PROBES, _MOST_PROBES))
    signs, probed = Sampler(month, quick=True).probed(count)
    probes = (signs * observed / process.sites.noise)[:, years]
    field, smooth, own = _parts(probed, years)
    traces = [
        Products.of(*each, area).by_term(filters) for each in zip(probes, field, smooth, own, strict=True)
    ]
    found = {term: max(float(np.mean([each[term] for each in traces])), 0) for term in traces[0]}
    found[CONSTANT] = float(np.sum(probes * (field + own).mean(axis=1, keepdims=True))) / count

    # A term with no penalty has exactly one degree of freedom for each of its coefficients.
    free = {(term.space, term.time) for term in process.terms if term.theta == UNPENALISED}
    if ("uniform", "linear") in free:
        found["global_trend"] = 1.0
    if ("local", "constant") in free:
        found[CONSTANT] = float(np.count_nonzero(area))
    return found | {NOISE: max(observed.sum() - sum(found.values()), 0)}
