"""Whether seasons, ranks, the drought index, tables and responses are right. Name parts to run only those.

python benchmarks/services.py [arithmetic] [ranks] [el_nino] [spain] [chile] [table]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from calibration import persistent
from measuring import data_file, verdict

import climspline


def slopes(values, *columns):
    """Least-squares coefficients of (year, place) values, after the intercept."""
    design = np.column_stack([np.ones(len(values)), *columns])
    return np.linalg.lstsq(design, values, rcond=None)[0][1:]


def plain_spi(totals):
    shape, _, scale = np.transpose([scipy.stats.gamma.fit(column, floc=0) for column in totals.T])
    return scipy.stats.norm.ppf(scipy.stats.gamma.cdf(totals, shape, scale=scale))


def differences(fit, at, box, cells):
    """By call, its largest departure from arithmetic on predict(), as a share of the largest value."""
    months = fit.predict(at).values.astype(float).reshape(20, 12, -1)
    years = months.sum(axis=1)
    springs = months[:, 2:5].sum(axis=1)
    decades = np.arange(20) / 10
    index = {"x": pd.Series(np.random.default_rng(0).normal(size=20), range(1978, 1998))}
    line, response = slopes(years, decades, index["x"])
    early, late = (slopes(half, decades[:10])[0] for half in (years[:10], years[10:]))
    area = fit.predict(cells).weighted(np.cos(np.radians(cells.lat))).mean(["lat", "lon"])
    area = area.values.reshape(20, 12).sum(axis=1)
    annual = fit.season("annual")
    row = fit.table([box], 1995).iloc[0]
    pairs = {
        "season": (annual.predict(at), years),
        "rank": (annual.anomaly(at=at, kind="rank"), scipy.stats.rankdata(-years, axis=0)),
        "percentile": (
            annual.anomaly(at=at, kind="percentile"),
            5 * scipy.stats.rankdata(years, axis=0) - 2.5,
        ),
        "spi": (fit.season("MAM").spi(at=at), plain_spi(springs)),
        "table": (row[["normal", "value", "trend"]], [area.mean(), area[17], slopes(area, decades)[0]]),
        "table's rank": (row[["rank"]], scipy.stats.rankdata(-area)[17]),
        "response": (annual.response(index, at).slope, response),
        "remove": (annual.trend(at, remove=index), line),
        "minus a period": (
            annual.trend_test(at, period=(1988, 1997), minus=(1978, 1987)).trend,
            late - early,
        ),
        "minus a fit": (
            annual.trend_test(at, kind="percent", minus=fit.season("MAM")).trend,
            100 * (slopes(years, decades) / years.mean(0) - slopes(springs, decades) / springs.mean(0)),
        ),
        "change": (
            annual.change((1978, 1987), (1988, 1997), at).change,
            years[10:].mean(axis=0) - years[:10].mean(axis=0),
        ),
    }
    return {
        name: np.abs(np.ravel(found.values) - np.ravel(right)).max() / np.abs(right).max()
        for name, (found, right) in pairs.items()
    }


def arithmetic():
    gauges = climspline.datasets.load("colorado").sel(time=slice("1978", "1997"))
    gauges = gauges.isel(station=(gauges.pr.count("time") > 230).values).thin(station=6)
    stations = gauges.spline.fit("pr")
    at = xr.Dataset(coords={"lat": [37.5, 38.5, 39.5], "lon": [-106.5, -105.5, -104.5, -103.5]})
    box = {"lat": (38, 40), "lon": (-105, -103)}
    steps = np.arange(0.01, 2, 0.02)
    fine = xr.Dataset(coords={"lat": 38 + steps, "lon": -105 + steps})
    cells = at.isel(lat=slice(1, None), lon=slice(2, None))
    grid = stations.predict(at)
    with tempfile.TemporaryDirectory() as folder:
        stations.to_netcdf(Path(folder) / "fit.nc")
        cases = {
            "stations": (stations, fine),
            "saved": (climspline.open_fit(Path(folder) / "fit.nc"), fine),
            "grid": (grid.spline.fit(), cells),
            "lazy grid": (grid.chunk(time=120).spline.fit(), cells),
        }
        found = pd.DataFrame({name: differences(fit, at, box, own) for name, (fit, own) in cases.items()})
    print("Largest relative differences from arithmetic on predict()", found.map("{:.0e}".format), sep="\n")
    return {"arithmetic": (found < 1e-3).all(axis=None)}


def rank_coverage(seed, count=40, years=40, waves=400):
    """One world of persistent weather, whose stations crowd into its west and open one by one."""
    rng = np.random.default_rng(seed)
    # Waves with Cauchy's frequencies make a field whose correlation falls by a factor e in 8 degrees.
    frequencies = rng.normal(size=(2, waves)) / np.abs(rng.normal(size=waves)) / 8
    phases = rng.uniform(0, 2 * np.pi, waves)
    amplitudes = persistent(rng, 0.5, (years, waves)) * (2 / waves) ** 0.5

    def field(lat, lon):
        weather = amplitudes @ np.cos(np.c_[lat.ravel(), lon.ravel()] @ frequencies + phases).T
        return weather + 0.02 * np.arange(years)[:, None]

    lat = rng.uniform(0, 10, count)
    lon = 20 * rng.beta(1, 2, count)
    seen = field(lat, lon) + rng.normal(0, 1, count) + rng.normal(0, 0.3, (years, count))
    seen[(np.arange(years)[:, None] < rng.integers(-40, 25, count)) | (rng.random(seen.shape) < 0.1)] = np.nan
    coords = {"time": 1961 + np.arange(years), "lat": ("station", lat), "lon": ("station", lon)}
    fit = xr.DataArray(seen, coords, ("time", "station"), "tas").spline.fit(terrain=False)

    found = {}
    for name, west in {"dense": 0, "sparse": 10}.items():
        cells = np.meshgrid(np.arange(0.125, 10, 0.25), west + np.arange(0.125, 10, 0.25))
        truth = scipy.stats.rankdata(-field(*cells) @ np.cos(np.radians(cells[0].ravel())))
        interval = fit.mean_interval(
            {"lat": (0, 10), "lon": (west, west + 10)}, kind="rank", extrapolate=True
        )
        is_covered = ((interval.lower <= truth) & (truth <= interval.upper)).values
        found[name, "covered, %"] = 100 * is_covered.mean()
        found[name, "top five, %"] = 100 * is_covered[interval["mean"].values <= 5].mean()
        found[name, "width"] = float((interval.upper - interval.lower).mean())
    return found


def ranks(worlds=20):
    table = pd.DataFrame([rank_coverage(seed) for seed in range(worlds)])
    print(
        f"95% intervals of ranks in {worlds} worlds", table.agg(["mean", "sem", "min"]).T.round(1), sep="\n"
    )
    return {"rank_coverage": (table.mean().filter(like="%") >= 90).all()}


def archive(region, first, last, fewest_months):
    ds = xr.open_dataset(data_file("stations/ghcnm4_qcf.nc")).sel(time=slice(str(first), str(last)))
    ds = ds.load().spline.stations_in(region)
    return ds.isel(station=(ds.tas.count("time") > fewest_months).values)


def el_nino():
    ds = archive({"lat": (15, 72), "lon": (-168, -52)}, 1950, 2020, 500)
    boxes = pd.DataFrame({"row": ds.lat.values // 2, "column": ds.lon.values // 3})
    fit = ds.isel(station=boxes.drop_duplicates().index).spline.fit("tas", season="DJF", period=(1951, 2020))
    index = pd.read_csv(data_file("series/indices_monthly.csv"), index_col=0)[["nino34"]]
    towns = {"Fairbanks": (64.8, -147.7), "Winnipeg": (49.9, -97.1), "Houston": (29.8, -95.4)}
    lat, lon = np.transpose(list(towns.values()))
    at = xr.Dataset(coords={"town": list(towns), "lat": ("town", lat), "lon": ("town", lon)})
    found = fit.response(index, at).isel(index=0).to_pandas()[["slope", "stderr", "pvalue"]]
    print("Winter temperature for one degree of Niño 3.4", found.round(3), sep="\n")
    return {"el_nino": np.array_equal(np.sign(found["slope"]), [1, 1, -1])}


def spain():
    ds = archive("Spain", 1961, 2022, 120)
    row = ds.spline.fit("tas").table(["Spain"], 2022).iloc[0]
    tas = ds.spline.stations_in("Spain", margin_km=10).tas
    anomalies = tas.groupby("time.month") - tas.sel(time=slice("1991", "2020")).groupby("time.month").mean()
    anomalies = anomalies.isel(station=(tas.count("time") > 0.8 * tas.sizes["time"]).values)
    years = anomalies.mean("station").groupby("time.year").mean().to_pandas()
    rank = years.rank(ascending=False)[2022]
    print(f"Spain's 2022 has the rank {row['rank']:g} ({row.rank_lower:g} to {row.rank_upper:g}).")
    print(f"In the mean of {anomalies.sizes['station']} long records it has the rank {rank:g}.")
    return {"spain": row["rank"] == rank}


def by_xclim(totals, months):
    import xclim.indices

    options = {"freq": None, "window": months, "dist": "gamma", "method": "ML", "fitkwargs": {"floc": 0}}
    totals = totals.drop_attrs().assign_attrs(units="mm/d")  # the index does not depend on the unit
    return xclim.indices.standardized_precipitation_index(totals, **options)


def chile():
    ds = xr.load_dataset(data_file("rain/chile_pr_monthly.nc")).sel(time=slice("1981", "2016"))
    ds = ds.isel(station=((ds.lat > -36) & (ds.lat < -31) & (ds.pr.count("time") > 120)).values)
    fit = ds.spline.fit("pr")
    gauges = ds.isel(station=(ds.pr.count("time") > 0.95 * ds.sizes["time"]).values)
    at = gauges.drop_dims("time")
    field = fit.predict(at)
    own = by_xclim(gauges.pr, 3)
    is_summer = own.time.dt.month.isin([1, 2]) & own.notnull()
    indices = {"gauges": own, "spi()": fit.spi(3, at), "xclim on predict()": by_xclim(field, 3)}
    shares = {name: 100 * float((index < -1).where(is_summer).mean()) for name, index in indices.items()}
    print(f"SPI-3 below -1 in January and February at {gauges.sizes['station']} gauges, %")
    print(pd.Series(shares).round(1).to_string())
    year = fit.spi(12, at)
    sources = {"gauges": gauges.pr, "predict()": field}
    errors = {name: float(((year - by_xclim(pr, 12)) ** 2).mean()) ** 0.5 for name, pr in sources.items()}
    print("RMS difference of SPI-12 from xclim's on", pd.Series(errors).round(3).to_string(), sep="\n")
    return {"dry_season": abs(shares["spi()"] - shares["gauges"]) < 3, "spi_12": errors["gauges"] < 0.2}


def table():
    """Each table starts from a reopened fit, so that it draws its own members."""
    colorado = climspline.datasets.load("colorado")
    boxes = {
        f"{row} {column}": {"lat": (37 + 0.8 * row, 37.8 + 0.8 * row), "lon": (west, west + 0.7)}
        for row in range(5)
        for column, west in enumerate(np.arange(-109, -102.1, 0.7))
    }
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fit.nc"
        for name in ("tas", "pr"):
            colorado.spline.fit(name, season="JJA", period=(1961, 1997)).to_netcdf(path)
            seconds = []
            # The first run pays for what is compiled and loaded.
            for regions in ([boxes["2 5"]], [boxes["2 5"]], boxes):
                fit = climspline.open_fit(path)
                start = time.process_time()
                fit.table(regions)
                seconds.append(time.process_time() - start)
            ratios.append(seconds[2] / seconds[1])
            print(
                f"A table of {name}: {seconds[1]:.1f} s for one region, {seconds[2]:.1f} s for {len(boxes)}."
            )
    return {"table_time": max(ratios) <= 3}


if __name__ == "__main__":
    parts = {part.__name__: part for part in (arithmetic, ranks, el_nino, spain, chile, table)}
    sys.exit(verdict(**{key: met for name in sys.argv[1:] or parts for key, met in parts[name]().items()}))
