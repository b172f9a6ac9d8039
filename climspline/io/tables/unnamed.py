"""Values that no heading names, which may be one quantity or several."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from climspline.cf.quantities.quantity import identify
from climspline.errors import InputError
from climspline.io.contents import StationSeries, common_times, merge
from climspline.io.options import Options
from climspline.io.report import Report
from climspline.io.tables.headings import parse_heading

# The temperatures of two regions seldom differ in size by this factor. Rain and temperature usually do.
_UNLIKE = 3


def told_apart(records: list[StationSeries], options: Options, report: Report) -> None:
    """Rename the series that share a default name, after their element, sheet or file, if they differ."""
    groups = defaultdict(list)
    for series in records:
        if (
            series.source
            and series.times is not None
            and (series.source[0] != "file" or len(series.stations) > 1)
        ):
            groups[series.variable, series.source[0]].append((series.source[1], series))
    for (name, kind), group in groups.items():
        titles = list(dict.fromkeys(title for title, _ in group))
        parts = [series for _, series in group]
        if len(titles) < 2:
            continue
        found = [identify(title, series.attrs) for title, series in group if len(series.stations) > 1]
        is_named = len({(each.subject, each.of_each_day) for each in found if each.subject}) > 1
        sizes = [np.nanpercentile(np.abs(p.values), 90) for p in parts if np.isfinite(p.values).any()]
        is_unlike = bool(found and sizes) and max(sizes) > _UNLIKE * min(sizes)
        if (
            kind == "element"
            or is_named
            or (kind == "sheet" and ((is_unlike and not options.variable) or _clash(parts)))
        ):
            for title, series in group:
                heading = parse_heading(title)
                series.variable = heading.name or name
                series.attrs = ({"units": heading.units} if heading.units else {}) | series.attrs
            report.name(
                f"Each of these {kind}s was read as a variable of its own", titles * (kind != "element")
            )
        elif is_unlike or (
            kind == "sheet" and found and len(common_times(parts)) < sum(len(p.times) for p in parts)
        ):
            report.name(
                f"These {kind}s were joined as {name}. If they hold different quantities, open each alone",
                titles,
            )


def _clash(parts: list[StationSeries]) -> bool:
    """Whether they have different values for one station and time."""
    try:
        merge(
            parts, pd.Index(np.concatenate([part.stations for part in parts])).unique(), common_times(parts)
        )
    except InputError:
        return True
    return False
