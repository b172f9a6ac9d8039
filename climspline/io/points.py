"""Stations held as points: in a GeoDataFrame, a shapefile, a GeoPackage or GeoJSON."""

from __future__ import annotations

import io
import json
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from climspline.errors import InputError
from climspline.io.sources import Source
from climspline.io.tables.entries import frame_table
from climspline.io.tables.headings import find_roles, parse_heading
from climspline.io.tables.table import Table

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".qmd", ".sbn", ".sbx", ".shp.xml")
_GEOPACKAGE = re.compile(rb"(?s)SQLite format 3.{53}GP")
_GEOJSON = re.compile(rb'(?s)\W*\{.{0,2000}"(FeatureCollection|features)"')


def holds_points(content: bytes) -> bool:
    """Whether a file is a GeoPackage or GeoJSON."""
    return bool(_GEOPACKAGE.match(content) or _GEOJSON.match(content))


def with_parts(paths: list[Path]) -> list[Path]:
    """The paths, and the other parts of each shapefile among them."""
    shapes = [path for path in paths if path.suffix.lower() == ".shp"]
    ends = {True: SHAPEFILE_PARTS, False: [end.upper() for end in SHAPEFILE_PARTS]}
    parts = [path.with_suffix(end) for path in shapes for end in ends[path.suffix.islower()]]
    return list(dict.fromkeys([*paths, *filter(Path.is_file, parts)]))


def with_positions(frame: pd.DataFrame, origin: str) -> pd.DataFrame:
    """A GeoDataFrame with columns in place of its points. Any other DataFrame stays as it is."""
    if not (names := [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]):
        return frame
    points = frame[names[0]].array
    return _placed(pd.DataFrame(frame.drop(columns=names)), list(points), points.crs, origin)


def read_points(sources: list[Source]) -> list[Table]:
    """The table of each file of points. The parts of a shapefile share their name."""
    whole = [each for each in sources if holds_points(each.content) or each.origin.lower().endswith(".shp")]
    if sources and not whole:
        raise InputError(f"{sources[0].origin} is part of a shapefile. Pass the .shp file.")
    tables = []
    for source in whole:
        try:
            frame = _placed(*_features(source, sources), "the file")
        except Exception as error:  # GDAL, GEOS, PROJ and the JSON parser each have their own.
            advice = "Are all its parts there? geopandas.read_file can choose a layer, to pass as it is."
            raise InputError(f"Cannot read the points in {source.origin} ({error}). {advice}") from error
        tables.append(frame_table(frame, source.origin))
    return tables


def _features(source: Source, sources: list[Source]) -> tuple[pd.DataFrame, list[Any], Any]:
    import pyogrio.raw
    import shapely

    if _GEOJSON.match(content := source.content):  # GDAL would follow the links that such a file may hold.
        collection = json.loads(content)
        features = collection["features"]
        frame = pd.DataFrame([each.get("properties") or {} for each in features])
        points = [each["geometry"] and shapely.geometry.shape(each["geometry"]) for each in features]
        return frame, points, (collection.get("crs") or {}).get("properties", {}).get("name")
    if not _GEOPACKAGE.match(content):
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for part in (part for part in sources if part.origin[:-3] == source.origin[:-3]):
                archive.writestr(f"points{part.origin[-4:].lower()}", part.content)
        content = buffer.getvalue()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non conformant file extension")
        layers = [name for name, kind in pyogrio.list_layers(content) if "Point" in (kind or "")]
        if len(layers) != 1:
            raise ValueError(f"it has {len(layers)} layers of points")
        meta, _, stored, columns = pyogrio.raw.read(content, layer=layers[0])
    frame = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)))
    return frame, list(shapely.from_wkb(stored)), meta["crs"]


def _placed(frame: pd.DataFrame, points: list[Any], crs: Any, origin: str) -> pd.DataFrame:
    """Columns of latitude and longitude come before the geometry."""
    import pyproj
    import shapely

    if {"lat", "lon"} <= find_roles([parse_heading(str(name)) for name in frame], None).keys():
        return frame
    if (shapely.get_num_coordinates(points) > 1).any():
        raise InputError(f"The geometry of {origin} is not one point for each row. Use the centroids.")
    lon, lat = (axis(shapely.centroid(points)) for axis in (shapely.get_x, shapely.get_y))
    if crs is not None:
        lon, lat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(lon, lat)
    return frame.assign(lat=lat, lon=lon)
