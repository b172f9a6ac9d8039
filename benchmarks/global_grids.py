"""Complete global grids: time against xarray.polyfit at 1°, and memory on a 0.5° archive in yearly files.

The archive takes 1.3 GB in the temporary folder. Name "time" or "memory" to run one part.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import in_new_process, timed, verdict

import climspline  # noqa: F401 (registers the accessor)
from climspline.kernels.sphere import unit_vectors


def years_of(step, count):
    """Monthly Datasets of a year each: a seasonal cycle, a smooth trend and weather, and a little noise."""
    rng = np.random.default_rng(0)
    lat, lon = np.arange(step / 2 - 90, 90, step), np.arange(0, 360, step)
    points = unit_vectors(lat[:, None], lon).astype(np.float32)
    waves = np.cos(points @ rng.normal(0, 4, (3, 60)) + rng.uniform(0, 7, 60)).astype(np.float32)
    x, z = points[..., 0], points[..., 2]
    for year in range(count):
        elapsed = (year + np.arange(12, dtype=np.float32) / 12)[:, None, None]
        values = 300 - 40 * z**2 - 12 * z * np.cos(2 * np.pi * elapsed) + elapsed * (2 + z + x * z) / 100
        values += np.moveaxis(waves @ rng.normal(0, 0.15, (60, 12)).astype(np.float32), -1, 0)
        values += 0.1 * rng.standard_normal(values.shape, np.float32)
        time = xr.date_range(f"{1701 + year}-01-01", periods=12, freq="MS")
        yield xr.Dataset(
            {"tas": (("time", "lat", "lon"), values.astype(np.float32), {"units": "K"})},
            {"time": time, "lat": lat, "lon": lon},
        )


def trend_map(ds):
    return ds.spline.fit("tas").trend().compute()


def against_polyfit():
    ds = xr.concat(years_of(1.0, 40), "time")
    trend_map(ds.isel(time=slice(48), lat=slice(None, None, 4), lon=slice(None, None, 4)))  # compiles
    decades = ds.tas.assign_coords(time=np.arange(480) / 120)
    peer = min(timed(decades.polyfit, "time", 1)[1] for _ in range(3))
    trend, seconds = timed(trend_map, ds)
    # polyfit would let the seasonal cycle leak into the slope.
    yearly = (
        decades.coarsen(time=12).mean().astype(float).polyfit("time", 1).polyfit_coefficients.sel(degree=1)
    )
    difference = float(np.sqrt(((trend - yearly) ** 2).mean() / (yearly**2).mean()))
    print(f"1°, 480 months: {seconds:.1f} s, {seconds / peer:.1f} times polyfit's {peer:.2f} s")
    print(f"  the trends differ by {difference:.1%} (RMS); noise alone gives polyfit 1.9%", flush=True)
    longer = timed(trend_map, xr.concat(years_of(1.0, 400), "time"))[1]
    print(f"1°, 4,800 months: {longer:.1f} s, {longer / seconds:.1f} times as long", flush=True)
    return {"time": seconds <= 15 * peer, "agreement": difference < 0.03, "growth": longer <= 12 * seconds}


def archive_trend(folder):
    with xr.open_mfdataset(sorted(Path(folder).glob("*.nc"))) as ds:
        return timed(trend_map, ds)


def from_files():
    with tempfile.TemporaryDirectory() as folder:
        for number, ds in enumerate(years_of(0.5, 100)):
            ds.to_netcdf(Path(folder) / f"{number:03d}.nc")
        (trend, seconds), peak = in_new_process(archive_trend, folder)
    x, _, z = np.moveaxis(unit_vectors(trend.lat.values[:, None], trend.lon.values), -1, 0)
    error = float(np.sqrt(((trend - (2 + z + x * z) / 10) ** 2).mean()))
    print(f"0.5°, 1,200 months in 100 files: {seconds:.0f} s, {peak:.2f} GB")
    print(f"  the trend is {error:.4f} K per decade from the truth (RMS)")
    return {"memory": peak < 2, "truth": error < 0.02}


if __name__ == "__main__":
    parts = {"time": against_polyfit, "memory": from_files}
    sys.exit(verdict(**{key: met for name in sys.argv[1:] or parts for key, met in parts[name]().items()}))
