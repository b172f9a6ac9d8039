"""Means of the bundled relief over boxes of latitude and longitude.

The file holds tiles at 5 minutes, of which a lookup reads only those it needs, and the whole globe at half
a degree for large boxes. Heights are those of the ground or the water, so the sea is at zero.
"""

from __future__ import annotations

import io
import math
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled

FINE_PER_DEGREE, COARSE_PER_DEGREE = 12, 2
TILE = 120
"""Cells along the side of a tile: ten degrees."""
LAND_PARTS = 4
"""A fine cell records how many of its quarters are dry."""
_TILE_ROWS, _TILE_COLUMNS = 180 * FINE_PER_DEGREE // TILE, 360 * FINE_PER_DEGREE // TILE
_LARGE = 1.5
"""Degrees. A box this high spans three coarse cells, which give its mean closely enough."""
_WIDEST_FINE = 6.0
"""Degrees of longitude. Only near a pole is a low box wider, and the ice there is smooth."""
_BLOCK = 2**17
"""Boxes at a time, which keeps the working arrays to some tens of megabytes."""


class BoxMeans(NamedTuple):
    height: Floats
    """In metres."""
    land: Floats
    """The share that is dry."""
    spread: Floats
    """The standard deviation of the heights, in metres."""


@cache
def _archive() -> np.lib.npyio.NpzFile:
    """Two megabytes, which stay compressed until a member is asked for."""
    return np.load(io.BytesIO((resources.files("climspline") / "data/relief/relief.npz").read_bytes()))


@cache
def _tile(row: int, column: int) -> np.ndarray | None:
    """Heights and dry parts, as (layer, row, column), or None for open sea. All of them take 30 MB."""
    name = f"tile_{row}_{column}"
    return np.cumsum(_archive()[name], axis=-1, dtype=np.int16) if name in _archive() else None


@compiled
def _sum_cells(tiles: np.ndarray, slots: Ints, boxes: Floats) -> Floats:
    """`boxes` holds the south, north, west and east edges in cells. `slots` finds each tile, or is -1."""
    out = np.zeros((boxes.shape[1], 3))
    for box in range(len(out)):
        south, north, west, east = boxes[0, box], boxes[1, box], boxes[2, box], boxes[3, box]
        area = 0.0
        for row in range(math.floor(south), math.ceil(north)):
            cosine = math.cos(math.radians((row + 0.5) / FINE_PER_DEGREE - 90))
            strip = (min(row + 1, north) - max(row, south)) * cosine
            area += strip * (east - west)
            for column in range(math.floor(west), math.ceil(east)):
                slot = slots[row // TILE, column // TILE % _TILE_COLUMNS]
                if slot >= 0:
                    part = strip * (min(column + 1, east) - max(column, west))
                    height = float(tiles[slot, 0, row % TILE, column % TILE])
                    out[box, 0] += part * height
                    out[box, 1] += part * tiles[slot, 1, row % TILE, column % TILE] / LAND_PARTS
                    out[box, 2] += part * height**2
        out[box] /= area
    return out


def _fine_means(boxes: Floats) -> Floats:
    slots, tiles = np.full((_TILE_ROWS, _TILE_COLUMNS), -1), []
    rows = np.minimum(boxes[:2] // TILE, _TILE_ROWS - 1).astype(int)
    touched = np.zeros(slots.shape, bool)
    # A box is smaller than a tile, so its corners show every tile that it touches.
    touched[rows[:, None], (boxes[2:] // TILE).astype(int) % _TILE_COLUMNS] = True
    for row, column in np.argwhere(touched).tolist():
        if (tile := _tile(row, column)) is not None:
            slots[row, column] = len(tiles)
            tiles.append(tile)
    return _sum_cells(np.array(tiles, np.int16).reshape(-1, 2, TILE, TILE), slots, boxes)


@cache
def _coarse_sums() -> Floats:
    """(row, column, layer) sums by area from the south-west corner. The last layer is the area itself."""
    height, spread, parts = (_archive()[f"coarse_{name}"].astype(float) for name in ("height", "spread", "land"))
    land = parts / (LAND_PARTS * (FINE_PER_DEGREE // COARSE_PER_DEGREE) ** 2)
    area = np.cos(np.radians((np.arange(len(height)) + 0.5) / COARSE_PER_DEGREE - 90))
    layers = np.stack([height, land, height**2 + spread**2, np.ones(land.shape)], axis=-1)
    return np.pad(layers * area[:, None, None], ((1, 0), (1, 0), (0, 0))).cumsum(axis=0).cumsum(axis=1)


def _sum_to(sums: Floats, y: Floats, x: Floats) -> Floats:
    """The running sums at any position in cells, which goes on round the globe past either side."""
    turns, x = np.divmod(x, sums.shape[1] - 1)
    row, column = np.minimum(y.astype(int), len(sums) - 2), np.minimum(x.astype(int), sums.shape[1] - 2)
    up, along = (y - row)[:, None], (x - column)[:, None]
    below, above = (
        sums[at, column] * (1 - along) + sums[at, column + 1] * along + turns[:, None] * sums[at, -1]
        for at in (row, row + 1)
    )
    return below * (1 - up) + above * up


def _coarse_means(boxes: Floats) -> Floats:
    (south, north, west, east), sums = boxes, _coarse_sums()
    total = _sum_to(sums, north, east) - _sum_to(sums, north, west)
    total -= _sum_to(sums, south, east) - _sum_to(sums, south, west)
    return total[:, :-1] / total[:, -1:]


def _block_means(lat: Floats, lon: Floats, high: Floats, wide: Floats) -> Floats:
    y, x, out = lat + 90, (lon + 180) % 360, np.empty((len(lat), 3))
    boxes = np.array([(y - high / 2).clip(0), (y + high / 2).clip(max=180), x - wide / 2, x + wide / 2])
    large = (high >= _LARGE) | (wide > _WIDEST_FINE)
    if large.any():
        out[large] = _coarse_means(boxes[:, large] * COARSE_PER_DEGREE)
    if not large.all():
        out[~large] = _fine_means(np.ascontiguousarray(boxes[:, ~large] * FINE_PER_DEGREE))
    return out


def box_means(lat: Floats, lon: Floats, high: ArrayLike = 0.0, wide: ArrayLike = 0.0) -> BoxMeans:
    """Means by area over boxes with these centres and sides, all in degrees.

    No box is smaller than a cell of the relief, so at a point this is bilinear interpolation.
    """
    sides = (np.broadcast_to(np.clip(side, 1 / FINE_PER_DEGREE, 360), lat.shape) for side in (high, wide))
    boxes, out = np.array([lat, lon, *sides], float), np.empty((len(lat), 3))
    for start in range(0, len(lat), _BLOCK):
        out[start : start + _BLOCK] = _block_means(*boxes[:, start : start + _BLOCK])
    # Differences of running sums leave rounding, which would make flat ground seem to vary.
    height, land = out[:, 0].round(3), out[:, 1].round(6).clip(0, 1)
    return BoxMeans(height, land, np.sqrt(np.maximum(out[:, 2] - out[:, 0] ** 2, 0)).round(1))
