"""Common centres for many gappy fields."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from climspline.adaptive.has import centres
from climspline.adaptive.has.centres import select_centres
from climspline.adaptive.has.gaps import bridge_gaps
from climspline.errors import InputError
from climspline.kernels.sphere import SphereKernel
from climspline.spatial.ordering import spread_evenly

KERNEL = SphereKernel("wahba1")


def network(count, fields, missing=0.0):
    """Fields that vary north of 30°N and are nearly flat elsewhere."""
    rng = np.random.default_rng(0)
    points = rng.normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    waves = np.sin(points @ rng.normal(0, 3, (3, 30)) + rng.uniform(0, 7, 30))
    values = rng.normal(size=(fields, 30)) @ waves.T * np.clip(3 * points[:, 2] - 1.5, 0.01, 1)
    return points, values, np.where(rng.random(values.shape) < missing, np.nan, values)


def penalised_error(points, values, chosen, weights=1.0, ridge=0.0):
    design = np.c_[np.ones(len(points)), KERNEL(points, points[chosen])]
    products = design.T * weights @ values.T
    gram = design.T * weights @ design + ridge * np.pad(KERNEL(points[chosen]), (1, 0))
    return np.sum(weights * values**2) - np.sum(products * np.linalg.solve(gram, products))


@pytest.mark.parametrize("ridge", [0.0, 0.05])
def test_each_centre_is_the_best_by_dense_solves(ridge):
    points, values, _ = network(50, 4)
    weights, expected = np.linspace(0.5, 2, 50), []
    for _ in range(6):
        others = set(range(50)) - set(expected)
        expected.append(
            min(others, key=lambda j: penalised_error(points, values, [*expected, j], weights, ridge))
        )
    assert select_centres(points, values, KERNEL, 6, weights=weights, ridge=ridge).tolist() == expected


@pytest.mark.parametrize(
    ("candidates", "fields"), [(4000, 30), (200, 500)], ids=["plain", "pooled and sketched"]
)
def test_centres_from_gappy_fields_beat_even_ones(monkeypatch, candidates, fields):
    monkeypatch.setattr(centres, "_CANDIDATES", candidates)
    points, values, gappy = network(500, fields, missing=0.6)
    chosen = select_centres(points, gappy, KERNEL, 40, ridge=1e-3)
    assert np.mean(points[chosen, 2] > 0.4) > 0.8
    even = spread_evenly(points, 40)
    assert penalised_error(points, values, chosen) < 0.5 * penalised_error(points, values, even)


def test_order_rotation_and_units_do_not_matter():
    points, _, gappy = network(200, 10, missing=0.4)
    chosen = select_centres(points, gappy, KERNEL, 20, ridge=1e-3)
    order, turn = np.random.default_rng(1).permutation(200), Rotation.from_rotvec([0.4, 1, 2])
    moved = select_centres(turn.apply(points[order]), 1.8 * gappy[:, order] + 32, KERNEL, 20, ridge=1e-3)
    np.testing.assert_array_equal(order[moved], chosen)


@pytest.mark.parametrize("fill", [np.nan, 1.0])
def test_fields_with_nothing_to_explain_get_even_centres(fill):
    points = network(60, 1)[0]
    chosen = select_centres(points, np.full((3, 60), fill), KERNEL, 10)
    np.testing.assert_array_equal(chosen, spread_evenly(points, 10))


def test_no_place_is_chosen_twice():
    points, values, _ = network(12, 3)
    points, values = np.tile(points, (2, 1)), np.tile(values, 2)
    for wanted, count in [(11, 11), (20, 12)]:
        chosen = select_centres(points, values, KERNEL, wanted)
        assert len(chosen) == len(set(chosen % 12)) == count


def test_bridged_gaps_are_near_dense_kriging():
    points, _, gappy = network(300, 1, missing=0.3)
    order = spread_evenly(points, 300)
    points, field = points[order], gappy[0, order] - np.nanmean(gappy)
    seen = np.isfinite(field)
    covariance = KERNEL(points) + 1e-4 * np.eye(300)
    kriged = covariance[:, seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)], field[seen])
    bridged = bridge_gaps(points, field[:, None], KERNEL, np.full(300, 1e-4))[:, 0]
    np.testing.assert_array_equal(bridged[seen], field[seen])
    assert np.std((bridged - kriged)[~seen]) < 0.15 * np.std(kriged[~seen])


@pytest.mark.parametrize(
    "change", [{"n_centres": 0}, {"ridge": -1.0}, {"weights": -np.ones(12)}, {"values": np.ones((3, 11))}]
)
def test_bad_arguments_are_named(change):
    points, values, _ = network(12, 3)
    with pytest.raises(InputError, match=next(iter(change))):
        select_centres(**{"points": points, "values": values, "kernel": KERNEL, "n_centres": 3, **change})
