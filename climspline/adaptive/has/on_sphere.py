"""One field on the sphere: the smoothing spline, and two hybrid adaptive splines."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from climspline.adaptive.curve import require_count, require_positive
from climspline.adaptive.has.features import Features, find_features
from climspline.adaptive.has.published import IDF, choose_centres
from climspline.adaptive.has.spline import Detail, KernelSpline, SurfaceKernel, fit_detail
from climspline.adaptive.kernel_regression import Eigenfunctions, KernelRegression, Observations, blocks
from climspline.arrays import Floats
from climspline.errors import InputError, require_choice
from climspline.kernels.slopes import SlopeKernel
from climspline.kernels.sphere import SphereKernel
from climspline.progress import progress
from climspline.spatial.ordering import spread_evenly, standard_order
from climspline.spatial.patches import Patches, cover

KERNELS = ("wahba1", "wahba2", "wahba3", "thin_plate")
# Up to this many sites, every site is a centre. Beyond, discs add the detail that a few centres miss.
_EXACT = 2000
_BROAD_CENTRES = 1000
# Entries in the matrix of sites by centres: 640 MB.
_BUDGET = 80_000_000
_PUBLISHED_CENTRES = 500  # Each costs a pass over the matrix of sites by candidates
_FIRST, _ALL = slice(0, 1), slice(None)
# Roughly how many draws, or bumps, each point has.
_WIDTH = 32


@dataclass(frozen=True)
class BlendedFeatures:
    """The features that each disc found for itself."""

    patches: Patches
    found: list[Features]

    def __call__(self, points: Floats, columns: slice) -> Floats:
        out = np.zeros((len(points), self.found[0].heights[:, columns].shape[1]))
        self.patches.blend([partial(features, columns=columns) for features in self.found], points, out)
        return out

    @cached_property
    def centres(self) -> Floats:
        """Discs overlap, so each feature is listed by the disc that has most say at its centre."""
        centres = np.concatenate([features.centres for features in self.found])
        finder = np.repeat(np.arange(len(self.found)), [len(features.centres) for features in self.found])
        most, owner = np.zeros(len(centres)), np.full(len(centres), -1)
        for disc, (rows, share) in enumerate(self.patches.shares(centres)):
            owner[rows[share > most[rows]]] = disc
            most[rows] = np.maximum(most[rows], share)
        return centres[owner == finder]


@dataclass(frozen=True)
class SphereFit:
    """A fitted field. Its methods take the kernel's points, and the unpenalised functions T at them."""

    spline: KernelSpline
    functions: Eigenfunctions
    detail: Detail | None = None
    features: Features | BlendedFeatures | None = None
    # The centres that the data chose, as unit vectors.
    chosen: Floats | None = None
    # Whether the model is only the span of the centres, which then leave nothing out.
    is_span: bool = False

    def __call__(self, points: Floats, null: Floats) -> Floats:
        return self._columns(points, null, _FIRST)[:, 0]

    def stderr(self, points: Floats, null: Floats) -> Floats:
        """Posterior standard deviation of the field, given the smoothing parameters."""
        fitted, omitted = self.spline.variances(self.functions, points, null)
        variance = self.spline.noise * (fitted if self.is_span else fitted + omitted)
        if self.detail is not None:
            variance = self.detail.variance(points, fitted, variance)
        if self.features is not None and len(self.features.centres):
            for rows in blocks(len(points), _WIDTH):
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
            for rows in blocks(len(points), _WIDTH):
                out[rows] += self.features(points[rows], columns)
        return out


def fit_sphere(
    data: Observations,
    slopes: SlopeKernel | None = None,
    *,
    method: str,
    kernel: str,
    smoothing: str | None,
    published: bool,
    max_centres: int | None,
    idf: float | None,
) -> SphereFit:
    """The fit that the options of ``ds.spline.surface`` ask for. With `slopes`, points are its positions."""
    require_choice("method", method, ("smoothing", "has"))
    require_choice("kernel", kernel, KERNELS)
    require_choice("published", published, (False, True))
    criterion = ("gcv" if published else "auto") if smoothing is None else smoothing
    require_choice("smoothing", criterion, ("auto", "reml", "gcv"))
    if not published:
        if max_centres is not None or idf is not None:
            raise InputError("max_centres and idf belong to the published procedure. Add published=True.")
        return (fit_adaptive if method == "has" else fit_spline)(
            data, slopes or SphereKernel(kernel), criterion
        )
    if method != "has":
        raise InputError("published=True is a form of the hybrid adaptive spline. Add method='has'.")
    max_centres, idf = _PUBLISHED_CENTRES if max_centres is None else max_centres, IDF if idf is None else idf
    require_count("max_centres", max_centres, 1)
    require_positive("idf", idf)
    return fit_published(data, SphereKernel(kernel), criterion, max_centres, idf)


def fit_spline(data: Observations, kernel: SurfaceKernel, criterion: str) -> SphereFit:
    """The smoothing spline. The first column of T is the constant, here and below."""
    data = _in_standard_order(data)
    regression, patches = _decompose(data, kernel)
    return _smooth(regression, kernel, patches, data.values[:, None], criterion)


def fit_adaptive(data: Observations, kernel: SurfaceKernel, criterion: str) -> SphereFit:
    """The smoothing spline with sharp features on top."""
    data = _in_standard_order(data)
    regression, patches = _decompose(data, kernel)
    features: Features | BlendedFeatures
    if patches is None:
        features = find_features(regression)
    else:
        local = replace(data, values=_without_trend(regression, kernel, patches), null=data.null[:, :1])
        features = _features_by_disc(local, kernel, patches)
    fit = _smooth(regression, kernel, patches, data.values[:, None] - features(data.points, _ALL), criterion)
    return replace(fit, features=features, chosen=features.centres)


def fit_published(
    data: Observations, kernel: SphereKernel, criterion: str, max_basis: int, idf: float
) -> SphereFit:
    """The procedure of Luo and Wahba (1997): a penalised regression on kernel functions chosen stepwise."""
    data = _in_standard_order(data)
    centres = choose_centres(data, kernel, max_basis=max_basis, idf=idf)
    fit = _smooth(KernelRegression(data, kernel, centres), kernel, None, data.values[:, None], criterion)
    return replace(fit, chosen=centres, is_span=True)


def _in_standard_order(data: Observations) -> Observations:
    """So that the order of the rows has no say in ties, discs or draws."""
    return data.take(standard_order(data.points[:, :3], data.values))


def _decompose(data: Observations, kernel: SurfaceKernel) -> tuple[KernelRegression, Patches | None]:
    sites = len(data.values)
    if sites <= _EXACT:
        return KernelRegression(data, kernel, data.points), None
    centres = spread_evenly(data.points[:, :3], min(_BROAD_CENTRES, max(_BUDGET // sites, 50)))
    return KernelRegression(data, kernel, data.points[centres]), cover(data.points)


def _smooth(
    regression: KernelRegression,
    kernel: SurfaceKernel,
    patches: Patches | None,
    columns: Floats,
    criterion: str,
) -> SphereFit:
    regression, data = regression.with_values(columns[:, 0]), regression.data
    spline = KernelSpline.fit(regression, kernel, columns, regression.best_penalty(criterion))
    if patches is None:
        return SphereFit(spline, regression.functions)
    residuals = columns - spline(data.points, data.null, _ALL)
    detail = fit_detail(patches, data.points, residuals, data.weights, kernel, criterion)
    return SphereFit(spline, regression.functions, detail)


def _without_trend(regression: KernelRegression, kernel: SurfaceKernel, patches: Patches) -> Floats:
    """The values less covariates and all that is broader than a disc, which a disc would take for a bump."""
    data, penalty = regression.data, regression.best_penalty("auto")
    values = data.values - data.null @ regression.solve(data.values, penalty)[0]
    while regression.df(penalty) > data.null.shape[1] + len(patches.members):
        penalty *= 2
    trend = KernelSpline.fit(regression, kernel, values[:, None], penalty)
    return values - trend(data.points, data.null * (np.arange(data.null.shape[1]) == 0), _FIRST)[:, 0]


def _features_by_disc(data: Observations, kernel: SurfaceKernel, patches: Patches) -> BlendedFeatures:
    discs = (data.take(members) for members in progress(patches.members, "Finding sharp features"))
    return BlendedFeatures(
        patches, [find_features(KernelRegression(disc, kernel, disc.points)) for disc in discs]
    )
