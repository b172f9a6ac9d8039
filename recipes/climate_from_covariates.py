"""Colorado's temperature and precipitation, modelled from position and elevation and mapped on a fine grid.

python recipes/climate_from_covariates.py [STATIONS GRID] [--vars NAME ...] [--method NAME] [--out DIR]

STATIONS holds monthly records with elevations. GRID is a NetCDF file with elevation by lat and lon.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("stations", nargs="?")
parser.add_argument("grid", nargs="?")
parser.add_argument("--vars", nargs="+", help="by default tas and pr, where the file has them")
parser.add_argument("--method", default="polymars", choices=["polymars", "additive"])
parser.add_argument("--period", nargs=2, default=("1961", "1990"), metavar="YEAR")
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()
if args.stations and not args.grid:
    parser.error("Give a grid of elevations after the stations.")
args.out.mkdir(parents=True, exist_ok=True)

records = climspline.open_stations(args.stations) if args.stations else climspline.datasets.load("colorado")
grid = xr.load_dataset(args.grid) if args.grid else climspline.datasets.load("colorado_elevation")
names = args.vars or [name for name in ("tas", "pr") if name in records]

# A normal needs ten values of every calendar month.
months = records[names].sel(time=slice(*args.period)).groupby("time.month")
normals = (
    months.mean(keep_attrs=True).where(months.count() >= 10).mean("month", skipna=False, keep_attrs=True)
)
predictors = ["elevation", "lon", "lat"]
fold = np.arange(normals.sizes["station"]) % 10

figure, axes = plt.subplots(len(names), squeeze=False, figsize=(7, 4.2 * len(names)), layout="constrained")
maps = xr.Dataset()
for name, ax in zip(names, axes.flat, strict=True):
    model = normals.spline.regress(name, predictors, method=args.method)
    misses = []
    for k in range(10):
        rest = normals.isel(station=fold != k).spline.regress(name, predictors, method=args.method)
        misses.append((rest.predict(normals) - normals[name]).isel(station=fold == k))
    error = float((xr.concat(misses, "station") ** 2).mean() ** 0.5)
    units = normals[name].attrs.get("units", "").replace("degC", "°C")
    print(model, f"Error at withheld stations: {error:.2f} {units}\n", sep="\n")
    model.plot().savefig(args.out / f"effects_{name}.png", dpi=90)

    maps[name] = model.predict(grid).transpose("lat", "lon")
    label = f"{normals[name].attrs.get('long_name', name)} ({units})"
    colours = "YlGnBu" if name == "pr" else "RdYlBu_r"
    maps[name].plot(ax=ax, levels=13, robust=True, center=False, cmap=colours, cbar_kwargs={"label": label})
    used = normals[name].dropna("station")
    ax.scatter(used.lon, used.lat, s=4, color="0.1", linewidths=0)
    ax.set_aspect(1 / np.cos(np.radians(float(grid.lat.mean()))))
    title = f"Mean of {'–'.join(args.period)}; error at withheld stations {error:.2g} {units}"
    ax.set(title=title, xlabel="Longitude", ylabel="Latitude")
figure.savefig(args.out / "climate_from_covariates.png", dpi=90)
maps.to_netcdf(args.out / "climate_from_covariates.nc")
