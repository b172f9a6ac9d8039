"""The model that ``ds.spline.regress`` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from climspline import adaptive
from climspline.api.options import estimator, option_attrs
from climspline.arrays import Floats
from climspline.cf.abscissa import described
from climspline.cf.names import as_dataset, require_variable
from climspline.cf.predictors import Predictor, by_case, case_option, observed, variable_names
from climspline.errors import InputError, require_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVE_POINTS, _SURFACE_POINTS = 200, 80  # Enough for a plot to look smooth


class Regression:
    """A response related to covariates by splines, made by ``ds.spline.regress``. Print it to see its terms.

    Attributes
    ----------
    responses, predictors : tuple of str
    interactions : list of tuple
        The pairs of predictors that share a term.
    """

    def __init__(
        self,
        ds: xr.Dataset,
        response: Hashable | Sequence[Hashable],
        predictors: Hashable | Sequence[Hashable],
        *,
        method: str = "additive",
        **options: Any,
    ) -> None:
        require_choice("method", method, ("additive", "polymars"))
        fit = estimator(method, options)
        if "names" in options:
            raise InputError("The predictors take their names from the Dataset. Rename them there.")
        self.responses = variable_names("response", response)
        self.predictors = variable_names("predictors", predictors)
        self._several = not isinstance(response, str)
        for name in self.responses:
            require_variable(ds, name, "response")
            if name in self.predictors:
                raise InputError(f"{name!r} is both a response and a predictor. Remove it from one.")
        self._readers = [Predictor.of(ds, name) for name in self.predictors]
        self._attrs = {name: described(ds[name]) for name in self.responses}
        self._settings = option_attrs(method=method, predictors=" ".join(self.predictors), **options)

        like = ds[self.responses[0]]
        columns = {name: observed(ds[name]) for name in self.responses}
        self._fitted = {reader.name: reader.read(ds) for reader in self._readers}
        self._like = xr.DataArray(np.broadcast_to(False, like.shape), like.coords, like.dims)
        y = np.column_stack([by_case(values, like, name) for name, values in columns.items()])
        x = np.column_stack([by_case(values, like, name) for name, values in self._fitted.items()])
        for option in ("weights", "test"):
            if isinstance(options.get(option), str | xr.DataArray):
                options[option] = by_case(case_option(ds, option, options[option]), like, option)
        self._model: adaptive.CovariateModel = fit(x, y, names=self.predictors, **options)
        self.interactions = self._model.interactions

    @property
    def terms(self) -> pd.DataFrame:
        """The terms, as a table. Several responses add a level to its index."""
        tables = {name: self._model.terms(k) for k, name in enumerate(self.responses)}
        return pd.concat(tables, names=["response"]) if self._several else tables[self.responses[0]]

    @property
    def diagnostics(self) -> xr.Dataset:
        """Degrees of freedom ``df``, residual standard deviation ``noise`` and ``r_squared``."""
        variables = {name: ("response", getattr(self._model, name)) for name in ("df", "noise", "r_squared")}
        ds = xr.Dataset(variables, {"response": list(self.responses)}, self._settings)
        return ds if self._several else ds.squeeze("response", drop=True)

    def predict(self, ds: xr.Dataset | xr.DataArray | None = None, *, extrapolate: bool = True) -> Any:
        """The response, for given values of the predictors.

        Parameters
        ----------
        ds : Dataset or DataArray, optional
            The predictors, which are broadcast against each other. Dask chunks stay lazy.
            By default the fitted data.
        extrapolate : bool
            Beyond the fitted range of a predictor the model is linear in it, or NaN without this.

        Returns
        -------
        DataArray, or Dataset if the responses were given as a list

        Examples
        --------
        >>> model = ds.sel(time="1990").mean("time").spline.regress("tas", ["elevation", "lat"])
        >>> model.predict(xr.Dataset(coords={"elevation": [1500, 2500], "lat": 39})).values.round()
        array([11.,  4.])
        """
        result = self._evaluate(partial(self._model.predict, extrapolate=extrapolate), ds)
        return result if self._several else result[self.responses[0]]

    def stderr(self, ds: xr.Dataset | xr.DataArray | None = None, *, extrapolate: bool = True) -> Any:
        """Standard error of `predict`, taking the terms as given and the cases as independent.

        Parameters
        ----------
        ds : Dataset or DataArray, optional
            The predictors, which are broadcast against each other. Dask chunks stay lazy.
            By default the fitted data.
        extrapolate : bool
            Beyond the fitted range of a predictor the model is linear in it, or NaN without this.

        Returns
        -------
        DataArray, or Dataset if the responses were given as a list

        Examples
        --------
        >>> model = ds.sel(time="1990").mean("time").spline.regress("tas", ["elevation", "lat"])
        >>> model.stderr().dims
        ('station',)
        """
        result = self._evaluate(partial(self._model.stderr, extrapolate=extrapolate), ds)
        for name, da in result.items():
            da.attrs.pop("standard_name", None)
            da.attrs["long_name"] = f"standard error of {da.attrs.get('long_name', name)}"
        return result if self._several else result[self.responses[0]]

    def effect(
        self, predictor: str, other: str | None = None, *, response: str | None = None, level: float = 0.95
    ) -> xr.Dataset:
        """How a response follows one predictor or a pair, averaged over the rest and centred on zero.

        Parameters
        ----------
        predictor, other : str
            The predictor, and optionally a second one.
        response : str, optional
            Which of several responses; by default the first.
        level : float
            The pointwise coverage of the band.

        Returns
        -------
        Dataset
            ``effect`` over the fitted range. For one predictor, also its band ``lower`` and ``upper``.

        Examples
        --------
        >>> model = ds.sel(time="1990").mean("time").spline.regress("tas", ["elevation", "lat"])
        >>> list(model.effect("elevation"))
        ['effect', 'lower', 'upper']
        """
        response = self.responses[0] if response is None else response
        require_choice("response", response, self.responses)
        k, names = self.responses.index(response), [predictor] if other is None else [predictor, other]
        for name in names:
            require_choice("predictor", name, self.predictors)
        curves = [self._model.effect(name, k) for name in names]
        points = [np.linspace(*curve.domain, _SURFACE_POINTS if other else _CURVE_POINTS) for curve in curves]
        if other is None:
            points = [np.union1d(points[0], curves[0].knots)]
            lower, upper = curves[0].band(points[0], level=level)
            values = {"effect": curves[0](points[0]), "lower": lower, "upper": upper}
        else:
            values = {"effect": self._model.joint_effect((predictor, other), points[0], points[1], k)}
        attrs = {key: value for key, value in self._attrs[response].items() if key == "units"}
        attrs["long_name"] = f"effect on {response}"
        coords = {
            name: (name, each, self._readers[self.predictors.index(name)].attrs)
            for name, each in zip(names, points, strict=True)
        }
        return xr.Dataset(
            {name: (names, each, attrs) for name, each in values.items()}, coords, self._settings
        )

    def plot(self, *predictors: str, response: str | None = None, ax: Axes | None = None) -> Axes | Figure:
        """Draw effects, with the fitted cases marked to show where the data are.

        Parameters
        ----------
        *predictors : str
            One predictor draws its effect with a 95% band, and two draw their joint effect as contours.
            With none, a figure has a panel for every predictor and every interaction.
        response : str, optional
            Which of several responses; by default the first.
        ax : Axes, optional
            Where to draw one effect.

        Returns
        -------
        Axes, or the Figure of all effects

        Examples
        --------
        >>> model = ds.sel(time="1990").mean("time").spline.regress("tas", ["elevation", "lat"])
        >>> ax = model.plot("elevation")
        """
        from climspline.maps import effects

        if len(predictors) > 2 or (ax is not None and not predictors):
            raise InputError(
                "One panel shows one predictor or two. Name them, as in plot('elevation', ax=ax)."
            )
        panels = [predictors] if predictors else [*((name,) for name in self.predictors), *self.interactions]
        shown = [(self.effect(*names, response=response), self._cases(names)) for names in panels]
        return effects.draw_effect(*shown[0], ax=ax) if predictors else effects.draw_effects(shown)

    def __repr__(self) -> str:
        title = f"{self._settings['spline_method']} model of {', '.join(self.responses)}"
        explained = ", ".join(f"{value:.3f}" for value in self._model.r_squared)
        table = self.terms.iloc[:, :3].select_dtypes("number").to_string(float_format="%.4g")
        return f"<{title}, R² {explained}>\n{table}"

    def _cases(self, names: Sequence[str]) -> list[Floats]:
        """The fitted values of these predictors, at the cases that the fit used."""
        columns = np.array([by_case(self._fitted[name], self._like, name) for name in names])
        return list(columns[:, self._model.used])

    def _evaluate(
        self, function: Callable[[Floats], Floats], ds: xr.Dataset | xr.DataArray | None
    ) -> xr.Dataset:
        if not isinstance(ds, xr.Dataset | xr.DataArray | None):
            raise InputError(f"Give the predictors as an xarray Dataset, not a {type(ds).__name__}.")
        coords = (self._like if ds is None else ds).coords
        if ds is None:
            order = self._like.dims
            inputs = [values.set_dims(dict(self._like.sizes)) for values in self._fitted.values()]
        else:
            inputs = [reader.read(as_dataset(ds), lazily=True) for reader in self._readers]
            order = max(inputs, key=lambda values: values.ndim).dims
        stacked = xr.apply_ufunc(
            partial(_on_points, function),
            *inputs,
            output_core_dims=[["__response"]],
            dask="parallelized",
            dask_gufunc_kwargs={"output_sizes": {"__response": len(self.responses)}, "allow_rechunk": True},
            output_dtypes=[float],
        ).transpose(..., *order)
        result = xr.Dataset({name: stacked.isel({"__response": k}) for k, name in enumerate(self.responses)})
        for name in self.responses:
            result[name].attrs = self._attrs[name] | self._settings
        unwanted = [
            key for key, coord in coords.items() if key in result or set(coord.dims) - set(result.dims)
        ]
        kept = coords.to_dataset().drop_vars(unwanted).coords
        return result.assign_coords(kept).assign_attrs(self._settings)


def _on_points(function: Callable[[Floats], Floats], *columns: Floats) -> Floats:
    points = np.stack(np.broadcast_arrays(*columns), axis=-1)
    values = function(points.reshape(-1, len(columns)))
    return values.reshape(*points.shape[:-1], values.shape[-1])
