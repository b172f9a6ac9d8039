"""The bundled daily sample, for `make_samples.py`. No value in it was observed: only the places are real."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import climspline

STATIONS, FIRST, LAST = 40, "2001-01-01", "2008-12-31"


def weather(random, km, length, days, persistence):
    """(station, day) standard normal fields that last from one day to the next."""
    factor = np.linalg.cholesky(np.exp(-km / length) + 1e-9 * np.eye(len(km)))
    fresh = factor @ random.standard_normal((len(km), days))
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], fresh)


def simulated_days():
    random = np.random.default_rng(0)
    real = climspline.datasets.load("colorado")
    real = real.isel(station=np.sort(random.choice(real.sizes["station"], STATIONS, replace=False)))
    time = pd.date_range(FIRST, LAST)
    places = np.c_[111 * real.lat.values, 86 * real.lon.values]
    km, days = cdist(places, places), len(time)
    height = real.elevation.values[:, None] / 1000 - 2
    summer = -np.cos(2 * np.pi * (time.dayofyear.values - 20) / 365.25)
    east = (real.lon.values[:, None] + 109) / 8

    storms = weather(random, km, 250, days, 0.35) + 0.25 * random.standard_normal((STATIONS, days))
    pr = np.maximum(storms - 0.6 + 0.2 * height, 0) ** 1.7 * (7 + 2 * summer)
    # In winter the lapse rate varies so much that some days have inversions.
    lapse = -6.5 + (2 - 1.3 * summer) * weather(random, km, 2000, days, 0.6)
    tasmax = 16 + 13 * summer + lapse * height - 0.8 * (real.lat.values[:, None] - 39)
    tasmax += (
        4 * weather(random, km, 1500, days, 0.7) - storms + 0.5 * random.standard_normal((STATIONS, days))
    )
    tasmax += (1 + 2 * east) * np.arange(days) / 3652  # a warming that eight years can show
    is_there = random.random((STATIONS, days)) > 0.02

    attrs = {
        "tasmax": {
            "standard_name": "air_temperature",
            "long_name": "daily maximum temperature",
            "units": "degC",
        },
        "pr": {"long_name": "precipitation", "units": "mm", "cell_methods": "time: sum"},
    }
    attrs["tasmax"]["cell_methods"] = "time: maximum"
    coords = {name: real[name].variable for name in ("lat", "lon", "elevation")}
    sample = xr.Dataset(
        coords={"station": [f"S{number:02d}" for number in range(STATIONS)], "time": time, **coords}
    )
    for name, values in (("tasmax", tasmax), ("pr", pr)):
        sample[name] = (("station", "time"), np.where(is_there, values.round(1), np.nan), attrs[name])
        sample[name].encoding = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -32768}
    return sample
