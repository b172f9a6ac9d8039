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


def test_only_the_shorter_of_two_equal_records_is_a_copy():
    record, other = np.random.default_rng(0).normal(size=(2, 20))
    short = np.where(np.arange(20) < 12, record + 0.3, np.nan)
    values = np.c_[short, record, other, record, 0 * record, 0 * record]
    here, far = [1.0, 0, 0], [0, 1.0, 0]
    copies = find_copies(np.array([here, here, here, far, far, far]), values)
    assert copies.original.tolist() == [1, 1, 2, 1, 4, 5]


def test_a_copy_is_whole_only_if_one_offset_makes_it_the_original():
    record = np.random.default_rng(0).normal(size=40)
    values = np.c_[record, record + 2, record + (np.arange(40) < 20)]
    assert find_copies(np.eye(3), values).is_copy.tolist() == [False, True, True]
    assert find_copies(np.eye(3), values, whole=True).is_copy.tolist() == [False, True, False]
