"""An annual land temperature record, with its uncertainty.

python recipes/land_record.py [FILE ...] [--var NAME] [--season NAME] [--members N] [--out DIR]

FILE holds station records. For the globe, use the path that `climspline data download ghcnm_v4` prints.
Without --season every month is fitted, which uses incomplete years too. The default is Colorado's years.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("files", nargs="*")
parser.add_argument("--var", default="tas")
parser.add_argument("--season")
parser.add_argument("--baseline", nargs=2, type=int, default=(1961, 1990), metavar="YEAR")
parser.add_argument("--members", type=int, default=20, help="each costs one more solve")
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()

ds = climspline.open_stations(args.files) if args.files else climspline.datasets.load("colorado")
fit = ds.spline.fit(args.var, season=args.season or (None if args.files else "annual"))
print(fit)
args.out.mkdir(parents=True, exist_ok=True)
fit.to_netcdf(args.out / "land_fit.nc")


def annual(source):
    """Whole years only. Averaging each member keeps the errors that the months share."""
    steps = source.mean("land", args.baseline).compute()
    counts = steps.time.groupby("time.year").count()
    return steps.groupby("time.year").mean(keep_attrs=True).where(counts == counts.max(), drop=True)


best = annual(fit)
stderr = ((annual(fit.sample(args.members, seed=0)) - best) ** 2).mean("member") ** 0.5
pd.DataFrame({"anomaly": best.to_series(), "stderr": stderr.to_series()}).to_csv(args.out / "land_record.csv")

figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.axhline(0, color="0.75", linewidth=0.8)
ax.fill_between(best.year, best - 2 * stderr, best + 2 * stderr, alpha=0.3, lw=0, label="±2 standard errors")
ax.plot(best.year, best, linewidth=1.2)
units = best.attrs.get("units", "").replace("degC", "°C")
ax.set(title="Land mean", ylabel=f"Anomaly from {args.baseline[0]}–{args.baseline[1]} ({units})")
ax.legend(frameon=False)
figure.savefig(args.out / "land_record.png", dpi=130)
