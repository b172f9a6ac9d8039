"""``ds.spline`` and ``da.spline``.

The work is imported on first use, so that importing the package does not wait for numba or Matplotlib.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from climspline.api.fit import Fit
    from climspline.api.regression import Regression
    from climspline.api.surface import Surface


class _Accessor:
    def __init__(self, obj: xr.Dataset | xr.DataArray) -> None:
        self._obj = obj

    def fit(
        self,
        name: str | None = None,
        *,
        season: str | None = None,
        period: tuple[int, int] | None = None,
        model: str = "climate",
        smoothing: str | Mapping[str, float] | None = None,
        solver: str = "auto",
        basis: str = "auto",
        n_basis: int | None = None,
        covariates: Sequence[str] | None = None,
        weights: Any = None,
        robust: bool = False,
        transform: str | None = None,
        kernel: str | None = None,
        groups: str | Sequence[Sequence[str]] | None = None,
        tolerance: float | None = None,
        max_iterations: int = 10_000,
        back_transform: str | None = None,
        fill: str | None = None,
        homogenise: bool = False,
        known_breaks: Any = None,
        persistence: float | None = None,
        pool_months: bool = True,
        statistic: str | None = None,
        scale: float | None = None,
        weigh_days: bool = False,
        terrain: bool = True,
        step: str | None = None,
    ) -> Fit:
        """Fit a field over the sphere and time, from which come trends, anomalies and regional means.

        The model is a smoothing-spline ANOVA. The data may have gaps, and are not changed. Most fits need
        only the first of these groups of options:

        * everyday: `name`, `season`, `period`, and for raw records `homogenise`, `known_breaks`, `robust`;
        * how values are read: `statistic`, `scale`, `weigh_days`;
        * what is known of the places: `covariates`, `weights`, `terrain`;
        * the model: `transform`, `back_transform`, `model`, `kernel`, `smoothing`, `persistence`,
          `pool_months`, `fill`;
        * speed and precision: `basis`, `n_basis`, `solver`, `groups`, `tolerance`, `max_iterations`.

        Parameters
        ----------
        name : str, optional
            The variable, which a DataArray or a Dataset of one variable need not name.
        season : str, optional
            ``"annual"``, or months by their initials, such as ``"DJF"`` or ``"JJAS"``. By default the data
            keep their own step, but hourly and daily data become monthly.
        period : (int, int), optional
            First and last year, inclusive.
        step : {"day"}, optional
            Keep the days of daily or hourly station data, and give a `DailyFit`. Its maps and means are by
            day, and add up to the months of the monthly fit.
        homogenise : bool
            Find the breaks in station records, such as moves and new instruments, and fit the records without
            them. See `Fit.homogenised` and `Fit.breaks`. Intervals and tests include the breaks' uncertainty.
        known_breaks : DataFrame, dict or path, optional
            Dates from the station history: a table or CSV file with the columns ``station`` and ``time``, or
            dates by station. Their sizes are estimated and other breaks sought, so it implies `homogenise`.
        robust : bool
            Down-weight outliers, and list them in `Fit.suspect_values` and `Fit.suspect_stations`.
        statistic : {"mean", "sum", "max", "min"}, optional
            How steps become months and seasons. By default amounts such as rainfall are added up, extremes
            stay extremes and all else is averaged. The sum of a rate is its amount.
        scale : float, optional
            Multiply the values by this, such as 0.1 for tenths of their units. 1 says that they are right as
            they are, even if they look impossible.
        weigh_days : bool
            Weigh each month by its days in the mean of a season or a year. By default months count equally.
        covariates : list of str, optional
            Variables with one value for each place. By default the climate model uses elevation, if present.
        weights : str, DataArray or array, optional
            How much each place counts: twice the weight means half the noise variance. Zero leaves it out.
        terrain : bool
            For stations: take missing heights, and those of maps, from the bundled relief, and let the
            effects of height, coasts and valleys vary from place to place. False gives each covariate one
            slope, and borrows heights from nearby stations.
        transform : {"rain", "sqrt", "log", "none"}, optional
            The scale of the fit. By default the climate model gives precipitation its own, ``"rain"``, and
            keeps other quantities within their physical bounds. ``"none"`` does neither.
        back_transform : {"mean", "median"}, optional
            What a fit of square roots or logarithms gives. Means, the default, add up to the right totals.
        model : {"climate", "classic"}
            The classic model is that of Luo (1996). The climate model adds weather that changes from year to
            year, and each station's own offset and drift.
        kernel : {"exponential", "matern", "wahba1", "wahba2", "wahba3", "thin_plate"}, optional
            By default ``"exponential"`` for the climate model and ``"wahba2"`` for the classic.
        smoothing : {"reml", "gcv"} or dict, optional
            How θ, the size of each term against the noise, is chosen: by restricted maximum likelihood, the
            climate model's default, or by generalised cross-validation, the classic's. A dict fixes θ for
            the terms that it names, such as ``{"drift": 0}``, which removes that term.
        persistence : float, optional
            The correlation of the weather from one year to the next, from 0 up to 1. By default it is
            estimated, unless `smoothing` fixes the weather's θ.
        pool_months : bool
            Whether the calendar months share what they estimate, so that it varies smoothly through the year.
        fill : {"learned", "kernel"}, optional
            Whether `Fit.fill` learns from the record which places move together, as the climate model does
            by default, or gives the fit's own values.
        basis : {"auto", "full", "local", "even", "has"}
            How the field is held. ``"full"`` is exact, and the default for global grids and up to 3,500
            places. ``"local"``, the default beyond that, ties each place to its nearest neighbours only.
            ``"even"`` and ``"has"`` use `n_basis` of the places, spread evenly or chosen from the data.
        n_basis : int, optional
            The number of centres, 2,500 by default.
        solver : {"auto", "cg", "sor", "backfit", "direct"}
            The default is conjugate gradients. Under one basis all give the same fit, but the others
            cannot use the local basis, and beyond 3,500 places get the coarser ``"even"``.
        groups : "orthogonal" or list of lists of str, optional
            Groups of terms that backfitting updates in turn. By default all terms collapse into one step.
        tolerance : float, optional
            The solve stops when its residual has shrunk by this factor.
        max_iterations : int
            A solve that stops here gives a `ConvergenceWarning`.

        Returns
        -------
        Fit

        Examples
        --------
        >>> ds = climspline.datasets.load("colorado")
        >>> fit = ds.spline.fit("tas", season="JJA", period=(1988, 1997))
        >>> fit.trend(at=1.0).attrs["units"]
        'degC/decade'
        """
        from climspline.api.daily_fit import fit_daily
        from climspline.api.fit import fit
        from climspline.errors import require_choice
        from climspline.ssanova.settings import Settings

        reading = {"season": season, "period": period, "covariates": covariates, "weights": weights}
        reading |= {"statistic": statistic, "scale": scale, "weigh_days": weigh_days}
        settings = Settings(
            model=model,
            terrain=terrain,
            smoothing=smoothing,
            solver=solver,
            basis=basis,
            n_basis=n_basis,
            robust=robust,
            kernel=kernel,
            transform=transform,
            groups=groups,
            tolerance=tolerance,
            max_iterations=max_iterations,
            back_transform=back_transform,
            fill=fill,
            persistence=persistence,
            pool_months=pool_months,
        )
        require_choice("step", step, (None, "day"))
        return (fit_daily if step else fit)(self._obj, name, reading, settings, homogenise, known_breaks)

    def surface(
        self,
        name: str | None = None,
        *,
        method: str = "smoothing",
        covariates: Sequence[str] | None = None,
        weights: Any = None,
        kernel: str = "wahba2",
        smoothing: str | None = None,
        published: bool = False,
        max_centres: int | None = None,
        idf: float | None = None,
        transform: str | None = None,
        terrain: bool = True,
    ) -> Surface:
        """Fit one field, with no time, at stations or on any grid.

        Parameters
        ----------
        name : str, optional
            The variable of a Dataset.
        method : {"smoothing", "has"}
            The smoothing spline on the sphere, or the hybrid adaptive spline, which adds sharp features to it
            where the data show them.
        covariates : list of str, optional
            Variables that enter linearly. By default elevation, if there is one; ``[]`` uses none.
        weights : str, DataArray or array_like, optional
            Inverse noise variances, up to a factor. A place with weight 0 is left out.
        kernel : {"wahba2", "wahba1", "wahba3", "thin_plate"}
            ``wahba1`` suits rougher fields than the default, and ``wahba3`` smoother ones.
        smoothing : {"auto", "reml", "gcv"}, optional
            How the amount of smoothing is chosen. The default is "auto", the smoother of the other two,
            or "gcv" if `published`.
        published : bool
            With ``method="has"``, follow Luo and Wahba (1997) exactly, which predicts less well.
        max_centres : int, optional
            The most centres that the published procedure tries; 500 by default.
        idf : float, optional
            The degrees of freedom that it charges for each; 1.2 by default. Higher values keep fewer.
        transform : {"rain", "sqrt", "log", "none"}, optional
            The scale of the fit; results are means in the data's units. By default, unless `published`,
            precipitation is fitted as square roots and other quantities are kept within their bounds.
        terrain : bool
            As for `fit`. The `published` procedure takes heights from the relief, but keeps one slope.

        Returns
        -------
        Surface

        Examples
        --------
        >>> surface = ds.sel(time="1990-07").squeeze().spline.surface("tas")
        >>> surface.predict(0.5).dims
        ('lat', 'lon')
        """
        from climspline.api.surface import Surface
        from climspline.cf.records import read_field
        from climspline.cf.space.heights import uses_terrain

        field = read_field(self._obj, name, covariates=covariates, weights=weights)
        return Surface(
            field,
            terrain=uses_terrain(terrain, field.places, field.covariates, covariates),
            method=method,
            kernel=kernel,
            smoothing=smoothing,
            published=published,
            max_centres=max_centres,
            idf=idf,
            transform=transform,
        )


@xr.register_dataset_accessor("spline")
class DatasetAccessor(_Accessor):
    """``ds.spline``."""

    _obj: xr.Dataset

    def stations_in(self, region: Any, *, margin_km: float = 100.0) -> xr.Dataset:
        """The stations that lie in a region or near it, to fit that part of a large archive.

        Parameters
        ----------
        region
            A country or US state, a box, polygons or a file of outlines, as for `Fit.mean`.
        margin_km : float
            Also keep the stations up to this far outside it. They improve the map along the border, and
            help to find breaks. With 0, a station on the shore may fall just outside a country's outline.

        Returns
        -------
        Dataset
            By station and time, without the other stations.

        Examples
        --------
        >>> ds.spline.stations_in("Kansas", margin_km=50).sizes["station"] < ds.sizes["station"]
        True
        """
        from climspline.regions.selection import stations_in

        return stations_in(self._obj, region, margin_km)

    def regress(
        self,
        response: str | Sequence[str],
        predictors: str | Sequence[str],
        *,
        method: str = "additive",
        **options: Any,
    ) -> Regression:
        """Relate one or several variables to covariates.

        Every element of the response is a case. The predictors are broadcast to it, and cases with a missing
        value are left out. Time counts in decimal years.

        Parameters
        ----------
        response, predictors : str or list of str
            Names of variables or coordinates.
        method : {"additive", "polymars"}
            A smooth curve for each predictor, or a selection of linear splines and their products.
        **options
            Passed to `climspline.adaptive.fit_additive` or `climspline.adaptive.fit_polymars`.
            ``weights`` and ``test`` may be DataArrays or the names of variables.

        Returns
        -------
        Regression

        Examples
        --------
        >>> model = ds.sel(time="1990-07").squeeze().spline.regress("tas", ["elevation", "lat"])
        >>> model.predict(xr.Dataset({"elevation": 1609, "lat": 39.74})).round().item()
        22.0
        """
        from climspline.api.regression import Regression

        return Regression(self._obj, response, predictors, method=method, **options)


@xr.register_dataarray_accessor("spline")
class DataArrayAccessor(_Accessor):
    """``da.spline``."""

    _obj: xr.DataArray

    def smooth(
        self,
        dim: Hashable | None = None,
        *,
        method: str = "smoothing",
        derivative: int = 0,
        at: Any = None,
        full: bool = False,
        level: float | None = 0.95,
        **options: Any,
    ) -> xr.DataArray | xr.Dataset:
        """Fit a curve along one dimension, separately for each position on the others.

        Gaps inside a series are filled; before its first value and after its last the result is NaN. A series
        too short to fit gives NaN, and the call warns once. Data in dask chunks stay lazy.

        Parameters
        ----------
        dim : str, optional
            A dimension, or a coordinate along one. By default the only dimension, or else time.
        method : {"smoothing", "has", "sars", "local_penalty", "stepwise"}
            The estimator: ``climspline.adaptive.fit_<method>``.
        derivative : {0, 1, 2}
            Return this derivative: per decade along time, and per unit of any other coordinate. The
            default method takes the second from a quintic spline, which leaves it free at the ends.
        at : array_like, optional
            Values of the coordinate at which to evaluate the curves, in place of the data's own. Along time,
            dates or decimal years. A Dataset or DataArray gives its own values of the coordinate.
        full : bool
            Return a Dataset with ``curve``, ``stderr``, ``lower``, ``upper``, ``df``, ``noise``,
            ``autocorrelation`` and ``knots``. Knots are padded with NaN, and are decimal years along time.
        level : float or None
            Coverage of the pointwise band in that Dataset. None leaves the band out, which saves a bootstrap.
        **options
            Passed to the estimator. All take ``autocorrelation``, a lag-one correlation or ``"auto"``.
            It is ``"auto"`` for the default method along time, and otherwise 0.

        Returns
        -------
        DataArray, or Dataset if `full`

        Examples
        --------
        >>> fit.mean().spline.smooth(derivative=1).attrs["units"]
        'degC/decade'
        """
        from climspline.api.smooth import smooth

        return smooth(
            self._obj, dim, method=method, derivative=derivative, at=at, full=full, level=level, **options
        )

    def plot(
        self,
        *,
        region: Any = None,
        stipple: xr.DataArray | None = None,
        col: Hashable | None = None,
        col_wrap: int | None = None,
        ax: Any = None,
        **style: Any,
    ) -> Any:
        """Map any field on a grid or at points, as a fit draws its own maps.

        Parameters
        ----------
        region : optional
            Cut and mask the map to a region, given as for `Fit.mean`.
        stipple : xarray.DataArray, optional
            True where the map is to be dotted.
        col : str, optional
            A dimension, each of whose entries gets a panel. The panels share one colour bar.
        col_wrap : int, optional
            The number of panels in a row.
        ax : matplotlib.axes.Axes, optional
            Cartopy's axes or plain ones, and with `col` one for each panel. By default a new figure.
        **style
            ``title``, ``label``, ``colorbar``, ``cmap``, ``levels``, ``vmin``, ``vmax`` and ``norm``. Also
            ``diverging``, to give the two signs their own colours or not; ``stipple_label``, for what the
            dots mean; ``stations`` to mark, such as `Fit.stations`; and ``borders``, regions to outline.

        Returns
        -------
        matplotlib.axes.Axes, or with `col` an array of them

        Examples
        --------
        >>> summers = fit.anomaly([1989, 1990], at=0.5)
        >>> [ax.get_title() for ax in summers.spline.plot(col="time", region="Colorado")]
        ['1989', '1990']
        """
        from climspline.maps.any_field import plot_field

        return plot_field(self._obj, region, stipple, col, col_wrap, ax, style)
