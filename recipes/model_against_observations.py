"""A model's trend against the observed one, with El Niño taken out.

python recipes/model_against_observations.py [--observed FILE ... --model FILE ...] [--index CSV] [--out DIR]

Each CSV has a column of dates or years, and then one column for each index. A model that runs freely has
an El Niño of its own, which --model-index gives. For a run with observed sea temperatures, name the same
file twice. The default compares a free run with Colorado's stations, from which it takes the Southern
Oscillation. That run has no index, so its own El Niño counts as weather.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--observed", nargs="+", metavar="FILE", help="station records")
parser.add_argument("--model", nargs="+", metavar="FILE", help="NetCDF files of one run")
parser.add_argument("--index", metavar="CSV", help="by default the Southern Oscillation, up to 2012")
parser.add_argument("--model-index", metavar="CSV")
parser.add_argument("--var", default="tas")
parser.add_argument("--season", default="annual")
parser.add_argument("--period", nargs=2, type=int, default=(1958, 1997), metavar="YEAR")
parser.add_argument("--resolution", type=float, help="of the maps, in degrees")
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()
if bool(args.observed) != bool(args.model):
    parser.error("Give both --observed and --model, or neither.")

if args.observed:
    stations, run = climspline.open_stations(args.observed), xr.open_mfdataset(args.model)
else:
    stations = climspline.datasets.load("colorado").thin(station=3)
    args.resolution = args.resolution or 0.25
    run = climspline.datasets.load("north_america").sel(lat=slice(34, 44), lon=slice(248, 262))
index = (
    pd.read_csv(args.index, index_col=0) if args.index else climspline.datasets.load("southern_oscillation")
)
model_index = pd.read_csv(args.model_index, index_col=0) if args.model_index else None

# Station moves would pass for trends, so fit raw records with homogenise=True.
observed = stations.spline.fit(args.var, season=args.season, period=args.period)
model = run.spline.fit(args.var, season=args.season, period=args.period).load()

# Each fit is regressed on its own indices. The difference is over the area that both fits map.
tests = {
    "observed": observed.mean_trend_test(),
    "observed, without the indices": observed.mean_trend_test(remove=index),
    "observed less model": observed.mean_trend_test(minus=model, remove=(index, model_index)),
}
columns = ["trend", "lower", "upper", "pvalue"]
table = pd.DataFrame({name: {key: float(test[key]) for key in columns} for name, test in tests.items()}).T
print(f"Trends of the mean, in {tests['observed'].trend.units}", table.round(3), sep="\n")

figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
maps = {"at": args.resolution, "stipple": True, "stations": False}
observed.plot.response(index, ax=axes[0], **maps)
observed.plot.trend(remove=index, ax=axes[1], **maps)
title = "The observed trend less the model's"
observed.plot.trend(minus=model, remove=(index, model_index), ax=axes[2], title=title, **maps)
args.out.mkdir(parents=True, exist_ok=True)
figure.savefig(args.out / "model_against_observations.png", dpi=110)
table.to_csv(args.out / "model_against_observations.csv")
