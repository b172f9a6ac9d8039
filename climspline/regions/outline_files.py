"""Outlines from shapefiles, GeoPackages and GeoJSON files."""

from __future__ import annotations

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely

from climspline.errors import InputError
from climspline.regions.polygons import shapes_and_crs

_TEXT = (".geojson", ".json")
# GDAL goes by a file's content, and some of its formats point to other files or to servers.
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3", ".zip": b"PK"}


@dataclass(frozen=True)
class Outlines:
    """Geometries, with their CRS or None, and their table of attributes."""

    shapes: Sequence[Any]
    crs: Any
    columns: Mapping[Any, Sequence[Any]]


def is_outline_file(region: Any) -> bool:
    return isinstance(region, os.PathLike) or (
        isinstance(region, str) and region.lower().endswith((*_TEXT, *_SIGNATURES))
    )


def geojson_features(described: Mapping[str, Any]) -> Outlines:
    shapes, crs = shapes_and_crs(described)
    rows = [part.get("properties") or {} for part in described.get("features", [described])]
    keys = dict.fromkeys(key for row in rows for key in row)
    return Outlines(shapes, crs, {key: [row.get(key) for row in rows] for key in keys})


def read_features(file: str | os.PathLike[str]) -> Outlines:
    path = Path(file).expanduser()
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError(f"There is no file {path} to read the region from. Check the path.")
    if suffix in _TEXT:
        try:
            described = json.loads(path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid GeoJSON ({error}). Save it again.") from error
        return geojson_features(described)
    with path.open("rb") as opened:
        if suffix not in _SIGNATURES or not opened.read(16).startswith(_SIGNATURES[suffix]):
            raise InputError(
                f"{path} is not a shapefile (.shp, or .zip), a GeoPackage (.gpkg) or GeoJSON (.geojson). "
                "Convert it to one of those."
            )
    with gdal_path(path) as readable:
        return _read_with_gdal(path, readable)


@contextmanager
def gdal_path(path: Path) -> Iterator[Path]:
    """`path`, or a copy of it if pyogrio would take marks such as "!" and ";" for those of a web address."""
    path = path.resolve()
    if not re.search(r"[!;?#{}]|\.zip[/\\]", str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        for part in path.parent.iterdir():  # a shapefile is several files with one stem
            if part.stem == path.stem and part.is_file():
                shutil.copyfile(part, Path(folder, f"outlines{part.suffix}"))
        yield Path(folder, f"outlines{path.suffix}")


def _read_with_gdal(path: Path, readable: Path) -> Outlines:
    import pyogrio.errors
    import pyogrio.raw

    source = _zipped_shapefile(path, readable) if path.suffix.lower() == ".zip" else str(readable)
    try:
        layers = [
            name
            for name, kind in pyogrio.list_layers(source)
            if kind is not None and "Point" not in kind and "Line" not in kind
        ]
        if len(layers) != 1:
            raise InputError(
                f"{path} has {len(layers)} layers of polygons ({', '.join(layers) or 'none'}), and a region "
                "needs one. Choose it with geopandas.read_file(path, layer=...), or save it by itself."
            )
        meta, _, stored, columns = pyogrio.raw.read(source, layer=layers[0], force_2d=True)
        shapes = list(shapely.from_wkb(stored))
    except (
        pyogrio.errors.DataSourceError,
        pyogrio.errors.DataLayerError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(
            f"Cannot read {path} ({error}). Check that it is whole: a shapefile needs its .shx beside it."
        ) from error
    return Outlines(shapes, meta["crs"], dict(zip(meta["fields"], columns, strict=True)))


def _zipped_shapefile(path: Path, readable: Path) -> str:
    """GDAL's name for the one shapefile in an archive."""
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".shp")]
            names = [name for name in names if archive.open(name).read(4) == _SIGNATURES[".shp"]]
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"Cannot open {path} ({error}). Unpack it, and name its .shp file.") from error
    if len(names) != 1:
        raise InputError(f"{path} holds {len(names)} shapefiles. Unpack it, and name the .shp file to use.")
    return f"/vsizip/{readable.as_posix()}/{names[0]}"
