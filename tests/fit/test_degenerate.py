"""Repeated, constant and noise-free values do not ruin the estimates."""

import numpy as np
import pytest
import synthetic


def with_ice(grid):
    return grid.assign(tas=grid.tas.where(abs(grid.lat) < 55, -1.8))


def with_repeated_rows(grid):
    """As in products that give one value to a whole polar cap."""
    return grid.assign(tas=grid.tas.where(abs(grid.lat) < 55, grid.tas.isel(lon=0, drop=True)))


@pytest.mark.parametrize("spoil", [with_ice, with_repeated_rows, lambda grid: grid])
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_a_grid_is_fitted_faithfully(spoil, noise):
    grid = spoil(synthetic.grid(step=15.0, noise=noise, poles=True))
    found = grid.spline.fit("tas").anomaly()
    left = found - (grid.tas - grid.tas.mean("time"))
    assert np.sqrt((left**2).mean()) < 0.1
    assert abs(left.weighted(np.cos(np.radians(grid.lat))).mean(["lat", "lon"])).max() < 0.03
