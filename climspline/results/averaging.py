"""The cells and weights of a regional mean."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from climspline.arrays import Bools, Floats
from climspline.cf.places import Places
from climspline.errors import DataWarning
from climspline.regions.weights import describe_region, region_grid, region_weights
from climspline.results.targets import Targets, find_targets, grid_targets


def _fejer_weights(lat: Floats) -> Floats:
    """Quadrature on a global grid of midpoints, exact for polynomials in sin(latitude).

    The cells' areas would put a 2° mean of temperature about 0.002 °C too low.
    """
    order = np.arange(1, len(np.unique(lat)) // 2 + 1)[:, None]
    colatitude = np.radians(90 - lat)
    return 1 - 2 * (np.cos(2 * order * colatitude) / (4 * order**2 - 1)).sum(axis=0)


@dataclass(frozen=True)
class Averaging:
    targets: Targets
    area: Floats
    name: str
    whole: bool
    """Whether the region counts in full, or only where the default map has colour."""

    @classmethod
    def over(cls, region: Any, fitted: Places, covariates: dict[str, Floats]) -> Averaging:
        targets = find_targets(None, fitted, covariates)
        if region is None:
            return cls(targets, region_weights("global", targets.places), "mapped area", whole=False)
        # For a regional network, "land" is the land on its map.
        if not fitted.is_grid and not (isinstance(region, str) and region.lower() in ("land", "ocean")):
            targets = grid_targets(region_grid(region), fitted, covariates)
            if describe_region(region) == "global":
                return cls(targets, _fejer_weights(targets.places.lat), "global", whole=True)
        return cls(targets, region_weights(region, targets.places), describe_region(region), whole=True)

    def weights(self, reported: Bools) -> Floats:
        """Weights that sum to one, given which of the fitted places have data."""
        area = self.area if self.whole else self.area * self.targets.shown(reported)
        return area / (area.sum() or 1.0)

    def warn_if_unconstrained(self, reported: Bools) -> None:
        if self.whole and (share := self.weights(reported) @ self.targets.constrained(reported)) < 0.2:
            warnings.warn(
                f"Under {int(100 * share) + 1}% of the region ({self.name}) is near any data, so its "
                "mean is mostly extrapolated. Leave out `region` for the area that the data cover.",
                DataWarning,
                stacklevel=4,
            )
