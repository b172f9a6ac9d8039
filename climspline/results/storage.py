"""Saved fits: one NetCDF file with the data at its root and a group for each panel.

docs/saved-fits.md describes the format. A change to it needs a new version, a migration here and a
new fixture among the tests.
"""

from __future__ import annotations

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import climspline
from climspline.cf import storage
from climspline.cf.places import Places
from climspline.cf.records import Records
from climspline.cf.timeline import Timeline
from climspline.errors import InputError
from climspline.io.atomic import replacing
from climspline.progress import progress
from climspline.results.memory import KEPT_BYTES
from climspline.results.panel_storage import panel_from_dataset, panel_to_dataset
from climspline.results.panels import Panels, Unfitted, covariate_names
from climspline.ssanova.network import Network
from climspline.ssanova.panel import Panel
from climspline.ssanova.settings import Settings
from climspline.tasks import Remembered

FORMAT_VERSION = 1
_VERSION_KEY = "climspline_format_version"


def _root(panels: Panels) -> xr.Dataset:
    records = panels.records
    coords = {name: coord.variable for name, coord in records.values.coords.items() if name != "time"}
    described = {
        "name": records.name,
        "attrs": records.attrs,
        "dims": records.dims,
        "extra": panels.extra_dims,
    }
    root = xr.merge(
        [
            records.places.to_dataset(),
            records.timeline.to_dataset(),
            storage.pack("records", coords, **described),
        ]
    )
    root["covariates"] = (
        ("place", "covariate"),
        panels.network.covariates,
        {"names": json.dumps(covariate_names(records))},
    )
    if records.weights is not None:
        root["weights"] = ("place", records.weights)
    root.attrs = {
        _VERSION_KEY: FORMAT_VERSION,
        "source": f"climspline {climspline.__version__}",
        "settings": json.dumps(asdict(panels.settings), default=lambda number: number.item()),
    }
    return root


def _write_values(path: Path, values: xr.DataArray) -> None:
    """A slab at a time, from this process: lazy data are never whole in memory, and no worker writes."""
    import netCDF4

    names = [*(f"extra_{axis}" for axis in range(values.ndim - 2)), "step", "site"]
    steps = max(1, 2**23 // values.shape[-1])
    with netCDF4.Dataset(path, "a") as file:
        for name, size in zip(names, values.shape, strict=True):
            file.createDimension(name, size)
        chunks = (
            *[1] * (values.ndim - 2),
            max(1, min(2**16 // values.shape[-1], values.shape[-2])),
            values.shape[-1],
        )
        file.createVariable(
            "values", values.dtype, names, zlib=True, complevel=1, chunksizes=chunks, fill_value=np.nan
        )
    for index in np.ndindex(values.shape[:-2]):
        for start in range(0, values.shape[-2], steps):
            where = (*index, slice(start, start + steps))
            slab = np.asarray(values.data[where])
            with netCDF4.Dataset(path, "a") as file:
                file["values"][where] = slab


def save(panels: Panels, path: str | os.PathLike[str]) -> None:
    with replacing(path) as draft:
        if panels.is_kept:
            panels.load()
        _root(panels).to_netcdf(draft, engine="netcdf4")
        _write_values(draft, panels.records.values)
        for number, fit in enumerate(progress(panels.fits.values(), "Saving", unit=" panels")):
            panel = fit.value if fit.is_known else fit.task().compute()
            panel_to_dataset(panel).to_netcdf(draft, "a", group=f"panel_{number}", engine="netcdf4")


def _open(path: Path, **options: Any) -> xr.Dataset:
    return xr.open_dataset(path, engine="netcdf4", decode_cf=False, **options)


def _read_panel(path: Path, number: int, network: Network, settings: Settings) -> Panel | Unfitted:
    with _open(path, group=f"panel_{number}") as group:
        return panel_from_dataset(group.load(), network, settings)


def _read(path: Path) -> Panels:
    with _open(path) as file:
        if _VERSION_KEY not in file.attrs:
            raise InputError(
                f"{path} is not a saved fit. Open data with xarray or climspline.open_stations()."
            )
        if (version := int(file.attrs[_VERSION_KEY])) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this climspline reads up to "
                f"{FORMAT_VERSION}. Upgrade climspline."
            )
        small = file["values"].size * 4 <= KEPT_BYTES
        root, data = file.drop_vars("values").load(), file["values"].values if small else None
    if not small:
        data = _open(path)["values"].chunk({"step": "auto"}).data
    timeline, (coords, described) = Timeline.from_dataset(root), storage.unpack("records", root)
    values = xr.DataArray(
        data, {**coords, "time": timeline.coord.values}, (*described["extra"], "time", "place")
    )
    covariates = dict(
        zip(json.loads(root["covariates"].attrs["names"]), root["covariates"].values.T, strict=True)
    )
    weights = root["weights"].values if "weights" in root else None
    places = Places.from_dataset(root)
    records = Records(
        values,
        places,
        timeline,
        covariates,
        weights,
        described["name"],
        described["attrs"],
        tuple(described["dims"]),
    )
    panels = Panels(records, Settings(**json.loads(root.attrs["settings"])))
    panels.track_reports()
    keys = [(index, phase) for index in np.ndindex(panels.shape) for phase in range(timeline.cycle)]
    for number, key in enumerate(keys):
        arguments = (path, number, panels.network, panels.settings)
        panels.fits[key] = (
            Remembered.known(_read_panel(*arguments))
            if small
            else Remembered(_read_panel, *arguments, keep=False)
        )
    return panels


def load(path: str | os.PathLike[str]) -> Panels:
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise InputError(f"There is no file {path}. Give the path of a fit saved by fit.to_netcdf().")
    try:
        return _read(file)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a saved fit, or is damaged ({error}). Copy it again, or fit again."
        ) from error
