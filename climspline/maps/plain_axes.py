"""Maps in the plain axes of ``plt.subplots``."""

from __future__ import annotations

from typing import Any

from cartopy.crs import Projection
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes


class AdoptedAxes(GeoAxes):
    """Plain axes that hold a map, and take cartopy's ``transform=``.

    Cartopy transforms only into its own class of axes. New ones in the old ones' place would leave the
    caller holding axes that are no longer in the figure, so the old ones change their class instead.
    """

    draw = Axes.draw
    get_tightbbox = Axes.get_tightbbox
    set_xticks = Axes.set_xticks
    set_yticks = Axes.set_yticks

    def clear(self) -> Any:
        self.__class__ = Axes  # type: ignore[assignment]
        return self.clear()


def adopt(ax: Axes, projection: Projection) -> None:
    """Axes of any other class are left as they are."""
    if type(ax) in (Axes, AdoptedAxes):
        vars(ax).update(projection=projection)
        ax.__class__ = AdoptedAxes


def is_cartopys(ax: Axes | None) -> bool:
    """Whether the axes were made with a projection, and so have cartopy's frame."""
    return isinstance(ax, GeoAxes) and not isinstance(ax, AdoptedAxes)
