"""What is written in any format is read back unchanged, and gives the same fit."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import station_files as files
from hypothesis import given, settings
from hypothesis import strategies as st
from station_files import assert_same, network, read

from climspline import open_stations
from climspline.io.fixed_width import FixedWidth
from climspline.io.sources import Source

seeds = st.integers(0, 2**32 - 1)
networks = st.builds(network, seeds, st.integers(1, 5), st.integers(1, 3), st.sampled_from([0, 0.3, 0.9]))
names = st.text("aZ09éßЖ東 ,;\"'|=$#-", min_size=1, max_size=12).map(
    lambda text: f"a{' '.join(text.split())}z"
)


def read_text(text, encoding="utf-8", **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "records")).write_bytes(text.encode(encoding))
        return read(path, **options)


@pytest.mark.parametrize("form", files.FORMATS)
@settings(max_examples=8)
@given(networks)
def test_monthly_formats(form, ds):
    with tempfile.TemporaryDirectory() as folder:
        source, options = files.written(ds, form, Path(folder))
        found = open_stations(source, **options)
    assert_same(found, ds)
    assert found["tas"].dims == ("station", "time")


@settings(max_examples=8)
@given(st.builds(network, seeds, st.integers(1, 3), st.integers(1, 4), daily=st.just(True)))
def test_ghcn_daily(ds):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.dly").write_text(files.ghcn_daily(ds))
        Path(folder, "ghcnd-stations.txt").write_text(files.inventory(ds, daily=True))
        assert_same(open_stations(Path(folder, "a.dly")), ds)


@given(st.lists(st.integers(-9999, 99999), min_size=1, max_size=40))
def test_fixed_width_integers(numbers):
    source = Source("a", "".join(f"x{number:5d}\n" for number in numbers).encode())
    assert FixedWidth(source, "a test", 6, 6).integers(1, 5)[:, 0].tolist() == numbers


@settings(max_examples=40)
@given(
    ds=networks,
    name=names,
    layout=st.sampled_from([files.long_table, files.month_table]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    absent=st.sampled_from(["", "NA", "n/a", "NaN", "-", "M", "null", "-9999", "#N/A"]),
    dates=st.sampled_from(["%Y-%m-%d", "%Y/%m", "%Y%m%d", "%Y%m", "%d.%m.%Y", "%b %Y", "%A, %B %d, %Y"]),
    seed=seeds,
)
def test_tables_in_any_dialect_and_order(ds, name, layout, marks, encoding, line_end, absent, dates, seed):
    ds = ds.assign_coords(name=("station", [name] * ds.sizes["station"]))
    table = layout(ds).sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    text = table.to_csv(
        index=False, sep=marks[0], decimal=marks[1], na_rep=absent, date_format=dates, lineterminator=line_end
    )
    assert_same(read_text(text, encoding), ds)


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=12), st.sampled_from(".,"))
def test_numbers_keep_every_digit(numbers, mark):
    rows = [f"A;1;2;{1990 + n};{repr(number).replace('.', mark)}\n" for n, number in enumerate(numbers)]
    found = read_text("".join(["id;lat;lon;year;tas\n", *rows]), decimal=mark, missing=[])
    assert found["tas"].values[0].tolist() == numbers


@given(
    st.lists(st.dates().filter(lambda date: date.year >= 1000), min_size=1, max_size=8, unique=True),
    st.sampled_from(
        ["%Y-%m-%dT00:00:00Z", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y", "%Y%m%d", "%m/%d/%Y 12:00 AM"]
    ),
)
def test_dates(dates, spelling):
    rows = [f"A,1,2,{date:{spelling}},1\n" for date in dates]
    found = read_text("".join(["id,lat,lon,date,tas\n", *rows]), dayfirst=spelling.startswith("%d"))
    assert found["time"].values.astype("datetime64[D]").tolist() == sorted(dates)


@pytest.fixture(scope="module")
def fitted():
    ds = network(1, n_stations=16, n_years=8, gaps=0.04)
    return ds, products(ds, ds)


def products(ds, at):
    fit = ds.spline.fit("tas", season="DJF")
    return fit.trend(at=at.drop_dims("time")), fit.predict(at=at.drop_dims("time"))


def assert_same_fit(found, fitted):
    ds, expected = fitted
    for product, reference in zip(products(found, ds), expected, strict=True):
        assert np.isfinite(reference).all()
        np.testing.assert_allclose(product, reference, rtol=0, atol=1e-3)


@pytest.mark.parametrize("form", files.FORMATS)
def test_every_format_gives_the_same_fit(form, fitted, tmp_path):
    source, options = files.written(fitted[0], form, tmp_path)
    assert_same_fit(open_stations(source, **options), fitted)


def test_days_give_the_same_fit_as_their_months(fitted, tmp_path):
    ds = fitted[0]
    days = np.arange(ds["time"].values[0], ds["time"].values[-1] + np.timedelta64(31, "D"), dtype="M8[D]")
    (tmp_path / "a.dly").write_text(files.ghcn_daily(ds.reindex(time=days.astype("M8[s]"), method="ffill")))
    assert_same_fit(open_stations(tmp_path / "a.dly", stations=files.station_list(ds)), fitted)
