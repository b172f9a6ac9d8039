"""The fits behind the files in fit/saved. Run this for each new format version; keep the old files."""

from pathlib import Path

import numpy as np
import synthetic
import xarray as xr

import climspline
from climspline.storage.files import FORMAT_VERSION

FOLDER = Path(__file__).parent / "fit" / "saved"
POINTS = xr.Dataset(coords={"lat": ("site", [10.0, 50.0, -89.0]), "lon": ("site", [20.0, -179.0, 0.0])})


def _robust():
    ds = synthetic.stations(count=30)
    ds.tas.values[4, 7] = 90
    return ds.spline.fit("tas", robust=True, weights=np.linspace(1, 2, 30))


def _noleap_seasons():
    ds = synthetic.stations(count=20, years=6, monthly=True, missing=0.05).convert_calendar("noleap")
    return (ds + 20).spline.fit("tas", season="DJF", basis="has", n_basis=12, transform="sqrt")


def _rain():
    ds = synthetic.stations(count=20, years=8).tas
    return (ds - ds.median()).clip(0).rename("pr").assign_attrs(units="mm").spline.fit()


def _bounded():
    ds = synthetic.stations(count=20, years=8).tas
    return (50 + 5 * (ds - ds.median())).clip(0, 100).rename("hurs").assign_attrs(units="%").spline.fit()


def _homogenised():
    ds = synthetic.stations(count=8, years=10, monthly=True, missing=0.05)
    ds.tas[{"station": 2, "time": slice(60)}] += 8
    return ds.spline.fit("tas", season="DJF", homogenise=True)


def _terrain():
    ds = climspline.datasets.load("colorado").thin(station=3)
    return ds.spline.fit("tas", season="January", period=(1986, 1993))


def _updated():
    ds = synthetic.stations(count=20, years=8)
    return ds.isel(time=slice(-2)).spline.fit("tas").update(ds)


def _days():
    days = climspline.datasets.load("simulated_days").isel(station=slice(6))
    return days.spline.fit("pr", step="day", period=(2001, 2001))


def _members():
    ds = xr.concat([synthetic.grid(45.0, 4, seed) for seed in range(2)], "member")
    return ds.assign_coords(member=["a", "b"]).spline.fit("tas", model="classic", smoothing="reml")


CASES = {
    "robust": _robust,
    "noleap_seasons": _noleap_seasons,
    "rain": _rain,
    "bounded": _bounded,
    "homogenised": _homogenised,
    "members": _members,
    "terrain": _terrain,
    "updated": _updated,
    "monthly": lambda: synthetic.stations(count=8, years=4, monthly=True, missing=0.1).spline.fit("tas"),
    "zonal": lambda: synthetic.grid(5.0, 3).astype(np.float32).spline.fit("tas"),
    "local": lambda: synthetic.stations(count=40, years=6).spline.fit("tas", basis="local", persistence=0.5),
}
DAILY_CASES = {"days": _days}


def figures(fit):
    """Flat samples of every product that needs no random numbers."""
    products = {
        "predict": fit.predict(POINTS),
        "anomaly": fit.anomaly(at=POINTS),
        "fill": fit.fill(),
    }
    if hasattr(fit, "monthly"):
        products["map"] = fit.predict(1.0, time="2001-07")
    else:
        products |= {
            "trend": fit.trend(),
            "mean": fit.mean(),
            "components": fit.components(POINTS).to_dataarray(),
            "smoothing": fit.diagnostics.smoothing,
        }
    return {name: item.values.ravel()[:: 1 + item.size // 100] for name, item in products.items()}


if __name__ == "__main__":
    for name, make in (CASES | DAILY_CASES).items():
        path = FOLDER / f"v{FORMAT_VERSION}_{name}.nc"
        if not path.exists():
            make().to_netcdf(path)
            np.savez_compressed(path.with_suffix(".npz"), **figures(climspline.open_fit(path)))
