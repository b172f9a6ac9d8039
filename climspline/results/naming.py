"""The name of what was fitted, where its statistic has made it something else than the data were."""

from __future__ import annotations

import re

from climspline.cf.quantities.quantity import time_method
from climspline.cf.records import Records

_EXTREMES = {"maximum": "highest", "minimum": "lowest"}
_NAMED_EXTREME = re.compile(r"(?i)max|min|est\b|extreme|\b(t[xn][xn]|rx\d)")
_STEPS = {"hours": "hourly", "days": "daily", "months": "monthly"}


def with_extreme(subject: str, records: Records) -> str:
    """For example "highest daily precipitation", if the fit is of each year's wettest day."""
    method = time_method(records.attrs.get("cell_methods", ""))
    quantity = records.quantity
    if method not in _EXTREMES or not method.startswith(records.statistic):
        return subject
    if quantity.kind == method and not quantity.of_each_day and _NAMED_EXTREME.search(subject):
        return subject
    # With no such treatment, the values came as they are, or are seasons of a monthly fit.
    found = re.search(rf"{method} of (\w+)", records.treatment)
    steps = found[1] if found else "months" if quantity.kind != method else ""
    adjective = "" if re.search(r"(?i)hourly|daily|monthly", subject) else _STEPS.get(steps, "")
    return " ".join(filter(None, (_EXTREMES[method], adjective, in_lower_case(subject))))


def in_lower_case(words: str) -> str:
    """As they stand inside a sentence. Abbreviations keep their capitals."""
    return re.sub(r"\b[A-Z][a-z]+\b", lambda word: word[0].lower(), words)
