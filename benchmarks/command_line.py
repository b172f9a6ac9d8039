"""The time and memory of `climspline fit`, with all its maps, tests and intervals, beside the fit alone.

Name "regional" or "archive" to run one part.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import data_file, in_new_process, timed

from climspline.cli import main


def fit_alone(path):
    return timed(lambda: xr.load_dataset(path).spline.fit("tas"))[1]


def command(path, folder):
    return timed(main, ["fit", str(path), "--var", "tas", "--out", folder], standalone_mode=False)[1]


def measure(name, path):
    alone = in_new_process(fit_alone, path)[0]
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = in_new_process(command, path, folder)
    print(f"{name}: {seconds:.0f} s and {peak:.1f} GB, {seconds / alone:.1f} times the fit's {alone:.0f} s")


def regional():
    """The 1,000 fullest European records of 1951-2020."""
    ds = xr.load_dataset(data_file("stations/ghcnm4_qcf.nc")).sel(time=slice("1951", "2020"))
    inside = (ds.lat > 35) & (ds.lat < 72) & (ds.lon > -12) & (ds.lon < 45)
    fullest = np.argsort(-(ds.tas.count("time") * inside).values, kind="stable")[:1000]
    with tempfile.TemporaryDirectory() as folder:
        ds.isel(station=fullest).to_netcdf(path := Path(folder) / "europe.nc")
        measure("1,000 stations, 840 months", path)


def archive():
    measure("The whole archive", data_file("stations/ghcnm4_qcf.nc"))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (regional, archive)}
    for name in sys.argv[1:] or parts:
        parts[name]()
