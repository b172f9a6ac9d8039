"""The published procedure and its algebra, against plain dense versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from climspline.adaptive import fit_has
from climspline.adaptive.has import published
from climspline.adaptive.has.forward import forward_selection
from climspline.adaptive.kernel_regression import KernelRegression, Observations
from climspline.errors import InputError
from climspline.kernels.interval import cubic_kernel, straight_lines


def observations(seed, size=40):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(size=size))
    y = np.sin(9 * x) + 0.2 * rng.normal(size=size)
    return Observations(x, y, straight_lines(x), rng.uniform(0.5, 2, size))


def least_squares_rss(design, values):
    basis = np.linalg.qr(design)[0]
    return np.sum((values - basis @ (basis.T @ values)) ** 2)


@given(st.integers(0, 1000))
def test_each_step_takes_the_largest_drop(seed):
    data = observations(seed)
    candidates = cubic_kernel(data.points, data.points)
    chosen, rss = forward_selection(candidates.copy(), data.values, data.null, 8)
    for step in range(8):
        design = np.c_[data.null, candidates[chosen[:step]].T]
        others = np.delete(candidates, chosen[:step], axis=0)
        best = min(least_squares_rss(np.c_[design, row], data.values) for row in others)
        assert rss[step + 1] == pytest.approx(best, rel=1e-6)


def test_selection_stays_accurate_when_candidates_are_nearly_dependent():
    x = np.linspace(0, 1, 500)
    y, candidates = np.sign(x - 0.4) + 0.01 * np.sin(1e4 * x), cubic_kernel(x, x)
    chosen, rss = forward_selection(candidates.copy(), y, straight_lines(x), 120)
    assert len(set(chosen)) == 120
    assert rss[-1] == pytest.approx(
        least_squares_rss(np.c_[straight_lines(x), candidates[chosen].T], y), rel=1e-4
    )


def test_selection_stops_when_the_candidates_are_spent():
    rng = np.random.default_rng(0)
    chosen, _ = forward_selection(
        np.tile(rng.normal(size=(3, 20)), (4, 1)), rng.normal(size=20), np.ones((20, 1)), 9
    )
    assert sorted(chosen % 3) == [0, 1, 2]


@given(st.integers(0, 1000), st.booleans(), st.sampled_from([1e-6, 1e-3]))
def test_regression_matches_the_normal_equations(seed, precise, penalty):
    data, centres = observations(seed), np.linspace(0.1, 0.9, 7)
    design = np.c_[data.null, cubic_kernel(data.points, centres)]
    roughness = np.pad(cubic_kernel(centres, centres), (2, 0))
    inverse = np.linalg.inv(design.T * data.weights @ design + penalty * roughness)
    hat = design @ inverse @ design.T * data.weights
    precision = data.weights[:, None] * (np.eye(40) - hat)

    regression = KernelRegression(data, cubic_kernel, centres, precise=precise)
    functions, (line, coefficients) = regression.functions, regression.solve(data.values, penalty)
    at_data = cubic_kernel(data.points, functions.centres)
    np.testing.assert_allclose(data.null @ line + at_data @ coefficients, hat @ data.values, atol=1e-7)
    np.testing.assert_allclose(regression.precision(penalty), precision, atol=1e-7)
    variance = functions.variance(at_data @ functions.mixing, data.null, penalty)
    np.testing.assert_allclose(variance, np.diag(design @ inverse @ design.T), rtol=1e-6)
    assert regression.df(penalty) == pytest.approx(np.trace(hat))
    assert regression.noise_variance(penalty) == pytest.approx(data.values @ precision @ data.values / 38)
    rss = data.weights @ (data.values - hat @ data.values) ** 2
    expected = min(rss / (40 - np.trace(hat)), regression.noise_variance(penalty))
    assert regression.residual_variance(penalty) == pytest.approx(expected)


@pytest.mark.parametrize("criterion", ["gcv", "reml"])
def test_the_penalty_minimises_the_dense_criterion(criterion):
    data = observations(3)
    root = np.sqrt(data.weights)
    contrasts = root[:, None] * np.linalg.qr(root[:, None] * data.null, mode="complete")[0][:, 2:]
    signal, values = contrasts.T @ cubic_kernel(data.points, data.points) @ contrasts, data.values @ contrasts

    def score(penalty):
        leaves = np.linalg.inv(np.eye(38) + signal / penalty)
        if criterion == "gcv":
            return np.sum((leaves @ values) ** 2) / np.trace(leaves) ** 2
        return 38 * np.log(values @ leaves @ values) - np.linalg.slogdet(leaves)[1]

    best = min(np.geomspace(1e-8, 1, 400), key=score)
    regression = KernelRegression(data, cubic_kernel, data.points)
    assert regression.best_penalty(criterion) == pytest.approx(best, rel=0.05)
    assert regression.best_penalty("auto") >= regression.best_penalty(criterion)


def test_large_inputs_search_a_subset(monkeypatch):
    data, shapes = observations(0, 300), []

    def kernel(rows, columns):
        shapes.append((len(rows), len(columns)))
        return cubic_kernel(rows, columns)

    monkeypatch.setattr(published, "_BUDGET", 300 * 50)
    assert 3 <= len(published.choose_centres(data, kernel, max_basis=20)) <= 20
    assert shapes == [(50, 300)]


def bump(x):
    return 2 * np.exp(-256 * (x - 0.5) ** 2)


@pytest.mark.parametrize(
    ("function", "noise", "size", "most", "replicates", "median"),
    [
        (lambda x: 22 * np.sqrt(x * (1 - x)) * np.sin(2.1 * np.pi / (x + 0.05)), 1.0, 2048, 148, 7, 0.068),
        (lambda x: np.sin(2 * (4 * x - 2)) + bump(x), 0.3, 256, 58, 150, 0.007),
        (lambda x: 4 * x - 2 + bump(x), 0.4, 256, 58, 150, 0.012),
    ],
    ids=["example 4", "example 6", "example 7"],
)
def test_table_2_of_the_paper(function, noise, size, most, replicates, median):
    rng, x = np.random.default_rng(0), np.arange(1, size + 1) / size
    fits = [
        fit_has(x, function(x) + noise * rng.normal(size=size), max_knots=most) for _ in range(replicates)
    ]
    assert np.median([np.mean((curve(x) - function(x)) ** 2) for curve in fits]) < 1.15 * median


def test_knots_gather_at_a_jump_and_a_higher_idf_keeps_fewer():
    x = np.linspace(0, 10, 400)
    y = 3 * (x > 6) + 0.1 * np.random.default_rng(0).normal(size=400)
    curve = fit_has(x, y, idf=3)
    assert np.mean(abs(curve.knots - 6) < 1) > 0.5
    assert curve.knots.size < fit_has(x, y, idf=1).knots.size


def test_a_long_series_is_averaged_and_keeps_its_noise():
    x = np.linspace(0, 1, 30_000)
    curve = fit_has(x, np.sin(8 * x) + 0.5 * np.random.default_rng(0).normal(size=x.size), max_knots=15)
    assert np.abs(curve(x) - np.sin(8 * x)).mean() < 0.02
    assert curve.noise == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("options", [{"idf": 0}, {"idf": "high"}, {"max_knots": 0}, {"max_knots": 2.5}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        fit_has(np.arange(20), np.arange(20), **options)
