"""Means of the bundled relief over boxes of latitude and longitude.

The file holds tiles at 5 minutes, of which a lookup reads only those it needs, and the whole globe at half
a degree for large boxes. Heights are those of the ground or the water, so the sea is at zero.

Saved fits rely on these values, so the file holds every edition. A member such as "tile_6_31" is of the
latest, and "tile_6_31_in_1" is what must be added to it for the first.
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

EDITION = 2
"""The latest. In the first, Australia lay one cell too far west."""
FINE_PER_DEGREE = 12
COARSE_PER_DEGREE = 2
TILE = 120
"""Cells along the side of a tile: ten degrees."""
LAND_PARTS = 4
"""A fine cell records how many of its quarters are dry."""
_TILE_ROWS, _TILE_COLUMNS = 180 * FINE_PER_DEGREE // TILE, 360 * FINE_PER_DEGREE // TILE
LARGE = 1.5
"""Degrees. A box this high spans three coarse cells, which give its mean closely enough."""
WIDEST_FINE = 6.0
"""Degrees of longitude. Only near a pole is a low box wider, and the ice there is smooth."""
_BLOCK = 2**17
"""Boxes at a time, which keeps the working arrays to some tens of megabytes."""


class BoxMeans(NamedTuple):
    height: Floats
    """In metres."""
    land: Floats
    """The share that is dry."""
    roughness: Floats
    """The standard deviation of heights, in metres: within a small box, or else the mean for its parts."""


@cache
def _archive() -> np.lib.npyio.NpzFile:
    """Two megabytes, which stay compressed until a member is asked for."""
    return np.load(io.BytesIO((resources.files("climspline") / "data/relief/relief.npz").read_bytes()))


def _member(name: str, edition: int) -> np.ndarray:
    older = f"{name}_in_{edition}"
    return _archive()[name] + _archive()[older] if older in _archive() else _archive()[name]


@cache
def _tile(row: int, column: int, edition: int) -> np.ndarray | None:
    """Heights and dry parts, as (layer, row, column), or None for open sea. All of them take 30 MB."""
    name = f"tile_{row}_{column}"
    return np.cumsum(_member(name, edition), axis=-1, dtype=np.int16) if name in _archive() else None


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
        out[box, 2] = math.sqrt(max(out[box, 2] - out[box, 0] ** 2, 0.0))
    return out


def _fine_means(boxes: Floats, edition: int) -> Floats:
    slots = np.full((_TILE_ROWS, _TILE_COLUMNS), -1)
    tiles: list[np.ndarray] = []
    rows = np.minimum(boxes[:2] // TILE, _TILE_ROWS - 1).astype(int)
    touched = np.zeros(slots.shape, bool)
    # A box is smaller than a tile, so its corners show every tile that it touches.
    touched[rows[:, None], (boxes[2:] // TILE).astype(int) % _TILE_COLUMNS] = True
    for row, column in np.argwhere(touched).tolist():
        if (tile := _tile(row, column, edition)) is not None:
            slots[row, column] = len(tiles)
            tiles.append(tile)
    return _sum_cells(np.array(tiles, np.int16).reshape(-1, 2, TILE, TILE), slots, boxes)


@cache
def _coarse_sums(edition: int) -> Floats:
    """(row, column, layer) sums by area from the south-west corner. The last layer is the area itself."""
    height, parts, rough = (_member(f"coarse_{name}", edition) for name in ("height", "land", "roughness"))
    land = parts / (LAND_PARTS * (FINE_PER_DEGREE // COARSE_PER_DEGREE) ** 2)
    area = np.cos(np.radians((np.arange(len(height)) + 0.5) / COARSE_PER_DEGREE - 90))
    layers = np.stack([height, land, rough, np.ones(land.shape)], axis=-1)
    return np.pad(layers * area[:, None, None], ((1, 0), (1, 0), (0, 0))).cumsum(axis=0).cumsum(axis=1)


@compiled
def _coarse_means(sums: Floats, boxes: Floats) -> Floats:
    """From the running sums at each corner, which go on round the globe past either side."""
    out, total, width = np.empty((boxes.shape[1], 3)), np.empty(4), sums.shape[1] - 1
    for box in range(len(out)):
        total[:] = 0
        for side in range(2):
            row = min(int(boxes[side, box]), len(sums) - 2)
            up = boxes[side, box] - row
            for end in range(2):
                cell = math.floor(boxes[2 + end, box])
                along, turns, column = boxes[2 + end, box] - cell, cell // width, cell % width
                for at, share in ((row, 1 - up), (row + 1, up)):
                    for layer in range(4):
                        value = sums[at, column, layer] * (1 - along) + sums[at, column + 1, layer] * along
                        total[layer] += (
                            (1 if side == end else -1) * share * (value + turns * sums[at, width, layer])
                        )
        for layer in range(3):
            out[box, layer] = total[layer] / total[3]
    return out


def _block_means(centres_and_sides: Floats, large_from: float, widest_fine: float, edition: int) -> Floats:
    lat, lon, high, wide = centres_and_sides
    y = lat + 90
    x = (lon + 180) % 360
    out = np.empty((len(lat), 3))
    boxes = np.array([(y - high / 2).clip(0), (y + high / 2).clip(max=180), x - wide / 2, x + wide / 2])
    large = (high >= large_from) | (wide > widest_fine)
    if large.any():
        out[large] = _coarse_means(
            _coarse_sums(edition), np.ascontiguousarray(boxes[:, large] * COARSE_PER_DEGREE)
        )
    if not large.all():
        out[~large] = _fine_means(np.ascontiguousarray(boxes[:, ~large] * FINE_PER_DEGREE), edition)
    return out


def box_means(
    lat: Floats,
    lon: Floats,
    high: ArrayLike = 0.0,
    wide: ArrayLike = 0.0,
    large_from: float = LARGE,
    widest_fine: float = WIDEST_FINE,
    edition: int = EDITION,
) -> BoxMeans:
    """Means by area over boxes with these centres and sides, all in degrees.

    No box is smaller than a cell of the relief, so at a point this is bilinear interpolation.
    """
    sides = (np.broadcast_to(np.clip(side, 1 / FINE_PER_DEGREE, 360), lat.shape) for side in (high, wide))
    boxes = np.array([lat, lon, *sides], float)
    out = np.empty((len(lat), 3))
    for start in range(0, len(lat), _BLOCK):
        part = slice(start, start + _BLOCK)
        out[part] = _block_means(boxes[:, part], large_from, widest_fine, edition)
    # Sums leave rounding, which would make flat ground seem to vary.
    return BoxMeans(out[:, 0].round(3), out[:, 1].round(6), out[:, 2].round(2))
