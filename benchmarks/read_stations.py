"""Reading station files, against pandas.

    CLIMSPLINE_TEST_DATA=DIR python benchmarks/read_stations.py [--stations N]

Writes stations/ghcnm4_qcf.nc as a native GHCN-Monthly v4 file, and a tenth of its stations as a long CSV.
Each reader runs in a new process. Times are CPU time without imports; memory is the process's peak.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from measuring import data_file, in_new_process, peak_gigabytes

from climspline import open_stations


def write_ghcn(ds, path):
    """One line for each station and year that has a value."""
    years = np.unique(ds["time"].dt.year)
    values = np.pad(ds["tas"].values, ((0, 0), (0, -ds.sizes["time"] % 12)), constant_values=np.nan)
    values = values.reshape(len(values), len(years), 12)
    station, year = np.nonzero(np.isfinite(values).any(axis=2))
    stored = np.nan_to_num(np.round(100 * values[station, year]), nan=-9999).astype(int)
    blocks = np.array([b"-9999   ", *(b"%5d  k" % number for number in range(-9998, 10000))])
    lines = np.zeros(len(station), [("id", "S11"), ("year", "S8"), ("months", "S8", 12), ("end", "S1")])
    lines["id"], lines["year"] = ds["station"].values[station], [f"{y}TAVG" for y in years[year]]
    lines["months"], lines["end"] = blocks[stored + 9999], b"\n"
    lines.tofile(path)
    places = ds.drop_dims("time").to_dataframe().fillna(-999).itertuples()
    inventory = (f"{p.Index} {p.lat:8.4f} {p.lon:9.4f} {p.elevation:6.1f} {'NAME':30}\n" for p in places)
    path.with_suffix(".inv").write_text("".join(inventory))


def ours(path):
    return open_stations(path)["tas"].values


def read_fwf(path):
    """Only the fields that are needed, and no station-by-time array is built from them."""
    values, flags = ([(19 + 8 * m + a, 19 + 8 * m + b) for m in range(12)] for a, b in ((0, 5), (6, 7)))
    table = pd.read_fwf(path, colspecs=[(0, 11), (11, 15), *values, *flags], header=None, na_values=[-9999])
    return np.where(table.iloc[:, 14:].isna(), table.iloc[:, 2:14] / 100, np.nan)


def read_csv(path):
    table = pd.read_csv(path, parse_dates=["time"])
    return table.pivot(index="station", columns="time", values="tas").to_numpy()


def measure(reader, path):
    xr.DataArray([0], {"x": [0]})  # The first use of xarray imports dask.
    start = time.process_time()
    values = reader(path)
    seconds = time.process_time() - start
    return seconds, peak_gigabytes(), values[np.isfinite(values)]


def compare(path, peer, tas):
    expected = np.sort(tas.values[np.isfinite(tas.values)])
    print(f"{path.name}: {path.stat().st_size / 1e6:.0f} MB, {len(tas):,} stations, {len(expected):,} values")
    times = []
    for label, reader in (("open_stations", ours), (f"pandas.{peer.__name__}", peer)):
        # The peak is read before the values are copied for the check.
        (seconds, peak, values), _ = in_new_process(measure, reader, path)
        np.testing.assert_allclose(np.sort(values), expected, atol=0.006)
        print(f"  {label:16} {seconds:6.2f} s {peak:5.2f} GB", flush=True)
        times.append(seconds)
    print(f"  open_stations is {times[1] / times[0]:.2f} times as fast")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stations", type=int, help="use only the first N")
    chosen = slice(parser.parse_args().stations)
    archive = open_stations(data_file("stations/ghcnm4_qcf.nc"))
    archive = archive[["tas"]].isel(station=chosen)
    with tempfile.TemporaryDirectory() as folder:
        write_ghcn(archive, native := Path(folder, "ghcnm.tavg.v4.qcf.dat"))
        compare(native, read_fwf, archive["tas"])
        tenth = archive["tas"][::10]
        rows = tenth.to_dataframe().dropna(subset="tas")[["lat", "lon", "elevation", "tas"]]
        rows.to_csv(table := Path(folder, "long.csv"), float_format="%.7g")
        compare(table, read_csv, tenth)
