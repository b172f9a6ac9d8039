"""Trend and anomaly maps over a gridded archive of many NetCDF files, which is never loaded whole.

python recipes/archive_maps.py [FILE ...] [--var NAME] [--season NAME] [--period YEAR YEAR] [--out DIR]

The default is a model run over North America, first written out as one file for each decade.
"""

import argparse
from pathlib import Path

import xarray as xr

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("files", nargs="*")
parser.add_argument("--var", default="tas")
parser.add_argument("--season")
parser.add_argument("--period", nargs=2, type=int, metavar="YEAR")
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

if not args.files:
    run = climspline.datasets.load("north_america").thin(lat=2, lon=2)
    for year in range(1961, 2021, 10):
        args.files.append(args.out / f"sample_{year}.nc")
        run.sel(time=slice(str(year), str(year + 9))).to_netcdf(args.files[-1])

with xr.open_mfdataset(args.files, data_vars="minimal", coords="minimal", compat="override") as ds:
    # A large fit is lazy. Saving it computes each month once, for all the results below.
    ds.spline.fit(args.var, season=args.season, period=args.period).to_netcdf(args.out / "archive_fit.nc")
fit = climspline.open_fit(args.out / "archive_fit.nc")

fit.trend().to_netcdf(args.out / "archive_trend.nc")
fit.plot.trend().figure.savefig(args.out / "archive_trend.png", dpi=130, bbox_inches="tight")
fit.plot.anomaly().figure.savefig(args.out / "archive_anomaly.png", dpi=130, bbox_inches="tight")
