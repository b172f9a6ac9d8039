"""Any test of a fit, or of the difference of two: evaluated as dask arrays, and then labelled."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from climspline.arrays import Bools, Floats
from climspline.errors import InputError, require_share
from climspline.results import regressions
from climspline.results.averaging import Averaging, Where
from climspline.results.fields import Fields
from climspline.results.pairing import sample_places
from climspline.results.relative import Yardstick
from climspline.results.targets import Targets
from climspline.ssanova.posterior.contrasts import Contrast, ContrastTest
from climspline.ssanova.posterior.significance import Tested, discoveries
from climspline.tasks import compute

_BLOCK = 2**14
"""Places that are tested at once, which bounds the temporaries."""
FIGURES = (*Tested._fields, "reconstruction_stderr")


@dataclass(frozen=True)
class Side:
    """One fit's part in a test."""

    fields: Fields
    where: Where
    contrast: Contrast
    yardstick: Yardstick
    factor: float = 1.0
    """Negative for a fit that is subtracted. It also converts the units."""

    def evaluate(self, rows: Floats, where: Where, source: Fields | None = None) -> Any:
        """Lazy (*extra, member, row, place) values of (row, step) weights, in the data's units."""
        weights = regressions.as_year_weights(self.contrast, rows * self.factor)
        return (source or self.fields).evaluate(weights, where)

    def scaled(self, rows: Floats, where: Where) -> Any:
        return self.yardstick.overall(self.evaluate(rows, where), where)

    def error_variance(self) -> Any:
        """Of the reconstruction. A member of an ensemble is taken as the truth, and has none."""
        if self.fields.members is not None:
            return 0.0
        ensemble, weights = self.fields.error_ensemble, self.contrast.weights
        members = self.evaluate(weights, self.where, ensemble)[..., : ensemble.count, :, :]
        squares = (members - self.evaluate(weights, self.where)) ** 2
        return self.yardstick.overall(np.sqrt(squares.mean(axis=-3, keepdims=True)), self.where) ** 2

    def observed(self, years: np.ndarray) -> Any:
        """(*extra, year): whether anything was reported."""
        in_year = (self.contrast.year[:, None] == years) & self.contrast.inside[:, None]
        return dask.array.asarray(regressions.reported_steps(self.fields).astype(int) @ in_year > 0)

    @property
    def members(self) -> int:
        """Behind its reconstruction error."""
        return self.fields.count if self.fields.members else self.fields.error_ensemble.count


def _tested(
    values: Floats, observed: Bools, sample: Floats | None, test: ContrastTest, members: int, alpha: float
) -> Floats:
    """From the test's rows and then the errors, to the `FIGURES` of each estimate as rows."""
    count, places = test.estimates, values.shape[-1]
    out = np.full((*values.shape[:-2], len(FIGURES), count, places), np.nan)
    for index in np.ndindex(values.shape[:-2]):
        known = np.flatnonzero(np.isfinite(values[index]).all(axis=0))
        own = None if sample is None else sample[index].astype(float)
        for start in range(0, len(known), _BLOCK):
            part = known[start : start + _BLOCK]
            rows, error = np.split(values[index][:, part].astype(float), [-count])
            tested = test.run(rows, error, members, alpha, own, observed[index].ravel())
            out[index][..., part] = np.concatenate([tested, error[None]])
    return out.reshape(*values.shape[:-2], -1, places)


def _like(values: Any, array: Any) -> Any:
    """With the extra dimensions and members of `values`, chunked alike, and whole in its last two axes."""
    array = dask.array.broadcast_to(array, (*values.shape[:-2], *array.shape[-2:]))
    return array.rechunk((*values.chunks[:-2], -1, -1))


def _sample(sides: Sequence[Side], test: ContrastTest) -> Any:
    """The departures that set the prior on persistence. Their size matters only if there are two fits."""
    places = sample_places([side.fields for side in sides])
    if len(sides) == 1:
        return sides[0].evaluate(test.scatter_rows(sides[0].contrast), places[0])
    return sum(
        side.scaled(test.scatter_rows(side.contrast), at) for side, at in zip(sides, places, strict=True)
    )


def figures(sides: Sequence[Side], alpha: float, by_ranks: bool = False) -> dict[str, Any]:
    """The `FIGURES` by name, each an (*extra, member, estimate, place) array."""
    require_share("alpha", alpha)
    test = ContrastTest([side.contrast for side in sides], by_ranks)
    if test.design.freedom < 1:
        raise InputError(
            f"The regression takes up all {len(test.years)} years, and leaves none to show the natural "
            "variability. Give more years."
        )
    rows: Any = sum(side.scaled(test.rows(side.contrast), side.where) for side in sides)
    # The two fits have their own stations and noise, so their errors are taken as independent.
    variance = sum((side.error_variance() for side in sides), 0 * rows[..., : test.estimates, :])
    values = dask.array.concatenate([rows, np.sqrt(variance)], axis=-2)
    values = values.rechunk((*rows.chunks[:-2], -1, rows.chunks[-1]))
    observed: Any = sum(side.observed(test.years).astype(int) for side in sides) == len(sides)
    table = dask.array.map_blocks(
        partial(_tested, test=test, members=min(side.members for side in sides), alpha=alpha),
        values,
        _like(values, observed[..., None, None, :]),
        _like(values, _sample(sides, test)) if isinstance(sides[0].where, Targets) else None,
        chunks=(*values.chunks[:-2], (len(FIGURES) * test.estimates,), values.chunks[-1]),
        meta=np.empty(0),
        name=f"tested-{uuid.uuid4().hex}",
    )
    count = test.estimates
    if not sides[0].fields.is_lazy(table[..., :count, :]):
        (table,) = compute("Drawing members", table)
    return {name: table[..., number * count : (number + 1) * count, :] for number, name in enumerate(FIGURES)}


def _significant(pvalues: Any, alpha: float) -> Any:
    if isinstance(pvalues, np.ndarray):
        return np.apply_along_axis(discoveries, -1, pvalues, alpha)
    return dask.array.apply_along_axis(discoveries, -1, pvalues, alpha, dtype=bool, shape=pvalues.shape[-1:])


def assess(
    sides: Sequence[Side],
    alpha: float,
    name: str,
    words: str,
    units: str | None,
    attrs: dict[str, Any],
    by_ranks: bool = False,
) -> xr.Dataset:
    """The test as a Dataset, by ``_row``. Its estimate is the variable `name`, described in `words`."""
    found = figures(sides, alpha, by_ranks)
    fields, where, yardstick = sides[0].fields, sides[0].where, sides[0].yardstick
    targets = where if isinstance(where, Targets) else None
    parts = {
        name: (found["estimate"], "", units),
        "stderr": (found["stderr"], "standard error", units),
        "reconstruction_stderr": (found["reconstruction_stderr"], "reconstruction error", units),
        "pvalue": (found["pvalue"], "p-value", "1"),
        "significant": (_significant(found["pvalue"], alpha), "significance", "1"),
        "lower": (found["lower"], "lower bound", units),
        "upper": (found["upper"], "upper bound", units),
    }
    variables = {}
    for key, (data, meaning, unit) in parts.items():
        own = yardstick.attrs | ({} if unit is None else {"units": unit}) | attrs
        variables[key] = fields.described(fields.labelled(data, targets), f"{words} {meaning}".strip(), **own)
        described = variables[key].attrs
        described.pop("standard_name", None)
        if key == name and words != "trend" and "amount_per" in described:
            described["long_name"] += f", per {described['amount_per']}"
    for key in ("lower", "upper"):
        variables[key].attrs["level"] = 1 - alpha
    tested = xr.Dataset(
        variables, attrs=fields.provenance | attrs | {"alpha": alpha, "members": sides[0].members}
    )
    if isinstance(where, Targets):
        return where.places.with_bounds(tested)
    return tested.assign_attrs(region=where.name) if isinstance(where, Averaging) else tested
