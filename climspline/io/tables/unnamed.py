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
    groups: dict[tuple[str, str], list[tuple[str, StationSeries]]] = defaultdict(list)
    for series in records:
        # A file with one station is named after that, and its size depends on the climate there.
        if series.source and (series.source[0] != "file" or len(series.stations) > 1):
            groups[series.variable, series.source[0]].append((series.source[1], series))
    for (name, kind), group in groups.items():
        titles = list(dict.fromkeys(title for title, _ in group))
        parts = [series for _, series in group]
        if len(titles) < 2 or len({part.times is None for part in parts}) > 1:
            continue
        is_network = any(len(part.stations) > 1 for part in parts)
        found = [identify(title, series.attrs) for title, series in group]
        named = [(each.subject, each.of_each_day) for each in found if each.subject]
        is_named = len(set(named)) > 1 and (is_network or len(named) == len(found))
        sizes = [np.nanpercentile(np.abs(p.values), 90) for p in parts if np.isfinite(p.values).any()]
        is_unlike = is_network and max(sizes, default=0) > _UNLIKE * min(sizes, default=0)
        is_apart = kind == "sheet" and ((is_unlike and not options.variable) or _clash(parts))
        if kind == "element" or is_named or is_apart:
            for title, series in group:
                heading = parse_heading(title)
                series.variable = heading.name or name
                series.attrs = ({"units": heading.units} if heading.units else {}) | series.attrs
            if kind != "element":
                report.name(f"Each of these {kind}s was read as a variable of its own", titles)
        elif is_unlike or (kind == "sheet" and is_network and _overlap(parts)):
            finding = f"These {kind}s were joined as {name}. Open each alone if their quantities differ"
            report.name(finding, titles)


def _overlap(parts: list[StationSeries]) -> bool:
    return pd.Index(np.concatenate([np.asarray(part.times).ravel() for part in parts])).has_duplicates


def _clash(parts: list[StationSeries]) -> bool:
    """Whether they have different values for one station and time."""
    stations = pd.Index(np.concatenate([part.stations for part in parts])).unique()
    try:
        merge(parts, stations, common_times(parts))
    except InputError:
        return True
    return False
