import numpy as np
import pytest
from scipy.integrate import simpson

from climspline.kernels.interval import cubic_kernel, straight_lines

KNOTS = np.array([0.0, 0.13, 0.5, 0.72, 1.0])


def test_the_kernel_is_the_inner_product_of_its_second_derivatives():
    x = np.linspace(0, 1, 2001)
    bend = cubic_kernel(x, KNOTS, 2)
    products = simpson(bend[:, :, None] * bend[:, None, :], x=x, axis=0)
    np.testing.assert_allclose(products, cubic_kernel(KNOTS, KNOTS), atol=1e-9)


@pytest.mark.parametrize("derivative", [1, 2])
@pytest.mark.parametrize("function", [lambda x, order: cubic_kernel(x, KNOTS, order), straight_lines])
def test_derivatives_match_differences(function, derivative):
    x, step = np.linspace(0.01, 0.99, 12), 1e-6
    slope = (function(x + step, derivative - 1) - function(x - step, derivative - 1)) / (2 * step)
    np.testing.assert_allclose(function(x, derivative), slope, atol=1e-8)
