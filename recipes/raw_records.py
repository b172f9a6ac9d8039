"""From raw station records to a tested trend map, with their breaks found and removed.

python recipes/raw_records.py [FILE ...] [--var NAME] [--season NAME] [--history FILE] [--out DIR]

FILE holds station records, and --history is a CSV file of the stations and times of known changes.
The default is the most complete stations of Colorado from 1950.
"""

import argparse
from pathlib import Path

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("files", nargs="*")
parser.add_argument("--var", default="tas")
parser.add_argument("--season", default="annual")
parser.add_argument("--history", type=Path)
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()

if args.files:
    ds = climspline.open_stations(args.files)
else:
    ds = climspline.datasets.load("colorado").sel(time=slice("1950", None))
    ds = ds.isel(station=ds[args.var].count("time").argsort().values[-40:])

raw = ds.spline.fit(args.var, season=args.season)
fit = ds.spline.fit(args.var, season=args.season, homogenise=True, known_breaks=args.history)
print(raw, fit, sep="\n")
for name, each in (("as recorded", raw), ("homogenised", fit)):
    test = each.mean_trend_test()
    print(
        f"Trend of the mean, {name}: {float(test.trend):+.3f} ± {float(test.stderr):.3f} {test.trend.units}"
    )

args.out.mkdir(parents=True, exist_ok=True)
fit.homogenised().to_netcdf(args.out / "homogenised.nc")
fit.plot.trend(stipple=True).figure.savefig(args.out / "trend.png", dpi=130)
breaks = fit.breaks()
if len(breaks):
    breaks.to_csv(args.out / "breaks.csv", index=False)
    # Look at the worst records before trusting the map.
    worst = breaks["size"].abs().groupby(breaks.station).sum().idxmax()
    fit.plot.station(worst).figure.savefig(args.out / "station_breaks.png", dpi=100)
