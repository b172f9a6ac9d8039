"""Rebuild the bundled relief from ETOPO5 and Natural Earth's coastline.

apt-get install ferret-datasets; npm pack world-atlas@2.0.2
python data_catalog/make_relief.py /usr/share/ferret-vis/data/etopo5.cdf world-atlas-2.0.2.tgz

`benchmarks/terrain.py registration` checks the position of the result against station heights and the coast.
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from make_outlines import land_mask, read_topology
from scipy import ndimage

from climspline.terrain.relief import COARSE_PER_DEGREE, EDITION, FINE_PER_DEGREE, LAND_PARTS, TILE

FOLDER = Path(__file__).parents[1] / "climspline" / "data" / "relief"
CREDIT = """\
Heights: ETOPO5 (Data Announcement 88-MGG-02, Digital relief of the Surface of the Earth; NOAA National
Geophysical Data Center, 1988; public domain), from the Debian package ferret-datasets. They were moved to
the positions that station heights show, and the beds of seas and great lakes were raised to the water.
Land and sea: Natural Earth 4.1.0 at 1:10 million (public domain), from the npm package world-atlas 2.0.2,
whose notice is in ../outlines/CREDITS.txt. Made by data_catalog/make_relief.py.
"""

# Boxes are (south, north, west, east).
AUSTRALIA = (-44.5, -10.5, 112, 155)
# Elsewhere, a height below zero on land is a sea bed that the coastline cuts, a lake bed or an error.
# Each depression has a floor in metres, which is its water level or its lowest ground.
DEPRESSIONS = {
    "Dead Sea and Jordan valley": ((30.3, 33.1, 35.15, 35.9), -420),
    "Caspian": ((36, 51, 45, 56), -132),
    "Qattara and Siwa": ((28.4, 30.6, 24, 31.2), -133),
    "Chotts": ((33.3, 34.7, 5.7, 8.5), -40),
    "Danakil": ((13, 14.7, 39.9, 41), -125),
    "Salton Sea": ((32.3, 33.9, -116.4, -115.1), -72),
    "Death Valley": ((35.8, 36.8, -117.3, -116.5), -86),
    "Lake Eyre": ((-29.6, -27.5, 136.4, 138.2), -15),
    "Low Countries": ((51.2, 53.6, 3.3, 7.3), -5),
}
# ETOPO5 has the beds of these lakes. Each has a point in it, a box around it and its level in metres.
LAKES = {
    "Superior": ((47.6, -87.5), (46.4, 49.1, -92.3, -84.4), 183),
    "Michigan": ((43.5, -87.0), (41.5, 46.2, -88.2, -84.8), 176),
    "Huron": ((44.8, -82.4), (43.0, 46.4, -84.8, -79.7), 176),
    "Erie": ((42.2, -81.0), (41.3, 42.95, -83.6, -78.8), 174),
    "Ontario": ((43.6, -78.0), (43.1, 44.3, -79.9, -76.0), 75),
    "Great Bear": ((66.2, -118.8), (64.7, 67.1, -125.2, -117.4), 156),
    "Ladoga": ((61.0, 31.0), (59.9, 61.8, 29.8, 33.0), 5),
}


def cell(lat, lon):
    return int((lat + 90) * FINE_PER_DEGREE), int((lon + 180) * FINE_PER_DEGREE)


def window(box):
    (south, west), (north, east) = cell(box[0], box[2]), cell(box[1], box[3])
    return np.s_[south:north, west:east]


def registered(nodes, edition):
    """Cells from 90° S and 180° W, out of values that are labelled as nodes from 90° S and 0° E.

    The labels are off. Station heights agree best with each value moved one and a half cells east and half
    a cell south. In Australia, which ETOPO5 took from another source, it is two and a half cells east and
    half a cell north. The first edition missed that further cell to the east.
    """
    nodes = np.roll(nodes, nodes.shape[1] // 2 + 1, axis=1)
    cells = nodes[1:].copy()
    australia = np.roll(nodes[:-1], 0 if edition == 1 else 1, axis=1)
    cells[window(AUSTRALIA)] = australia[window(AUSTRALIA)]
    return cells


def surface(relief, land):
    """The height of the ground or the water, and the parts of each cell that are dry."""
    heights, land = np.where(land > 0, np.maximum(relief, 0), 0), land.copy()
    for name, (box, floor) in DEPRESSIONS.items():
        part = window(box)
        low = (relief[part] < 0) & ((land[part] == LAND_PARTS) | (name == "Caspian"))
        heights[part][low] = np.maximum(relief[part][low], floor)
    for point, box, level in LAKES.values():
        below = np.zeros(relief.shape, bool)
        below[window(box)] = relief[window(box)] < level
        basins = ndimage.label(below)[0]
        assert below[cell(*point)]
        lake = basins == basins[cell(*point)]
        heights[lake], land[lake] = level, 0
    return heights.astype(np.int16), land.astype(np.uint8)


def blocks(values, size):
    """(block row, block column, row, column)."""
    return values.reshape(len(values) // size, size, -1, size).swapaxes(1, 2)


def roughness(heights, size):
    """The standard deviation of heights in a square around each coarse cell, as wide as the cell is high."""
    moments = np.array([blocks(heights.astype(float) ** power, size).mean(axis=(2, 3)) for power in (1, 2)])
    for row, lat in enumerate((np.arange(moments.shape[1]) + 0.5) / COARSE_PER_DEGREE - 90):
        half = min(0.5 / np.cos(np.radians(lat)), 6)
        overlap = (half + 0.5 - np.abs(np.arange(-6, 7))).clip(0, 1)
        moments[:, row] = ndimage.convolve1d(moments[:, row], overlap / overlap.sum(), mode="wrap")
    return np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0))


def members(heights, land):
    """The arrays of one edition, by their names in the file."""
    size = FINE_PER_DEGREE // COARSE_PER_DEGREE
    arrays = {
        "coarse_height": blocks(heights, size).mean(axis=(2, 3)).round().astype(np.int16),
        "coarse_roughness": roughness(heights, size).round().astype(np.int16),
        "coarse_land": blocks(land, size).sum(axis=(2, 3)).astype(np.uint8),
    }
    tiles = np.stack([blocks(heights, TILE), blocks(land, TILE)], axis=2).astype(np.int16)
    for row, column in np.argwhere(tiles.any(axis=(2, 3, 4))):
        # Steps along each row compress better than heights.
        arrays[f"tile_{row}_{column}"] = np.diff(tiles[row, column], prepend=np.int16(0))
    return arrays


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("etopo5")
    parser.add_argument("world_atlas")
    sources = parser.parse_args()

    outline = read_topology(sources.world_atlas, "land-10m.json", "land")
    land = blocks(land_mask(*outline, 2 * FINE_PER_DEGREE), 2).sum(axis=(2, 3))
    nodes = xr.load_dataset(sources.etopo5, decode_times=False).ROSE.values
    latest = members(*surface(registered(nodes, EDITION), land))
    differences = {}
    for edition in range(1, EDITION):
        older = members(*surface(registered(nodes, edition), land))
        assert older.keys() == latest.keys()
        for name, values in older.items():
            if (values != latest[name]).any():
                differences[f"{name}_in_{edition}"] = values - latest[name]
    FOLDER.mkdir(exist_ok=True)
    np.savez_compressed(FOLDER / "relief.npz", **latest, **differences)
    (FOLDER / "CREDITS.txt").write_text(CREDIT)


if __name__ == "__main__":
    main()
