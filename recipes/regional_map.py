"""A regional climatology that follows the relief, beside the trend and its significance.

python recipes/regional_map.py [FILE ... --elevation GRID.nc] [--var NAME] [--season NAME] [--out DIR]

FILE holds station records with elevations, and GRID.nc the elevation of the region. The default is Colorado.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("files", nargs="*")
parser.add_argument("--elevation")
parser.add_argument("--var", default="tas")
parser.add_argument("--season", default="MAM")
parser.add_argument("--period", nargs=2, type=int, metavar="YEAR")
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()
if bool(args.files) != bool(args.elevation):
    parser.error("Give both the stations and --elevation, or neither.")

if args.files:
    ds, terrain = climspline.open_stations(args.files), xr.load_dataset(args.elevation)
else:
    ds = climspline.datasets.load("colorado").sel(time=slice("1950", None))
    terrain = climspline.datasets.load("colorado_elevation")
fit = ds.spline.fit(args.var, season=args.season, period=args.period)
lapse = fit.diagnostics.covariate_effect.sel(covariate="elevation").item()
print(f"Change with height: {1000 * lapse:.1f} {ds[args.var].attrs.get('units', '')} per km")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
fit.plot.climatology(at=terrain, ax=left, stations=False)
fit.plot.trend(at=terrain.thin(3), ax=right, stipple=True)
args.out.mkdir(parents=True, exist_ok=True)
figure.savefig(args.out / "regional_map.png", dpi=110)
fit.climatology(at=terrain).to_netcdf(args.out / "regional_climatology.nc")
