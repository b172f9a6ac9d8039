"""``ds.spline.surface``, and the surface that it returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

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
