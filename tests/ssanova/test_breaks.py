"""The parts of the break sampler, each against the dense algebra that it stands for."""

import itertools

import numba
import numpy as np
import pytest
import scipy.stats
import synthetic
from numpy.testing import assert_allclose

from climspline.kernels.sphere import SphereKernel, unit_vectors
from climspline.quality.breaks import evidence, sizes
from climspline.quality.breaks.adjustments import Adjustments, BreakDraws
from climspline.quality.breaks.contrasts import Contrasts, choose_predictors, multiply
from climspline.quality.breaks.gauges import supported_by_totals
from climspline.quality.breaks.levels import with_levels
from climspline.quality.breaks.noise import ContrastNoise
from climspline.quality.breaks.quick_check import step_scores
from climspline.quality.breaks.segments import Segments, harmonics
from climspline.quality.breaks.station_years import StationYears
from climspline.quality.breaks.trend_pattern import TrendPattern
from climspline.spatial.covariance import SiteCovariance
from climspline.ssanova.screening import RemovedValues

STEPS = 12


def network(stations, years, predictors):
    rng = np.random.default_rng(0)
    points = unit_vectors(*synthetic.scattered(rng, stations))
    values = rng.normal(size=(years, STEPS, stations)) + rng.normal(size=(years, 1, stations))
    values[1, :, 0] = np.nan
    records = StationYears.pack(values.reshape(-1, stations).astype(np.float32), STEPS, 0)
    scales = rng.uniform(0.8, 1.2, stations), rng.uniform(0.2, 0.5, stations)
    covariance = SiteCovariance(SphereKernel("exponential", 9000.0), points, *scales)
    return (
        records,
        covariance,
        Contrasts.build(records, choose_predictors(records, points, predictors), covariance),
    )


def test_contrasts_factor_the_precision_of_all_but_what_the_stations_share():
    records, covariance, contrasts = network(7, 3, predictors=6)
    found, points = contrasts.matrix.toarray().astype(float), covariance.positions
    whole = np.outer(covariance.amplitude, covariance.amplitude) * covariance.kernel(points)
    whole += np.diag(covariance.noise**2) + 1e6
    expected = whole[np.ix_(records.station, records.station)] * (records.year[:, None] == records.year)
    assert_allclose(found.T @ found, np.linalg.inv(expected), atol=2e-4)
    assert_allclose(multiply(contrasts.matrix, records.values), found @ records.values, atol=1e-4)


def test_stations_that_are_updated_together_share_no_contrast():
    records, _, contrasts = network(60, 3, predictors=3)
    groups, matrix = contrasts.independent_groups(records), contrasts.matrix.toarray() != 0
    assert sorted(np.concatenate(groups)) == list(range(60)) and len(groups) < 40
    assert all(matrix[:, np.isin(records.station, group)].sum(axis=1).max() == 1 for group in groups)


def test_levels_are_drawn_from_their_posterior(monkeypatch):
    records, covariance, contrasts = network(4, 5, predictors=3)
    trends = TrendPattern.usual(records, np.full(4, 40.0), covariance.positions, np.array([0, 9, 3, 14.0]))
    errors = multiply(contrasts.matrix, records.values)
    noise = ContrastNoise.estimate(records, contrasts, errors, trends, np.inf)
    assert noise.persistence.min() > 1.5
    starts = np.sort(np.r_[records.first_row * STEPS, 17, 75, 90])
    first, count = np.searchsorted(starts, records.first_row * STEPS), len(starts) - 1
    segments = Segments(starts, first, np.linspace(0.5, 2, count), np.zeros((STEPS, count)))
    variances, drift = np.r_[0.5, np.full(STEPS - 1, 0.05)], np.full(count, -0.3)

    row, step = np.divmod(np.arange(records.values.size), STEPS)
    station, time = records.station[row], noise.trends.time[row]
    slow = (noise.persistence - 1) / noise.quick_weights.sum(axis=1)
    spread = np.diag(1 / noise.quick_weights.ravel()) + (row[:, None] == row) * slow[row]
    slopes = (station[:, None] == station) * np.outer(time, time) * noise.trends.size**2 * 40.0
    # The one station without predictors has no contrasts, and so no slope.
    spread += slopes * (contrasts.matrix.diagonal() > 0)[row]
    with_height = (contrasts.matrix @ trends.height.anomalies)[row]
    spread += np.outer(with_height, with_height)
    inside = np.searchsorted(starts, np.arange(len(row)), "right")[:, None] - 1 == np.arange(count)
    design = np.hstack([inside * wave[step, None] for wave in harmonics(STEPS)])
    contrast = np.kron(contrasts.matrix.toarray(), np.eye(STEPS))
    weighed = np.linalg.solve(spread, contrast @ design).T
    jumps = np.kron(np.eye(STEPS), np.diff(np.eye(count), axis=0)[segments.after_break[1:]])
    stiffness = 1 / np.outer(variances, segments.scales[segments.after_break]).ravel()
    precision = weighed @ contrast @ design + jumps.T * stiffness @ jumps + 1e-4 * np.eye(design.shape[1])
    usual = np.r_[drift[:3], np.zeros(3 * STEPS - 3)]
    mean = np.linalg.solve(
        precision, weighed @ contrast @ records.values.ravel() + jumps.T @ (stiffness * usual)
    )
    error = np.sqrt(np.diag(jumps @ np.linalg.solve(precision, jumps.T)))

    monkeypatch.setattr(sizes, "_TOLERANCE", 1e-3)
    given = (segments, records.values, contrasts, noise, variances, drift, np.random.default_rng(0), 40)
    scores = np.array([jumps @ (sizes.redraw_levels(*given).ravel() - mean) / error for _ in range(300)])
    assert np.abs(scores.mean(axis=0)).max() < 0.2
    assert_allclose(scores.std(axis=0), 1, atol=0.15)


@numba.njit
def _seed():
    np.random.seed(0)  # noqa: NPY002


def test_dates_are_drawn_as_often_as_enumerating_them_says():
    count, shortest, variance, seasonal = 9, 3, 1.0, 0.3
    rng, wave = np.random.default_rng(3), np.cos(np.arange(count) * 2.0)
    values = rng.normal(0, 0.5, count) + (np.arange(count) > 3)
    weights, odds, drift = rng.uniform(2, 5, count), rng.uniform(0.2, 0.6, count), np.full(count, 0.4)
    scales = evidence.FREEDOM / scipy.stats.chi2.ppf((np.arange(12) + 0.5) / 12, evidence.FREEDOM)

    def likelihood(dates, factors):
        spread, mean = np.diag(1 / weights) + 1e4 * (1 + np.outer(wave, wave)), np.zeros(count)
        for date, factor in zip(dates, factors, strict=True):
            after = np.arange(count) >= date
            spread += factor * np.outer(after, after) * (variance + seasonal * np.outer(wave, wave))
            mean += drift[date] * after
        return scipy.stats.multivariate_normal.pdf(values, mean, spread)

    choices = [(), (3,), (4,), (5,), (6,), (3, 6)]
    expected = np.array(
        [
            np.prod(odds[list(dates)])
            * np.mean([likelihood(dates, each) for each in itertools.product(scales, repeat=len(dates))])
            for dates in choices
        ]
    )
    _seed()
    series, state, found = evidence.RecordEvidence(values, weights, wave, odds, drift), np.zeros(count), []
    for number in range(20_000):
        evidence.redraw_breaks(series, state, variance, seasonal, 3 + number % 5, shortest)
        found.append(choices.index(tuple(np.flatnonzero(state))))
    assert_allclose(np.bincount(found) / len(found), expected / expected.sum(), atol=0.015)


def test_the_quick_check_scores_a_step_as_least_squares_does():
    series = np.random.default_rng(0).normal(size=30) + 0.1 * np.arange(30)
    series[[0, 7, 8, 20]] = np.nan
    scores, years = step_scores(series[:, None])[:, 0], np.flatnonzero(np.isfinite(series))
    noise = np.abs(np.diff(series[years])).mean() * np.sqrt(np.pi) / 2
    for year in years[2:-3]:
        design = np.c_[years > year, years, np.ones(len(years))]
        size = np.linalg.lstsq(design, series[years], rcond=None)[0][0]
        assert scores[year] == pytest.approx(size / noise / np.linalg.inv(design.T @ design)[0, 0] ** 0.5)
    assert np.isnan(scores[[1, 2, 27, 28, 29]]).all()


def one_break_each(times, sizes, places, by_ratio):
    """Adjustments with a single draw, in which the first places have a break each."""
    draws = BreakDraws(np.array([0, len(times)]), np.arange(len(times)), np.array(times), np.c_[sizes])
    return Adjustments(draws, RemovedValues.none(), places, STEPS, 0, by_ratio)


def test_one_more_month_moves_the_level_by_little_wherever_the_break_is():
    values, times = np.zeros((240, 100)), np.arange(140, 240)
    found = with_levels(one_break_each(times, np.ones(100), 100, False), values, np.full(100, 240))
    first = found.apply(values, (-np.inf, np.inf))[0]
    assert_allclose(first, np.clip((240 - times - 24) / 24, 0, 1), atol=1e-6)


def test_ratios_that_the_totals_contradict_are_cut_back():
    rng = np.random.default_rng(0)
    values = rng.gamma(2, 30, (360, 1)) * rng.gamma(8, 1 / 8, (360, 8))
    values[:180, :2] /= 2
    found = one_break_each([180, 180, 180], np.log([2, 16, 30]), 8, True)
    factors = supported_by_totals(found, values, unit_vectors(*synthetic.scattered(rng, 8)), np.arange(8))
    assert_allclose(factors[:3], [1, 0.25, 0], atol=0.11)
    assert (factors[3:] == 1).all()
