"""From daily station files to a map of the trend in hot days.

python recipes/hot_days.py [FILE ...] [--var NAME] [--above DEGREES] [--resolution DEGREES] [--out DIR]

The default is the bundled sample, which is simulated.
"""

import argparse
from pathlib import Path

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("files", nargs="*")
parser.add_argument("--var", default="tasmax")
parser.add_argument("--above", type=float, default=30.0, help="in the data's units")
parser.add_argument("--resolution", type=float, default=0.5)
parser.add_argument("--members", type=int, default=10)
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()

ds = climspline.open_stations(args.files) if args.files else climspline.datasets.load("simulated_days")
fit = ds.spline.fit(args.var, step="day", robust=True)

# The mean field is smoother than any real day, so extremes are counted in the members.
members = fit.sample(args.members, seed=0).predict(at=args.resolution)
is_hot = (members > args.above).where(members.notnull())
# A part of a year, as at either end of the record, has no count.
counts = is_hot.groupby("time.year").sum(min_count=360).compute()
trends = 10 * counts.polyfit("year", 1).polyfit_coefficients.sel(degree=1, drop=True)

trend = trends.mean("member").rename("hot_days_trend")
trend.attrs = {"long_name": f"trend in the yearly count of days above {args.above:g}", "units": "days/decade"}
args.out.mkdir(parents=True, exist_ok=True)
trend.spline.plot().figure.savefig(args.out / "hot_days.png", dpi=110, bbox_inches="tight")
trend.to_dataset().assign(spread=trends.std("member")).to_netcdf(args.out / "hot_days.nc")
