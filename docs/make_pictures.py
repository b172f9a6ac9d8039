"""Remake the pictures that are stored with the manual, and the tutorial's outputs.

python docs/make_pictures.py [PART ...] [--ghcn FILE [--nino34 CSV]] [--gistemp FILE]

A page's pictures are made by the code that it shows: for images/figures_trend.png, the code of figures.md
saves trend.png. The README's map and Spain's need GHCN-Monthly v4, as NOAA's archive or as
NetCDF. With a CSV of months and a column nino34, the map of El Niño's winters is made from it instead.
"""

import argparse
import contextlib
import os
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pandas as pd
import xarray as xr
from PIL import Image

import climspline
from climspline.cli import main

DOCS = Path(__file__).resolve().parent
PAGES = ("getting-started", "figures", "regions", "services", "components", "homogenisation", "command-line")
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
WIDEST = 1100  # pixels: half as wide again as the manual's column


def store(made: str, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    image = Image.open(made).convert("RGB")
    image.thumbnail((WIDEST, WIDEST), Image.Resampling.LANCZOS)
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(DOCS / "images" / name, optimize=True)


def page(name: str) -> None:
    text = (DOCS / f"{name}.md").read_text("utf-8")
    if name == "command-line":
        main(["demo", "--out", "."], standalone_mode=False)
    with plt.rc_context({"savefig.dpi": 200, "savefig.bbox": "tight"}):
        exec("\n".join(BLOCK.findall(text)), {})
    plt.close("all")
    for made in re.findall(rf"\(images/{name}_(\w+\.png)\)", text):
        if Path(made).exists():  # the others need data that are not bundled
            store(made, f"{name}_{made}")


def tutorial() -> None:
    path = DOCS.parent / "recipes" / "tutorial.ipynb"
    notebook = nbformat.read(path, 4)
    os.environ.pop("MPLBACKEND", None)  # the notebook's own backend keeps the figures
    nbclient.NotebookClient(notebook, record_timing=False).execute()
    nbformat.write(notebook, path)


def readme(ghcn: Path) -> None:
    fit = climspline.open_stations(ghcn).spline.fit("tas", season="annual", period=(1961, 2020))
    ax = fit.plot.trend(region="land", at=1.0, stations=False, title="Warming over land, 1961–2020")
    ax.figure.savefig("map.png", dpi=200, bbox_inches="tight")
    store("map.png", "global_trend.png")


def spain(ghcn: Path) -> None:
    ds = climspline.open_stations(ghcn).spline.stations_in("Spain")
    fit = ds.spline.fit("tas", season="annual", period=(1961, 2022))
    fit.plot.trend(region="Spain").figure.savefig("map.png", dpi=120, bbox_inches="tight")
    store("map.png", "spain_trend.png")


def el_nino(ghcn: Path, table: Path) -> None:
    ds = climspline.open_stations(ghcn).sel(time=slice("1950", "2020"))
    ds = ds.spline.stations_in({"lat": (15, 72), "lon": (-168, -52)})
    ds = ds.isel(station=(ds.tas.count("time") > 500).values)
    boxes = pd.DataFrame({"row": ds.lat.values // 2, "column": ds.lon.values // 3})
    fit = ds.isel(station=boxes.drop_duplicates().index).spline.fit("tas", season="DJF", period=(1951, 2020))
    index = {"Niño 3.4": pd.read_csv(table, index_col=0)["nino34"]}
    ax = fit.plot.response(index, region="land", stipple=True, stations=False)
    ax.figure.savefig("map.png", dpi=130, bbox_inches="tight")
    store("map.png", "responses_nino34.png")


def terms(gistemp: Path) -> None:
    [values] = (each for each in xr.open_dataset(gistemp).values() if each.ndim == 3)
    values = values.assign_attrs(long_name="surface temperature")
    fit = values.spline.fit(season="annual", period=(1951, 2018))
    fit.plot.components(2016).savefig("terms.png", dpi=160, bbox_inches="tight")
    store("terms.png", "components_gistemp.png")


def heat_wave(stations: Path) -> None:
    tasmax = xr.load_dataset(stations).tasmax.assign_attrs(long_name="daily maximum temperature")
    fit = tasmax.spline.fit(step="day")
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 5.4), layout="constrained")
    fit.plot.predict("2013-06-30", at=0.1, region="land", ax=left, stations=False, title="30 June 2013")
    fit.plot.anomaly("2013-06-30", at=0.1, region="land", ax=right, title="Its departure from the normal")
    figure.savefig("map.png", dpi=130, bbox_inches="tight")
    store("map.png", "days_heat_wave.png")


def whole_path(path: str) -> Path:
    return Path(path).resolve()


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument(
    "parts", nargs="*", metavar="PART", help=f"{', '.join(PAGES)} or tutorial; by default all"
)
parser.add_argument("--ghcn", type=whole_path, help="make the README's map and Spain's instead")
parser.add_argument("--nino34", type=whole_path)
parser.add_argument("--gistemp", type=whole_path, help="make the figure of GISTEMP's terms instead")
parser.add_argument("--days", type=whole_path, help="make the heat wave from daily US stations instead")
args = parser.parse_args()
os.environ["CLIMSPLINE_PROGRESS"] = "0"

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    if args.ghcn:
        if args.nino34:
            el_nino(args.ghcn, args.nino34)
        else:
            spain(args.ghcn)
            readme(args.ghcn)
    if args.gistemp:
        terms(args.gistemp)
    if args.days:
        heat_wave(args.days)
    for part in args.parts or (() if args.ghcn or args.gistemp or args.days else (*PAGES, "tutorial")):
        tutorial() if part == "tutorial" else page(part)
