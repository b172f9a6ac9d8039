import json
import subprocess
import sys

import made_up
import matplotlib.pyplot as plt
import pandas as pd
import pytest
import synthetic
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import climspline
from climspline.cli import main, outputs
from climspline.cli.folder import RESULTS
from climspline.cli.inputs import open_variable
from climspline.ssanova.posterior.sampler import Sampler

OPTIONAL = {"suspect_values.csv", "suspect_stations.csv", "cross_validation.csv", "fit.nc"}
OPTIONAL |= {"means.nc", "means.csv", "mean_trends.csv"}
OPTIONAL |= {"days.png", "days.nc", "days_mean.csv", "suspect_months.csv"}
HOMOGENISED = {"homogenised.nc", "homogenised.csv", "breaks.csv", "before_after.png"}
OPTIONAL |= HOMOGENISED


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(outputs, "_DOTS_PER_INCH", 40)
    monkeypatch.setattr("climspline.maps.field._PIXELS_PER_INCH", 20)
    monkeypatch.setattr("climspline.scheduling.members._MOST_MEMBERS", 12)


@pytest.fixture
def no_figures(monkeypatch):
    """Rendering is most of a run's time, and one test of it is enough."""
    monkeypatch.setattr(outputs, "save_figure", lambda drawn, path: plt.close("all"))


@pytest.fixture
def ds():
    ds = made_up.stations(25, 12, monthly=True)
    made_up.as_rows(ds).to_csv("stations.csv", index=False)
    ds.to_netcdf("stations.nc")
    return ds


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_a_table_becomes_maps_and_the_library_s_numbers(ds, tmp_path, monkeypatch):
    monkeypatch.setenv("CLIMSPLINE_PROGRESS", "1")
    said = run(
        "fit stations.csv --var tas --units degC --season DJF --period 1983 1992 --baseline 1983-1987 "
        "--time 1990 --region 35,45,-10,10 --resolution 2 --out new/maps"
    )
    assert "Fitting tas: 25 stations, 10 years (1983-1992)" in said
    out = tmp_path / "new/maps"
    assert names(out) == set(RESULTS) - OPTIONAL
    assert all(plt.imread(path).std() > 0.02 for path in out.glob("*.png"))
    fit, baseline = ds.spline.fit("tas", season="DJF", period=(1983, 1992)), (1983, 1987)
    for name, expected in {
        "trend": fit.trend(at=2),
        "anomaly": fit.anomaly(1990, at=2, baseline=baseline).squeeze(),
        "climatology": fit.climatology(at=2, baseline=baseline),
    }.items():
        assert_allclose(xr.load_dataset(out / f"{name}.nc")[name], expected, atol=1e-3)
        assert_allclose(pd.read_csv(out / f"{name}.csv")[name], expected.to_series().dropna(), atol=1e-3)
    mean, region = pd.read_csv(out / "mean.csv"), {"lat": (35, 45), "lon": (-10, 10)}
    assert mean["year"].tolist() == list(range(1983, 1993))
    assert_allclose(mean["mean"], fit.mean(region), atol=1e-3)
    assert_allclose(mean["anomaly"], fit.mean(region, baseline=baseline), atol=1e-3)
    for name, stated in {
        "trend": {"units": "degC/decade"},
        "anomaly": {"units": "degC", "baseline": "1983-1987", "averaged_over": "1990"},
        "climatology": {"units": "degC", "baseline": "1983-1987"},
        "mean": {"units": "degC", "baseline": "1983-1987", "anomaly_units": "degC"},
    }.items():
        assert dict(pd.read_csv(out / f"{name}.csv", dtype=str).iloc[-1, -len(stated) :]) == stated


@pytest.mark.usefixtures("no_figures")
def test_an_ensemble_too_large_to_keep_is_drawn_once(ds, monkeypatch):
    draw, drawn = Sampler.draw, []
    monkeypatch.setattr("climspline.scheduling.members.KEPT_BYTES", 0)
    monkeypatch.setattr(Sampler, "draw", lambda *given: drawn.append(given[1]) or draw(*given))
    run("fit stations.nc --season July --region 35,45,-10,10 --resolution 5 --out maps")
    assert len(drawn) == 1
    fit = ds.spline.fit(season="July")
    expected = fit.mean_interval({"lat": (35, 45), "lon": (-10, 10)})["stderr"]
    assert_allclose(xr.load_dataset("maps/mean.nc")["stderr"], expected)
    assert_allclose(xr.load_dataset("maps/trend.nc")["stderr"], fit.trend_test(5)["stderr"])


@pytest.mark.usefixtures("no_figures")
def test_suspects_scores_and_a_saved_fit(ds, tmp_path):
    ds = ds.assign_coords(station=["=1+1", *ds.station.values[1:]])
    ds.tas.values[30, 0] *= -1
    ds.to_netcdf("faulty.nc")
    ds.isel(station=slice(4)).to_netcdf("points.nc")
    run("fit faulty.nc --season July --robust --cross-validate --save-fit --at points.nc --out maps")
    assert {"suspect_stations.csv", "cross_validation.csv"} < names(tmp_path / "maps")
    assert "'=1+1" in (tmp_path / "maps/suspect_values.csv").read_text()
    saved = climspline.open_fit("maps/fit.nc")
    assert_allclose(pd.read_csv("maps/trend.csv")["trend"], saved.trend(at=ds)[:4], atol=1e-5)
    assert pd.read_csv("maps/cross_validation.csv")["count"].tolist() == 25 * [12]


@pytest.mark.usefixtures("no_figures")
def test_only_the_stations_of_a_region_are_fitted_and_accounted_for(ds, tmp_path):
    said = run(
        "fit stations.nc --season July --stations-in 30,50,0,20 --margin-km 0 --resolution 2 --out maps"
    )
    east = ds.isel(station=ds.lon > 0)
    assert "30°N–50°N, 0°–20°E" in said
    assert f"{east.sizes['station']} stations" in (tmp_path / "maps/fit.txt").read_text("utf-8")
    trend = xr.load_dataset("maps/trend.nc").trend
    expected = east.spline.fit(season="July").trend(at=trend).where(trend.notnull())
    assert_allclose(trend, expected, atol=1e-3)
    assert "needs --stations-in" in run("fit stations.nc --margin-km 5 --out maps", status=2)


@pytest.mark.usefixtures("no_figures")
def test_steps_within_the_year_are_labelled_by_month(ds):
    ds.resample(time="2QS-JAN").mean().to_netcdf("halves.nc")
    run("fit halves.nc --resolution 4 --out maps")
    assert pd.read_csv("maps/mean.csv")["month"].tolist() == 12 * [1, 7]
    table = pd.read_csv("maps/climatology.csv")
    assert list(table) == ["lat", "lon", "climatology_01", "climatology_07", "units", "baseline"]


@pytest.mark.usefixtures("no_figures")
def test_one_level_of_a_grid_in_several_files(tmp_path):
    grid = made_up.grid()
    levels = xr.concat([-grid, grid], pd.Index([500.0, 850.0], name="level"))
    for part in (0, 5):
        levels.isel(time=slice(part, part + 5)).to_netcdf(f"part{part}.nc")
    north = {"type": "Polygon", "coordinates": [[[0, 30], [90, 30], [90, 60], [0, 60], [0, 30]]]}
    (tmp_path / "north.geojson").write_text(json.dumps(north))
    assert "--select level=500.0" in run("fit part*.nc --out maps", status=1)
    run("fit part*.nc --select level=850 --region north.geojson --out maps")
    assert abs(xr.load_dataset("maps/trend.nc").trend - made_up.true_trend(grid.lat)).max() < 0.06
    assert_allclose(pd.read_csv("maps/mean_trend.csv")["trend"], made_up.true_trend(45), atol=0.03)


@pytest.mark.usefixtures("no_figures")
def test_tenths_stop_the_run_until_the_option_that_it_names_is_given(ds):
    ds["tas"].attrs["units"] = "degC"
    tenths = ds.assign(tas=ds["tas"].copy(data=10 * ds["tas"].values + 100))
    tenths.to_zarr("tenths.zarr", consolidated=False, zarr_format=2)
    line = "fit tenths.zarr --var tas --season JJA --resolution 10 --save-fit --out maps"
    assert "--scale 0.1" in run(line, 1)
    run(f"{line} --scale 0.1 --statistic max")
    expected = ds.spline.fit("tas", season="JJA", statistic="max").mean() + 10
    assert_allclose(climspline.open_fit("maps/fit.nc").mean(), expected, atol=1e-3)


def test_var_names_a_wide_table_and_finds_a_heading(ds):
    ds.tas.to_pandas().to_csv("wide.csv")
    ds[["lat", "lon"]].to_dataframe().to_csv("sites.csv")
    assert_allclose(open_variable(["wide.csv"], "pr", {"stations": ["sites.csv"]}).pr.T, ds.tas, atol=1e-4)
    made_up.as_rows(ds).rename(columns={"tas": "Mean Temp (°C)"}).to_csv("long.csv", index=False)
    assert_allclose(open_variable(["long.csv"], "Mean Temp", {})["Mean Temp"].T, ds.tas, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("absent.csv", 1, "No file found at absent.csv"),
        ("stations.nc --var rain", 1, "no variable 'rain'"),
        ("stations.csv --var rain", 1, "no variable 'rain'"),
        ("stations.nc --season winter", 1, "Unknown season"),
        ("stations.nc --period 1900-1910", 1, "Choose within 1981-1992"),
        ("stations.nc --period 1990", 2, "first and a last year"),
        ("stations.nc --period 1990-1985", 2, "backwards"),
        ("stations.nc --period 1990-1990 --season annual", 1, "years"),
        ("stations.nc --baseline 1900-1910", 1, "baseline 1900-1910 lies outside"),
        ("stations.nc --time 1900", 1, "lies outside"),
        ("stations.nc --time 1990-13", 2, "not a time"),
        ("stations.nc --region Europe", 2, "SOUTH,NORTH,WEST,EAST"),
        ("stations.nc --region 100,120,0,10", 1, "swapped"),
        ("stations.nc --at stations.csv", 1, "one NetCDF file"),
        ("stations.nc --at stations.nc --resolution 1", 2, "not both"),
        ("stations.nc --select level=1", 1, "no dimension 'level'"),
        ("stations.nc --covariate slope", 1, "no covariate 'slope'"),
        ("cut.nc", 1, "cut off"),
        ("unplaced.csv", 1, "--stations"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(ds, tmp_path, arguments, status, cause):
    (tmp_path / "cut.nc").write_bytes((tmp_path / "stations.nc").read_bytes()[:5000])
    made_up.as_rows(ds).drop(columns=["lat", "lon"]).to_csv("unplaced.csv", index=False)
    assert cause in run(f"fit {arguments} --out new/maps", status)
    assert not (tmp_path / "new").exists()


@pytest.mark.usefixtures("no_figures")
def test_a_late_failure_leaves_the_earlier_results_whole(ds, tmp_path, monkeypatch):
    def full_disk(*arguments):
        raise OSError("No space left on device")

    (tmp_path / "maps").mkdir()
    (tmp_path / "maps/trend.nc").write_text("earlier")
    monkeypatch.setattr(outputs, "_write_mean", full_disk)
    assert "No space left" in run("fit stations.nc --season annual --out maps", status=1)
    assert names(tmp_path / "maps") == {"trend.nc"}
    assert (tmp_path / "maps/trend.nc").read_text() == "earlier"


def test_results_never_replace_an_input(ds):
    ds.to_netcdf("anomaly.nc")
    assert "is an input" in run("fit anomaly.nc --out .", status=1)
    assert "Cannot write to" in run("fit anomaly.nc --out stations.csv/maps", status=1)


def test_the_demo(tmp_path):
    assert "Trend of the mean" in run("demo --out demo")
    assert names(tmp_path / "demo") == set(RESULTS) - OPTIONAL
    climatology = xr.load_dataset("demo/climatology.nc").climatology
    assert xr.corr(climatology, climspline.datasets.load("colorado_elevation").elevation.thin(2)) < -0.9


def test_the_module_runs_as_the_command():
    done = subprocess.run(
        [sys.executable, "-m", "climspline", "data", "list"], capture_output=True, text=True
    )
    assert (done.returncode, "colorado" in done.stdout) == (0, True)


def test_breaks_are_pointed_out_and_then_removed(tmp_path, monkeypatch, no_figures):
    monkeypatch.setattr("climspline.quality.breaks.rounds._MOST_DRAWS", 24)
    clean = synthetic.neighbours(8, 20)
    raw = synthetic.with_breaks(clean, *((f"00{i}", f"{1986 + 3 * i}-01", 1.5) for i in range(3)))
    raw.to_netcdf("raw.nc")
    (tmp_path / "history.csv").write_text("station,time\n005,1990-07\n")
    line = "fit raw.nc --season annual --resolution 1 --out out"
    assert "Fit with --homogenise: " in run(line)
    said = run(f"{line} --known-breaks history.csv")
    assert "Breaks: 4, at 4 of 8 stations." in said and "--homogenise" not in said
    assert list(pd.read_csv("out/breaks.csv", dtype=str).station) == ["000", "001", "002", "005"]
    for name in ("homogenised.nc", "homogenised.csv"):
        adjusted = climspline.open_stations(f"out/{name}").tas.transpose(*clean.dims)
        assert abs(adjusted.values - clean.values).mean() < 0.05
    assert "No file found at absent.csv" in run(f"{line} --known-breaks absent.csv", 1)
