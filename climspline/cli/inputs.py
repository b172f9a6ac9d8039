"""Opening what the command line names, and checking the request before the long work starts."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climspline.cf.names import plain
from climspline.cf.records import read_records
from climspline.cf.space.places import find_places
from climspline.cli.outputs import Request
from climspline.errors import DataWarning, InputError
from climspline.io.archives import open_files
from climspline.io.netcdf import is_netcdf, open_netcdf
from climspline.io.report import Report, some
from climspline.io.sources import find_files, read_sources
from climspline.io.tables.headings import parse_heading
from climspline.regions.region import Region, as_region
from climspline.regions.region_sets import as_regions
from climspline.regions.weights import region_weights

_READING = ("season", "period", "statistic", "scale", "weigh_days", "robust")


def open_variable(files: Sequence[str], var: str | None, reader: dict[str, Any]) -> xr.Dataset:
    """The files, with the values that `var` stands for under that name.

    It names the values of a table that does not, but a misspelt name must not rename a column.
    """
    if var is None:
        return open_files(files, **reader)
    try:
        with warnings.catch_warnings(record=True) as caught:
            ds = open_files(files, **reader)
    except InputError:  # the name can settle it: "T" is a trace in rainfall
        return open_files(files, variable=var, **reader)
    alike = [name for name in ds.data_vars if plain(name) == parse_heading(var).name]
    if var not in ds.variables and len(alike) == 1:
        ds.update({var: ds[alike[0]]})
    elif var not in ds.variables and _is_unnamed(ds, files):
        return open_files(files, variable=var, **reader)
    for warning in caught:  # only now, since those of a reading that is not used would mislead
        warnings.warn(warning.message, stacklevel=2)
    return ds


def _is_unnamed(ds: xr.Dataset, files: Sequence[str]) -> bool:
    """Whether the values' name is only a placeholder, or the reader's default for a wide table."""
    names, first = list(ds.data_vars), find_files(files)[0]
    if is_netcdf(first) or names not in (["tas"], ["value"]):
        return False
    heads = (source.content[:4096] for source in read_sources(first, Report()))
    return names == ["value"] or not any(re.search(rb"(?i)\btas\b", head) for head in heads)


def selected(ds: xr.Dataset, choices: dict[str, str]) -> xr.Dataset:
    """One entry of each named dimension: by label, or by position from 0 where it has no labels."""
    for dim, text in choices.items():
        if dim not in ds.dims:
            raise InputError(
                f"There is no dimension {dim!r} to select from. The data have: {some(list(ds.dims))}."
            )
        labels = ds[dim].values
        if labels.dtype.kind in "fiu" and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
            matches = np.isclose(labels, float(text), rtol=1e-6 * (labels.dtype.kind == "f"), atol=0)
        else:
            matches = labels.astype(str) == text
        if not matches.any():
            raise InputError(f"{dim!r} has no entry {text!r}. It has: {some(labels.astype(str).tolist())}.")
        ds = ds.isel({dim: int(matches.argmax())})
    return ds


def open_target(path: str) -> xr.Dataset:
    """The grid or the points of ``--at``."""
    first, *others = find_files(path)
    if others or not is_netcdf(first):
        raise InputError(f"--at takes one NetCDF file with latitude and longitude, which {path} is not.")
    target = open_netcdf(first)
    try:
        find_places(target)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return target


def open_region(given: Any) -> Region | None:
    return None if given is None else as_region(_opened(given))


def open_regions(given: Sequence[tuple[str, Any]]) -> dict[Hashable, Region]:
    """A file or a mask stands for each of its regions, unless it is given a name."""
    found: dict[Hashable, Region] = {}
    for name, region in given:
        for label, one in as_regions({name: _opened(region)} if name else _opened(region)).items():
            if found.setdefault(label, one) is not one:
                raise InputError(
                    f"Several regions are called {label!r}. Name them, as in --regions NAME=REGION."
                )
    return found


def _opened(region: Any) -> Any:
    if not isinstance(region, Path):
        return region
    with open_netcdf(find_files(region)[0]) as mask:
        return mask.load()


def check_request(ds: xr.Dataset, var: str | None, settings: dict[str, Any], request: Request) -> str:
    """Refuse now what would fail after the fit. Returns what is to be fitted, in words."""
    reading = {key: settings[key] for key in _READING if key in settings}
    with warnings.catch_warnings():
        if "step" in settings:  # no day is lost with its month
            warnings.filterwarnings("ignore", "In forming months", DataWarning)
        records = read_records(ds, var, keep_days="step" in settings, **reading)
    timeline, places = records.timeline, records.places
    extra: Sequence[Hashable] = records.values.dims[:-2]
    if extra:
        labels = ds[extra[0]].values.tolist()
        raise InputError(
            f"{records.name!r} also has the dimension {extra[0]!r} ({some(labels)}), but maps show one. "
            f"Choose it, as in --select {extra[0]}={labels[0]}."
        )
    if request.baseline is not None:
        timeline.years(request.baseline, "baseline")
    if records.days is not None:
        records.days.axis.select(request.time)
    elif isinstance(request.time, str) and request.time.count("-") > 1:
        raise InputError(f"--time {request.time} is a day. Give a month, or --step day.")
    timeline.select(request.time)
    if request.region is not None and places.is_grid:
        region_weights(request.region, places)
    steps = {1: "years", 12: "months"}.get(timeline.cycle, "steps")
    return (
        f"{records.name}: {places.size:,} {'cells' if places.is_grid else 'stations'}, "
        f"{timeline.size:,} {steps} ({timeline.year[0]}-{timeline.year[-1]})"
    )
