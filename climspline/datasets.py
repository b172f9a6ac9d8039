"""Bundled samples and catalogued public archives."""

from __future__ import annotations

import xarray as xr

from climspline.io.catalog import SAMPLES, find_entry

__all__ = ["load"]


def load(name: str) -> xr.Dataset:
    """Open a data set of the catalogue."""
    return xr.load_dataset(SAMPLES / find_entry(name).file)
