"""The fitted field that ``ds.spline.surface`` returns."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from climspline.adaptive.has.on_sphere import fit_sphere
from climspline.adaptive.kernel_regression import Observations
from climspline.api.options import option_attrs
from climspline.arrays import Floats
from climspline.cf.records import Field
from climspline.errors import DataWarning, InputError
from climspline.kernels.sphere import unit_vectors
from climspline.results.targets import find_targets
from climspline.ssanova.checks import surface_scale
from climspline.ssanova.geometry import local_average
from climspline.ssanova.points import Points, fill_covariates, informative_columns
from climspline.ssanova.transforms import (
    kept_bounds,
    require_amounts,
    transformed,
    true_mean,
    true_variance,
    within,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_PLACES = 5  # Fewer cannot tell a level and a slope from noise


class Surface:
    """A field on the sphere, fitted to its values at stations or cells by ``ds.spline.surface``.

    Attributes
    ----------
    df : float
        Degrees of freedom of the fit.
    noise : float
        Standard deviation about the surface of an observation of mean weight.
    slopes : dict
        The change in the field for one unit of each covariate; for elevation, one metre.

    With a transform, `noise` and `slopes` are those of the square roots or logarithms.
    """

    def __init__(self, field: Field, transform: str | None = None, **options: Any) -> None:
        if extra := field.values.dims[:-1]:
            raise InputError(
                f"A surface is one field, but {field.name!r} also has the dimension {extra[0]!r}. Average or "
                f"select along it, as in .isel({extra[0]}=0), or use .spline.fit() to fit all times together."
            )
        values = np.asarray(field.values.values, dtype=float)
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
        self._sources = self._standardised(
            Points(points, known, np.arange(len(points)))[np.flatnonzero(self._used)]
        )
        values, weights = values[self._used], weights[self._used]
        bounds = kept_bounds(field.quantity.bounds, values)
        self._transform, self._bounds = surface_scale(
            transform, field.quantity.is_precipitation, bounds, bool(options.get("published"))
        )
        if self._transform == "rain":
            require_amounts(values)
        values = transformed(values, self._transform)
        self._level, self._scale = float(values.mean()), float(values.std()) * (np.ptp(values) > 0)
        standard = (values - self._level) / (self._scale or np.inf)
        data = Observations(
            self._sources.vectors, standard, self._null(self._sources), weights / weights.mean()
        )
        self._fit = fit_sphere(data, **options)
        self._settings = option_attrs(**options, transform=self._transform, covariates=self._names)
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

        Examples
        --------
        >>> surface = ds.sel(time="1990-07").squeeze().spline.surface("tas")
        >>> denver = xr.Dataset(coords={"lat": 39.74, "lon": -104.99, "elevation": 1609})
        >>> round(surface.predict(denver).item())
        21
        """
        return self._evaluate(at, stderr=False)

    def stderr(self, at: Any = None) -> xr.DataArray:
        """The standard error of ``predict(at)``. It leaves out the `noise` of a new observation.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            As in `predict`.

        Returns
        -------
        DataArray

        Examples
        --------
        >>> surface = ds.sel(time="1990-07").squeeze().spline.surface("tas")
        >>> surface.stderr(1.0).name
        'tas_stderr'
        """
        return self._evaluate(at, stderr=True)

    def plot(self, at: Any = None, *, ax: Axes | None = None, **options: Any) -> Axes:
        """Map the field, with the stations as dots and the chosen centres as rings.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            As in `predict`.
        ax : Axes, optional
            Cartopy axes keep their projection and extent.
        **options
            ``title``, ``diverging``, ``colorbar``, ``cmap``, ``levels``, ``vmin`` and ``vmax``.

        Returns
        -------
        Axes

        Examples
        --------
        >>> surface = ds.sel(time="1990-07").squeeze().spline.surface("tas")
        >>> ax = surface.plot(0.25, title="July 1990")
        """
        from climspline.maps.surface_map import draw_surface

        places, centres = self._places, self.centres
        stations = None if places.is_grid else (places.lat[self._used], places.lon[self._used])
        chosen = None if self._fit.chosen is None else (centres.lat.values, centres.lon.values)
        return draw_surface(self.predict(at), stations, chosen, ax, options)

    def __repr__(self) -> str:
        count = self.centres.sizes["centre"]
        chosen = "" if self._fit.chosen is None else f"{count:,} chosen centre{'s' * (count != 1)}, "
        return (
            f"<Surface of {self._name!r} from {self._used.sum():,} places: {chosen}"
            f"{self.df:,.1f} degrees of freedom, noise {self.noise:.3g}"
            f"{''.join(f', {slope:.3g} per unit of {name}' for name, slope in self.slopes.items())}>"
        )

    def _standardised(self, sources: Points) -> Points:
        """Keep the covariates that can be fitted, with mean 0 and variance 1."""
        known = np.ma.masked_invalid(sources.covariates)
        means, spreads = (np.ma.filled(each, 0.0) for each in (known.mean(axis=0), known.std(axis=0)))
        spreads = np.where(spreads > 1e-12 * np.abs(means), spreads, np.inf)
        scaled = (sources.covariates - means) / spreads
        self._columns = list(informative_columns(replace(sources, covariates=scaled)))
        self._names = [list(self._covariates)[column] for column in self._columns]
        self._means, self._spreads = means[self._columns], spreads[self._columns]
        if left_out := [name for name in self._covariates if name not in (*self._names, "elevation")]:
            message = f"Left out the covariate {left_out[0]!r}: it is constant, or follows from the others."
            warnings.warn(message, DataWarning, stacklevel=4)
        return replace(sources, covariates=scaled[:, self._columns])

    def _null(self, targets: Points) -> Floats:
        return np.c_[np.ones(len(targets)), fill_covariates(self._sources, targets)]

    def _guess_variance(self, targets: Points) -> Floats:
        """What unknown covariates add to the error: their variance among the nearest sources."""
        variance, slopes = np.zeros(len(targets)), self._fit.spline.null_coefficients[1:, 0]
        for wanted, known, slope in zip(
            targets.covariates.T, self._sources.covariates.T, slopes, strict=True
        ):
            if (unknown := np.isnan(wanted)).any():
                have = ~np.isnan(known)
                around = local_average(self._sources.vectors[have], targets.vectors[unknown], 12)
                spread = around @ known[have] ** 2 - (around @ known[have]) ** 2
                variance[unknown] += slope**2 * np.maximum(spread, 0)
        return variance

    def _mean(self, targets: Points) -> Floats:
        """On the scale of the fit, as is `_variance`."""
        return self._level + self._scale * self._fit(targets.vectors, self._null(targets))

    def _variance(self, targets: Points) -> Floats:
        fitted = self._fit.stderr(targets.vectors, self._null(targets))
        return self._scale**2 * (fitted**2 + self._guess_variance(targets))

    def _evaluate(self, at: Any, *, stderr: bool) -> xr.DataArray:
        targets = find_targets(at, self._places, self._covariates)
        shown = np.flatnonzero(targets.shown(self._used))
        covariates = (targets.covariates[shown][:, self._columns] - self._means) / self._spreads
        wanted = Points(targets.points[shown], covariates, targets.cell[shown])
        values, name, attrs = np.full(targets.places.size, np.nan), self._name, self._attrs | self._settings
        if stderr:
            variance = self._variance(wanted)
            if self._transform:
                variance = true_variance(self._mean(wanted), variance, self.noise**2, self._transform)
            values[shown] = np.sqrt(variance)
            name, attrs["long_name"] = f"{name}_stderr", f"standard error of {attrs.get('long_name', name)}"
            if "standard_name" in attrs:
                attrs["standard_name"] += " standard_error"
        else:
            mean = self._mean(wanted)
            if self._transform:
                mean = true_mean(mean, self._variance(wanted) + self.noise**2, self._transform)
            values[shown] = within(mean, self._bounds)
        return targets.places.fold(xr.DataArray(values, dims="place", name=name, attrs=attrs))
