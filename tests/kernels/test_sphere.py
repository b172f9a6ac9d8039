import numpy as np
import pytest
from numpy.polynomial.legendre import legval

from climspline import InputError
from climspline.kernels.sphere import KERNELS, SphereKernel, unit_vectors

ANGLES = np.array([0.0, 0.5, 3, 20, 60, 89, 91, 140, 180])


def along_the_equator(name):
    return SphereKernel(name)(unit_vectors([0], [0]), unit_vectors(0, ANGLES))[0]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_wahba_kernels_match_their_legendre_series(order):
    degree = np.arange(1, 40_000, dtype=float)
    weights = 1 / np.prod([degree + step for step in range(1, order + 2)], axis=0)
    series = legval(np.cos(np.radians(ANGLES)), np.r_[0, weights]) / (2 * np.pi)
    np.testing.assert_allclose(
        along_the_equator(f"wahba{order}"), series, atol=[1e-5, 1e-9, 1e-12][order - 1]
    )


def test_thin_plate_kernel_matches_its_legendre_series():
    degree = np.arange(1, 40_000, dtype=float)
    weights = (2 * degree + 1) / (degree * (degree + 1)) ** 2
    series = legval(np.cos(np.radians(ANGLES)), np.r_[0, weights]) / (4 * np.pi)
    np.testing.assert_allclose(along_the_equator("thin_plate"), series, atol=1e-9)


@pytest.mark.parametrize("name", KERNELS)
def test_matrices_are_positive_semidefinite_with_repeated_points(name):
    rng = np.random.default_rng(0)
    points = unit_vectors(rng.uniform(-90, 90, 600), rng.uniform(0, 360, 600))
    matrix = SphereKernel(name)(np.r_[points, points[:5]])
    np.testing.assert_array_equal(matrix, matrix.T)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-12


def test_neighbours_a_centimetre_apart_keep_their_distance():
    kernel, degrees = SphereKernel("wahba1"), 1e-7
    drop = kernel.variance - kernel(unit_vectors([0], [0]), unit_vectors([0], [degrees]))[0, 0]
    assert drop == pytest.approx(np.radians(degrees) / (2 * np.pi), rel=1e-5)


def test_a_pole_is_one_point():
    assert np.ptp(unit_vectors(90, [0, 77, 200]), axis=0).max() == 0


def test_unknown_kernel_lists_the_choices():
    with pytest.raises(InputError, match="wahba2"):
        SphereKernel("gauss")
