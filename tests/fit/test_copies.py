"""A record that is listed twice is no evidence that stations are free of noise."""

import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose

from climspline.spatial.copies import find_copies


@pytest.mark.parametrize("monthly", [False, True])
def test_a_copy_leaves_the_estimates_as_they_were(monthly):
    ds = synthetic.stations(count=7, years=12, monthly=monthly, missing=0)
    twice = ds.isel(station=[*range(7), 2]).assign_coords(station=list("abcdefgh"))
    once, again = (each.spline.fit("tas").diagnostics for each in (ds, twice))
    assert_allclose(again.noise, once.noise, rtol=0.25)


def test_only_the_shorter_of_two_nearby_equal_records_is_a_copy():
    record, other = np.random.default_rng(0).normal(size=(2, 20))
    short = np.where(np.arange(20) < 12, record + 0.3, np.nan)
    values = np.c_[short, record, other, record, 0 * record, 0 * record]
    here, far = [1.0, 0, 0], [0, 1.0, 0]
    copies = find_copies(np.array([here, here, here, far, far, far]), values)
    assert copies.tolist() == [True, False, False, False, False, False]
