"""Rebuild the bundled samples, and record their sizes and hashes in their catalogue entries.

Needs the Debian packages r-cran-fields, r-cran-gss and ferret-datasets, and iris-sample-data from PyPI:

    python data_catalog/make_samples.py
"""

import hashlib
import io
import re
import subprocess
import tomllib
from pathlib import Path

import iris_sample_data
import numpy as np
import pandas as pd
import xarray as xr
from simulated_days import simulated_days

ENTRIES = Path(__file__).parent / "entries"
SAMPLES = Path(__file__).parents[1] / "climspline" / "data" / "samples"
ETOPO60 = "/usr/share/ferret-vis/data/etopo60.cdf"

LAT = {"standard_name": "latitude", "units": "degrees_north"}
LON = {"standard_name": "longitude", "units": "degrees_east"}
ELEVATION = {"standard_name": "surface_altitude", "long_name": "elevation", "units": "m"}


def from_r(package, data, expression, **options):
    """Evaluate an R expression on a package's data set, as a table."""
    code = f'data({data}, package="{package}"); write.csv({expression}, row.names=FALSE)'
    output = subprocess.run(["Rscript", "-e", code], check=True, capture_output=True, text=True).stdout
    return pd.read_csv(io.StringIO(output), **options)


def from_colorado(expression, **options):
    return from_r("fields", "COmonthlyMet", expression, **options)


def temperature(long_name, cell_methods="time: mean", units="degC"):
    return {
        "standard_name": "air_temperature",
        "long_name": long_name,
        "units": units,
        "cell_methods": cell_methods,
    }


def packed(scale, offset=0.0):
    return {"dtype": "int16", "scale_factor": scale, "add_offset": offset, "_FillValue": -32768}


def colorado():
    stations = from_colorado("data.frame(id=CO.id, name=CO.names, CO.loc, z=CO.elev)", dtype={"id": str})
    # R holds (year, month, station).
    tmax, tmin, ppt = (
        from_colorado(f"t(matrix(aperm({name}, c(2, 1, 3)), ncol=length(CO.id)))").to_numpy(float)
        for name in ("CO.tmax", "CO.tmin", "CO.ppt")
    )
    mean = temperature("mean temperature") | {"comment": "The mean of tasmax and tasmin."}
    highs = temperature("mean daily maximum temperature", "time: maximum within days time: mean over days")
    lows = temperature("mean daily minimum temperature", "time: minimum within days time: mean over days")
    rain = {
        "standard_name": "lwe_thickness_of_precipitation_amount",
        "long_name": "precipitation",
        "units": "mm",
        "cell_methods": "time: sum",
        "comment": "The source's values times ten. Its manual says millimetres, but they are centimetres: "
        "Denver's add up to 40 a year.",
    }
    dims = ("station", "time")
    return xr.Dataset(
        {
            "tas": (dims, (tmax + tmin) / 2, mean, packed(0.05)),
            "tasmax": (dims, tmax, highs, packed(0.1)),
            "tasmin": (dims, tmin, lows, packed(0.1)),
            "pr": (dims, 10 * ppt, rain, packed(1.0)),
        },
        {
            "station": ("station", stations["id"].to_numpy(str), {"cf_role": "timeseries_id"}),
            "time": (
                "time",
                pd.date_range("1895-01", "1997-12", freq="MS"),
                {"standard_name": "time", "axis": "T"},
                {"units": "days since 1895-01-01", "dtype": "int32"},
            ),
            "lat": ("station", stations["lat"], LAT),
            "lon": ("station", stations["lon"], LON),
            "elevation": ("station", stations["z"].astype(float), ELEVATION),
            "name": ("station", stations["name"].str.strip().to_numpy(str), {"long_name": "station name"}),
        },
        {"featureType": "timeSeries"},
    )


def colorado_elevation():
    lon, lat = (from_colorado(f"CO.elevGrid${axis}")["x"].to_numpy() for axis in "xy")
    metres = from_colorado("t(CO.elevGrid$z)").to_numpy(float)
    return xr.Dataset(
        {"elevation": (("lat", "lon"), metres, ELEVATION, packed(1.0))},
        {"lat": ("lat", lat, LAT), "lon": ("lon", lon, LON)},
    )


def winter_1981():
    table = from_r("gss", "clim", "data.frame(tas=clim$temp, lat=clim$geog[, 1], lon=clim$geog[, 2])")
    return xr.Dataset(
        {"tas": ("station", table["tas"], temperature("winter mean temperature"))},
        {"lat": ("station", table["lat"], LAT), "lon": ("station", table["lon"], LON)},
        {"featureType": "point"},
    )


def relief():
    source = xr.load_dataset(ETOPO60)
    attrs = {"long_name": "elevation", "units": "m", "comment": "Negative on the sea floor."}
    lon = (source["ETOPO60X"].values + 180) % 360 - 180
    return xr.Dataset(
        {"elevation": (("lat", "lon"), source["ROSE"].values, attrs, packed(1.0))},
        {"lat": ("lat", source["ETOPO60Y"].values, LAT), "lon": ("lon", lon, LON)},
    ).sortby("lon")


def north_america():
    source = xr.load_dataset(Path(iris_sample_data.path) / "A1B_north_america.nc")
    kelvin = source["air_temperature"].values.astype(float)
    attrs = temperature("annual mean temperature", units="K")
    attrs["comment"] = "Each year runs from December to November."
    clock = {"units": "days since 1860-01-01", "calendar": "360_day", "dtype": "int32"}
    return xr.Dataset(
        {"tas": (("time", "lat", "lon"), kelvin, attrs, packed(0.01, 273.15))},
        {
            "time": ("time", source["time"].values, {"standard_name": "time", "axis": "T"}, clock),
            "lat": ("lat", source["latitude"].values.astype(float), LAT),
            "lon": ("lon", source["longitude"].values.astype(float), LON),
        },
    )


def southern_oscillation():
    source = xr.load_dataset(Path(iris_sample_data.path) / "SOI_Darwin.nc")["SOI_Darwin"].dropna("time")
    attrs = {"long_name": "Southern Oscillation Index", "units": "1"}
    clock = {"units": "days since 1866-01-01", "dtype": "int32"}
    return xr.Dataset(
        {"soi": ("time", source.values.astype(float), attrs, packed(0.001))},
        {"time": ("time", source["time"].values, {"standard_name": "time", "axis": "T"}, clock)},
    )


def save(name, sample):
    entry_path = ENTRIES / f"{name}.toml"
    text = entry_path.read_text()
    entry = tomllib.loads(text)
    sample.attrs |= {
        "Conventions": "CF-1.8",
        "title": entry["title"],
        "institution": entry["producer"],
        "references": entry["citation"],
        "license": entry["terms"],
    }
    for variable in sample.data_vars.values():
        variable.encoding |= {"zlib": True, "complevel": 9, "shuffle": True}
    for coordinate in sample.coords.values():
        coordinate.encoding["_FillValue"] = None
    path = SAMPLES / entry["file"]
    sample.to_netcdf(path)
    for key, stored in xr.load_dataset(path).data_vars.items():
        step = sample[key].encoding.get("scale_factor", 0)
        np.testing.assert_allclose(stored, sample[key], rtol=0, atol=0.501 * step)

    content = path.read_bytes()
    text = re.sub(r"(?m)^size = .*", f"size = {len(content):_}", text)
    text = re.sub(r"(?m)^sha256 = .*", f'sha256 = "{hashlib.sha256(content).hexdigest()}"', text)
    entry_path.write_text(text)
    print(f"{path.name}: {len(content):,} bytes")


if __name__ == "__main__":
    for build in (
        colorado,
        colorado_elevation,
        winter_1981,
        relief,
        north_america,
        southern_oscillation,
        simulated_days,
    ):
        save(build.__name__, build())
