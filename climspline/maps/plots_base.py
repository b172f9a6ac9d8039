"""What every group of the methods of ``fit.plot`` works on."""

from __future__ import annotations

import re
from typing import Any

from climspline.maps.labels import Caption, selected_entries, subject
from climspline.results.fields import Fields
from climspline.results.naming import in_lower_case, with_extreme

Years = tuple[int, int]


class PlotsBase:
    def __init__(self, fit: Any, fields: Fields) -> None:
        self._fit = fit
        self.fields = fields
        self._timeline = fields.timeline
        self._caption = caption_of(fields)

    @property
    def _one(self) -> Any:
        """The fit, unless it is several."""
        self.fields.schedule.require_one("A figure shows")
        return self._fit

    def _marks(self, wanted: bool) -> tuple[Any, Any] | None:
        return marks_of(self._fit) if wanted else None


def caption_of(fields: Fields) -> Caption:
    records = fields.records
    words = with_extreme(subject(records.name, records.attrs), records)
    is_total = fields.statistic == "sum" and records.quantity.is_precipitation
    if is_total and not re.search(r"(?i)total|sum|accum", words):
        words = f"total {in_lower_case(words)}"
    caption = Caption(words, fields.timeline.season, selected_entries(records.values))
    return caption.without_monthly() if caption.season else caption


def marks_of(fit: Any) -> tuple[Any, Any] | None:
    stations = fit.stations
    return None if stations is None else (stations["lat"], stations["lon"])
