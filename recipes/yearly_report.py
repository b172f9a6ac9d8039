"""A country's report on one year: its series, rank, maps, drought and table. Then a monthly update.

python recipes/yearly_report.py [FILE ... --country NAME] [--var NAME] [--provinces OUTLINES] [--out DIR]

FILE holds monthly or daily station records. Any months after the year are added to the fit, and the last
is ranked. The default is precipitation at a few gauges in Colorado.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("files", nargs="*")
parser.add_argument("--country", help="a name, or a file of outlines")
parser.add_argument("--var", default="pr", help="pr also gets a map of drought")
parser.add_argument("--provinces", help="a shapefile, GeoPackage or GeoJSON file")
parser.add_argument("--year", type=int, help="by default the last whole one")
parser.add_argument("--baseline", nargs=2, type=int, metavar="YEAR")
parser.add_argument("--resolution", type=float, help="of the maps, in degrees")
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()
if bool(args.files) != bool(args.country):
    parser.error("Give both the stations and --country, or neither.")

if args.files:
    ds = climspline.open_stations(args.files)
    country = args.country
    provinces = args.provinces
else:
    ds = climspline.datasets.load("colorado").sel(time=slice("1982", "1997-01"))
    ds = ds.isel(station=(ds[args.var].count("time") > 175).values).thin(station=9)
    country = "Colorado"
    sides = {"west": (-109, -105), "east": (-105, -102)}
    provinces = {name: {"lat": (37, 41), "lon": lon} for name, lon in sides.items()}
    args.resolution = args.resolution or 0.2
stamps = ds.time.dt
year = args.year or int(stamps.year[-1]) - int(stamps.month[-1] < 12)
args.out.mkdir(parents=True, exist_ok=True)

# One monthly fit gives everything. Fit raw records with homogenise=True.
fit = ds.sel(time=slice(None, str(year))).spline.fit(args.var)

whole = fit.table([country], year, args.baseline)
table = pd.concat([whole, fit.table(provinces, year, args.baseline)]) if provinces else whole
table.round(3).to_csv(args.out / f"table_{year}.csv")
print(f"{args.var} in {year}, in {whole.attrs['units']}, against {whole.attrs['baseline']}")
print(table[["normal", "anomaly", "rank", "rank_lower", "rank_upper", "trend", "pvalue"]].round(2))

rank, lower, upper = whole[["rank", "rank_lower", "rank_upper"]].iloc[0]
doubt = "" if lower == upper else f" (between {lower:g} and {upper:g})"
is_rain = args.var == "pr"
figure, axes = plt.subplot_mosaic(
    "SSS;ARD" if is_rain else "SS;AR", figsize=(13, 6.2), height_ratios=(1, 1.7), layout="constrained"
)
figure.suptitle(f"{year} has the rank {rank:g}{doubt} in {whole.attrs['ranked']}, where 1 is the highest")
kind = "percent" if is_rain else "absolute"
fit.plot.stripes(country, baseline=args.baseline, kind=kind, ax=axes["S"])
maps = {"region": country, "at": args.resolution, "borders": provinces, "baseline": args.baseline}
fit.plot.anomaly(year, kind=kind, ax=axes["A"], **maps)
fit.plot.anomaly(year, kind="rank", ax=axes["R"], **maps)
if is_rain:
    fit.plot.spi(12, year, ax=axes["D"], **maps)
figure.savefig(args.out / f"report_{year}.png", dpi=100)

# Each later month is added with no refitting, so nothing that the report has said changes.
fit.to_netcdf(args.out / "fit.nc")
later = ds.isel(time=(stamps.year > year).values)
if later.sizes["time"]:
    updated = climspline.open_fit(args.out / "fit.nc").update(later)
    month = later.time.dt.strftime("%Y-%m").values[-1]
    bulletin = updated.table(provinces or [country], month, args.baseline)
    bulletin.round(3).to_csv(args.out / f"table_{month}.csv")
    print(month, bulletin[["normal", "anomaly", "rank", "rank_lower", "rank_upper"]].round(2), sep="\n")
