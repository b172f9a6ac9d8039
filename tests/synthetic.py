"""Small data sets with a known truth."""

import numpy as np
import xarray as xr

from climspline.kernels.sphere import SphereKernel, unit_vectors


def scattered(rng, count):
    """Latitudes and longitudes spread evenly over the globe."""
    return np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(-180, 180, count)


def weather(rng, lat, lon, steps, range_km=4000.0):
    """(time, place) fields with unit variance, independent in time."""
    covariance = SphereKernel("exponential", range_km)(unit_vectors(lat, lon))
    return rng.standard_normal((steps, len(lat))) @ np.linalg.cholesky(covariance + 1e-9 * np.eye(len(lat))).T


def stations(count=40, years=12, seed=0, missing=0.25, monthly=False, noise=0.2):
    """Gappy records that warm by 0.3 a decade, with a lapse of 6.5 a kilometre."""
    rng = np.random.default_rng(seed)
    (lat, lon), elevation = scattered(rng, count), rng.uniform(0, 2000, count)
    cycle = 12 if monthly else 1
    time = xr.date_range("1981-01-01", periods=years * cycle, freq="MS" if monthly else "YS")
    elapsed = np.arange(len(time))[:, None] / cycle
    values = (
        25 * np.cos(np.radians(lat)) - 0.0065 * elevation + 0.03 * elapsed + weather(rng, lat, lon, len(time))
    )
    values += 10 * np.sin(np.radians(lat)) * np.sin(2 * np.pi * elapsed) + noise * rng.standard_normal(
        values.shape
    )
    values[rng.random(values.shape) < missing] = np.nan
    places = {"lat": lat, "lon": lon, "elevation": elevation, "station": [f"S{i:03d}" for i in range(count)]}
    coords = {"time": time, **{name: ("station", column) for name, column in places.items()}}
    return xr.Dataset({"tas": (("time", "station"), values, {"units": "degC"})}, coords)


def grid(step=20.0, years=12, seed=0, monthly=False, noise=0.05, poles=False):
    """A complete global grid whose trend is 0.3 + 0.2 sin(latitude) a decade, under smooth weather."""
    rng = np.random.default_rng(seed)
    lat = np.arange(-90, 91, step) if poles else np.arange(step / 2 - 90, 90, step)
    lon, cycle = np.arange(0, 360, step), 12 if monthly else 1
    time = xr.date_range("1981-01-01", periods=years * cycle, freq="MS" if monthly else "YS")
    points = unit_vectors(lat[:, None], lon)
    elapsed = np.arange(len(time))[:, None, None] / cycle
    waves = np.cos(points @ rng.normal(0, 2, (3, 30)) + rng.uniform(0, 7, 30))
    values = 28 - 40 * points[..., 2] ** 2 + (0.03 + 0.02 * points[..., 2]) * elapsed
    values += np.einsum("tw,yxw->tyx", rng.normal(0, 0.1, (len(time), 30)), waves)
    values += noise * rng.standard_normal(values.shape)
    return xr.Dataset(
        {"tas": (("time", "lat", "lon"), values, {"units": "degC"})}, {"time": time, "lat": lat, "lon": lon}
    )


def neighbours(count=10, years=30, seed=0):
    """Monthly records of one small region, without breaks, that warm by 0.3 a decade."""
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform(45, 48, count), rng.uniform(5, 9, count)
    time = xr.date_range("1981-01-01", periods=12 * years, freq="MS")
    elapsed = np.arange(len(time))[:, None] / 12
    values = 10 - 8 * np.cos(2 * np.pi * elapsed) + 0.03 * elapsed + rng.normal(size=count)
    values += 1.5 * weather(rng, lat, lon, len(time), 6000.0) + 0.2 * rng.standard_normal(values.shape)
    places = {"lat": lat, "lon": lon, "station": [f"{i:03d}" for i in range(count)]}
    coords = {"time": time, **{name: ("station", column) for name, column in places.items()}}
    return xr.DataArray(values, coords, ("time", "station"), "tas", {"units": "degC"})


def with_breaks(records, *breaks):
    """Each break is a station, the first month at the new level, and its size. The last level is true."""
    raw = records.copy()
    for station, month, size in breaks:
        raw.loc[{"station": station}] -= size * (raw.time < np.datetime64(month))
    return raw
