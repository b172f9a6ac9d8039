"""One labelled field fitted on the sphere, and its predictions."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from climspline.adaptive.curve import require_count, require_positive
from climspline.adaptive.has.published import IDF
from climspline.adaptive.has.sphere import SphereFit, fit_adaptive, fit_published, fit_spline
from climspline.adaptive.kernel_regression import Observations
from climspline.arrays import Floats
from climspline.cf.records import Field
from climspline.errors import DataWarning, InputError, require_choice
from climspline.kernels.sphere import SphereKernel, unit_vectors
from climspline.results.abscissa import settings
from climspline.results.targets import find_targets
from climspline.ssanova.geometry import local_average
from climspline.ssanova.setting import Locations, fill_covariates, informative_columns

METHODS = ("smoothing", "has")
KERNELS = ("wahba1", "wahba2", "wahba3", "thin_plate")
_FEWEST_PLACES = 5
_PUBLISHED_CENTRES = 500


class SurfaceResult:
    """A field on the sphere, fitted to its values at stations or cells.

    Attributes
    ----------
    df : float
        Degrees of freedom of the fit.
    noise : float
        Standard deviation about the surface of an observation of mean weight.
    slopes : dict
        The change in the field for one unit of each covariate; for elevation, one metre.
    """

    def __init__(self, field: Field, **options: Any) -> None:
        values = _one_field(field)
        weights = np.ones(len(values)) if field.weights is None else field.weights
        self._places, self._covariates, self._name = field.places, field.covariates, field.name
        self._attrs, self._used = field.attrs, np.isfinite(values) & (weights > 0)
        points = unit_vectors(field.places.lat, field.places.lon)
        if (count := len(np.unique(points[self._used], axis=0))) < _FEWEST_PLACES:
            raise InputError(
                f"A surface needs values at {_FEWEST_PLACES} or more different places, and {field.name!r} "
                f"has {count}. Choose another time, or a wider region."
            )
        known = np.reshape(list(field.covariates.values()), (len(field.covariates), len(values))).T
        self._sources = self._standardised(Locations(points, known)[np.flatnonzero(self._used)])
        values, weights = values[self._used], weights[self._used]
        self._level, self._scale = float(values.mean()), float(values.std()) * (np.ptp(values) > 0)
        standard = (values - self._level) / (self._scale or np.inf)
        data = Observations(
            self._sources.points, standard, self._null(self._sources), weights / weights.mean()
        )
        self._fit = _fit(data, **options)
        self._settings = settings(**options, covariates=self._names)
        noise, self.df = self._fit.summary()
        self.noise = self._scale * float(np.sqrt(noise))
        slopes = self._fit.spline.null_coefficients[1:, 0] * self._scale / self._spreads
        self.slopes = dict(zip(self._names, slopes.tolist(), strict=True))

    @property
    def centres(self) -> xr.Dataset:
        """Latitude and longitude of the centres that ``method="has"`` chose; none for the plain spline."""
        x, y, z = np.empty((3, 0)) if self._fit.chosen is None else self._fit.chosen.T
        lat, lon = np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))
        return xr.Dataset(
            coords={
                "lat": ("centre", lat, {"standard_name": "latitude", "units": "degrees_north"}),
                "lon": ("centre", lon, {"standard_name": "longitude", "units": "degrees_east"}),
            }
        )

    def predict(self, at: Any = None) -> xr.DataArray:
        """The fitted field.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            A resolution in degrees, or points or a grid, with covariates if they have them. Results at given
            points or grids are never masked. By default a grid's result comes on its own grid and mask, and
            stations' on a regular grid around them, masked far from any station.

        Returns
        -------
        DataArray
        """
        return self._evaluate(at, stderr=False)

    def stderr(self, at: Any = None) -> xr.DataArray:
        """The standard error of ``predict(at)``. For a new observation, add `noise` in quadrature."""
        return self._evaluate(at, stderr=True)

    def __repr__(self) -> str:
        count = self.centres.sizes["centre"]
        chosen = "" if self._fit.chosen is None else f"{count:,} chosen centre{'s' * (count != 1)}, "
        return (
            f"<Surface of {self._name!r} from {self._used.sum():,} places: {chosen}"
            f"{self.df:,.1f} degrees of freedom, noise {self.noise:.3g}"
            f"{''.join(f', {slope:.3g} per unit of {name}' for name, slope in self.slopes.items())}>"
        )

    def _standardised(self, sources: Locations) -> Locations:
        """Keep the covariates that can be fitted, with mean 0 and variance 1."""
        known = np.ma.masked_invalid(sources.covariates)
        means, spreads = (np.ma.filled(each, 0.0) for each in (known.mean(axis=0), known.std(axis=0)))
        spreads = np.where(spreads > 1e-12 * np.abs(means), spreads, np.inf)
        scaled = (sources.covariates - means) / spreads
        self._columns = list(informative_columns(Locations(sources.points, scaled)))
        self._names = [list(self._covariates)[column] for column in self._columns]
        self._means, self._spreads = means[self._columns], spreads[self._columns]
        if left_out := [name for name in self._covariates if name not in (*self._names, "elevation")]:
            message = f"Left out the covariate {left_out[0]!r}: it is constant, or follows from the others."
            warnings.warn(message, DataWarning, stacklevel=5)
        return Locations(sources.points, scaled[:, self._columns])

    def _null(self, targets: Locations) -> Floats:
        return np.c_[np.ones(len(targets)), fill_covariates(self._sources, targets)]

    def _guess_variance(self, targets: Locations) -> Floats:
        """What unknown covariates add to the error: their variance among the nearest sources."""
        variance, slopes = np.zeros(len(targets)), self._fit.spline.null_coefficients[1:, 0]
        for wanted, known, slope in zip(
            targets.covariates.T, self._sources.covariates.T, slopes, strict=True
        ):
            if (unknown := np.isnan(wanted)).any():
                have = ~np.isnan(known)
                around = local_average(self._sources.points[have], targets.points[unknown], 12)
                spread = around @ known[have] ** 2 - (around @ known[have]) ** 2
                variance[unknown] += slope**2 * np.maximum(spread, 0)
        return variance

    def _evaluate(self, at: Any, *, stderr: bool) -> xr.DataArray:
        targets = find_targets(at, self._places, self._covariates)
        shown = np.flatnonzero(targets.shown(self._used))
        covariates = (targets.covariates[shown][:, self._columns] - self._means) / self._spreads
        wanted = Locations(targets.points[shown], covariates)
        values = np.full(targets.places.size, np.nan)
        if stderr:
            fitted = self._fit.stderr(wanted.points, self._null(wanted))
            values[shown] = self._scale * np.sqrt(fitted**2 + self._guess_variance(wanted))
        else:
            values[shown] = self._level + self._scale * self._fit(wanted.points, self._null(wanted))
        name, attrs = (
            (f"{self._name}_stderr", _error_attrs(self._name, self._attrs))
            if stderr
            else (self._name, self._attrs)
        )
        return targets.places.fold(
            xr.DataArray(values, dims="place", name=name, attrs={**attrs, **self._settings})
        )


def _error_attrs(name: str, attrs: Mapping[str, str]) -> dict[str, str]:
    described = {**attrs, "long_name": f"standard error of {attrs.get('long_name', name)}"}
    if "standard_name" in attrs:
        described["standard_name"] += " standard_error"
    return described


def _one_field(field: Field) -> Floats:
    if extra := field.values.dims[:-1]:
        raise InputError(
            f"A surface is one field, but {field.name!r} also has the dimension {extra[0]!r}. Average or "
            f"select along it, as in .isel({extra[0]}=0), or use .spline.fit() to fit all times together."
        )
    return np.asarray(field.values.values, dtype=float)


def _fit(
    data: Observations,
    *,
    method: str,
    kernel: str,
    smoothing: str | None,
    published: bool,
    max_centres: int | None,
    idf: float | None,
) -> SphereFit:
    require_choice("method", method, METHODS)
    require_choice("kernel", kernel, KERNELS)
    require_choice("published", published, (False, True))
    criterion = ("gcv" if published else "auto") if smoothing is None else smoothing
    require_choice("smoothing", criterion, ("auto", "reml", "gcv"))
    if not published:
        if max_centres is not None or idf is not None:
            raise InputError("max_centres and idf belong to the published procedure. Add published=True.")
        return (fit_adaptive if method == "has" else fit_spline)(data, SphereKernel(kernel), criterion)
    if method != "has":
        raise InputError("published=True is a form of the hybrid adaptive spline. Add method='has'.")
    max_centres, idf = _PUBLISHED_CENTRES if max_centres is None else max_centres, IDF if idf is None else idf
    require_count("max_centres", max_centres, 1)
    require_positive("idf", idf)
    return fit_published(data, SphereKernel(kernel), criterion, max_centres, idf)
