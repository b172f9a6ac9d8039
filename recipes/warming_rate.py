"""The land mean and its changing rate of warming.

python recipes/warming_rate.py [FILE ...] [--var NAME] [--column NAME] [--method NAME] [--out DIR]

FILE holds station records, such as GHCN's. With --column it is a CSV of a finished series instead, with a
column "year", that column, and "month" if it is monthly. The default is a model run over North America.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("files", nargs="*")
parser.add_argument("--var", default="tas")
parser.add_argument("--column")
parser.add_argument("--method", default="smoothing")
parser.add_argument("--baseline", nargs=2, type=int, default=(1961, 1990), metavar="YEAR")
parser.add_argument("--start", type=int, default=1850, help="first year; noisy early ones widen the band")
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()
first, last = args.baseline

if args.column:
    if len(args.files) != 1:
        parser.error("--column needs one CSV file.")
    table = pd.read_csv(args.files[0])
    if not {"year", args.column} <= set(table):
        parser.error(f"The file needs the columns year and {args.column}. It has: {', '.join(table)}.")
    years = table.groupby("year")[args.column]
    annual = years.mean()[years.count() >= (12 if "month" in table else 1)]
    if annual.loc[first:last].empty:
        parser.error(f"No whole year lies in {first}-{last}. Choose another --baseline.")
    land = (annual - annual.loc[first:last].mean()).to_xarray().assign_attrs(units="degC")
    title = args.column
else:
    if args.files:
        ds, title = climspline.open_stations(args.files), "Land mean"
    else:
        ds = climspline.datasets.load("north_america").thin(lat=3, lon=3)
        title = "North American land in a model run (scenario A1B)"
    land = ds.spline.fit(args.var, season="annual").mean("land", baseline=(first, last))
    land = land.groupby("time.year").mean(keep_attrs=True)

land = land.sel(year=slice(args.start, None))
options = {"method": args.method, "autocorrelation": "auto", "full": True}
curve = land.spline.smooth("year", **options)
rate = land.spline.smooth("year", derivative=1, **options)
units = land.attrs.get("units", "").replace("degC", "°C")
end = rate.dropna("year", subset=["curve"]).isel(year=-1)
summary = f"{end.curve:.2f} {units} per decade in {end.year:d} (95%: {end.lower:.2f} to {end.upper:.2f})"
print(summary)

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7.5, 6), layout="constrained")
top.plot(land.year, land, ".", color="0.5", markersize=4, label="annual mean")
for ax, result in ((top, curve), (bottom, rate)):
    ax.axhline(0, color="0.75", linewidth=0.8, zorder=0)
    ax.plot(result.year, result.curve, color="#b2182b", label="spline")
    ax.fill_between(
        result.year, result.lower, result.upper, color="#b2182b", alpha=0.2, lw=0, label="95% band"
    )
    ax.spines[["top", "right"]].set_visible(False)
top.set(title=title, ylabel=f"Anomaly from {first}–{last} ({units})")
top.legend(frameon=False)
bottom.set(title=summary, ylabel=f"Rate of warming ({units} per decade)")

args.out.mkdir(parents=True, exist_ok=True)
figure.savefig(args.out / "warming_rate.png", dpi=110)
columns = {
    "anomaly": land,
    "curve": curve.curve,
    "rate": rate.curve,
    "lower": rate.lower,
    "upper": rate.upper,
}
pd.DataFrame({name: da.to_series() for name, da in columns.items()}).to_csv(args.out / "warming_rate.csv")
