"""The fast paths of the daily stage, against plain dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from climspline.daily import kriging
from climspline.daily.calendar import DayCalendar
from climspline.daily.draws import DayDraws
from climspline.daily.kriging import DayKriging, DiscSolve
from climspline.daily.mapping import DayMapper, PlaceBlock
from climspline.daily.matching import scale_to_months, shift_to_months
from climspline.daily.precision import DayPrecisions
from climspline.daily.rain import drawn_rain


@given(st.integers(0, 99), st.sampled_from([0.0, 0.1, 0.6]))
def test_one_inverse_gives_what_each_day_s_own_would(seed, share):
    random = np.random.default_rng(seed)
    factor = random.standard_normal((9, 14))
    covariance = factor @ factor.T
    values = random.standard_normal((12, 9))
    seen = random.random(values.shape) >= share
    seen[3] = seen[2]
    seen[7] = False
    precisions = DayPrecisions(covariance, seen)
    coefficients, filled = precisions.solve(np.where(seen, values, np.nan))
    variances = precisions.variances()
    gaps = np.zeros((9, 9))
    for day, own in enumerate(seen):
        inverse = np.linalg.inv(covariance[np.ix_(own, own)])
        np.testing.assert_allclose(coefficients[day, own], inverse @ values[day, own], atol=1e-9)
        np.testing.assert_allclose(filled[day], covariance[:, own] @ inverse @ values[day, own], atol=1e-9)
        left = covariance - covariance[:, own] @ inverse @ covariance[own]
        expected = left.diagonal().copy()
        expected[own] = 1 / inverse.diagonal()
        np.testing.assert_allclose(variances[day], expected)
        gaps += left
    np.testing.assert_allclose(precisions.gap_covariance(), gaps, atol=1e-8)


@pytest.fixture(scope="module")
def stage(heat):
    return heat._days.fit.stage


def dense(stage, sources, targets, values):
    """The mean and the covariance of the errors at new stations, for one day's values."""
    weather, [disc] = stage.seasons[0], stage.seasons[0].discs
    seen = sources[np.isfinite(values)]
    whole = sum(
        v * m for v, m in zip(disc.variances, weather.terms.matrices(*[weather.stations] * 2), strict=True)
    )
    system = whole[np.ix_(seen, seen)] + np.diag(disc.noise * weather.own_noise[seen])
    weights = np.linalg.solve(system, whole[np.ix_(seen, targets)])
    errors = whole[np.ix_(targets, targets)] - whole[np.ix_(targets, seen)] @ weights
    return values[np.isfinite(values)] @ weights, errors + disc.noise * np.eye(len(targets))


def test_the_terms_are_their_kernels(stage):
    places = stage.seasons[0].stations
    for term, matrix in zip(stage.terms.terms, stage.terms.matrices(places, places, np.float32), strict=True):
        plain = np.ones((20, 20)) if term.kernel is None else term.kernel(term.positions(places))
        feature = np.ones(20) if term.feature is None else places.features[:, term.feature]
        np.testing.assert_allclose(matrix, plain * np.outer(feature, feature), atol=1e-5)


def test_means_variances_and_members_are_those_of_dense_kriging(stage):
    weather, sources, targets = stage.seasons[0], np.arange(14), np.arange(14, 20)
    values = np.repeat(stage.departures(range(40, 41), sources), 300, axis=0).astype(float)
    values[:, [2, 5]] = np.nan
    mean, covariance = dense(stage, sources, targets, values[0])
    solve = DiscSolve(weather, 0, sources, values, weather.between(0, sources, weather.stations[sources]))
    places = weather.stations[targets]
    between = weather.between(0, sources, places)
    np.testing.assert_allclose(solve.mean(between)[0], mean, atol=1e-8)
    np.testing.assert_allclose(solve.variance(between, places)[0], covariance.diagonal(), rtol=1e-6)

    draws = (DayDraws(weather.terms, 0, member, 0.5) for member in range(40))
    errors = np.array([solve.error(between, places, each, range(300), True) for each in draws])
    sizes = np.sqrt(covariance.diagonal())
    drawn = np.cov(errors.reshape(-1, 6).T)
    np.testing.assert_allclose(drawn / np.outer(sizes, sizes), covariance / np.outer(sizes, sizes), atol=0.12)
    assert np.mean(errors[:, 1:] * errors[:, :-1]) / np.mean(errors**2) == pytest.approx(0.5, abs=0.03)


def test_a_map_in_single_precision_is_the_dense_one(stage):
    every, block = np.arange(20), stage.calendar.blocks[2]
    places, wanted = stage.seasons[0].stations, np.arange(380, 440)
    mapped = DayMapper(stage, stage.calendar.blocks).evaluate(
        block, wanted, PlaceBlock(0, places, every), None, None
    )
    departures = stage.departures(range(380, 440), every)
    assert np.isnan(departures).any()
    expected = [dense(stage, every, every, day)[0] for day in departures]
    normals = stage.calendar.cycle[wanted] @ stage.normals.coefficients
    np.testing.assert_allclose(mapped[0], expected + normals, atol=2e-3)


def test_discs_blend_into_nearly_the_map_of_all_stations(stage, monkeypatch):
    monkeypatch.setattr(kriging, "_ONE_DISC", 10)
    monkeypatch.setattr(kriging, "_DISC_STATIONS", 14)
    weather, every = stage.seasons[0], np.arange(20)
    values = stage.departures(range(365), every)
    cut = DayKriging.estimated(weather.terms, weather.stations, values, np.ones(20), every)
    assert len(cut.discs) > 1
    way = np.linspace(0, 1, 200)[:, None]
    line = weather.stations[np.zeros(200, int)]
    line = replace(line, vectors=(1 - way) * line.vectors + way * weather.stations.vectors[1])
    maps = [
        DayMapper(replace(stage, seasons=(each, each)), stage.calendar.blocks).evaluate(
            stage.calendar.blocks[0], np.arange(90), PlaceBlock(0, line), None, None
        )[0]
        for each in (weather, cut)
    ]
    assert np.std(maps[1] - maps[0]) < 0.15 * np.nanstd(values)
    assert np.abs(np.diff(maps[1], axis=1)).max() < 3 * np.abs(np.diff(maps[0], axis=1)).max()


CALENDAR = DayCalendar(0, np.array([31, 28, 31, 30]), (0, 120))


@given(st.integers(0, 99))
def test_days_get_their_months_means_without_a_jump(seed):
    means = np.random.default_rng(seed).standard_normal((4, 3))
    values = np.zeros((120, 3))
    shift_to_months(values, means, CALENDAR, range(120), (-np.inf, np.inf))
    np.testing.assert_allclose(CALENDAR.monthly_sums(values, range(120)), means * CALENDAR.lengths[:, None])
    assert np.abs(np.diff(values, axis=0)).max() < 0.11 * np.abs(np.diff(means, axis=0)).max()


def test_rain_gets_its_months_totals_and_keeps_its_dry_days():
    random = np.random.default_rng(0)
    values = random.exponential(size=(120, 3)) * (random.random((120, 3)) < 0.3)
    values[:31, 0] = 0
    means, was_dry = random.random((4, 3)), values == 0
    scale_to_months(values, means, random.random((120, 3)), CALENDAR, range(120))
    np.testing.assert_allclose(CALENDAR.monthly_sums(values, range(120)), means * CALENDAR.lengths[:, None])
    assert np.sum(was_dry & (values > 0)) == 1


def test_drawn_rain_has_its_chance_and_its_mean():
    scores = np.random.default_rng(0).standard_normal(100_000)
    drawn = drawn_rain(*(np.full(len(scores), each) for each in (0.3, 5.0, 0.08)), scores)
    assert np.mean(drawn > 0) == pytest.approx(0.3, abs=0.01)
    assert drawn.mean() == pytest.approx(1.5, rel=0.03)
