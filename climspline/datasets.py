"""Bundled samples and catalogued public archives."""

from __future__ import annotations

from pathlib import Path

import xarray as xr

from climspline.io import catalog as _catalog
from climspline.io.catalog import Entry

__all__ = ["Entry", "catalog", "fetch", "load"]


def catalog() -> dict[str, Entry]:
    """The data sets that `load` knows, by name, with their producers, citations and terms.

    Returns
    -------
    dict
        An `Entry` for each name, bundled samples first.

    Examples
    --------
    >>> import climspline
    >>> climspline.datasets.catalog()["colorado"].file
    'colorado.nc'
    """
    return _catalog.entries()


def fetch(name: str, *, refresh: bool = False) -> Path:
    """The path of a data set's file, which is downloaded, verified and cached if need be.

    Parameters
    ----------
    name : str
        A name from `catalog`.
    refresh : bool
        Download it again. The cached file is kept if that fails.

    Returns
    -------
    pathlib.Path
        The file, in the cache or, for a bundled sample, in the package.

    Examples
    --------
    >>> import climspline
    >>> climspline.datasets.fetch("colorado").name
    'colorado.nc'
    """
    from climspline.io import downloads

    return downloads.fetch(_catalog.find_entry(name), refresh)


def load(name: str, *, refresh: bool = False) -> xr.Dataset:
    """Open a bundled sample or a public archive.

    Archives are downloaded once, to the folder named by ``CLIMSPLINE_CACHE`` or else the system's cache.

    Parameters
    ----------
    name : str
        A sample (``"colorado"``, ``"colorado_elevation"``, ``"winter_1981"``, ``"relief"``,
        ``"north_america"``, ``"southern_oscillation"``, ``"simulated_days"``) or an archive (``"ghcnm_v4"``,
        ``"ghcnm_v4_unadjusted"``, ``"gistemp"``, ``"hadcrut5"``).
    refresh : bool
        Download an archive again, to get the producer's latest update.

    Returns
    -------
    xarray.Dataset
        Its attributes ``institution``, ``references`` and ``license`` say whom to credit, and the terms.

    Examples
    --------
    >>> import climspline
    >>> climspline.datasets.load("colorado").sizes["station"]
    376
    """
    entry = _catalog.find_entry(name)
    if entry.address is None:
        return xr.load_dataset(_catalog.SAMPLES / entry.file, engine="netcdf4")

    from climspline.io.archives import open_files
    from climspline.io.stations import open_stations

    path = fetch(name, refresh=refresh)
    dataset = open_stations(path) if entry.reader == "stations" else open_files(path)
    credit = {"title": entry.title, "institution": entry.producer, "references": entry.citation}
    dataset.attrs = credit | {"license": entry.terms} | dataset.attrs
    return dataset
