"""The options of a fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from climspline.ssanova.links import Bounds, Link, LogLink, RootLink
from climspline.ssanova.rain import RainLink
from climspline.ssanova.terms import PERSISTENCE
from climspline.terrain.survey import RELEASED, Survey

LINKS: dict[str, type[Link]] = {"sqrt": RootLink, "log": LogLink, "rain": RainLink}
"""What `transform=` may name."""


def link_for(transform: str | None, bounds: Bounds | None, back_transform: str | None = "mean") -> Link:
    return Link(bounds) if transform is None else LINKS[transform](bounds, back_transform == "mean")


@dataclass(frozen=True)
class Settings:
    """See `ds.spline.fit` for their meaning. None leaves the choice to the model."""

    model: str = "climate"
    smoothing: str | Mapping[str, float] | None = None
    solver: str = "auto"
    basis: str = "auto"
    n_basis: int | None = None
    robust: bool = False
    kernel: str | None = None
    transform: str | None = None
    groups: str | Sequence[Sequence[str]] | None = None
    tolerance: float | None = None
    max_iterations: int = 10_000
    back_transform: str | None = None
    fill: str | None = None
    bounds: tuple[float | None, float | None] | None = None
    """Of the quantity, if results must stay within them."""
    persistence: float | None = None
    pool_months: bool = True
    terrain: bool = True
    survey: Survey = RELEASED
    """How the relief is read, if `terrain`. A new fit takes it from its quantity."""

    @property
    def thetas(self) -> Mapping[str, float]:
        """The smoothing that the caller fixed. A θ for the weather alone is one for white weather."""
        given = self.smoothing if isinstance(self.smoothing, Mapping) else {}
        is_fixed = self.persistence is not None or "weather" in given
        return {**given, PERSISTENCE: self.persistence or 0.0} if is_fixed else given

    @property
    def link(self) -> Link:
        """As far as the options settle it. A month's fit has its own, which also knows its sites."""
        return link_for(self.transform, self.bounds, self.back_transform)

    def criterion(self, default: str) -> str:
        """How the rest of the smoothing is chosen."""
        return self.smoothing if isinstance(self.smoothing, str) else default

    def method(self, steps: int) -> str:
        """The solver for data of `steps` times. A single field has nothing to backfit."""
        return "cg" if self.solver == "auto" or steps == 1 else self.solver
