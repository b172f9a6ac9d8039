"""Fill the gaps in a grid, and give the standard error of each filled value.

python recipes/fill_grid.py [FILE] [--var NAME] [--out DIR]

The default cuts a hole a year from a model run over North America, and scores the result against the run.
"""

import argparse
from pathlib import Path

import dask
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import climspline

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("file", nargs="?")
parser.add_argument("--var", default="tas")
parser.add_argument("--out", type=Path, default=Path())
args = parser.parse_args()

if args.file:
    ds = xr.open_dataset(args.file)
else:
    whole = climspline.datasets.load("north_america").thin(lat=2, lon=2).sel(time=slice("1961", "1990"))
    random = np.random.default_rng(0)
    lat, lon = (xr.DataArray(random.choice(whole[axis], 30), dims="time") for axis in ("lat", "lon"))
    ds = whole.where((abs(whole.lat - lat) > 8) | (abs(whole.lon - lon) > 12))

fit = ds.spline.fit(args.var)
filled = fit.fill()
members = fit.sample(20, seed=0).fill()
stderr, gaps = dask.compute(members.std("member", ddof=1), members.max("member") > members.min("member"))
args.out.mkdir(parents=True, exist_ok=True)
xr.Dataset({args.var: filled, f"{args.var}_stderr": stderr.where(gaps)}).to_netcdf(args.out / "filled.nc")
if not args.file:
    actual, expected = ((error.where(gaps) ** 2).mean() ** 0.5 for error in (filled - whole.tas, stderr))
    print(f"Error in the gaps: {actual:.2f} K; expected: {expected:.2f} K")

step = int(gaps.sum([dim for dim in gaps.dims if dim != "time"]).argmax("time"))
departure = (filled - filled.mean("time")).isel(time=step).drop_attrs()
panels = {"Given": departure.where(~gaps.isel(time=step)), "Filled": departure}
figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), sharey=True, layout="constrained")
for ax, (title, field) in zip(axes, panels.items(), strict=True):
    mesh = field.plot(ax=ax, vmax=float(abs(departure).max()), center=0, cmap="RdBu_r", add_colorbar=False)
    ax.set(title=f"{title}, {departure.time.dt.strftime('%Y-%m').item()}", facecolor="0.6")
figure.colorbar(mesh, ax=axes, label=f"Departure from the mean ({filled.attrs.get('units', '')})")
figure.savefig(args.out / "filled.png", dpi=130)
