"""A region as weights on a grid, and a grid made for a region."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from climspline.arrays import Floats
from climspline.cf.space.places import Places, checked_resolution, grid_of
from climspline.errors import InputError
from climspline.regions.region import PolygonRegion, as_region, describe_box, grid_extent

_QUADRATURE_CELLS = 100  # along the longer side of a region: as fine as the default map, and quick
_FEWEST_INSIDE = 1500  # cells: if heights vary by 1,000 m, their mean is then sampled to within 25 m


class OffGridError(InputError):
    """A region lies wholly outside a grid."""


def region_weights(region: Any, places: Places) -> Floats:
    """Each cell's area, in steradians, times the share of it that lies in the region."""
    if places.area is None:
        raise InputError("An area mean needs a grid, not separate points. Give a grid or a resolution.")
    region = as_region(region)
    share = np.clip(region.share(places), 0, 1)
    share[share < 1e-6 * share.max()] = 0  # rounding, where an edge of the region is an edge of cells
    if share.max() < 1e-11:
        raise OffGridError(
            f"The region ({region.name}) covers no cell of the grid ({describe_box(grid_extent(places))}). "
            "Choose one that overlaps it."
        )
    return places.area * share


def region_grid(region: Any, resolution: float | None = None, cells: float | None = None) -> Places:
    """A grid that just covers the region, fine enough to average over however small that is.

    With `cells`, it is made coarser if more than about so many would lie in the region.
    """
    region = as_region(region)
    south, north, west, east = region.extent()
    if resolution is None:
        step, least = min(2.0, max(north - south, east - west) / _QUADRATURE_CELLS), 10
        if isinstance(region, PolygonRegion):  # a thin or scattered outline fills little of its box
            step = float(np.clip(np.degrees(np.sqrt(region.area / _FEWEST_INSIDE)), step / 3, step))
        if cells is not None:
            square_degrees = (
                region.outline.area if isinstance(region, PolygonRegion) else (north - south) * (east - west)
            )
            if (coarser := math.sqrt(square_degrees / cells)) > step:
                step, least = coarser, 2
    else:
        step, least = checked_resolution(resolution), 2

    def centres(low: float, high: float) -> Floats:
        count = max(least, math.ceil((high - low) / step - 1e-9))
        return low + (np.arange(count) + 0.5) * (high - low) / count

    return grid_of(centres(south, north), centres(west, east))
