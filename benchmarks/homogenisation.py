"""Station breaks against known truths, and on real US records beside NOAA's adjustments.

Name the parts to run, or none for all: public, worlds, rain, us.
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from measuring import data_file, timed, verdict
from scipy.spatial.distance import cdist

import climspline  # noqa: F401  (registers the accessor)
from climspline.kernels.sphere import EARTH_RADIUS_KM, unit_vectors

WORLDS = [(4, 2.0, 24), (15, 4.0, 16), (60, 10.0, 8)]
"""Stations, the side of their square in degrees, and the number of such worlds."""
YEARS = 60


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def slopes(yearly):
    """Per year."""
    return yearly.polyfit("year", 1).polyfit_coefficients.sel(degree=1)


def adjusted(records):
    return records.spline.fit(season="annual", homogenise=True).homogenised()


def public():
    """What is left of the raw errors in monthly values, annual values, stations' trends and networks'."""
    met = {}
    for name, most in (
        ("home_surrogate", (0.48, 0.29, 0.27, 0.72)),
        ("noaa_case7", (0.08, 0.07, 0.04, 0.07)),
    ):
        ds = xr.load_dataset(data_file(f"breaks/{name}.nc"))
        found = ds.tas.copy()
        for network in np.unique(ds.network):
            inside = (ds.network == network).values
            found[{"station": inside}] = adjusted(ds.tas.isel(station=inside)).variable
        errors = []
        for monthly in (found - ds.truth, ds.tas - ds.truth):
            yearly = monthly.groupby("time.year").mean()
            networks = (yearly - yearly.mean("year")).groupby("network").mean()
            scatter = float(monthly.std("time").mean()), float(yearly.std("year").mean())
            errors.append(np.array([*scatter, rms(slopes(yearly)), rms(slopes(networks))]))
        left, removed = errors[0] / errors[1], 1 - float(found.count() / ds.tas.count())
        print(f"{name}: {left.round(3)} of the raw errors, {removed:.2%} of the values removed")
        met[name] = (left <= most).all() and removed < 0.005
    return met


def made_up(count, side, rng):
    """Clean and raw records, and the trend of the true field. The noise persists, and records have gaps."""
    lat, lon = 40 + side * rng.random(count), side * rng.random(count)
    km = EARTH_RADIUS_KM * cdist(*[unit_vectors(lat, lon)] * 2)
    root, shape = np.linalg.cholesky(np.exp(-((km / 1500) ** 1.2))), (12 * YEARS, count)
    month = np.arange(shape[0])[:, None]
    field = 1.5 * rng.normal(size=shape) @ root.T
    field += month / 120 * (0.2 + 0.05 * root @ rng.normal(size=count))
    noise = rng.normal(size=shape) * rng.uniform(0.15, 0.4, count)
    for step in range(1, len(noise)):
        noise[step] += 0.25 * noise[step - 1]
    clean = 10 - 9 * np.cos(month * np.pi / 6) + field + noise
    is_break = rng.random(shape) < 1 / (12 * 15)
    jumps, waves = is_break * rng.normal(-0.15, 0.7, shape), is_break * rng.normal(0, 0.2, shape)
    raw = clean + jumps.cumsum(axis=0) + waves.cumsum(axis=0) * np.cos((month - 0.5) * np.pi / 6)
    missing = (month < rng.integers(-shape[0], shape[0] // 2, count)) | (rng.random(shape) < 0.01)
    missing[:, :4] = False
    time = xr.date_range("1961", periods=shape[0], freq="MS")
    coords = {"time": time, "lat": ("station", lat), "lon": ("station", lon)}
    clean, raw = (
        xr.DataArray(np.where(missing, np.nan, values), coords, ("time", "station"), "tas", {"units": "degC"})
        for values in (clean, raw)
    )
    return clean, raw, 10 * np.polyfit(np.arange(YEARS), field.reshape(YEARS, 12, -1).mean(axis=1), 1)[0]


def worlds():
    """The error of the trend map in °C a decade, and the coverage of its 95% intervals."""
    met = {}
    for count, side, repeats in WORLDS:
        rows, touched = {}, []
        for seed in range(repeats):
            clean, raw, truth = made_up(count, side, np.random.default_rng([count, seed]))
            yearly = raw.resample(time="YS").mean(skipna=False)
            for name, records, homogenise in (
                ("clean", clean, False),
                ("raw", raw, False),
                ("homogenised", raw, True),
                ("from annual means", yearly, True),
            ):
                fit = records.spline.fit(season="annual", homogenise=homogenise)
                error = fit.trend(clean).values - truth
                spread = fit.sample(40, seed=0).trend(clean).std("member").values
                rows.setdefault(name, []).append([error, np.abs(error) < 2 * spread])
            if seed < repeats / 3:
                touched.append((abs(adjusted(clean) - clean) > 0).any("time"))
        scores = {name: (rms(np.array(own)[:, 0]), np.array(own)[:, 1].mean()) for name, own in rows.items()}
        figures = "; ".join(f"{name} {error:.3f}, {covered:.0%}" for name, (error, covered) in scores.items())
        print(f"{count} stations: {figures}; {np.mean(touched):.1%} of clean records adjusted", flush=True)
        met[f"coverage_at_{count}"] = scores["homogenised"][1] >= 0.88
        met[f"clean_at_{count}"] = np.mean(touched) < 0.05
    return met


def gauges():
    """Real records, which have breaks of their own, and made-up rain, which has none."""
    for name, file, south, north, west in (
        ("Australia", "ghcnm4_pr_subset", -36, -30, 114),
        ("Chile", "chile_pr_monthly", -38, -30, -75),
    ):
        pr = xr.load_dataset(data_file(f"rain/{file}.nc")).pr.sel(time=slice("1971", "2010"))
        inside = (pr.lat > south) & (pr.lat < north) & (pr.lon > west) & (pr.count("time") > 0.7 * 480)
        pr = pr.isel(station=np.flatnonzero(inside)[:60]).transpose("time", "station")
        yield name, pr
    km = EARTH_RADIUS_KM * cdist(*[unit_vectors(pr.lat.values, pr.lon.values)] * 2)
    root = np.linalg.cholesky(np.exp(-km / 500) + 0.1 * np.eye(len(km)))
    latent = 1 + 0.5 * np.cos(np.arange(len(pr)) * np.pi / 6)[:, None]
    latent = latent + 0.45 * np.random.default_rng(0).normal(size=pr.shape) @ root.T
    yield "Made up", pr.copy(data=60 * latent.clip(0) ** 2).where(pr.notnull())


def rain():
    """A break of 10 to 40% every 30 years. Errors are the scatter of annual totals about the truth's."""

    def error(values, truth):
        totals = [
            each.where(values.notnull()).groupby("time.year").sum(min_count=10) for each in (values, truth)
        ]
        return float(np.log(totals[0].clip(1) / totals[1].clip(1)).std("year").mean())

    met, rng = {}, np.random.default_rng(1)
    for name, truth in gauges():
        jumps = rng.choice([-1, 1], truth.shape) * np.log(rng.uniform(1.1, 1.4, truth.shape))
        raw = truth * np.exp(np.cumsum(jumps * (rng.random(truth.shape) < 1 / 360), axis=0))
        before, after, alone = error(raw, truth), error(adjusted(raw), truth), adjusted(truth)
        share = float((abs(alone - truth) > 0).any("time").mean())
        print(
            f"{name}: {before:.1%} raw, {after:.1%} homogenised. With no breaks added, {share:.0%} of the "
            f"gauges are adjusted, the totals move by {error(alone, truth):.1%}, "
            f"and {1 - float(alone.count() / truth.count()):.2%} of the values are removed"
        )
        met[f"rain_{name}"] = after < before
    return met | {"clean_rain": share < 0.05}


def thermometer_changes():
    table = pd.read_csv(data_file("breaks/ushcn_equipment.csv"))
    table = table.assign(begin=pd.to_datetime(table.begin, errors="coerce"))
    table = table.dropna(subset=["ghcn_id", "begin", "equipment"])
    table = table[table.equipment != "UNKNOWN"].sort_values(["ghcn_id", "begin"])
    earlier = table.groupby("ghcn_id").equipment.shift()
    return table[earlier.notna() & (table.equipment != earlier)]


def us():
    """Records with 80 years or more in 1900-2019, with no station history."""
    raw, noaa = (
        xr.load_dataset(data_file(f"stations/ghcnm4_{name}.nc"))
        .tas.sel(time=slice("1900", "2019"))
        .swap_dims(station="station_id")
        for name in ("qcu", "qcf")
    )
    raw = raw[raw.station_id.str.startswith("US") & (raw.count("time") >= 80 * 12)]
    raw["time"].attrs.pop("bounds", None)
    fit, seconds = timed(raw.spline.fit, season="annual", homogenise=True)
    added = [100 * slopes((each - raw).groupby("time.year").mean()) for each in (fit.homogenised(), noaa)]
    print(
        f"{len(raw):,} stations in {seconds:.0f} s: {float(added[0].mean()):.2f} °C a century added, against "
        f"NOAA's {float(added[1].mean()):.2f}; correlation over stations {float(xr.corr(*added)):.2f}"
    )
    # Chance is how often the station has a break within a year of any other month in the era of the changes.
    breaks, months, hits, chances = fit.breaks().groupby("station").time, raw.indexes["time"], [], []
    changes = thermometer_changes()
    era = (months >= changes.begin.quantile(0.025)) & (months <= changes.begin.quantile(0.975))
    for change in changes[changes.ghcn_id.isin(raw.station_id.values)].itertuples():
        seen = months[raw.sel(station_id=change.ghcn_id).notnull().values & era]
        if len(seen) and seen[0] <= change.begin <= seen[-1]:
            dates = breaks.get_group(change.ghcn_id).values if change.ghcn_id in breaks.groups else []
            times = np.r_[change.begin.to_datetime64(), seen.values][:, None]
            near = (np.abs(times - np.array(dates, times.dtype)) <= np.timedelta64(365, "D")).any(axis=1)
            hits.append(near[0])
            chances.append(near[1:].mean())
    print(
        f"A break is listed within a year of {np.mean(hits):.0%} of {len(hits):,} changes of thermometer, "
        f"against {np.mean(chances):.0%} by chance: {np.mean(hits) / np.mean(chances):.1f} times as often"
    )
    return {"us_trend": added[0].mean() >= 0.38}


if __name__ == "__main__":
    parts, met = {part.__name__: part for part in (public, worlds, rain, us)}, {}
    for name in sys.argv[1:] or parts:
        met |= parts[name]()
    sys.exit(verdict(**met))
