"""Plain writers for every station format. They share no code with the readers."""

import calendar
import io
import tarfile
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from climspline import DataWarning, open_stations


def network(seed=0, n_stations=4, n_years=2, gaps=0.2, daily=False):
    """Stations with values in tenths of a degree, which every format can hold."""
    rng = np.random.default_rng(seed)
    first = int(rng.integers(1850, 2000))
    time = pd.date_range(f"{first}-01-01", f"{first + n_years - 1}-12-31", freq="D" if daily else "MS")
    lat, lon = rng.uniform(-60, 70, n_stations).round(1), rng.uniform(-179, 179, n_stations).round(1)
    elevation = rng.integers(0, 3000, n_stations).astype(float)
    level = 25 - 0.4 * np.abs(lat) - 0.0065 * elevation
    tas = level[:, None] + 0.05 * (time.year.values - first) + rng.normal(0, 2, (n_stations, len(time)))
    missing = rng.random(tas.shape) < gaps
    missing[:, [0, -1]] = False
    return xr.Dataset(
        {"tas": (("station", "time"), np.where(missing, np.nan, tas.round(1)), {"units": "degC"})},
        {
            "station": [f"{7 * n + 1:011d}" for n in range(n_stations)],
            "time": time,
            "lat": ("station", lat),
            "lon": ("station", lon),
            "elevation": ("station", elevation),
            "name": ("station", [f"PLACE {n}" for n in range(n_stations)]),
        },
    )


def read(source, **options):
    """Open without the warning; the tests look at the `report` attribute instead."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return open_stations(source, **options)


def assert_same(found, expected, names=True):
    assert sorted(found["station"].values) == sorted(expected["station"].values)
    found = found.sel(station=expected["station"].values).dropna("time", how="all")
    expected = expected.dropna("time", how="all")
    np.testing.assert_array_equal(found["time"], expected["time"])
    for key in ("tas", "lat", "lon", "elevation"):
        np.testing.assert_allclose(found[key], expected[key], rtol=0, atol=1e-5, err_msg=key)
    if names:
        np.testing.assert_array_equal(found["name"], expected["name"])


def station_list(ds):
    return ds.drop_dims("time").to_dataframe().reset_index()[["station", "name", "lat", "lon", "elevation"]]


def long_table(ds):
    return station_list(ds).merge(ds["tas"].to_series().reset_index()).rename(columns={"time": "date"})


def month_table(ds):
    rows = [
        {**place, "year": year, **dict(zip(calendar.month_abbr[1:], values, strict=True))}
        for place, year, values in _years(ds)
    ]
    return pd.DataFrame(rows)


def station_table(ds):
    return ds["tas"].to_pandas().T.rename_axis(index="date", columns=None).reset_index()


def _years(ds):
    years = np.unique(ds["time"].dt.year)
    for place, series in zip(station_list(ds).to_dict("records"), ds["tas"].values, strict=True):
        for year, values in zip(years, series.reshape(-1, 12), strict=True):
            yield place, year, values


def _stored(value, steps):
    return -9999 if np.isnan(value) else round(value * steps)


def inventory(ds, daily=False):
    state = "CO " if daily else ""
    return "".join(
        f"{p.station:11} {p.lat:8.4f} {p.lon:9.4f} {p.elevation:6.1f} {state}{p.name:30}\n"
        for p in station_list(ds).itertuples()
    )


def ghcn_monthly(ds):
    return "".join(
        f"{place['station']}{year}TAVG" + "".join(f"{_stored(v, 100):5d}  k" for v in values) + "\n"
        for place, year, values in _years(ds)
    )


def ghcn_daily(ds):
    lines = []
    for station, series in ds["tas"].to_pandas().iterrows():
        for month, days in series.groupby(series.index.strftime("%Y%m")):
            values = [*days, *[np.nan] * (31 - len(days))]
            lines.append(f"{station}{month}TAVG" + "".join(f"{_stored(v, 10):5d}   " for v in values) + "\n")
    return "".join(lines)


def crutem(ds):
    files = {}
    for place, year, values in _years(ds):
        header = (
            f"Number= {place['station']}\nName= {place['name']}\nCountry= NOWHERE\nLat= {place['lat']}\n"
            f"Long= {-place['lon']}\nHeight= {place['elevation']:.0f}\nObs:\n"
        )
        row = "".join(f"{v:6.1f}" for v in np.nan_to_num(values, nan=-99))
        files[place["station"]] = files.get(place["station"], header) + f"{year}{row}{' 501' * 12}\n"
    return files


def cf_layout(ds, layout, marked=True):
    """One of the CF timeSeries layouts. Unless `marked`, without `cf_role` and `featureType`."""
    present = ds["tas"].notnull().values
    owner, step = np.nonzero(present)
    times, values, counts = ds["time"].values, ds["tas"].values, present.sum(axis=1)
    if layout in ("orthogonal", "time_first"):
        variables = {"tas": (("site", "time"), values), "time": ("time", times)}
    elif layout == "incomplete":
        order = np.argsort(~present, axis=1, kind="stable")[:, : counts.max()]
        used = np.take_along_axis(present, order, 1)
        variables = {
            "tas": (("site", "obs"), np.take_along_axis(values, order, 1)),
            "time": (("site", "obs"), np.where(used, times[order], np.datetime64("NaT", "s"))),
        }
    elif layout == "contiguous":
        variables = {"tas": ("obs", values[present]), "time": ("obs", times[step])}
        variables["row_size"] = ("site", counts, {"sample_dimension": "obs"})
    else:
        mixed = np.random.default_rng(0).permutation(len(owner))
        variables = {"tas": ("obs", values[present][mixed]), "time": ("obs", times[step][mixed])}
        variables["owner"] = ("obs", owner[mixed], {"instance_dimension": "site"})
    variables |= {
        "station_id": ("site", ds["station"].values, {"cf_role": "timeseries_id"} if marked else {}),
        "station_name": ("site", ds["name"].values),
        "lat": ("site", ds["lat"].values, {"units": "degrees_north"}),
        "lon": ("site", ds["lon"].values, {"units": "degrees_east"}),
        "alt": ("site", ds["elevation"].values, {"units": "m"}),
    }
    result = xr.Dataset(variables, attrs={"featureType": "timeSeries"} if marked else {})
    result["tas"].attrs["units"] = "degC"
    result["time"].encoding = {"units": "days since 1800-01-01", "dtype": "float64"}
    return result.transpose("time", ...) if layout == "time_first" else result


def tar_gz(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    return buffer.getvalue()


def noaa_archive(ds):
    stem = "./ghcnm.v4.0.1.20260101/ghcnm.tavg.v4.0.1.20260101.qcf"
    return tar_gz({f"{stem}.dat": ghcn_monthly(ds), f"{stem}.inv": inventory(ds)})


CF_LAYOUTS = ("orthogonal", "time_first", "incomplete", "contiguous", "indexed")
FORMATS = ("ghcn", "tar.gz", "crutem", "long", "months", "columns", "excel", "frame", *CF_LAYOUTS)


def written(ds, form, folder):
    """Write monthly stations in one of `FORMATS`. Returns the arguments that open them."""
    path, options = folder / "records", {}
    if form == "ghcn":
        (path := folder / "v4.dat").write_text(ghcn_monthly(ds))
        (folder / "v4.inv").write_text(inventory(ds))
    elif form == "tar.gz":
        path.write_bytes(noaa_archive(ds))
    elif form == "crutem":
        path.mkdir()
        for name, text in crutem(ds).items():
            (path / name).write_text(text)
    elif form == "long":
        long_table(ds).to_csv(path, index=False)
    elif form == "months":
        month_table(ds).to_csv(path, index=False, sep="\t")
    elif form == "columns":
        station_table(ds).to_csv(path, index=False)
        station_list(ds).to_csv(folder / "list.csv", index=False)
        options["stations"] = folder / "list.csv"
    elif form == "excel":
        with pd.ExcelWriter(path := folder / "book.xlsx") as book:
            station_table(ds).to_excel(book, sheet_name="Data", index=False)
            station_list(ds).to_excel(book, sheet_name="Stations", index=False)
    elif form == "frame":
        path = long_table(ds)
    else:
        cf_layout(ds, form).to_netcdf(path)
    return path, options


def samples():
    """The small files in producers' layouts, by case, with what each must give."""
    return tomllib.loads((Path(__file__).parent / "io" / "samples.toml").read_text("utf-8"))


def write_all(files, folder):
    for name, text in files.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder
