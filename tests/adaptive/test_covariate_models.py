import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from climspline import InputError
from climspline.adaptive import fit_additive, fit_polymars
from climspline.adaptive.cases import design
from climspline.adaptive.polymars_search import Addition, prerequisites

both = pytest.mark.parametrize("fit", [fit_additive, fit_polymars])


def interacting(seed=0, n=600):
    rng = np.random.default_rng(seed)
    x = rng.random((n, 4))
    bend = np.maximum(x[:, 0] - 0.4, 0)
    y = 2 * x[:, 0] - 3 * bend + x[:, 1] * (1 - 2 * x[:, 0] + 8 * bend) + x[:, 2]
    return x, y + 0.1 * rng.normal(size=n)


def three_parts(seed=0):
    """The example in section 17.7.2 of Ruppert, Wand and Carroll."""
    rng = np.random.default_rng(seed)
    x = rng.random((300, 3))
    peaks = np.exp(-np.array([400, 500, 500]) * (x[:, 2:] - [0.6, 0.75, 0.9]) ** 2) @ [1, 5 / 3, 2]
    parts = np.array([np.sin(4 * np.pi * x[:, 0]), x[:, 1] ** 3, peaks])
    return x, parts.sum(axis=0) + 0.5 * rng.normal(size=300), parts


def test_each_richer_penalty_helps_the_component_that_needs_it():
    errors = dict.fromkeys(("common", "separate", "local"), 0.0)
    for x, y, parts in map(three_parts, range(8)):
        for penalty in errors:
            model = fit_additive(x, y, penalty=penalty, n_knots=[10, 10, 40])
            errors[penalty] += np.var([model.effect(j)(x[:, j]) for j in range(3)] - parts, axis=1) / 8
    assert errors["separate"][1] < 0.6 * errors["common"][1]
    assert errors["local"][2] < errors["separate"][2] < 0.025


def test_additive_effects_sum_to_the_prediction():
    x, y, _ = three_parts()
    model = fit_additive(x, y)
    assert_allclose(y.mean() + sum(model.effect(j)(x[:, j]) for j in range(3)), model.predict(x), atol=1e-7)
    assert model.terms().df.sum() + 1 == pytest.approx(model.df[0])


def test_an_additive_model_without_knots_is_weighted_least_squares():
    x, y, _ = three_parts()
    weights, columns = 1 + x[:, 0], np.column_stack((np.ones(300), x, x**2))
    inverse = np.linalg.inv(columns.T * weights @ columns)
    fitted = columns @ inverse @ (columns.T * weights) @ y
    variances = weights @ (y - fitted) ** 2 / (300 - 7) * np.diag(columns @ inverse @ columns.T)
    model = fit_additive(x, y, n_knots=0, weights=weights)
    assert_allclose(model.predict(x), fitted, atol=1e-9)
    assert_allclose(model.stderr(x), np.sqrt(variances))


@pytest.mark.parametrize("criterion", ["bic", "gcv", "aic", "test"])
def test_polymars_finds_the_true_terms(criterion):
    table = fit_polymars(*interacting(), criterion=criterion).terms()
    product = table[(table.predictor_1 == "x0") & (table.predictor_2 == "x1") & table.knot_1.notna()]
    assert {"x0", "x1", "x2", "x0 * x1"} <= set(table.index)
    assert (product.knot_1 - 0.4).abs().min() < 0.05
    if criterion == "bic":
        assert len(table) <= 10 and "x3" not in table.index


def test_the_table_is_the_formula_in_the_units_of_the_data():
    x, y = interacting()
    x = x * [3000, 10, 1, 1] + [500, -110, 0, 0]
    model = fit_polymars(x, 273 + 5 * y)

    def factor(name, knot):
        values = x[:, int(name[1])] if name else np.ones(len(x))
        return values if np.isnan(knot) else np.maximum(values - knot, 0)

    table = model.terms()
    columns = np.transpose(
        [
            factor(row.predictor_1, row.knot_1) * factor(row.predictor_2, row.knot_2)
            for row in table.itertuples()
        ]
    )
    assert_allclose(columns @ table.coefficient, model.predict(x))
    assert_allclose(table.stderr, model.noise * np.linalg.norm(np.linalg.pinv(columns), axis=1), rtol=1e-5)


@given(st.integers(0, 1000))
def test_every_model_on_the_path_is_hierarchical_and_matches_a_refit(seed):
    x, y = interacting(seed, 200)
    y, knots = np.column_stack((y, x[:, 3] ** 2)), [np.array([0.25, 0.4, 0.7])] * 4
    search = Addition(x.T.copy(), y, np.ones(200), knots, {(0, 1), (1, 2), (0, 3)}, 15)
    while len(search.terms) < 15:
        search.add(search.best()[0])
    for terms, coefficients, rss in search.models():
        expected, squares = np.linalg.lstsq(design(terms, x.T).T, y)[:2]
        assert all(needed in terms for term in terms for needed in prerequisites(term))
        assert_allclose(coefficients, expected, atol=1e-6)
        assert rss == pytest.approx(squares.sum())


def test_interactions_can_be_limited():
    x, y = interacting()
    assert fit_polymars(x, y, interactions=False).interactions == []
    assert fit_polymars(x, y, interactions=[("x1", "x0")]).interactions == [("x0", "x1")]
    assert ("x0", "x1") not in fit_polymars(x, y, interactions=[("x0", "x2")]).interactions


def test_responses_share_terms_whatever_their_units():
    x, y = interacting()
    small = 1e-6 * (np.abs(x[:, 3] - 0.5) + 0.02 * np.random.default_rng(1).normal(size=600))
    model = fit_polymars(x, np.column_stack((y, small)))
    assert list(model.terms(0).index) == list(model.terms(1).index)
    assert (model.r_squared > 0.95).all()


def test_a_joint_effect_is_the_surface_less_a_constant():
    x, y = interacting()
    model, grid = fit_polymars(x[:, :2], y), np.linspace(0.1, 0.9, 5)
    points = np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1).reshape(-1, 2)
    assert np.ptp(model.joint_effect((0, 1), grid, grid).ravel() - model.predict(points)) < 1e-9


@both
def test_units_order_and_incomplete_cases_change_nothing(fit):
    x, y = interacting(n=200)
    other_x, other_y = np.vstack((x[::-1] * 1e3 + 5, [np.nan, 0, 0, 0])), np.append(1.8 * y[::-1] + 32, 0)
    model = fit(other_x, other_y)
    assert_allclose(model.predict(x * 1e3 + 5), 1.8 * fit(x, y).predict(x) + 32, atol=1e-5)
    assert model.used.sum() == 200 and np.isnan(model.predict(other_x)[-1])


@both
def test_extrapolation_is_linear_or_refused(fit):
    model, beyond = fit(*interacting(n=200)), np.array([[far, 0.5, 0.5, 0.5] for far in (2, 3, 4)])
    assert np.diff(model.predict(beyond), 2) == pytest.approx(0, abs=1e-8)
    assert np.isnan(model.predict(beyond, extrapolate=False)).all()


@both
def test_flags_and_exact_responses(fit):
    x, _ = interacting(n=100)
    x[:, 1] = x[:, 1] > 0.5
    for y in (np.full(100, 2.5), x[:, 0] + 3 * x[:, 1]):
        assert_allclose(fit(x, y).predict(x), y, atol=1e-6)


@both
def test_bad_input_is_named(fit):
    x, y = interacting(n=50)
    with pytest.raises(InputError, match="'x4' never varies"):
        fit(np.column_stack((x, np.ones(50))), y)
    with pytest.raises(InputError, match="Only 6 cases"):
        fit(x[:6], y[:6])
    with pytest.raises(InputError, match="none negative"):
        fit(x, y, weights=-np.ones(50))
    with pytest.raises(InputError, match="one column for each"):
        fit(x, y).predict(x[:, :2])


def test_a_repeated_predictor_is_refused_or_left_out():
    x, y = interacting(n=100)
    x[:, 3] = 2 * x[:, 0]
    with pytest.raises(InputError, match="'x3' is a combination"):
        fit_additive(x, y)
    assert not {"x0", "x3"} <= set(fit_polymars(x, y).terms().index)
