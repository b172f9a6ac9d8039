"""Luo's study of winter temperature: three estimates of the mean series, the mean map and the trend map.

python recipes/luo_study.py [FILE ...] [--var NAME] [--season DJF] [--period YEAR YEAR] [--out DIR]

FILE holds station records; give --season none if they are one value a year. The default is Colorado.
The plain average moves whenever a cold or a warm station opens or closes. The other two do not.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("files", nargs="*")
parser.add_argument("--var", default="tas")
parser.add_argument("--season", default="DJF")
parser.add_argument("--period", nargs=2, type=int, default=(1961, 1990), metavar="YEAR")
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()

ds = climspline.open_stations(args.files) if args.files else climspline.datasets.load("colorado")
season = None if args.season == "none" else args.season
fit = ds.spline.fit(args.var, season=season, period=args.period, model="classic", smoothing="reml")
print(fit)

observed = fit.fill().where(fit.diagnostics.residual.notnull())
stations = [dim for dim in observed.dims if dim != "time"]
series = {
    "average of the values": observed.mean(stations),
    "average of the anomalies": (observed - observed.mean("time")).mean(stations),
    "spline": fit.mean(),
}
table = pd.DataFrame({name: item.groupby("time.year").mean().to_series() for name, item in series.items()})

figure = plt.figure(figsize=(10, 7.5), layout="constrained")
axes = figure.subplot_mosaic([["series", "series"], ["mean", "trend"]])
(table - table.mean()).plot(ax=axes["series"], title="Three estimates of the mean", xlabel="")
axes["series"].set_ylabel(f"Less its own mean ({observed.attrs.get('units', '').replace('degC', '°C')})")
fit.plot.climatology(ax=axes["mean"], title="Mean")
fit.plot.trend(ax=axes["trend"], title="Trend")

args.out.mkdir(parents=True, exist_ok=True)
figure.savefig(args.out / "luo_study.png", dpi=130)
table.to_csv(args.out / "luo_study.csv")
