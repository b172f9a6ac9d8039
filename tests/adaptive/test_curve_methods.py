"""What sets each curve estimator apart, with small versions of the papers' simulations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import make_smoothing_spline

from climspline import ConvergenceWarning, InputError
from climspline.adaptive import fit_local_penalty, fit_sars, fit_smoothing, fit_stepwise, sars
from climspline.adaptive.knot_search import make_sample
from climspline.adaptive.preparation import prepare

X = np.linspace(0, 1, 200)
BUMP = np.sin(8 * (X - 0.5)) + 2 * np.exp(-256 * (X - 0.5) ** 2)


def draws(truth, noise, count):
    return truth + noise * np.random.default_rng(0).normal(size=(count, truth.size))


def coverage(curves):
    return np.mean(
        [(lower <= BUMP) & (upper >= BUMP) for lower, upper in (curve.band(X) for curve in curves)]
    )


def crowded(x, j):
    shift = 2 ** ((9 - 4 * j) / 5)
    return np.sqrt(x * (1 - x)) * np.sin(2 * np.pi * (1 + shift) / (x + shift))


class TestSmoothing:
    @pytest.mark.parametrize("penalty", [1e-2, 10, 1e4])
    def test_matches_scipy_at_a_given_penalty(self, penalty):
        x, y = 50 * X**1.3, draws(BUMP, 0.3, 1)[0]
        expected = make_smoothing_spline(x, y, lam=penalty)(x)
        assert_allclose(fit_smoothing(x, y, penalty=penalty)(x), expected, atol=1e-6)

    def test_gcv_chooses_as_scipy_does(self):
        x, y = np.arange(200.0), draws(BUMP, 0.3, 1)[0]
        assert_allclose(fit_smoothing(x, y)(x), make_smoothing_spline(x, y)(x), atol=5e-3)

    def test_degrees_of_freedom_can_be_fixed(self):
        y = draws(BUMP, 0.3, 1)[0]
        assert fit_smoothing(X, y, df=7.5).df == pytest.approx(7.5, abs=1e-3)
        assert_allclose(fit_smoothing(X, y, df=2)(X), np.polyval(np.polyfit(X, y, 1), X), atol=1e-4)

    def test_a_stiff_fit_to_a_long_series_keeps_its_digits(self):
        x = np.arange(30_000.0)
        y = draws(x / 1e4, 1, 1)[0]
        assert_allclose(fit_smoothing(x, y, penalty=1e22)(x), np.polyval(np.polyfit(x, y, 1), x), atol=1e-4)

    def test_points_that_all_but_coincide_are_not_interpolated(self):
        x = np.sort(np.concatenate((np.arange(5.0), np.arange(5) + 1e-7)))
        between = np.linspace(0, 4, 50)
        assert max(np.abs(fit_smoothing(x, y)(between)).max() for y in draws(0 * x, 1, 40)) < 4


class TestSars:
    @pytest.mark.parametrize(("name", "published"), [("heavisine", 0.025), ("doppler", 0.064)])
    def test_reaches_the_published_error(self, name, published):
        x = np.arange(1, 2049) / 2048
        truth = {
            "heavisine": 2.2 * (4 * np.sin(4 * np.pi * x) - np.sign(x - 0.3) - np.sign(0.72 - x)),
            "doppler": 22 * np.sqrt(x * (1 - x)) * np.sin(2.1 * np.pi / (x + 0.05)),
        }[name]
        errors = [np.mean((fit_sars(x, y)(x) - truth) ** 2) for y in draws(truth, 1, 15)]
        assert np.median(errors) < 1.15 * published

    def test_follows_a_station_move_without_overshoot(self):
        truth = X + 2.0 * (X > 0.6)
        y = draws(truth, 0.1, 1)[0]
        curve = fit_sars(X, y)
        assert np.abs(curve(X) - truth).max() < 0.2
        assert curve(np.linspace(0.59, 0.62, 500)).max() < 2.9

    def test_initial_knots_mark_a_step_and_a_kink(self):
        x = np.linspace(0, 1, 1000)
        sample = make_sample(x, draws(3.0 * (x > 0.3) + 40 * np.abs(x - 0.7), 0.2, 1)[0])
        places = sample.sites[sars.initial_knots(sample, 0.2)]
        assert np.abs(places - 0.3).min() < 0.003 and np.abs(places - 0.7).min() < 0.02

    def test_the_noise_estimate_ignores_jumps(self):
        x = np.arange(4000)
        series = prepare(x, draws(50.0 * (x // 333 % 2), 0.5, 1)[0], minimum=8)
        assert series.scale * sars.robust_noise(series) == pytest.approx(0.5, rel=0.06)

    def test_a_gap_is_bridged_near_the_data(self):
        x = np.concatenate((np.arange(25), np.arange(60, 85)))
        assert max(np.abs(fit_sars(x, y)(np.arange(85))).max() for y in draws(0.0 * x, 1, 40)) < 4

    def test_cost_and_noise_set_the_number_of_knots(self):
        y = draws(BUMP, 0.3, 1)[0]
        sizes = [fit_sars(X, y, **each).knots.size for each in ({"cost": 500}, {}, {"noise": 0.05})]
        assert sizes[0] < sizes[1] < sizes[2]

    def test_bootstrap_bands_cover_more_than_least_squares(self):
        ys = draws(BUMP, 0.3, 8)
        resampled = coverage(fit_sars(X, y, bands="bootstrap", n_boot=100) for y in ys)
        assert resampled > max(coverage(fit_sars(X, y) for y in ys), 0.9)

    def test_a_search_that_is_cut_short_says_so(self, monkeypatch):
        monkeypatch.setattr(sars, "_MOST_ROUNDS", 1)
        with pytest.warns(ConvergenceWarning, match="did not settle"):
            fit_sars(X, draws(BUMP, 0.01, 1)[0])


class TestLocalPenalty:
    def test_beats_the_global_penalty_where_wiggles_crowd(self):
        x = np.linspace(0, 1, 400)
        truth = crowded(x, 6)
        local, common = (
            np.mean(
                [(fit_local_penalty(x, y, n_subknots=count)(x) - truth) ** 2 for y in draws(truth, 0.2, 10)]
            )
            for count in (None, 1)
        )
        assert local < 0.7 * common

    @pytest.mark.parametrize(("bands", "count"), [("conservative", 60), ("kass_steffey", 20)])
    def test_corrected_bands_cover_and_are_wider(self, bands, count):
        ys, options = draws(BUMP, 0.3, count), {"n_knots": 40, "n_subknots": 5, "passes": 1}
        curves = [fit_local_penalty(X, y, bands=bands, **options) for y in ys]
        ratio = curves[0].stderr(X) / fit_local_penalty(X, ys[0], bands="bayesian", **options).stderr(X)
        assert coverage(curves) >= 0.93
        assert ratio.min() >= 1 and ratio.mean() > 1.02

    def test_the_myopic_search_can_stop_early_and_the_default_notices(self):
        x = np.linspace(0, 1, 600)
        y = draws(np.sin(60 * np.pi * x), 0.3, 1)[0]
        knots = {each: fit_local_penalty(x, y, search=each).knots.size for each in ("myopic", "full", "auto")}
        assert knots["myopic"] <= 20 and knots["auto"] == knots["full"] >= 80


class TestStepwise:
    @pytest.mark.parametrize("criterion", ["aic", "bic", "gcv", "test"])
    def test_every_criterion_finds_the_bump(self, criterion):
        errors = [
            np.mean((fit_stepwise(X, y, criterion=criterion)(X) - BUMP) ** 2) for y in draws(BUMP, 0.3, 9)
        ]
        assert np.median(errors) < 0.016

    def test_bic_keeps_fewer_knots_than_aic_and_none_for_a_line(self):
        bic, aic = (
            [fit_stepwise(X, y, criterion=c).knots.size for y in draws(X, 0.3, 9)] for c in ("bic", "aic")
        )
        assert np.median(bic) == 0 and sum(bic) < sum(aic)

    def test_natural_ends_have_no_curvature(self):
        y = draws(5 * X**2, 0.05, 1)[0]
        assert_allclose(fit_stepwise(X, y)([0, 1], derivative=2), 0, atol=1e-4)
        assert_allclose(fit_stepwise(X, y, natural=False)([0, 1], derivative=2), 10, atol=1.5)

    def test_span_and_size_are_limited(self):
        y = draws(BUMP, 0.02, 1)[0]
        knots = fit_stepwise(X, y, min_span=12).knots
        assert np.diff(np.round(199 * np.concatenate(([0], knots, [1])))).min() >= 13
        assert fit_stepwise(X, y, max_knots=6).knots.size <= 6 < knots.size

    def test_no_knot_is_placed_from_the_test_set(self):
        marks = np.arange(200) % 3 == 1
        knots = fit_stepwise(X[::-1], draws(BUMP, 0.1, 1)[0][::-1], criterion="test", test=marks[::-1]).knots
        assert knots.size > 3 and not marks[np.round(199 * knots).astype(int)].any()

    def test_the_bootstrap_is_seeded_and_covers(self):
        ys = draws(BUMP, 0.3, 5)
        curves = [fit_stepwise(X, y, n_boot=40) for y in ys]
        assert coverage(curves) > max(coverage(fit_stepwise(X, y, bands="least_squares") for y in ys), 0.9)
        assert_array_equal(curves[0].stderr(X), fit_stepwise(X, ys[0], n_boot=40).stderr(X))
        assert (curves[0].stderr(X) != fit_stepwise(X, ys[0], n_boot=40, seed=1).stderr(X)).all()


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        (fit_smoothing, {"df": 5, "penalty": 1}, "only one"),
        (fit_smoothing, {"df": 1}, "at least 2"),
        (fit_sars, {"noise": 0}, "noise must be a positive"),
        (fit_local_penalty, {"n_knots": 2.5}, "n_knots must be a whole"),
        (fit_local_penalty, {"bands": "wide"}, "kass_steffey"),
        (fit_stepwise, {"test": 0.3}, "criterion='test'"),
        (fit_stepwise, {"criterion": "test", "test": np.ones(200, bool)}, "leave some"),
    ],
)
def test_bad_options_are_named(fit, options, message):
    with pytest.raises(InputError, match=message):
        fit(X, BUMP, **options)
