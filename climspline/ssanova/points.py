"""Points on the sphere, and how a process sees them: covariates, and the local size of weather and noise."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.embedding import Embedding
from climspline.spatial.neighbours import local_average, nearest
from climspline.spatial.scales import LocalScales
from climspline.terrain.ground import Ground

BORROWING = (12, 1.0)
"""An unknown covariate is the mean of this many neighbours, weighted by this power of inverse distance."""


@dataclass(frozen=True)
class Points:
    """Where data are, or where a result is wanted."""

    vectors: Floats
    """Unit vectors."""
    covariates: Floats
    """(point, covariate), NaN where unknown."""
    place: Ints
    """The place of the network that each point is, and whose own level and drift it takes; or -1."""
    first: int = 0
    """Where a block starts among all the points of a result."""
    ground: Ground | None = None
    """In a fit that uses the relief."""
    borrowing: tuple[int, float] = BORROWING
    """How points that lack a covariate take it from these."""

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, index: Ints | slice) -> Points:
        first = self.first + (index.start or 0) if isinstance(index, slice) else 0
        ground = self.ground and self.ground[index]
        return Points(
            self.vectors[index], self.covariates[index], self.place[index], first, ground, self.borrowing
        )

    @cached_property
    def height_contrast(self) -> float:
        """The root sum of squares of the steps in height between neighbours, on which a lapse rate rests."""
        if self.ground is None or len(self) < 2:
            return 0.0
        heights, others = self.ground.height, nearest(self.vectors, self.vectors, 2)[1]
        return float(np.sqrt(np.sum(np.diff(heights[others]) ** 2) / 2))

    @property
    def height_trust(self) -> float:
        """The share that counts of a height from the relief, beyond the range of these stations' own."""
        if self.ground is None or not (half := self.ground.survey.half_trusted):
            return 1.0
        return self.height_contrast**2 / (self.height_contrast**2 + half**2)

    def overreach(self, targets: Points) -> Floats:
        """Km to take off the targets' heights, lest a slope from a few metres be carried up a mountain."""
        if self.ground is None or targets.ground is None:
            return np.zeros(len(targets))
        relief, heights = targets.ground.relief, self.ground.height
        beyond = np.isnan(targets.ground.own) * (relief - relief.clip(heights.min(), heights.max()))
        beyond = beyond * (1 - self.height_trust) if beyond.any() else beyond
        if (reach := self.ground.survey.highest_reach) is None:
            return beyond
        above = np.maximum(targets.ground.height - targets.ground.rise - beyond - heights.max(), 0)
        return beyond + above - reach * np.tanh(above / reach)


@dataclass(frozen=True)
class Sites:
    """What a process needs to know of some points, whether they hold data or receive predictions."""

    vectors: Floats
    """Unit vectors, with stretched elevation as a fourth column where the kernel uses it."""
    design: Floats
    """A column of ones, then the covariates."""
    amplitude: Floats
    """Relative standard deviation of the field terms."""
    noise: Floats
    """Relative standard deviation of the noise and of the local terms."""
    own: Ints
    """The site of the process whose local terms each takes, or -1."""

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, index: Ints | slice) -> Sites:
        return Sites(*(getattr(self, each.name)[index] for each in fields(self)))


def fill_covariates(sources: Points, targets: Points) -> Floats:
    """The targets' covariates, with those typical of the nearest sources where they are unknown."""
    filled = np.array(targets.covariates, dtype=float)
    for column, known in zip(filled.T, sources.covariates.T, strict=True):
        wanted, have = np.isnan(column), ~np.isnan(known)
        if not have.any():
            column[:] = 0
        elif wanted.any():
            weights = local_average(sources.vectors[have], targets.vectors[wanted], *sources.borrowing)
            column[wanted] = weights @ known[have]
    if sources.ground is not None and filled.size:  # the first is then elevation
        filled[:, 0] -= sources.overreach(targets)
    return filled


@dataclass(frozen=True)
class Geography:
    """Turns any points into the `Sites` of one process."""

    sources: Points
    """Where the data are."""
    columns: tuple[int, ...] = ()
    """The covariates that enter the design."""
    embedding: Embedding = field(default_factory=Embedding)
    """It takes the first covariate as height."""
    scales: LocalScales | None = None

    def sites(self, targets: Points) -> Sites:
        covariates = targets.covariates
        if self.columns or self.embedding.stretch_km:
            covariates = fill_covariates(self.sources, targets)
        ones: Floats = np.ones(len(targets))
        amplitude, noise = (ones, ones) if self.scales is None else self.scales.at(targets.vectors)
        design = np.c_[ones, covariates[:, list(self.columns)]]
        vectors = self.embedding(targets.vectors, covariates[:, 0] if covariates.shape[1] else None)
        return Sites(vectors, design, amplitude, noise, self.own_sites(targets))

    def own_sites(self, targets: Points) -> Ints:
        return self._site_of_place.take(targets.place + 1, mode="clip")

    @cached_property
    def _site_of_place(self) -> Ints:
        """From the place -1 to the one after the last that was fitted."""
        sites = np.full(self.sources.place.max() + 3, -1)
        sites[self.sources.place + 1] = np.arange(len(self.sources))
        return sites


def informative_columns(sources: Points) -> tuple[int, ...]:
    """The covariates that vary among the sources, and that those before them do not explain."""
    design, columns = np.ones((len(sources), 1)), []
    for index, column in enumerate(fill_covariates(sources, sources).T):
        rest = column - design @ np.linalg.lstsq(design, column, rcond=None)[0]
        if rest.std() > 1e-6 and design.shape[1] < len(sources) - 2:
            design = np.c_[design, column]
            columns.append(index)
    return tuple(columns)
