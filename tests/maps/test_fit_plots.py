import made_up
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import synthetic
import xarray as xr
from numpy.testing import assert_allclose

from climspline import InputError
from climspline.maps.fit_plots import mean_anomaly
from climspline.maps.plots_base import caption_of
from climspline.maps.series import draw_mean

POINTS = xr.Dataset(coords={"lat": ("point", [35.0, 40, 45]), "lon": ("point", [-10.0, 0, 12])})


@pytest.fixture(scope="module")
def fit():
    return made_up.stations(20).spline.fit("tas", season="annual")


@pytest.fixture(scope="module")
def monthly():
    return made_up.stations(20, 7, monthly=True).isel(time=slice(0, -3)).spline.fit("tas")


def shown(ax):
    return ax.collections[0].get_array()


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_an_anomaly_map_is_grey_where_no_station_reported_then():
    ds = synthetic.stations()
    fit = ds.where((ds.lat > 0) | (ds.time.dt.year > 1985)).spline.fit("tas")
    (early, _, marks), (late, _, _) = (
        mean_anomaly(fit.plot.fields, year, None, None) for year in (1982, 1990)
    )
    south = {"lat": slice(-90, -15)}
    assert early.sel(south).count() == 0 < late.sel(south).count()
    assert marks[0].min() > 0
    assert early.attrs["units"] == "degC"
    northern = ds.spline.fit("tas", weights=1.0 * (ds.lat > 0))
    assert mean_anomaly(northern.plot.fields, 1990, None, None)[2][0].min() > 0


def test_each_map_shows_its_product(fit):
    test, span = fit.trend_test(at=POINTS), (1981, 1985)
    for ax, values in [
        (fit.plot.trend(at=POINTS, period=span), fit.trend(at=POINTS, period=span)),
        (fit.plot.anomaly(1990, at=POINTS, baseline=span), fit.anomaly(1990, at=POINTS, baseline=span)),
        (fit.plot.anomaly(span, at=POINTS), fit.anomaly(slice(*span), at=POINTS).mean("time")),
        (fit.plot.climatology(at=POINTS, baseline=span), fit.climatology(at=POINTS, baseline=span)),
        (fit.plot.uncertainty(at=POINTS), test.stderr),
        (fit.plot.uncertainty(at=POINTS, kind="reconstruction"), test.reconstruction_stderr),
    ]:
        assert_allclose(shown(ax), values.squeeze())


def test_a_trend_map_says_what_it_shows(fit):
    ax = fit.plot.trend(at=2, stipple=True, alpha=0.1)
    assert ax.get_title() == "Air temperature: annual trend, 1981–1995"
    assert ax.collections[0].colorbar.long_axis.get_label_text() == "Trend (°C per decade)"
    assert key(ax)[:2] == ["significant (false discovery rate 0.1)", "20 stations"]
    assert "stations" not in [marks.get_gid() for marks in fit.plot.trend(stations=False).collections]


def test_months_are_named_and_averaged(monthly):
    assert monthly.plot.anomaly(at=POINTS).get_title().endswith("anomaly, 1986")
    assert monthly.plot.anomaly("1983-02", at=POINTS).get_title().endswith("anomaly, February 1983")
    assert monthly.plot.anomaly(1987, at=POINTS).get_title().endswith("January 1987 to September 1987")
    climatology = monthly.climatology(at=POINTS)
    assert_allclose(shown(monthly.plot.climatology(at=POINTS)), climatology.mean("month"))
    assert_allclose(shown(monthly.plot.climatology(at=POINTS, month=7)), climatology.sel(month=7))
    with pytest.raises(InputError, match="Unknown month 13"):
        monthly.plot.climatology(at=POINTS, month=13)


def test_the_mean_has_its_band_and_trend(fit):
    region, baseline = {"lat": (35, 45), "lon": (-10, 10)}, (1981, 1990)
    ax = fit.plot.mean(region, baseline=baseline, level=0.9, trend=True, c="black")
    interval = fit.mean_interval(region, baseline=baseline, level=0.9)
    assert_allclose(ax.lines[0].get_xydata(), np.c_[1981:1996, interval["mean"]])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], [interval.lower.min(), interval.upper.max()])
    assert_allclose(10 * np.diff(ax.lines[1].get_ydata()), float(fit.mean_trend_test(region).trend))
    assert (ax.get_ylabel(), key(ax)[1]) == ("Departure from 1981–1990 (°C)", "90% interval")


def test_a_monthly_mean_gets_a_running_year(monthly):
    mean = monthly.mean()
    interval = xr.Dataset({"mean": mean, "lower": mean - 1, "upper": mean + 1})
    fields = monthly.plot.fields
    ax = draw_mean(interval, fields.timeline, caption_of(fields), level=0.95)
    assert_allclose(ax.lines[1].get_xydata()[0], [1981.5, mean[:12].mean()])


def test_the_diagnostics_show_the_residuals(fit):
    panels, residual = fit.plot.diagnostics().axes, fit.diagnostics.residual
    assert_allclose(panels[1].lines[0].get_ydata(), np.sqrt((residual**2).mean("station")), rtol=1e-5)
    assert_allclose(shown(panels[3]), np.sqrt((residual**2).mean("time")), rtol=1e-5)


@pytest.mark.parametrize("name", ["trend", "anomaly", "climatology", "uncertainty", "mean", "diagnostics"])
def test_every_figure_draws_on_given_axes(fit, name):
    figure, ax = plt.subplots()
    coarse = {} if name in ("mean", "diagnostics") else {"at": 2}
    assert getattr(fit.plot, name)(ax=ax, **coarse) is (figure if name == "diagnostics" else ax)
    assert len(plt.get_fignums()) == 1
    assert ax.has_data() or ax.child_axes


def test_several_fits_ask_for_a_choice():
    ds = made_up.stations()
    fits = xr.concat([ds, -ds], pd.Index([1, 2], name="member")).spline.fit("tas")
    with pytest.raises(InputError, match=r"fit.sel\(member="):
        fits.plot.trend()
    assert (shown(fits.sel(member=2).plot.trend(at=POINTS)) < 0).all()
