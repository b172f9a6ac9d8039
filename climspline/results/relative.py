"""Anomalies and trends relative to the baseline's mean or standard deviation: the argument `kind`."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import dask.array
import numpy as np

from climspline.arrays import Bools, Ints
from climspline.cf.quantities.units import same_units
from climspline.errors import DataWarning, InputError, require_choice
from climspline.results import time_weights
from climspline.results.averaging import Where
from climspline.results.fields import Fields, Years

KINDS = ("absolute", "percent", "standardised")
_FEWEST_YEARS = 3  # with two, every standardised value of the baseline is ±0.71


def checked_kind(kind: str | None) -> str:
    kind = "absolute" if kind is None else "standardised" if kind == "standardized" else kind
    require_choice("kind", kind, KINDS)
    return kind


@dataclass(frozen=True)
class Yardstick:
    """What departures are measured in: the data's units, or the baseline's mean or standard deviation."""

    fields: Fields
    kind: str
    baseline: Bools

    @classmethod
    def of(cls, fields: Fields, kind: str | None, baseline: Years) -> Yardstick:
        kind, timeline, quantity = checked_kind(kind), fields.timeline, fields.records.quantity
        steps = time_weights.baseline_steps(timeline, baseline)
        if kind == "standardised" and np.bincount(timeline.phase[steps]).min() < _FEWEST_YEARS:
            years = time_weights.describe_years(timeline, steps)
            raise InputError(f"A standard deviation needs three years, not {years}. Widen the baseline.")
        units = fields.records.attrs.get("units", "")
        if kind == "percent" and (quantity.is_anomaly or any(same_units(units, u) for u in ("degC", "degF"))):
            warnings.warn(
                f"{fields.records.name!r} is counted from an arbitrary zero, so a percentage of it means "
                "little. Use kind='standardised'.",
                DataWarning,
                stacklevel=4,
            )
        return cls(fields, kind, steps)

    @classmethod
    def for_trend(cls, fields: Fields, kind: str | None, baseline: Years) -> Yardstick:
        if checked_kind(kind) == "absolute" and baseline is not None:
            raise InputError(
                "A trend in the data's units needs no baseline. Give `period` for the years of the trend, "
                "or kind='percent' or kind='standardised'."
            )
        return cls.of(fields, kind, baseline)

    @property
    def units(self) -> str | None:
        return {"percent": "%", "standardised": "1"}.get(self.kind, self.fields.records.attrs.get("units"))

    @property
    def years(self) -> str:
        return time_weights.describe_years(self.fields.timeline, self.baseline)

    @property
    def attrs(self) -> dict[str, str]:
        """What a relative result says of itself."""
        if self.kind == "absolute":
            return {}
        return {"units": str(self.units), "kind": self.kind, "baseline": self.years}

    @property
    def product(self) -> str:
        return "anomaly"

    @property
    def anomaly_attrs(self) -> dict[str, Any]:
        return self.attrs | {"baseline": self.years}

    def anomalies(self, where: Where, steps: Ints) -> Any:
        """Lazy (*extra, member, step, place) departures from the baseline."""
        rows = time_weights.time_rows(self.fields.timeline, steps, self.baseline)
        return self.by_month(self.fields.evaluate(rows, where), where, steps)

    def by_month(self, data: Any, where: Where, steps: Ints) -> Any:
        """`data`, whose rows are these `steps`, each over the size of its own calendar month."""
        if self.kind == "absolute":
            return data
        phase = self.fields.timeline.phase[steps]
        months = np.unique(phase)
        sizes = self._finished(self._moments(where, months))
        return data / (sizes if len(months) == 1 else sizes[..., np.searchsorted(months, phase), :])

    def overall(self, data: Any, where: Where, steps: Ints | None = None) -> Any:
        """`data` over the size of a mean month, of all or of `steps`. So a dry month cannot dominate."""
        if self.kind == "absolute":
            return data
        timeline = self.fields.timeline
        phase = np.arange(timeline.cycle) if steps is None else timeline.phase[steps]
        months, counts = np.unique(phase, return_counts=True)
        moments = self._moments(where, months)
        weights = dask.array.isfinite(moments) * counts[:, None].astype(moments.dtype)
        total, weight = (
            part.sum(-2, keepdims=True) for part in (dask.array.nan_to_num(moments) * weights, weights)
        )
        return data / self._finished(total / _positive(weight))

    def _moments(self, where: Where, months: Ints) -> Any:
        """(..., month, place): the baseline's mean for a percentage, and otherwise its variance."""
        timeline, evaluate = self.fields.timeline, self.fields.evaluate
        if self.kind == "percent":
            rows = time_weights.climatology_rows(timeline, self.baseline)
            wanted = [row if month in months else row[:0] for month, row in enumerate(rows.weights)]
            return evaluate(replace(rows, weights=wanted), where)
        variances = []
        for month in months:
            steps = np.flatnonzero(self.baseline & (timeline.phase == month))
            departures = evaluate(time_weights.time_rows(timeline, steps, self.baseline), where)
            variances.append((departures**2).sum(axis=-2, keepdims=True) / (len(steps) - 1))
        return dask.array.concatenate(variances, axis=-2)

    def _finished(self, moments: Any) -> Any:
        return _positive(moments) / 100 if self.kind == "percent" else np.sqrt(_positive(moments))


def _positive(values: Any) -> Any:
    return dask.array.where(values > 0, values, values.dtype.type("nan"))
