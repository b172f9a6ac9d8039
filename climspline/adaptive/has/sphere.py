"""One field on the sphere: the smoothing spline, and two hybrid adaptive splines."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from climspline.adaptive.has.bumps import Bumps
from climspline.adaptive.has.features import Features, find_features
from climspline.adaptive.has.patches import Patches, cover
from climspline.adaptive.has.published import choose_centres
from climspline.adaptive.has.spline import Detail, Spline, fit_detail
from climspline.adaptive.kernel_regression import Eigenfunctions, KernelRegression, Observations, blocks
from climspline.adaptive.spread import spread_evenly, standard_order
from climspline.arrays import Floats
from climspline.kernels.sphere import SphereKernel
from climspline.progress import progress

# Up to this many sites, every site is a centre. Beyond, discs add the detail that a few centres miss.
_EXACT = 2000
_BROAD_CENTRES = 1000
# Entries in the matrix of sites by centres: 640 MB.
_BUDGET = 80_000_000
_FIRST = slice(0, 1)


@dataclass(frozen=True)
class SphereFit:
    """A fitted field. Its methods take unit vectors, and the unpenalised functions T at them."""

    spline: Spline
    functions: Eigenfunctions
    detail: Detail | None = None
    features: Features | None = None
    # The centres that the data chose, as unit vectors.
    chosen: Floats | None = None

    def __call__(self, points: Floats, null: Floats) -> Floats:
        return self._columns(points, null, _FIRST)[:, 0]

    def stderr(self, points: Floats, null: Floats) -> Floats:
        """Posterior standard deviation of the field, given the smoothing parameters."""
        fitted, omitted = self.spline.variances(self.functions, points, null)
        variance = self.spline.noise * (fitted + omitted)
        if self.detail is not None:
            variance = self.detail.variance(points, fitted, variance)
        if self.features is not None and len(self.features.centres):
            for rows in blocks(len(points), self.features.heights.shape[1]):
                variance[rows] += self._columns(points[rows], null[rows], slice(1, None)).var(axis=1)
        return np.sqrt(np.maximum(variance, 0))

    def summary(self) -> tuple[float, float]:
        """The noise variance at unit weight, and the degrees of freedom, with one for each feature."""
        noise, df = (self.spline.noise, 0.0) if self.detail is None else self.detail.summary()
        return noise, self.spline.df + df + (0 if self.features is None else len(self.features.centres))

    def _columns(self, points: Floats, null: Floats, columns: slice) -> Floats:
        out = self.spline(points, null, columns)
        if self.detail is not None:
            self.detail(points, columns, out)
        if self.features is not None:
            for rows in blocks(len(points), 64):
                out[rows] += self.features(points[rows], columns)
        return out


def fit_spline(data: Observations, kernel: SphereKernel, criterion: str = "reml") -> SphereFit:
    """The smoothing spline. The first column of T is the constant, here and below."""
    data = _in_standard_order(data)
    regression, patches = _decompose(data, kernel)
    return _smooth(regression, kernel, patches, data.values[:, None], criterion)


def fit_adaptive(data: Observations, kernel: SphereKernel, criterion: str = "reml") -> SphereFit:
    """The smoothing spline with sharp features on top."""
    data = _in_standard_order(data)
    regression, patches = _decompose(data, kernel)
    if patches is None:
        features = find_features(regression)
    else:
        slopes = regression.solve(data.values, regression.best_penalty("reml"))[0]
        local = replace(data, values=data.values - data.null @ slopes, null=data.null[:, :1])
        features = _features_by_disc(local, kernel, patches)
    fit = _smooth(regression, kernel, patches, data.values[:, None] - features(data.points), criterion)
    return replace(fit, features=features, chosen=features.centres)


def fit_published(
    data: Observations, kernel: SphereKernel, criterion: str, max_basis: int, idf: float
) -> SphereFit:
    """The procedure of Luo and Wahba (1997): a penalised regression on kernel functions chosen stepwise."""
    data = _in_standard_order(data)
    centres = choose_centres(data, kernel, max_basis=max_basis, idf=idf)
    fit = _smooth(KernelRegression(data, kernel, centres), kernel, None, data.values[:, None], criterion)
    return replace(fit, chosen=centres)


def _in_standard_order(data: Observations) -> Observations:
    """So that the order of the rows has no say in ties, discs or draws."""
    return data.take(standard_order(data.points, data.values))


def _decompose(data: Observations, kernel: SphereKernel) -> tuple[KernelRegression, Patches | None]:
    sites = len(data.values)
    if sites <= _EXACT:
        return KernelRegression(data, kernel, data.points), None
    centres = spread_evenly(data.points, min(_BROAD_CENTRES, max(_BUDGET // sites, 50)))
    return KernelRegression(data, kernel, data.points[centres]), cover(data.points)


def _smooth(
    regression: KernelRegression,
    kernel: SphereKernel,
    patches: Patches | None,
    columns: Floats,
    criterion: str,
) -> SphereFit:
    regression, data = regression.with_values(columns[:, 0]), regression.data
    spline = Spline.fit(regression, kernel, columns, regression.best_penalty(criterion))
    if patches is None:
        return SphereFit(spline, regression.functions)
    residuals = columns - spline(data.points, data.null, slice(None))
    detail = fit_detail(patches, data.points, residuals, data.weights, kernel, criterion)
    return SphereFit(spline, regression.functions, detail)


def _features_by_disc(data: Observations, kernel: SphereKernel, patches: Patches) -> Features:
    """Search each disc apart. Discs that share a feature share its height, by their weights at its centre."""
    found = []
    for members in progress(patches.members, "Finding sharp features"):
        regression = KernelRegression(data.take(members), kernel, data.points[members])
        found.append(find_features(regression))
    shares = patches.own_shares([features.bumps.centres for features in found])
    heights = [share[:, None] * features.heights for share, features in zip(shares, found, strict=True)]
    bumps = Bumps.join([features.bumps for features in found])
    return Features(bumps, np.concatenate(heights), np.unique(_main_centres(found, patches), axis=0))


def _main_centres(found: list[Features], patches: Patches) -> Floats:
    """The centres of features, each from the disc that has most say there."""
    centres = np.concatenate([features.centres for features in found])
    most = np.zeros(len(centres))
    for rows, share in patches.shares(centres):
        most[rows] = np.maximum(most[rows], share)
    return centres[np.concatenate(patches.own_shares([features.centres for features in found])) >= most]
