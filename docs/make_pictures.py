"""Remake the pictures that are stored with the manual, and the tutorial's outputs.

python docs/make_pictures.py [PART ...] [--ghcn FILE]

A page's pictures are made by the code that it shows: for images/figures_trend.png, the code of figures.md
saves trend.png. The README's map needs GHCN-Monthly v4, as NOAA's archive or as NetCDF.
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
from PIL import Image

import climspline
from climspline.cli import main

DOCS = Path(__file__).resolve().parent
PAGES = ("getting-started", "figures", "regions", "homogenisation", "command-line")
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


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument(
    "parts", nargs="*", metavar="PART", help=f"{', '.join(PAGES)} or tutorial; by default all"
)
parser.add_argument("--ghcn", type=lambda path: Path(path).resolve(), help="make the README's map instead")
args = parser.parse_args()
os.environ["CLIMSPLINE_PROGRESS"] = "0"

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    if args.ghcn:
        readme(args.ghcn)
    for part in args.parts or (() if args.ghcn else (*PAGES, "tutorial")):
        tutorial() if part == "tutorial" else page(part)
