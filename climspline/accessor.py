"""``ds.spline`` and ``da.spline``.

The work is imported on first use, so that importing the package does not wait for numba or Matplotlib.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from climspline.api.fit import Fit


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
    ) -> Fit:
        """Fit a smoothing-spline ANOVA model over the sphere and time.

        Parameters
        ----------
        name : str, optional
            The variable, which a DataArray or a Dataset of one variable need not name.
        season : str, optional
            ``"annual"``, or months by their initials, such as ``"DJF"`` or ``"JJAS"``. By default the data
            keep their own step, but daily data become monthly.
        period : (int, int), optional
            First and last year, inclusive.
        model : {"climate", "classic"}
            The classic model is Luo's. The climate model adds weather, station offsets and drift.
        smoothing : {"reml", "gcv"} or dict, optional
            A dict fixes θ by term, and leaves other terms to the default: REML for the climate
            model and GCV for the classic.
        solver : {"auto", "cg", "sor", "backfit", "direct"}
            All give the same fit. The default is conjugate gradients.
        basis : {"auto", "full", "even", "has"}
            Every place, or `n_basis` centres that are spread evenly or chosen from the data.
        n_basis : int, optional
            The number of centres, 2,500 by default.
        covariates : list of str, optional
            Variables with one value for each place. By default the climate model uses elevation, if present.
        weights : str, DataArray or array, optional
            Inverse noise variances by place, up to a factor. Zero leaves a place out.
        robust : bool
            Down-weight outliers, and list them in `Fit.suspect_values` and `Fit.suspect_stations`.
        transform : {"sqrt", "log"}, optional
            Fit on this scale, which keeps results such as rainfall from being negative.
        kernel : {"exponential", "matern", "wahba1", "wahba2", "wahba3", "thin_plate"}, optional
            By default ``"exponential"`` for the climate model and ``"wahba2"`` for the classic.
        groups : "orthogonal" or list of lists of str, optional
            Groups of terms that backfitting updates in turn. By default all terms collapse into one step.
        tolerance : float, optional
            The solve stops when its residual has shrunk by this factor.
        max_iterations : int
            A solve that stops here gives a `ConvergenceWarning`.
        """
        from climspline.api.fit import fit

        return fit(
            self._obj,
            name,
            season=season,
            period=period,
            model=model,
            smoothing=smoothing,
            solver=solver,
            basis=basis,
            n_basis=n_basis,
            covariates=covariates,
            weights=weights,
            robust=robust,
            transform=transform,
            kernel=kernel,
            groups=groups,
            tolerance=tolerance,
            max_iterations=max_iterations,
        )

    def surface(self, name: str | None = None, **options: Any) -> Any:
        """Fit one field on the sphere."""
        from climspline.api.surface import fit_surface

        return fit_surface(self._obj, name, **options)


@xr.register_dataset_accessor("spline")
class DatasetAccessor(_Accessor):
    """``ds.spline``."""

    def regress(self, response: Any, predictors: Any, **options: Any) -> Any:
        """Model a variable by covariates."""
        from climspline.api.regression import regress

        return regress(self._obj, response, predictors, **options)


@xr.register_dataarray_accessor("spline")
class DataArrayAccessor(_Accessor):
    """``da.spline``."""

    def smooth(self, dim: Hashable, **options: Any) -> Any:
        """Smooth curves along one dimension."""
        from climspline.results.curves import smooth

        return smooth(self._obj, dim, **options)
