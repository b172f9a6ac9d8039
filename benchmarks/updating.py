"""A year of monthly updates beside a new fit: the error at withheld stations, the time, and the past."""

import sys
import warnings

import numpy as np
import xarray as xr
from measuring import data_file, timed, verdict

import climspline

GHCN, RAIN = "stations/ghcnm4_qcf.nc", "rain/chile_pr_monthly.nc"


def country(file, prefix, years):
    tas = xr.load_dataset(data_file(file)).tas
    return tas.isel(station=tas.station_id.str.startswith(prefix).values).sel(time=slice(*years))


def networks():
    yield "Colorado", climspline.datasets.load("colorado").tas.sel(time=slice("1961", "1995")), {}
    yield "Germany", country(GHCN, "GM", ("1971", "2018")), {}
    yield (
        "Spain, homogenised",
        country(GHCN.replace("qcf", "qcu"), "SP", ("1961", "2019")),
        {"homogenise": True},
    )
    yield "Chile, rain", xr.load_dataset(data_file(RAIN)).pr.sel(time=slice("1986", "2015")), {}


def trial(records, options):
    records = records.transpose("time", "station")
    records["time"].attrs.pop("bounds", None)
    records = records.isel(station=(records.count("time") > 60).values)
    is_withheld = np.random.default_rng(0).random(records.sizes["station"]) < 0.2
    used = records.isel(station=~is_withheld)
    away = records.isel(station=is_withheld)
    whole, fit_seconds = timed(used.spline.fit, **options)
    fit = used[:-12].spline.fit(**options)
    seconds = []
    moved = 0.0
    for step in range(-12, 0):
        before = fit.predict(away).values
        fit, took = timed(fit.update, used[step])
        seconds.append(took)
        moved = max(moved, np.abs(fit.predict(away).values[:-1] - before).max())

    def error(fitted):
        errors = (fitted.predict(away).values - away.values).reshape(-1, 12, away.sizes["station"])
        return np.sqrt(np.nanmean((errors[-1] - np.nanmean(errors[:-1], axis=0)) ** 2))

    return error(fit), error(whole), np.median(seconds) / fit_seconds, moved


def main():
    warnings.simplefilter("ignore")
    rows = []
    for name, records, options in networks():
        rows.append(trial(records, options))
        print(
            "{}: error {:.3f}, new fit {:.3f}; time {:.3f} of it; past moved {:.0e}".format(name, *rows[-1])
        )
    updated, refitted, share, moved = np.array(rows).T
    return verdict(error=(updated / refitted).max() <= 1.03, time=share.max() <= 0.1, past=moved.max() < 1e-6)


if __name__ == "__main__":
    sys.exit(main())
