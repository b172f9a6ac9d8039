"""The constants by which a fit reads the relief. A saved fit stores them, so the defaults may be improved."""

from __future__ import annotations

from dataclasses import dataclass

from climspline.terrain.relief import EDITION, LARGE, WIDEST_FINE


@dataclass(frozen=True)
class Survey:
    """Heights are in km, and the sides of squares in degrees of latitude."""

    edition: int = EDITION
    """Of the bundled relief."""
    large: float = LARGE
    widest_fine: float = WIDEST_FINE
    """Boxes that are this high, or wider than this, are averaged on the relief's coarse grid."""
    shore: float = 0.15
    near: float = 0.5
    far: float = 2.0
    region: float = 5.0
    """These four are the sides of squares around a place, from a bay to the reach of a sea's air."""
    lowland: float = 1.0
    """Inversions and sea air bend the profile of temperature up to about this height."""
    marine_layer: float = 0.4
    """Sea air is shallow, so its influence fades with height on about this scale."""
    plains: float = 0.1
    """Rises much smaller than this do not count as ridges, however flat the country."""
    highest_ridge: float = 2.0
    """In units of the roughness. A summit that stands higher drains its cold air no better."""
    tolerance: float = 0.3
    tolerance_by_roughness: float = 4.0
    """Of GHCN's stations, more than 99% are within the first, plus the second times the roughness, of the
    relief."""
    error: float = 0.04
    error_by_roughness: float = 0.9
    """Likewise, the standard deviation of station heights about the relief."""
    half_trusted: float = 0.3
    """A slope with no prior is carried beyond the stations' heights only in part: half-way, if their
    `Points.height_contrast` is this. Zero carries it all the way."""
    temperature_scales: tuple[tuple[float, float], ...] = ()
    """If the slopes get the priors of air temperature: a kelvin and the freezing point in the data's units.
    There are several if those are unknown."""
    highest_reach: float | None = None
    """If given, heights above the highest station count for less and less, and never for more than this."""


RELEASED = Survey(
    edition=1,
    large=1.5,
    widest_fine=6.0,
    shore=0.15,
    near=0.5,
    far=2.0,
    region=5.0,
    lowland=1.0,
    marine_layer=0.4,
    plains=0.1,
    highest_ridge=2.0,
    tolerance=0.3,
    tolerance_by_roughness=4.0,
    error=0.04,
    error_by_roughness=0.9,
    half_trusted=0.3,
    temperature_scales=(),
    highest_reach=None,
)
"""That of the saved fits that do not state one, as none of formats 1 and 2 does. It must never change."""
