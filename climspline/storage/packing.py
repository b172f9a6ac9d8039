"""Coordinates as plain arrays that any NetCDF writer stores, and returns, unchanged."""

from __future__ import annotations

import json
from collections.abc import Hashable, Mapping
from typing import Any

import cftime
import numpy as np
import xarray as xr

_DATE_FIELDS = ("year", "month", "day", "hour", "minute", "second", "microsecond")


def pack(prefix: str, variables: Mapping[Hashable, xr.Variable], **settings: Any) -> xr.Dataset:
    """A Dataset whose names all start with `prefix`, so that it merges with any other."""
    stored, entries = {}, []
    for number, (name, variable) in enumerate(variables.items()):
        values, form = _plain_array(np.asarray(variable.values))
        key = f"{prefix}_{number}"
        stored[key] = xr.Variable([f"{key}_axis{axis}" for axis in range(values.ndim)], values)
        entries.append({"name": name, "dims": variable.dims, "attrs": variable.attrs, **form})
    layout = as_json({"variables": entries, "settings": settings})
    return xr.Dataset({**stored, prefix: xr.Variable((), np.int8(0), {"layout": layout})})


def unpack(prefix: str, ds: xr.Dataset) -> tuple[dict[Hashable, xr.Variable], dict[str, Any]]:
    """The variables and settings that `pack` was given."""
    layout = json.loads(ds[prefix].attrs["layout"])
    variables = {
        entry["name"]: xr.Variable(
            entry["dims"], _restored(ds[f"{prefix}_{number}"].values, entry), entry["attrs"]
        )
        for number, entry in enumerate(layout["variables"])
    }
    return variables, layout["settings"]


def as_json(value: object) -> str:
    return json.dumps(value, default=_jsonable)


def _jsonable(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _plain_array(values: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    form: dict[str, Any] = {"dtype": values.dtype.str, "shape": values.shape}
    if values.dtype.kind in "Mm":
        return values.astype(np.int64), form
    if values.dtype.kind in "fiub":
        return values, form
    first = values.flat[0]
    if isinstance(first, cftime.datetime):
        fields = [[getattr(date, field) for field in _DATE_FIELDS] for date in values.flat]
        return np.array(fields), {**form, "calendar": first.calendar, "year_zero": first.has_year_zero}
    # Text goes as the bytes of a JSON list, which keeps blanks, missing names and any alphabet.
    is_bytes = all(isinstance(cell, bytes) for cell in values.flat)
    cells = [cell.decode("latin-1") if is_bytes else cell for cell in values.flat]
    text = as_json(cells).encode("ascii")
    return np.frombuffer(text, dtype=np.int8), {**form, "text": "bytes" if is_bytes else "str"}


def _restored(values: np.ndarray, form: dict[str, Any]) -> np.ndarray:
    if "calendar" in form:
        # Unlike the base class, the calendar's own class is one that xarray can index by.
        kind: Any = type(cftime.num2date(0, "days since 2000-01-01", form["calendar"]))
        cells = [kind(*fields, has_year_zero=form["year_zero"]) for fields in values.tolist()]
    elif "text" in form:
        cells = json.loads(values.astype(np.int8).tobytes())
        cells = [cell.encode("latin-1") for cell in cells] if form["text"] == "bytes" else cells
    else:
        return values.astype(form["dtype"])
    return np.array(cells, dtype=form["dtype"]).reshape(form["shape"])
