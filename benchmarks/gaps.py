"""`fill()` at values cut from real records: with the learned covariance, and with the kernel alone."""

import sys

import numpy as np
import xarray as xr
from measuring import data_file, timed, verdict
from scipy.special import stdtrit

import climspline  # noqa: F401  (registers the accessor)

REGIONS = {"Alps": ((43, 51), (2, 18)), "Australia": ((-44, -10), (112, 155))}
MEMBERS = 20


def cut_stations(archive, region, years, random):
    """200 fairly complete records. A third lose a fifth of the period, and all lose single months."""
    (south, north), (west, east) = REGIONS[region]
    tas = archive.sel(time=slice(*map(str, years))).transpose("time", "station")
    near = (south < tas.lat) & (tas.lat < north) & (west < tas.lon) & (tas.lon < east)
    fit_for_use = np.flatnonzero(near & (tas.notnull().mean("time") > 0.7))
    tas = tas[:, random.choice(fit_for_use, min(200, len(fit_for_use)), replace=False)].astype(float)
    steps, count = tas.shape
    since = np.arange(steps)[:, None] - random.integers(steps - steps // 5, size=count)
    runs = (since >= 0) & (since < steps // 5) & (random.random(count) < 1 / 3)
    return tas, {"long gaps": runs, "single months": ~runs & (random.random(tas.shape) < 0.03)}


def cut_sea(random):
    """Every month loses four boxes of 55 cells."""
    sst = xr.load_dataset(data_file("grids/hadisst_indopacific_1991_2021.nc")).sst
    rows, columns = np.ogrid[: sst.shape[1], : sst.shape[2]]
    down = np.abs(rows - random.integers(2, sst.shape[1] - 2, (4, len(sst), 1, 1)))
    along = np.abs(columns - random.integers(5, sst.shape[2] - 5, (4, len(sst), 1, 1)))
    return sst, {"holes": ((down <= 2) & (along <= 5)).any(axis=0)}


def compare(name, whole, cuts):
    """Print each kind of gap's figures, and say whether learning helped with all of them."""
    gappy = whole.where(~np.any([*cuts.values()], axis=0))
    plain = gappy.spline.fit(fill="kernel").fill().values
    fit, fit_seconds = timed(gappy.spline.fit)
    filled, fill_seconds = timed(lambda: fit.fill().values)
    spread = np.sqrt(np.mean((fit.sample(MEMBERS, seed=0).fill().values - filled) ** 2, axis=0))
    print(f"{name}: the fill takes {fill_seconds / fit_seconds:.0%} of the fit's time")
    gains = []
    for kind, cut in cuts.items():
        scored = cut & whole.notnull().values
        before, after = ((values - whole.values)[scored] for values in (plain, filled))
        errors = np.sqrt(np.mean([before**2, after**2], axis=1))
        covered = np.mean(np.abs(after) < stdtrit(MEMBERS, 0.975) * spread[scored])
        print(
            f"  {kind:14} kernel {errors[0]:.3f}  learned {errors[1]:.3f}  95% covers {covered:.1%}",
            flush=True,
        )
        gains.append(errors[1] < errors[0])
    return all(gains)


def main():
    archive, random = xr.load_dataset(data_file("stations/ghcnm4_qcf.nc")).tas, np.random.default_rng(0)
    archive.time.attrs.clear()
    helped = [
        compare(f"{region}, {years[0]}-{years[1]}", *cut_stations(archive, region, years, random))
        for years in ((1961, 2010), (1981, 1990))
        for region in REGIONS
    ]
    helped.append(compare("Indo-Pacific sea surface", *cut_sea(random)))
    return verdict(better_than_the_kernel=all(helped))


if __name__ == "__main__":
    sys.exit(main())
