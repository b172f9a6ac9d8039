"""Rebuild the bundled coastlines, borders and land mask from two npm packages.

npm pack world-atlas@2.0.2 us-atlas@3.0.1
python data_catalog/make_outlines.py world-atlas-2.0.2.tgz us-atlas-3.0.1.tgz
"""

import argparse
import json
import tarfile
from collections import Counter
from pathlib import Path

import numpy as np
import shapely

OUTLINES = Path(__file__).parents[1] / "climspline" / "data" / "outlines"
STEP = 0.004  # degrees: the unit in which lines are stored
MASK_CELLS_PER_DEGREE = 10
CREDIT = """\
Coastlines, country borders and the land mask: Natural Earth 4.1.0 (public domain), at 1:110, 1:50 and
1:10 million, from the npm package world-atlas 2.0.2. Borders are drawn as Natural Earth draws them.
US state borders: US Census Bureau cartographic boundaries of 2017 (public domain), from the npm
package us-atlas 3.0.1. Made by data_catalog/make_outlines.py. Both packages carry this notice:

"""


def member(archive, name):
    with tarfile.open(archive) as tar:
        return tar.extractfile(f"package/{name}").read().decode()


def read_topology(archive, name, layer):
    """The arcs of a TopoJSON file in degrees, and a layer's polygons as lists of rings of arc numbers."""
    topology = json.loads(member(archive, name))
    scale, shift = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    polygons = []
    for geometry in topology["objects"][layer]["geometries"]:
        polygons += [geometry["arcs"]] if geometry["type"] == "Polygon" else geometry.get("arcs", [])
    return arcs, polygons


def unwrapped(points):
    return np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])


def outer_and_shared(arcs, polygons):
    """Arcs that one polygon uses are coasts. Those that two share are borders."""
    uses = Counter(max(arc, ~arc) for polygon in polygons for ring in polygon for arc in ring)
    return [[arcs[arc] for arc, count in uses.items() if (count > 1) == shared] for shared in (False, True)]


def encode(lines, tolerance):
    """Simplified lines as steps between whole multiples of STEP, which compress well, and their lengths."""
    kept = []
    for line in lines:
        # Antarctica's polygon is closed along the pole, where there is no coast. Some arcs are points.
        if line[:, 1].min() < -89 or not np.ptp(line, axis=0).any():
            continue
        simple = shapely.simplify(shapely.LineString(unwrapped(line)), tolerance)
        kept.append(np.rint(shapely.get_coordinates(shapely.segmentize(simple, 1.0)) / STEP).astype(np.int32))
    steps = np.diff(np.concatenate(kept), axis=0, prepend=np.zeros((1, 2), np.int32))
    return np.ascontiguousarray(steps.T), np.array([len(line) for line in kept], np.int32)


def land_mask(arcs, polygons):
    """Whether each cell's centre is on land: inside an odd number of rings, counted from the North Pole."""
    rows, columns = 180 * MASK_CELLS_PER_DEGREE, 360 * MASK_CELLS_PER_DEGREE
    crossings = np.zeros((rows + 1, columns), int)
    for arc in (max(arc, ~arc) for polygon in polygons for ring in polygon for arc in ring):
        if arcs[arc][:, 1].min() < -89:
            continue
        # In cells, with centres at whole numbers. The nudge keeps vertices off them.
        x, y = ((unwrapped(arcs[arc]) + np.array([180, 90])) * MASK_CELLS_PER_DEGREE - 0.5 + 1e-7).T
        for i in np.flatnonzero(np.ceil(x[:-1]) != np.ceil(x[1:])):
            crossed = np.arange(*sorted(np.ceil(x[i : i + 2]).astype(int)))
            height = y[i] + (crossed - x[i]) * (y[i + 1] - y[i]) / (x[i + 1] - x[i])
            crossings[np.ceil(height).astype(int), crossed % columns] += 1
    return np.cumsum(crossings[::-1], axis=0)[::-1][1:] % 2 == 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("world_atlas")
    parser.add_argument("us_atlas")
    archives = parser.parse_args()

    layers = {}
    for detail, scale, tolerance in (("coarse", 110, 0.0), ("medium", 50, 0.01), ("fine", 10, 0.01)):
        countries = read_topology(archives.world_atlas, f"countries-{scale}m.json", "countries")
        coasts, borders = outer_and_shared(*countries)
        layers[f"coasts_{detail}"] = encode(coasts, tolerance)
        layers[f"borders_{detail}"] = encode(borders, tolerance)
    states = read_topology(archives.us_atlas, "states-10m.json", "states")
    layers["states"] = encode(outer_and_shared(*states)[1], 0.0)
    mask = land_mask(*read_topology(archives.world_atlas, "land-50m.json", "land"))

    OUTLINES.mkdir(exist_ok=True)
    arrays = {f"{name}_steps": steps for name, (steps, _) in layers.items()}
    arrays |= {f"{name}_lengths": lengths for name, (_, lengths) in layers.items()}
    np.savez_compressed(OUTLINES / "lines.npz", step=STEP, **arrays)
    np.savez_compressed(OUTLINES / "land.npz", bits=np.packbits(mask, axis=1))
    (OUTLINES / "CREDITS.txt").write_text(CREDIT + member(archives.world_atlas, "LICENSE"))


if __name__ == "__main__":
    main()
