"""The fitted field that ``ds.spline.surface`` returns."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from climspline.adaptive.has.on_sphere import KERNELS, fit_sphere
from climspline.adaptive.kernel_regression import Observations
from climspline.api.options import option_attrs
from climspline.arrays import Floats
from climspline.cf.quantities.units import per
from climspline.cf.records import Field
from climspline.cf.space.heights import elevation_first, network_of, survey_for
from climspline.errors import DataWarning, InputError
from climspline.kernels.slopes import COVARIATES
from climspline.kernels.sphere import unit_vectors
from climspline.results.targets import find_targets
from climspline.results.terrain import MEANING, raised, require_heights, typical
from climspline.ssanova.checks import surface_scale
from climspline.ssanova.covariate_effects import guess_variances
from climspline.ssanova.points import Points, fill_covariates, informative_columns
from climspline.ssanova.settings import link_for
from climspline.ssanova.slopes.model import SlopeModel
from climspline.ssanova.slopes.offsets import own_noise
from climspline.ssanova.slopes.selection import choose_slopes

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
        The change in the field for one unit of each covariate; for elevation, one metre. Where a slope
        varies from place to place, this is its mean over the stations.

    With a transform, `noise` and `slopes` are those of the square roots or logarithms.
    """

    def __init__(
        self, field: Field, transform: str | None = None, terrain: bool = True, **options: Any
    ) -> None:
        if extra := field.values.dims[:-1]:
            raise InputError(
                f"A surface is one field, but {field.name!r} also has the dimension {extra[0]!r}. Average or "
                f"select along it, as in .isel({extra[0]}=0), or use .spline.fit() to fit all times together."
            )
        values = np.asarray(field.values.values, dtype=float)
        weights = np.ones(len(values)) if field.weights is None else field.weights
        self._places, self._name = field.places, field.name
        self._covariates = elevation_first(field.covariates)
        self._attrs, self._used = field.attrs, np.isfinite(values) & (weights > 0)
        points = unit_vectors(field.places.lat, field.places.lon)
        if (count := len(np.unique(points[self._used], axis=0))) < _FEWEST_PLACES:
            raise InputError(
                f"A surface needs values at {_FEWEST_PLACES} or more different places, and {field.name!r} "
                f"has {count}. Choose another time, or a wider region."
            )
        self._transform, bounds = surface_scale(
            transform, field.quantity.is_precipitation, field.quantity.bounds, bool(options.get("published"))
        )
        self._link = link_for(self._transform, bounds)
        has_slopes = terrain and options["kernel"] in KERNELS and not options["published"]
        survey = survey_for(field.quantity, has_slopes and not self._transform) if terrain else None
        self._network = network_of(field.places, self._covariates, weights, survey)
        self._sources = self._network.points[np.flatnonzero(self._used)]
        self._columns = informative_columns(self._sources)
        names = [list(self._covariates)[column] for column in self._columns]
        if left_out := [name for name in self._covariates if name not in (*names, "elevation")]:
            message = f"Left out the covariate {left_out[0]!r}: it is constant, or follows from the others."
            warnings.warn(message, DataWarning, stacklevel=3)
        values, weights = values[self._used], weights[self._used]
        self._link.require_fit(values)
        values = self._link.transformed(values)
        weights = weights / weights.mean()
        self._model: SlopeModel | None = None
        if has_slopes:
            weights = self._choose_slopes(values, weights, options["kernel"], options["method"])
        positions = self._positions(self._sources)
        values = values - self._prior_mean(positions)
        self._level = float(values.mean())
        self._scale = float(values.std()) * (np.ptp(values) > 0)
        standard = (values - self._level) / (self._scale or np.inf)
        data = Observations(positions, standard, self._null(self._sources), weights)
        self._fit = fit_sphere(data, self._model.kernel if self._model else None, **options)
        self._settings = option_attrs(**options, transform=self._transform, covariates=names, terrain=terrain)
        noise, self.df = self._fit.summary()
        self.noise = self._scale * float(np.sqrt(noise))
        slopes = self._fit.spline.null_coefficients[1:, 0] * self._scale
        if self._model:
            slopes = np.array(
                [self._change(typical(self._sources), column).mean() for column in self._columns]
            )
        self._effects = slopes
        slopes = slopes / self._network.covariate_scales[1][list(self._columns)]
        self.slopes = dict(zip(names, slopes.tolist(), strict=True))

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

    def lapse_rate(self, at: Any = None) -> xr.DataArray:
        """How the field changes with height, between places that lie alike in the landscape.

        Parameters
        ----------
        at : float, Dataset or DataArray, optional
            As in `predict`.

        Returns
        -------
        DataArray
            Per kilometre, on the scale of the fit. It is the same everywhere unless the stations show that it
            varies.

        Examples
        --------
        >>> surface = ds.sel(time="1990-07").squeeze().spline.surface("tas")
        >>> -9 < surface.lapse_rate(1.0).mean().item() < -5
        True
        """
        require_heights(self._network)
        targets = find_targets(at, self._places, self._covariates)
        points = targets.located(self._network)
        change = self._change(replace(points, covariates=np.nan_to_num(points.covariates)), 0)
        units = self._attrs.get("units", "1")
        attrs = {
            "long_name": f"{self._attrs.get('long_name', self._name)} {MEANING}",
            "units": per(self._link.units(units), "km"),
        }
        values = np.where(targets.shown(self._used) & (change != 0), change, np.nan)
        name = f"{self._name}_lapse_rate"
        return targets.places.fold(
            xr.DataArray(values, dims="place", name=name, attrs=attrs | self._settings)
        )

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

    def _choose_slopes(self, values: Floats, weights: Floats, kernel: str, method: str) -> Floats:
        """Set the model with varying slopes, if there is one, and return the stations' weights in it."""
        found = choose_slopes(kernel, self._sources, self._columns, values, 0 * weights, weights)
        if found is None:
            return weights
        model, usual = found
        self._model = model
        if model.may_be_anomalies:
            warnings.warn(
                "The values were taken for temperatures, so the map cools with height. But they lie near "
                "zero, and could be anomalies. If so, put 'anomaly' in their name or long_name.",
                DataWarning,
                stacklevel=5,
            )
        variances = usual
        # A station at odds with the others counts for less, unless sharp features are what is sought.
        if model.has_prior and method != "has":
            positions = self._positions(self._sources)
            rest = (values - model.prior_mean(positions)) / model.variance**0.5
            variances = own_noise(model.kernel, positions, self._null(self._sources), usual, rest)
        # Scaled so that `noise` is that of a station on ground of average roughness.
        return np.mean(usual * weights) / variances

    def _prior_mean(self, positions: Floats) -> Floats:
        return self._model.prior_mean(positions) if self._model else np.zeros(len(positions))

    def _positions(self, targets: Points) -> Floats:
        return (
            self._model.positions(self._sources, self._columns, targets) if self._model else targets.vectors
        )

    def _change(self, points: Points, column: int) -> Floats:
        """For one unit more of a covariate, on the scale of the fit."""
        higher = raised(self._network, points, column)
        here, above = self._positions(points), self._positions(higher)
        above[:, : COVARIATES.start] = here[:, : COVARIATES.start]  # the field itself stays where it is
        return self._values(above, higher) - self._values(here, points)

    def _null(self, targets: Points) -> Floats:
        covariates = fill_covariates(self._sources, targets)[:, list(self._columns)]
        if self._model:
            covariates = covariates[:, self._model.is_free(self._columns)]
        return np.c_[np.ones(len(targets)), covariates]

    def _values(self, positions: Floats, targets: Points) -> Floats:
        """Less `_level`."""
        return self._prior_mean(positions) + self._scale * self._fit(positions, self._null(targets))

    def _mean(self, targets: Points) -> Floats:
        """On the scale of the fit, as is `_variance`."""
        return self._level + self._values(self._positions(targets), targets)

    def _variance(self, targets: Points) -> Floats:
        fitted = self._fit.stderr(self._positions(targets), self._null(targets))
        guessed = guess_variances(self._sources, self._columns, self._effects, targets)
        return (self._scale * fitted) ** 2 + guessed

    def _evaluate(self, at: Any, *, stderr: bool) -> xr.DataArray:
        targets = find_targets(at, self._places, self._covariates)
        targets.warn_of_guesses(self._network)
        shown = np.flatnonzero(targets.shown(self._used))
        wanted = targets.located(self._network)[shown]
        values, name, attrs = np.full(targets.places.size, np.nan), self._name, self._attrs | self._settings
        if stderr:
            variance = self._variance(wanted)
            if self._transform:
                variance = self._link.variance(self._mean(wanted), variance, self.noise**2)
            values[shown] = np.sqrt(variance)
            name, attrs["long_name"] = f"{name}_stderr", f"standard error of {attrs.get('long_name', name)}"
            if "standard_name" in attrs:
                attrs["standard_name"] += " standard_error"
        else:
            mean = self._mean(wanted)
            if self._transform:
                mean = self._link.mean(mean, self._variance(wanted) + self.noise**2)
            values[shown] = self._link.bounded(mean)
        return targets.places.fold(xr.DataArray(values, dims="place", name=name, attrs=attrs))
