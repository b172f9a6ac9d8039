"""Spatially adaptive regression splines (Zhou and Shen 2001)."""

from __future__ import annotations

import warnings
from bisect import bisect_left, insort
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d

from climspline.adaptive.bootstrap import BootstrapCurve
from climspline.adaptive.curve import Autocorrelation, Curve, Series, require_count, require_positive
from climspline.adaptive.knot_search import Piece, Sample, make_sample
from climspline.adaptive.penalized import SolvedSpline, steadied
from climspline.adaptive.preparation import prepare
from climspline.arrays import Floats
from climspline.errors import ConvergenceWarning, require_choice

_GUIDE = 2  # L: intervals searched on each side of a new knot
_WINDOW = 7  # M: intervals on each side in a local fit
_CRITICAL = 5.0  # Standard errors by which a step or a kink must stand out to seed a knot
_GROWTH = 1.2  # r: ratio of successive half-widths in that test
_NARROWEST = 6.0  # A narrower window cannot tell a step from one beside it
_WIDEST = 48  # Half-width past which the test runs on pair sums, which keeps it linear in n
# A jump takes four knots between two observations.
_SITES_PER_GAP = 8
# A knot nearer an end than this many observations would let the curve chase the last few.
_END_GAPS = 4
_MOST_ROUNDS = 200  # Only a guard against cycling: the search stops when a round changes nothing
_QUARTILE = 0.6745  # The median of a standard normal variable's absolute value


def fit_sars(
    x: ArrayLike,
    y: ArrayLike,
    *,
    autocorrelation: Autocorrelation = 0.0,
    cost: float = 2.0,
    noise: float | None = None,
    bands: str = "least_squares",
    n_boot: int = 200,
    seed: int = 0,
) -> Curve:
    """Fit a cubic regression spline whose knots are added, moved and deleted to follow jumps and bursts.

    The knots minimize Stein's risk, RSS + cost × (knots + 4) × σ² (Zhou and Shen 2001). The final fit
    has a slight penalty, which the paper lacks, so that it does not swing across gaps and at the ends.

    Parameters
    ----------
    x, y : array_like
        Observations, in any order. Ties are kept and pairs with a NaN are dropped.
    autocorrelation : float or "auto"
        Correlation between the noise of successive observations.
    cost : float
        Price of a knot, in units of σ². Higher values keep fewer knots.
    noise : float, optional
        σ, in the units of `y`. By default it comes from the median difference between neighbours.
    bands : {"least_squares", "bootstrap"}
        Least-squares bands take the knots as given, and are too narrow. The bootstrap chooses them again
        for each of `n_boot` sets of resampled residuals.
    n_boot, seed : int
        Size and seed of the bootstrap.

    Returns
    -------
    Curve

    Examples
    --------
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.05, 200)
    >>> curve = climspline.adaptive.fit_sars(x, y)
    >>> curve([np.pi / 2]).round(1)
    array([1.])
    """
    require_positive("cost", cost)
    require_choice("bands", bands, ("least_squares", "bootstrap"))
    require_count("n_boot", n_boot, 2)
    if noise is not None:
        require_positive("noise", noise)
    series = prepare(x, y, autocorrelation=autocorrelation, minimum=8)
    sigma = robust_noise(series) if noise is None else noise / (series.scale or 1.0)
    # Without noise, stop well short of chasing rounding errors.
    slow_noise = max(sigma, 1e-5) * np.sqrt(series.inflation)

    def fit(values: Floats) -> SolvedSpline:
        sample = make_sample(series.x, values, _SITES_PER_GAP, _END_GAPS)
        knots = _Knots(sample, initial_knots(sample, slow_noise), cost * slow_noise**2)
        return steadied(sample.sites[knots.optimize()], series.x, values)

    spline = fit(series.y)
    if bands == "least_squares":
        return spline.curve(series)
    fitted = spline.value(series.x)
    residuals = (series.y - fitted) * np.sqrt(fitted.size / max(fitted.size - spline.df, 1))
    return BootstrapCurve(
        series, spline, lambda rng: fit(fitted + rng.choice(residuals, fitted.size)), n_boot, seed
    )


def robust_noise(series: Series) -> float:
    """σ from the median difference within successive pairs, which jumps and trends hardly touch."""
    differences = np.abs(series.y[1::2] - series.y[:-1:2])
    # Dry days or coarse rounding can make most differences zero.
    spread = np.median(differences) / _QUARTILE or np.sqrt(np.mean(np.diff(series.y) ** 2))
    return float(spread / np.sqrt(2 * (1 - series.autocorrelation)))


def initial_knots(sample: Sample, noise: float) -> list[int]:
    """Sites where a step or a kink improves a local cubic, from narrow windows to wide (section 4.2).

    As in the paper, the observations count as evenly spaced. Relocation corrects what that gets wrong.
    """
    places: list[int] = []
    sites: set[int] = set()
    values, stride, reach = sample.y, 1, _NARROWEST
    while reach < sample.y.size / 5:
        if reach > _WIDEST * stride:
            values, stride = (values[1::2] + values[:-1:2]) / np.sqrt(2), 2 * stride
        half = round(reach / stride)
        for order, contrast in enumerate(_contrasts(half)):
            score = np.abs(np.correlate(values, contrast)) / noise
            if score.max() <= _CRITICAL:
                continue
            for peak in np.flatnonzero(
                (score > _CRITICAL) & (score == maximum_filter1d(score, 2 * half + 1))
            ):
                place = int(peak + half) * stride
                after = bisect_left(places, place)
                if any(abs(place - other) <= reach for other in places[max(after - 1, 0) : after + 1]):
                    continue
                places.insert(after, place)
                site = int(sample.sites.searchsorted((sample.x[place - 1] + sample.x[place]) / 2))
                # The paper seeds one knot. A jump needs four, and adding them singly leaves strays around it.
                is_jump = order == 0 and stride == 1 and _stands_out(sample.y, place, score[peak] * noise)
                sites.update(range(site - 2, site + 2) if is_jump else [site])
        reach *= _GROWTH
    return sorted(site for site in sites if 0 < site < sample.sites.size - 1)


def _stands_out(y: Floats, place: int, contrast: float) -> bool:
    """Whether a contrast is significant against the noise near it too, which may be above the average."""
    nearby = y[max(place - _WIDEST, 0) : place + _WIDEST]
    return bool(contrast > _CRITICAL * np.median(np.abs(np.diff(nearby))) / (_QUARTILE * np.sqrt(2)))


@cache
def _contrasts(half: int) -> Floats:
    """Unit vectors for a step and a kink in the middle of 2 × half points, orthogonal to every cubic."""
    offsets = (np.arange(-half, half) + 0.5) / half
    cubics = np.linalg.qr(np.vander(offsets, 4))[0]
    shapes = np.array([offsets > 0, np.maximum(offsets, 0)])
    shapes -= shapes @ cubics @ cubics.T
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)


class _Knots:
    """The working knot sequence, ends included, and the moves of section 4.1."""

    def __init__(self, sample: Sample, initial: list[int], price: float) -> None:
        self.sample, self.price = sample, price
        self.knots = [0, *initial, sample.sites.size - 1]

    def optimize(self) -> list[int]:
        for _ in range(2):
            recent, seen = list(self.knots), set()
            for _ in range(_MOST_ROUNDS):
                added = self._add_near(recent)
                # Local fits can disagree on a marginal knot, and so go round in circles.
                if not added or (state := tuple(self.knots)) in seen:
                    break
                seen.add(state)
                for knot in self._neighbours(added):
                    self._adjust(knot)
                recent = [moved for knot in added if (moved := self._adjust(knot)) is not None]
            else:
                warnings.warn(
                    "The knot search did not settle. Try a higher cost.", ConvergenceWarning, stacklevel=4
                )
            for knot in self.knots[1:-1]:
                self._adjust(knot)
        return self.knots

    def _add_near(self, recent: list[int]) -> list[int]:
        """Guided search: offer one knot to each interval close to a recent one."""
        places = [bisect_left(self.knots, knot) for knot in recent]
        near = {i for place in places for i in range(place - _GUIDE - 1, place + _GUIDE + 1)}
        added = []
        for left in [self.knots[i] for i in sorted(near) if 0 <= i < len(self.knots) - 1]:
            piece, interval = self._local_fit(bisect_left(self.knots, left))
            site, gain = piece.best_site(interval)
            if gain > self.price:
                insort(self.knots, site)
                added.append(site)
        return added

    def _neighbours(self, added: list[int]) -> list[int]:
        beside = {self.knots[bisect_left(self.knots, knot) + side] for knot in added for side in (-1, 1)}
        return sorted(beside - {*added, self.knots[0], self.knots[-1]})

    def _adjust(self, knot: int) -> int | None:
        """Move a knot to the best site between its neighbours, or delete it. Returns where it now stands."""
        place = bisect_left(self.knots, knot)
        del self.knots[place]
        piece, interval = self._local_fit(place - 1)
        site, gain = piece.best_site(interval)
        if (staying := piece.gain(interval, knot)) >= gain:
            site, gain = knot, staying
        if gain <= self.price:
            return None
        self.knots.insert(place, site)
        return site

    def _local_fit(self, interval: int) -> tuple[Piece, int]:
        first = max(interval - _WINDOW, 0)
        return Piece(self.sample, self.knots[first : interval + _WINDOW + 2]), interval - first
