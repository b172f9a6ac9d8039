"""Posterior ensembles, computed a batch of members at a time."""

from __future__ import annotations

import numpy as np
from dask.delayed import Delayed

from climspline.results.assembly import Assembler
from climspline.results.memory import KEPT_BYTES
from climspline.results.panels import Index, Panels, Unfitted
from climspline.results.products import Products
from climspline.ssanova.panel import Panel
from climspline.ssanova.posterior import Sampler
from climspline.ssanova.prior import Draws
from climspline.tasks import Remembered, task

_BATCH_VALUES = 2**21
_LARGEST_BATCH = 20


def _sampler(panel: Panel | Unfitted) -> Sampler | Unfitted:
    return panel if isinstance(panel, Unfitted) else Sampler(panel)


def _draw(sampler: Sampler | Unfitted, draws: Draws) -> Panel | Unfitted:
    return sampler if isinstance(sampler, Unfitted) else sampler.draw(draws)


class Members:
    """The batches of an ensemble. Their size does not depend on `count`, so neither does any member."""

    def __init__(self, panels: Panels, count: int, seed: int) -> None:
        values = panels.records.values
        self.batch = int(
            np.clip(_BATCH_VALUES // (len(panels.times[0]) * values.shape[-1]), 1, _LARGEST_BATCH)
        )
        batches = -(-count // self.batch)
        keep = 8 * values.size * batches * self.batch <= KEPT_BYTES
        self._parts = {}
        for (index, phase), fit in panels.fits.items():
            sampler, slot = (
                task(_sampler, fit.task()),
                int(np.ravel_multi_index(index, panels.shape)) if index else 0,
            )
            self._parts[index, phase] = [
                Remembered(_draw, sampler, Draws(seed, batch, self.batch, phase, slot), keep=keep)
                for batch in range(batches)
            ]

    def parts(self, index: Index, phase: int) -> list[Delayed]:
        return [part.task() for part in self._parts[index, phase]]


class Ensemble(Products):
    """Independent draws from a fit's posterior, made by `Fit.sample`.

    It has the fit's methods. Their results are lazy and gain a ``member`` dimension, or ``draw`` if the
    data have a ``member`` dimension of their own. Every method sees the same members.
    """

    def __init__(self, panels: Panels, count: int, seed: int, noisy: bool = False) -> None:
        members = Members(panels, count, seed)
        super().__init__(panels, Assembler(panels, members, members.batch), count, noisy)
        self._count, self._seed = count, seed

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        return f"<climspline ensemble of {self._records.name!r}: {self._count} members, seed {self._seed}>"

    @property
    def _provenance(self) -> dict[str, object]:
        return super()._provenance | {"seed": str(self._seed)}
