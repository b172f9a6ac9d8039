"""Many regions at once, each with its label."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climspline.errors import InputError
from climspline.regions import masks
from climspline.regions.outline_files import Outlines, geojson_features, is_outline_file, read_features
from climspline.regions.polygons import on_sphere
from climspline.regions.region import BOX_KEYS, MaskRegion, PolygonRegion, Region, as_region

_NAME_COLUMNS = (r"names?", r".*(name|nom).*", r"region|admin|label")


def as_regions(regions: Any) -> dict[Hashable, Region]:
    """The regions of a dict, a list, a file, a GeoDataFrame, a mask or regionmask, by their labels."""
    pairs = list(_labelled(regions))
    if not pairs:
        raise InputError("There are no regions to average over. Give at least one.")
    if repeated := [label for label, count in Counter(label for label, _ in pairs).items() if count > 1]:
        raise InputError(f"Several regions are called {repeated[0]!r}. Give a dict with a name for each.")
    return {
        label: replace(region, name=str(label)) if _is_nameless(region) else region for label, region in pairs
    }


def _is_nameless(region: Region) -> bool:
    return region.name == "polygon" or isinstance(region, MaskRegion)


def _labelled(regions: Any) -> Iterable[tuple[Hashable, Region]]:
    if is_outline_file(regions):
        return _from_features(read_features(regions))
    if isinstance(regions, xr.DataArray | xr.Dataset):
        return _from_mask(masks.only_mask(regions))
    if isinstance(regions, pd.DataFrame | pd.Series) and hasattr(regions, "crs"):
        table = regions.drop(columns=regions.geometry.name) if regions.ndim == 2 else pd.DataFrame()
        features = Outlines(list(regions.geometry), regions.crs, table.to_dict("list"))
        index = regions.index.to_flat_index()
        is_chosen = regions.index.name is not None or index.dtype.kind not in "iu"
        return _from_features(features, (None if is_chosen else _names(features)) or index.tolist())
    if hasattr(regions, "polygons") and hasattr(regions, "names"):  # regionmask
        labels = regions.names if len(set(regions.names)) == len(regions) else regions.numbers
        return _from_features(Outlines(regions.polygons, None, {}), labels)
    if isinstance(regions, Mapping) and regions.get("type") == "FeatureCollection":
        return _from_features(geojson_features(regions))
    if isinstance(regions, Mapping) and not _is_one_region(regions):
        return [(label, _named(label, as_region, region)) for label, region in regions.items()]
    listed = [as_region(region) for region in (regions if isinstance(regions, list | tuple) else [regions])]
    return [
        (number if region.name in ("polygon", "mask") else region.name, region)
        for number, region in enumerate(listed)
    ]


def _is_one_region(given: Mapping[Any, Any]) -> bool:
    """Whether a dict is a box or GeoJSON."""
    is_box = bool(given) and all(str(key).lower() in BOX_KEYS for key in given)
    return is_box or ("type" in given and bool({"coordinates", "geometry", "geometries"} & set(given)))


def _named(label: Hashable, read: Any, *arguments: Any) -> Any:
    """`read(*arguments)`, with the region's label in any error."""
    try:
        return read(*arguments)
    except InputError as error:
        raise InputError(f"Region {label!r}: {error}") from error


def _names(features: Outlines) -> list[Hashable] | None:
    """The column of text that best names the features, if one tells them all apart."""
    distinct = {
        str(key).lower(): [str(value) for value in values]
        for key, values in features.columns.items()
        if all(isinstance(value, str) for value in values) and len(set(values)) == len(values)
    }
    for pattern in (*_NAME_COLUMNS, ".*"):
        if matches := [key for key in distinct if re.fullmatch(pattern, key)]:
            return list(distinct[matches[0]])
    return None


def _from_features(
    features: Outlines, labels: Sequence[Hashable] | None = None
) -> Iterable[tuple[Hashable, Region]]:
    """Features that share a label are one region."""
    grouped = defaultdict(list)
    for label, shape in zip(
        labels or _names(features) or range(len(features.shapes)), features.shapes, strict=True
    ):
        grouped[label].append(shape)
    for label, shapes in grouped.items():
        yield label, PolygonRegion("polygon", _named(label, on_sphere, shapes, features.crs))


def _from_mask(mask: xr.DataArray) -> Iterable[tuple[Hashable, Region]]:
    """One map of numbers with NaN outside, or one mask for each entry along "region"."""
    if "region" in mask.dims:
        labels = mask["names" if "names" in mask.coords else "region"].values.tolist()
        layers = (mask.isel(region=i, drop=True).drop_attrs(deep=False) for i in range(len(labels)))
        return [(label, _named(label, as_region, layer)) for label, layer in zip(labels, layers, strict=True)]
    if mask.dtype.kind == "b":
        return [(region.name, region) for region in [as_region(mask)]]
    mask = mask.compute()
    numbers = np.unique(mask.values[mask.notnull().values])
    if numbers.dtype.kind not in "fiu" or (numbers != np.round(numbers)).any():
        raise InputError(
            "A mask of several regions must hold whole numbers, and NaN outside them. "
            "For a mask of fractions, use fit.mean(mask)."
        )
    names = masks.flag_names(mask)
    is_named = len({names[number] for number in numbers.tolist() if number in names}) == len(numbers)
    return [
        (names[number] if is_named else int(number), as_region(mask == number)) for number in numbers.tolist()
    ]
