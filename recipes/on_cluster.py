"""A monthly fit on a dask cluster, whose workers take a calendar month each.

python recipes/on_cluster.py [FILE ...] [--var NAME] [--scheduler ADDRESS] [--out DIR]

FILE is gridded NetCDF, which the workers must be able to read. Without --scheduler, two local processes
are started. The default is ten years of some Colorado stations. Needs the package `distributed`.
"""

import argparse
from pathlib import Path

import dask
import xarray as xr
from distributed import Client

import climspline


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--var", default="tas")
    parser.add_argument("--scheduler")
    parser.add_argument("--out", type=Path, default=Path())
    args = parser.parse_args()

    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(args.scheduler) if args.scheduler else Client(**local):
        if args.files:
            ds = xr.open_mfdataset(args.files, data_vars="minimal", coords="minimal", compat="override")
        else:
            ds = climspline.datasets.load("colorado").thin(station=4).sel(time=slice("1988", "1997"))
        fit = ds.spline.fit(args.var)
        # Computed together, lazy results share the work of fitting.
        trend, mean = dask.compute(fit.trend(), fit.mean())

    args.out.mkdir(parents=True, exist_ok=True)
    trend.to_netcdf(args.out / "cluster_trend.nc")
    mean.to_netcdf(args.out / "cluster_mean.nc")


# Worker processes import this file, and must not start a cluster of their own.
if __name__ == "__main__":
    main()
