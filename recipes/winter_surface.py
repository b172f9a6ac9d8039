"""Figures 6 and 7 of Luo and Wahba (1997): a hybrid adaptive spline over the globe and over Europe.

python recipes/winter_surface.py [FILE] [--var NAME] [--out DIR]

FILE is a NetCDF file with one value for each station. The default is the winter of 1980-81.
"""

import argparse
from pathlib import Path

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("file", nargs="?")
parser.add_argument("--var", default="tas")
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()
args.out.mkdir(parents=True, exist_ok=True)

stations = xr.open_dataset(args.file) if args.file else climspline.datasets.load("winter_1981")
surface = stations.spline.surface(args.var, method="has", published=True, covariates=[])
print(surface)

globe = {"lat": np.linspace(-90, 90, 181), "lon": np.linspace(-180, 180, 361)}
europe = {"lat": np.arange(28, 74, 0.2), "lon": np.arange(-40, 60, 0.25)}
views = {
    "globe": (globe, ccrs.Robinson(), None, (8.4, 5.4)),
    "europe": (europe, ccrs.LambertAzimuthalEqualArea(12, 50), (-10, 32, 35, 63), (7.2, 6.4)),
}
for name, (grid, projection, extent, size) in views.items():
    at = xr.Dataset(coords=grid)
    ax = plt.figure(figsize=size, layout="constrained").add_subplot(projection=projection)
    if extent:
        ax.set_extent(extent, ccrs.PlateCarree())
    surface.plot(at, ax=ax)
    field = surface.predict(at)
    levels = ax.collections[0].norm.boundaries
    lines = ax.contour(
        field.lon, field.lat, field, levels, colors="0.25", linewidths=0.4, transform=ccrs.PlateCarree()
    )
    ax.clabel(lines, fmt="%g", fontsize=6)
    ax.figure.savefig(args.out / f"surface_{name}.png", dpi=94, bbox_inches="tight")
