"""Small stations and grids with a known climate, in the layouts that users bring."""

import numpy as np
import pandas as pd
import xarray as xr

WARMING = 0.3  # per decade, at the equator


def climate(lat, lon, years):
    """A smooth field that warms faster in the north. `years` is the first axis."""
    north, east = np.radians(lat), np.radians(lon)
    level = 25 * np.cos(north) + 3 * np.cos(north) * np.sin(east)
    return level + np.multiply.outer(years - np.mean(years), true_trend(lat) / 10)


def true_trend(lat):
    return WARMING + 0.1 * np.sin(np.radians(lat))


def stations(count=40, years=15, lat=(30, 50), lon=(-20, 20), monthly=False, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform(*lat, count), (rng.uniform(*lon, count) + 180) % 360 - 180
    cycle = 12 if monthly else 1
    time = pd.date_range("1981-01-01", periods=years * cycle, freq="MS" if monthly else "YS")
    when = np.arange(len(time)) / cycle
    values = climate(lat, lon, when) - monthly * 10 * np.cos(2 * np.pi * when)[:, None]
    values += noise * rng.standard_normal(values.shape)
    return xr.Dataset(
        {"tas": (("time", "station"), values, {"units": "degC", "long_name": "air temperature"})},
        {
            "time": time,
            "station": [f"{number:04d}" for number in range(count)],
            "lat": ("station", lat),
            "lon": ("station", lon),
        },
    )


def grid(lat=None, lon=None, years=10, noise=0.02):
    lat = np.arange(-75.0, 90, 30) if lat is None else np.asarray(lat, float)
    lon = np.arange(0.0, 360, 30) if lon is None else np.asarray(lon, float)
    values = climate(*np.meshgrid(lat, lon, indexing="ij"), np.arange(years))
    values += noise * np.random.default_rng(0).standard_normal(values.shape)
    time = pd.date_range("1981-01-01", periods=years, freq="YS")
    return xr.Dataset(
        {"tas": (("time", "lat", "lon"), values, {"units": "degC"})}, {"time": time, "lat": lat, "lon": lon}
    )


def series(values, time, **attrs):
    """The same values at three stations."""
    data = np.repeat(np.asarray(values, float)[:, None], 3, axis=1)
    coords = {"time": time, "lat": ("station", [10.0, 20, 30]), "lon": ("station", [40.0, 50, 70])}
    return xr.Dataset({"tas": (("time", "station"), data, attrs)}, coords)


def as_rows(ds):
    """One row for each observation."""
    return ds["tas"].transpose("station", "time").to_dataframe().dropna().reset_index()


def timeseries_layouts(ds):
    """The stations in each layout of CF timeSeries other than the orthogonal one, and as a flat table."""
    rows = as_rows(ds)
    owner = ds.indexes["station"].get_indexer(rows["station"])
    sites = ds.drop_dims("time")
    values, time = rows["tas"].to_numpy(), rows["time"].to_numpy()
    counts = np.bincount(owner, minlength=ds.sizes["station"])
    slot = np.arange(len(owner)) - np.searchsorted(owner, owner)
    padded = np.full((len(counts), counts.max()), np.nan)
    padded_time = np.full(padded.shape, np.datetime64("NaT"), time.dtype)
    padded[owner, slot], padded_time[owner, slot] = values, time
    mixed = np.random.default_rng(0).permutation(len(owner))
    return {
        "contiguous": sites.assign(
            tas=("obs", values), time=("obs", time), row_size=("station", counts, {"sample_dimension": "obs"})
        ),
        "indexed": sites.assign(
            tas=("obs", values[mixed]),
            time=("obs", time[mixed]),
            owner=("obs", owner[mixed], {"instance_dimension": "station"}),
        ),
        "incomplete": sites.assign(tas=(("station", "obs"), padded), time=(("station", "obs"), padded_time)),
        "table": rows.to_xarray(),
    }
