import numpy as np
import pytest
from numpy.testing import assert_allclose

from climspline.kernels.decay import decay_in_place


@pytest.mark.parametrize("power", [0.6, 1.0, 1.3, 2.0])
def test_the_series_agree_with_numpy_to_rounding(power):
    chords = np.r_[0, np.geomspace(1e-15, 1e9, 50_001)]
    found = chords.copy()
    decay_in_place(found, 3.0, power)
    assert found[0] == 1
    assert_allclose(found, np.exp(-((3 * chords) ** power)), rtol=0, atol=1e-15)
