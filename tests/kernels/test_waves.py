import numpy as np
from numpy.testing import assert_allclose

from climspline.kernels.waves import plane_waves


def test_waves_agree_with_numpy_in_single_precision():
    rng = np.random.default_rng(0)
    points, frequencies = rng.normal(size=(50, 4)), rng.normal(size=(4, 301)) * np.geomspace(1e-3, 1e5, 301)
    angles = 2 * np.pi * points @ frequencies
    assert_allclose(
        plane_waves(points, frequencies), np.stack([np.cos(angles), np.sin(angles)], 1), atol=1e-6
    )
