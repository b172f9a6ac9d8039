"""Cubic regression splines by stepwise addition and deletion of knots (Hansen et al., chapter 3)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from climspline.adaptive.bootstrap import BootstrapCurve
from climspline.adaptive.criteria import EXACT, Criterion, check_criterion, minimal_span, withheld
from climspline.adaptive.curve import Autocorrelation, Curve, Series, TooShortError, as_numbers, require_count
from climspline.adaptive.knot_search import Piece, Sample, make_sample
from climspline.adaptive.penalized import SolvedSpline, least_squares
from climspline.adaptive.preparation import prepare
from climspline.arrays import Bools, Floats, Ints
from climspline.errors import require_choice

_MINIMUM = 6  # Distinct x: four for a cubic, one for its noise and one to test it
_SCAN = 4  # Sites tried in an interval before searching, since the gain may have several peaks


def fit_stepwise(
    x: ArrayLike,
    y: ArrayLike,
    *,
    autocorrelation: Autocorrelation = 0.0,
    criterion: str = "bic",
    cost: float | None = None,
    test: float | ArrayLike | None = None,
    max_knots: int | None = None,
    min_span: int | None = None,
    natural: bool = True,
    bands: str = "bootstrap",
    n_boot: int = 200,
    seed: int = 0,
) -> Curve:
    """Fit a cubic regression spline: add knots up to a limit, delete them again, and keep the best model.

    Parameters
    ----------
    x, y : array_like
        Observations, in any order. Ties are kept and pairs with a NaN are dropped.
    autocorrelation : float or "auto"
        Correlation between the noise of successive observations.
    criterion : {"bic", "aic", "gcv", "test"}
        How the models are compared. With ``"test"``, knots are placed without the test set and chosen by
        the error on it; the coefficients then use all the data.
    cost : float, optional
        Weight of a degree of freedom: 1 in AIC and BIC, and 2 in GCV, which pays for placing the knot.
    test : float or array of bool, optional
        The test set: a random share (a third by default), or a mark for each observation.
    max_knots : int, optional
        Where addition stops. By default 4 n^(1/3), at most n / 4 and at most 100.
    min_span : int, optional
        Distinct x between neighbouring knots. By default it outlasts all but 5% of the longest runs of
        noise of one sign (Friedman and Silverman 1989).
    natural : bool
        Whether the curve has no curvature at its ends, which steadies it there.
    bands : {"bootstrap", "least_squares"}
        The bootstrap repeats the whole search on `n_boot` resamples of the pairs. Least-squares bands take
        the knots as given, and are too narrow.
    n_boot, seed : int
        Size of the bootstrap, and seed of it and of a random test set.

    Returns
    -------
    Curve

    Examples
    --------
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.05, 200)
    >>> curve = climspline.adaptive.fit_stepwise(x, y)
    >>> curve([np.pi / 2]).round(1)
    array([1.])
    """
    check_criterion(criterion, cost, test)
    require_choice("bands", bands, ("bootstrap", "least_squares"))
    require_count("n_boot", n_boot, 2)
    for name, count in (("max_knots", max_knots), ("min_span", min_span)):
        if count is not None:
            require_count(name, count, 0)
    series = prepare(x, y, autocorrelation=autocorrelation, minimum=_MINIMUM)
    n = series.x.size
    if cost is None:
        cost = 2.0 if criterion == "gcv" else 1.0
    recipe = _Recipe(
        Criterion(criterion, n, cost * series.inflation),
        max_knots=min(round(4 * n ** (1 / 3)), n // 4, 100) if max_knots is None else max_knots,
        min_span=minimal_span(n) if min_span is None else min_span,
        natural=natural,
    )
    testing = _test_marks(x, y, test, seed) if criterion == "test" else np.zeros(n, dtype=bool)
    spline = recipe.fit(series.x, series.y, testing)
    if bands == "least_squares":
        return spline.curve(series)

    def refit(rng: np.random.Generator) -> SolvedSpline:
        drawn = _resample(series, testing, rng)
        return recipe.fit(series.x[drawn], series.y[drawn], testing[drawn])

    return BootstrapCurve(series, spline, refit, n_boot, seed)


def _test_marks(x: ArrayLike, y: ArrayLike, test: float | ArrayLike | None, seed: int) -> Bools:
    """The test set in the order of the prepared series."""
    x, y = as_numbers("x", x), as_numbers("y", y)
    known = np.isfinite(x) & np.isfinite(y)
    marks = withheld(test, x.size, seed)[known]
    if not marks.any() or np.unique(x[known][~marks]).size < _MINIMUM:
        raise TooShortError(
            f"The method needs a test set, and values at {_MINIMUM} distinct points outside it."
        )
    return marks[np.argsort(x[known], kind="stable")]


def _resample(series: Series, testing: Bools, rng: np.random.Generator) -> Ints:
    """Sorted indices drawn with replacement, apart for the test set, and with enough points to fit."""
    while True:
        fitting, tested = (rng.choice(np.flatnonzero(part), part.sum()) for part in (~testing, testing))
        if np.unique(series.x[fitting]).size >= _MINIMUM - 1:
            return np.sort(np.concatenate((fitting, tested)))


@dataclass(frozen=True)
class _Recipe:
    criterion: Criterion
    max_knots: int
    min_span: int
    natural: bool

    def fit(self, x: Floats, y: Floats, testing: Bools) -> SolvedSpline:
        sample = make_sample(x[~testing], y[~testing])
        total = float(sample.y @ sample.y)
        edges, errors = [], []
        for piece in self._models(sample, total):
            edges.append(piece.basis.edges)
            if testing.any():
                misses = y[testing] - piece.basis.rows(x[testing]).times(piece.coefficients)
                errors.append(float(misses @ misses))
            else:
                errors.append(total - piece.explained)
        df = np.array([len(each) for each in edges]) + (0 if self.natural else 2)
        # The normal equations leave an exact fit with this much error.
        rss = np.maximum(errors, 1e3 * EXACT * x.size + 1e-9 * df.max())
        scores = rss if testing.any() else self.criterion(rss, df)
        return least_squares(edges[np.lexsort((df, scores))[0]], x, y, natural=self.natural)

    def _models(self, sample: Sample, total: float) -> Iterator[Piece]:
        """Every model on the way up, then on the way down."""
        knots = [0, sample.sites.size - 1]
        yield (piece := Piece(sample, knots, natural=self.natural))
        # Leave the largest model enough spare points for its residuals to mean something.
        for _ in range(min(self.max_knots, sample.sites.size - (4 if self.natural else 6))):
            offers = [piece.best_site(i, margin=self.min_span + 1, scan=_SCAN) for i in range(len(knots) - 1)]
            interval = max(range(len(offers)), key=lambda i: offers[i][1])
            site, gain = offers[interval]
            if gain <= EXACT * total:
                break
            knots.insert(interval + 1, site)
            yield (piece := Piece(sample, knots, natural=self.natural))
        while len(knots) > 3:
            del knots[1 + int(np.argmin(piece.losses()))]
            yield (piece := Piece(sample, knots, natural=self.natural))
