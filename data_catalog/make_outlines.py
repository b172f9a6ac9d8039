"""Rebuild the bundled coastlines, borders, named regions and land mask from two npm packages.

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

from climspline.regions.polygons import enclosed

OUTLINES = Path(__file__).parents[1] / "climspline" / "data" / "outlines"
STEP = 0.004  # degrees: the unit in which lines are stored
MASK_CELLS_PER_DEGREE = 10
CREDIT = """\
Coastlines, countries and the land mask: Natural Earth 4.1.0 (public domain), at 1:110, 1:50 and
1:10 million, from the npm package world-atlas 2.0.2. Borders are drawn as Natural Earth draws them.
US states: US Census Bureau cartographic boundaries of 2017 (public domain), from the npm
package us-atlas 3.0.1. Made by data_catalog/make_outlines.py. Both packages carry this notice:

"""
# Natural Earth's names are shortened to fit on a map, and some are out of date.
ABBREVIATIONS = {
    "Barb.": "Barbuda", "Br.": "British", "Dem. Rep.": "Democratic Republic of the", "Eq.": "Equatorial",
    "Fr. S.": "French Southern and", "Fr.": "French", "Herz.": "Herzegovina", "Is.": "Islands",
    " I.": " Island", "N. ": "Northern ", "Rep.": "Republic",
    "St. Vin. and Gren.": "Saint Vincent and the Grenadines",
    "St. ": "Saint ", "St-": "Saint ", "Ter.": "Territory", "U.S.": "US", "W. ": "Western ",
}  # fmt: skip
RENAMED = {
    "Congo": "Republic of the Congo",
    "Cyprus U.N. Buffer Zone": "Cyprus UN Buffer Zone",
    "eSwatini": "Eswatini",
    "Faeroe Is.": "Faroe Islands",
    "Georgia": "Georgia (country)",
    "Indian Ocean Ter.": "Australian Indian Ocean Territories",
    "Macedonia": "North Macedonia",
    "S. Geo. and the Is.": "South Georgia and the South Sandwich Islands",
    "S. Sudan": "South Sudan",
    "Turkey": "Türkiye",
    "United States of America": "United States",
}
# A name, the country that it is taken from, and a box (west, south, east, north) that holds its parts.
# National climate series leave out these countries' distant parts, whose climate is another.
PARTS = [
    ("France", "France", (-10, 40, 12, 52)),
    ("French Guiana", "France", (-56, 1, -50, 7)),
    ("Guadeloupe", "France", (-62.5, 15.5, -60.5, 17)),
    ("Martinique", "France", (-62, 14, -60, 15.2)),
    ("Mayotte", "France", (44, -14, 46, -12)),
    ("Réunion", "France", (54, -22, 57, -20)),
    ("Netherlands", "Netherlands", (2, 50, 8, 55)),
    ("Norway", "Norway", (3, 57, 33, 72)),
    ("Svalbard", "Norway", (5, 73, 40, 82)),
    ("Contiguous United States", "United States", (-126, 24, -66, 50)),
]
LAST_STATE = 56  # the Census Bureau numbers the territories after the states; Natural Earth has those


def member(archive, name):
    with tarfile.open(archive) as tar:
        return tar.extractfile(f"package/{name}").read().decode()


def read_layer(archive, name, layer):
    """The arcs of a TopoJSON file in degrees, and a layer's geometries."""
    topology = json.loads(member(archive, name))
    scale, shift = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    return arcs, topology["objects"][layer]["geometries"]


def polygons_of(geometry):
    """As lists of rings of arc numbers."""
    return [geometry["arcs"]] if geometry["type"] == "Polygon" else geometry.get("arcs", [])


def read_topology(archive, name, layer):
    arcs, geometries = read_layer(archive, name, layer)
    return arcs, [polygon for geometry in geometries for polygon in polygons_of(geometry)]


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


def land_mask(arcs, polygons, per_degree=MASK_CELLS_PER_DEGREE):
    """Whether each cell's centre is on land: inside an odd number of rings, counted from the North Pole."""
    rows, columns = 180 * per_degree, 360 * per_degree
    crossings = np.zeros((rows + 1, columns), int)
    for arc in (max(arc, ~arc) for polygon in polygons for ring in polygon for arc in ring):
        if arcs[arc][:, 1].min() < -89:
            continue
        # In cells, with centres at whole numbers. The nudge keeps vertices off them.
        x, y = ((unwrapped(arcs[arc]) + np.array([180, 90])) * per_degree - 0.5 + 1e-7).T
        for i in np.flatnonzero(np.ceil(x[:-1]) != np.ceil(x[1:])):
            crossed = np.arange(*sorted(np.ceil(x[i : i + 2]).astype(int)))
            height = y[i] + (crossed - x[i]) * (y[i + 1] - y[i]) / (x[i + 1] - x[i])
            crossings[np.ceil(height).astype(int), crossed % columns] += 1
    return np.cumsum(crossings[::-1], axis=0)[::-1][1:] % 2 == 1


def outlines(arcs, geometries, tolerance):
    """Each geometry by name. Arcs are simplified, not rings, so that neighbours still meet exactly."""
    simple = []
    for arc in map(unwrapped, arcs):
        size = np.ptp(arc, axis=0).max()
        line = shapely.simplify(shapely.LineString(arc), min(tolerance, size / 30))  # islets keep their area
        simple.append(shapely.get_coordinates(shapely.segmentize(line, 90)) if size else arc)

    def inside(ring):
        points = np.concatenate([simple[arc] if arc >= 0 else simple[~arc][::-1] for arc in ring])
        return shapely.set_precision(enclosed(points, short_edges=True), STEP)

    for geometry in geometries:
        parts = [
            inside(shell) - shapely.union_all([inside(hole) for hole in holes])
            for shell, *holes in polygons_of(geometry)
        ]
        yield geometry["properties"]["name"], shapely.union_all(parts, grid_size=STEP)


def full_name(name):
    if name in RENAMED:
        return RENAMED[name]
    for short, long in ABBREVIATIONS.items():
        name = name.replace(short, long)
    return name


def named_regions(world_atlas, us_atlas):
    countries = outlines(*read_layer(world_atlas, "countries-10m.json", "countries"), 0.01)
    whole = {full_name(name): shape for name, shape in countries if shape.area > 0}
    regions = whole | {name: whole[country] & shapely.box(*box) for name, country, box in PARTS}
    arcs, states = read_layer(us_atlas, "states-10m.json", "states")
    for name, shape in outlines(arcs, [state for state in states if int(state["id"]) <= LAST_STATE], 0.0):
        regions["Georgia (US state)" if name == "Georgia" else name] = shape
    return dict(sorted(regions.items()))


def encode_regions(regions):
    """Points as in `encode`, and the number of points in each ring, rings in each polygon and so on."""
    parts = [shapely.get_parts(shapely.get_parts(shape)) for shape in regions.values()]
    shapes = [shapely.MultiPolygon(list(some[shapely.area(some) > 0])) for some in parts]
    _, points, offsets = shapely.to_ragged_array(shapes)
    steps = np.diff(np.rint(points / STEP).astype(np.int32), axis=0, prepend=np.zeros((1, 2), np.int32))
    counts = dict(zip(("rings", "polygons", "regions"), map(np.diff, offsets), strict=True))
    return {"names": np.array(list(regions)), "steps": np.ascontiguousarray(steps.T), **counts}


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
    regions = named_regions(archives.world_atlas, archives.us_atlas)
    np.savez_compressed(OUTLINES / "regions.npz", step=STEP, **encode_regions(regions))
    (OUTLINES / "CREDITS.txt").write_text(CREDIT + member(archives.world_atlas, "LICENSE"))


if __name__ == "__main__":
    main()
