"""What the relief and varying slopes gain over `terrain=False`. Name the parts to run, or none for all."""

import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import withheld
import xarray as xr
from measuring import data_file, verdict
from seasons import CASES

import climspline
from climspline.kernels.sphere import unit_vectors
from climspline.spatial.neighbours import nearest
from climspline.terrain.relief import box_means

ARCHIVE, BOTH = "stations/ghcnm4_qcf.nc", {"terrain=False": False, "default": True}


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def registration():
    """Mean distance in metres of station heights from the relief, when that is moved by one cell."""
    stations = xr.load_dataset(data_file(ARCHIVE))
    lat, lon, heights = (stations[name].values.astype(float) for name in ("lat", "lon", "elevation"))
    shifts = {"as it is": (0, 0), "north": (1, 0), "south": (-1, 0), "east": (0, 1), "west": (0, -1)}
    found = {name: box_means(lat - up / 12, lon - on / 12) for name, (up, on) in shifts.items()}
    errors = pd.Series({name: np.nanmean(abs(each.height - heights)) for name, each in found.items()})
    at_sea = pd.Series({name: 100 * np.mean(each.land == 0) for name, each in found.items()})
    print(pd.DataFrame({"metres": errors, "% of stations at sea": at_sea}).round(2))
    return errors.idxmin() == at_sea.idxmin() == "as it is"


def globe():
    """Errors at withheld stations in the ten hold-outs, and the CPU seconds of each fit."""
    rows = {}
    withheld.split(data_file(ARCHIVE), count=100).training.spline.fit("tas").climatology()  # compiles
    for label in CASES:
        case, row = withheld.split(data_file(ARCHIVE), *label), rows.setdefault(str(label), {})
        for name, terrain in BOTH.items():
            start = time.process_time()
            fit = case.training.spline.fit("tas", terrain=terrain)
            row["seconds", name] = time.process_time() - start
            estimate = fit.predict(case.targets).transpose("station", ...).values
            row["error", name] = rms(estimate - case.whole.tas.values[case.hidden])
    table = pd.DataFrame(rows).T.sort_index(axis=1)
    print(table.round(3), (means := table.mean()).round(3), sep="\n")
    return means["error", "default"] < 0.88 * means["error", "terrain=False"]


def by_folds(data, predict):
    """The error when each fifth of the stations is withheld in turn, with and without the terrain."""
    fold, errors = np.arange(data.sizes["station"]) % 5, {name: [] for name in BOTH}
    for number in range(5):
        known, new = (data.isel(station=which) for which in (fold != number, fold == number))
        for name, terrain in BOTH.items():
            errors[name].append((predict(known, new, terrain) - new).values.ravel())
    return {name: rms(np.concatenate(parts)) for name, parts in errors.items()}


def colorado():
    def predict(known, new, terrain):
        return known.spline.fit(terrain=terrain).predict(new).assign_coords(time=new.time)

    monthly, rows = climspline.datasets.load("colorado").tas.sel(time=slice("1968", "1997")), {}
    for month in (1, 4, 7, 10):
        data = monthly.sel(time=monthly.time.dt.month == month)
        rows[f"month {month}"] = by_folds(data.isel(station=data.count("time") >= 15), predict)
    print((table := pd.DataFrame(rows).T).round(3), table.mean().round(3), sep="\n")
    return table["default"].mean() <= table["terrain=False"].mean()


def surfaces():
    def predict(known, new, terrain):
        return known.spline.surface(terrain=terrain).predict(new)

    archive, rows = xr.open_dataset(data_file(ARCHIVE)).tas, {}
    for month in ("1955-01", "2001-07"):
        field = archive.sel(time=month).squeeze(drop=True).dropna("station")
        field = field[np.random.default_rng(0).permutation(field.size)[:600]]
        rows[month] = by_folds(field, predict)
        rows[f"{month}, no heights"] = by_folds(field.drop_vars("elevation"), predict)
    print((table := pd.DataFrame(rows).T).round(2))
    return (table["default"] < table["terrain=False"]).all()


def prism():
    """The annual climatology of the western United States from 1,000 stations, against PRISM's."""
    truth = xr.load_dataset(data_file("static/prism_4km.nc"))
    tas = xr.open_dataset(data_file(ARCHIVE)).tas.sel(time=slice("1991", "2020"))
    tas = tas[((abs(tas.lat - 40) < 9) & (abs(tas.lon + 114) < 11)).values].load()
    tas = tas[(tas.count("time") >= 240).values]
    tas = tas[np.random.default_rng(0).permutation(len(tas))[:1000]]
    inner, rows = {"lat": slice(32, 48), "lon": slice(-124, -104)}, {}
    fine = truth.sel(inner).thin(3)
    for name, terrain in BOTH.items():
        fit = tas.spline.fit(season="annual", terrain=terrain)
        coarse = fit.climatology().sel(inner)
        width = round(24 * float(coarse.lat[1] - coarse.lat[0]))
        cells = truth.tas.rolling(lat=width, lon=width, center=True, min_periods=1).mean()
        misses = coarse.values - cells.sel(lat=coarse.lat, lon=coarse.lon, method="nearest").values
        own = fit.climatology(fine[["elevation"]]).values - fine.tas.values
        rows[name] = {"map": rms(misses), "worst cell": np.nanmax(abs(misses)), "PRISM's heights": rms(own)}
    print(pd.DataFrame(rows).round(3))
    return rows["default"]["map"] <= 0.8


def uphill():
    """The highest seventh of each country's stations is withheld. The plain rule is the nearest station's
    annual normal, less 5.5 K a km.
    """
    tas = xr.open_dataset(data_file(ARCHIVE)).tas.sel(time=slice("1981", "2010")).load()
    del tas["time"].attrs["bounds"]
    tas = tas[((tas.count("time") >= 120) & tas.elevation.notnull()).values]
    countries = tas.station_id.str[:2].values
    rows = {}
    for country in np.unique(countries):
        own = tas[countries == country]
        if len(own) < 14:
            continue
        own = own[np.random.default_rng(0).permutation(len(own))[:250]]
        is_high = (own.elevation > own.elevation.quantile(6 / 7)).values
        normals = own.groupby("time.month").mean().mean("month").values
        heights = own.elevation.values
        vectors = unit_vectors(own.lat.values, own.lon.values)
        below = np.flatnonzero(~is_high)[nearest(vectors[~is_high], vectors[is_high], 1)[1][:, 0]]
        plain = normals[below] - 5.5e-3 * (heights[is_high] - heights[below]) - normals[is_high]
        fit = own[~is_high].spline.fit(season="annual")
        at = xr.Dataset(coords=own[is_high].isel(time=0, drop=True).coords)
        errors = fit.climatology(at).values - normals[is_high]
        spread = fit.sample(30, seed=0, noise=True).climatology(at).std("member").values
        rows[country] = {
            "withheld": is_high.sum(),
            "error": rms(errors),
            "plain": rms(plain),
            "ratio": rms(errors) / rms(plain),
            "covered": np.mean(abs(errors) < 2 * spread),
        }
    table = pd.DataFrame(rows).T
    print(f"{len(table)} countries", table.agg(["mean", "median"]).round(3), sep="\n")
    print(table.nlargest(8, "ratio").round(2))
    return table["error"].mean() < 0.85 * table["plain"].mean() and table["covered"].mean() > 0.88


def picture():
    """Redraw the picture of docs/terrain.md."""
    tas = xr.open_dataset(data_file(ARCHIVE)).tas.sel(time=slice("1981", "2010"))
    tas = tas[((abs(tas.lat - 41.5) < 7.5) & (abs(tas.lon - 10.5) < 20.5)).values].load()
    tas = tas[(tas.count("time") >= 200).values]
    figure, axes = plt.subplots(2, figsize=(8, 9), layout="constrained")
    titles = ("terrain=False: the heights of nearby stations", "By default: the bundled relief")
    for ax, terrain, title in zip(axes, BOTH.values(), titles, strict=True):
        fit, region = tas.spline.fit(season="annual", terrain=terrain), {"lat": (36, 48), "lon": (-10, 29)}
        fit.plot.climatology(ax=ax, at=0.125, region=region, stations=False, levels=range(2, 21), title=title)
    figure.savefig(Path(__file__).parents[1] / "docs/images/terrain.png", dpi=100, bbox_inches="tight")
    return True


if __name__ == "__main__":
    parts = {
        each.__name__: each for each in (registration, prism, globe, colorado, surfaces, uphill, picture)
    }
    sys.exit(verdict(**{name: parts[name]() for name in sys.argv[1:] or parts}))
