"""``ds.spline.surface``, and the surface that it returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from climspline.cf.records import read_field
from climspline.results.surface import SurfaceResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Surface(SurfaceResult):
    """One field on the sphere. It has `predict`, `stderr`, `plot`, `centres`, `df`, `noise` and `slopes`."""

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
        """
        from climspline.maps.surface import draw_surface

        places, centres = self._places, self.centres
        stations = None if places.is_grid else (places.lat[self._used], places.lon[self._used])
        chosen = None if self._fit.chosen is None else (centres.lat.values, centres.lon.values)
        return draw_surface(self.predict(at), stations, chosen, ax, options)


def fit_surface(
    obj: xr.Dataset | xr.DataArray,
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
) -> Surface:
    """Fit one field, with no time, at stations or on any grid.

    Parameters
    ----------
    obj : Dataset or DataArray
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
        With ``method="has"``, follow Luo and Wahba (1997) exactly. That predicts less well on real stations.
    max_centres : int, optional
        The most centres that the published procedure tries; 500 by default.
    idf : float, optional
        The degrees of freedom that it charges for each; 1.2 by default. Higher values keep fewer.

    Returns
    -------
    Surface
    """
    return Surface(
        read_field(obj, name, covariates=covariates, weights=weights),
        method=method,
        kernel=kernel,
        smoothing=smoothing,
        published=published,
        max_centres=max_centres,
        idf=idf,
    )
