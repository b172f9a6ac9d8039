"""Tables with one column for each station, or for each month, day, year or date."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from climspline.arrays import Ints
from climspline.errors import InputError
from climspline.io.report import UNREAD_COLUMNS, CurableError, quoted
from climspline.io.tables.blocks import ValueBlock, read_values
from climspline.io.tables.columns import Columns
from climspline.io.tables.flags import failures, flagged_variable
from climspline.io.tables.headings import SUFFIX_UNITS, Heading, month_number, stored_scale, suffix_units
from climspline.io.tables.numbers import is_missing
from climspline.io.tables.table import Table
from climspline.io.tables.written_dates import NOT_A_TIME, date_headings, parse_dates

# Each quantity's columns, with the number of the month or day that each holds.
Groups = dict[str, dict[int, int]]

_INITIALS = list("jfmamjjasond")
_NUMERALS = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"]
_MONTH_WORDS, _DAY_WORDS = {"m", "month", "mon"}, {"d", "day"}
_UNNAMED = {"", "x", "v", "val", "value", *_MONTH_WORDS, *_DAY_WORDS}
_MEASURES = set(SUFFIX_UNITS) - {"m", "ft", "km"}


def station_id(heading: Heading) -> str:
    """The heading without units. Brackets that hold anything else are part of the name."""
    return re.sub(r"\s*[(\[](°\s?[CF]|deg ?[CF]|K|mm|cm|in|hPa)[)\]]$", "", heading.text)


def by_station(columns: Columns, time: np.ndarray) -> tuple[np.ndarray, list[ValueBlock]]:
    """The IDs and values of a table with one column for each station."""
    table, chosen = columns.table, columns.others()
    words = [n for n in chosen if columns.numbers.share(n) == 0 and not _has_digits(table, n)]
    columns.report.name(UNREAD_COLUMNS, [table.headings[n].text for n in words])
    chosen = [n for n in chosen if n not in words]
    station, ids = pd.factorize(np.array([station_id(table.headings[n]) for n in chosen], object))
    return ids, [_block(columns, "", chosen, station[None, :], time[:, None])] if chosen else []


def by_time(columns: Columns, station: Ints, time: np.ndarray | None) -> list[ValueBlock]:
    """The values of a table with one column for each time. Empty for a table in another layout."""
    if time is None:
        return _by_date(columns, station)
    months = _month_groups(columns)
    groups = months or _day_groups(columns)
    blocks, used = [], set()
    for name, group in groups.items():
        if "flag" in name or flagged_variable(name) is not None:
            continue
        numbers = np.array(list(group.values()))
        if months:
            times = _months(columns, time, numbers)
        else:
            times = _days(time.astype("datetime64[M]")[:, None], (numbers - 1).astype("timedelta64[D]"))
        blocks.append(_block(columns, name, list(group), station[:, None], times))
        used |= set(group)
        for other, flags in groups.items():
            if flagged_variable(other) in ("", name) and list(flags.values()) == list(group.values()):
                blocks[-1].failed |= failures(columns, list(flags), blocks[-1].values, times)
                used |= set(flags)
    if blocks:
        _report_unread(columns, used)
    if months and len(blocks) == 1 and not columns.table.format.title:
        _report_sums(columns, blocks[0], used)
    return blocks


def has_time_columns(columns: Columns) -> bool:
    """Whether columns stand for the months of each row's year, or the days of its month."""
    return bool(_month_groups(columns) or _day_groups(columns))


def _by_date(columns: Columns, station: Ints) -> list[ValueBlock]:
    table = columns.table
    texts = {n: text for n, text in date_headings(table.headings).items() if n in columns.others()}
    if not texts:
        return []

    def fail(cell: int, cause: str, **cure: object) -> InputError:
        return CurableError(
            f"{table.origin}: the heading {quoted(list(texts.values())[cell])} {cause}", **cure
        )

    times = parse_dates(list(texts.values()), columns.options, table.epoch, columns.report, fail)[None, :]
    if "month" in columns.roles:
        months = (columns.whole("month", 1, 12)[:, None] - 1).astype("timedelta64[M]")
        times = (times.astype("datetime64[Y]") + months).astype("datetime64[s]")
    _report_unread(columns, set(texts))
    return [_block(columns, "", list(texts), station[:, None], times)]


def _month_groups(columns: Columns) -> Groups:
    if "month" in columns.roles or not columns.roles.keys() & {"year", "time"}:
        return {}
    if "day" in columns.roles and ("time" in columns.roles or (columns.whole("day", 1, 366) > 31).any()):
        return {}
    names = {n: columns.table.headings[n].name for n in columns.others()}
    groups: Groups = defaultdict(dict)
    for column, name in names.items():
        before, _, last = name.rpartition("_")
        first, _, after = name.partition("_")
        if month := month_number(last):
            groups[before][column] = month
        elif month := month_number(first):
            groups[after][column] = month
    named = {
        k: group for k, group in groups.items() if len(group) > 2 or (not k and len(group) == len(names))
    }
    if named:
        for column in (column for group in named.values() for column in group):
            columns.require_single(column)
        return named
    for spelling in (_INITIALS, _NUMERALS):
        letters = [column for column, name in names.items() if name in spelling]
        if [names[column] for column in letters] == spelling:
            return {"": {column: month for month, column in enumerate(letters, 1)}}
    return _numbered(columns, 12, _MONTH_WORDS) if columns.roles.keys() & {"year", "day"} == {"year"} else {}


def _day_groups(columns: Columns) -> Groups:
    monthly = "day" not in columns.roles and columns.roles.keys() & {"month", "time"}
    return _numbered(columns, 31, _DAY_WORDS) if monthly else {}


def _numbered(columns: Columns, count: int, words: set[str]) -> Groups:
    groups: Groups = defaultdict(dict)
    for column in columns.others():
        if match := re.fullmatch(r"(\D*?)_?(\d\d?)", columns.table.headings[column].name):
            groups[match[1]][column] = int(match[2])
    # Numbered columns beside a date could be as many stations, unless the rows name the station.
    located = columns.roles.keys() & {"station", "name", "lat"}
    return {
        name: group
        for name, group in groups.items()
        if sorted(group.values()) == list(range(1, count + 1)) and (located or name in words)
    }


def _months(columns: Columns, time: np.ndarray, months: Ints) -> np.ndarray:
    chosen = columns.options.columns or {}
    if set(np.diff(months)) == {1, -11}:
        if not chosen.keys() & {"start_year", "end_year"}:
            year = columns.table.headings[columns.roles.get("year", columns.roles.get("time", 0))].text
            raise CurableError(
                f"{columns.table.origin} has months that run on from December to January, so a row spans two "
                "years. Name its year in columns= as the 'start_year' or the 'end_year'.",
                columns={"end_year": year},
            )
        months = months + 12 * (months < months[0]) - 12 * ("end_year" in chosen)
    elapsed = (months - 1).astype("timedelta64[M]")
    years = time.astype("datetime64[Y]")[:, None]
    # A yearbook has a row for each day of the month, which was read as that day of January.
    return _days(years + elapsed, time[:, None] - years if "day" in columns.roles else np.timedelta64(0, "D"))


def _days(months: np.ndarray, elapsed: np.ndarray | np.timedelta64) -> np.ndarray:
    dates = months.astype("datetime64[s]") + elapsed
    return np.where(dates.astype("datetime64[M]") == months, dates, NOT_A_TIME)


def _block(columns: Columns, name: str, chosen: list[int], station: Ints, time: np.ndarray) -> ValueBlock:
    text = "" if name in _UNNAMED or suffix_units(name) else name
    name = text or ("value" if "element" in columns.roles else columns.options.variable or "tas")
    stated = {columns.table.headings[n].units for n in chosen}
    units = {units for units in stated if stored_scale(units)[1] in _MEASURES}
    if len(units) > 1:
        raise InputError(
            f"{columns.table.origin} mixes the units {', '.join(sorted(units))}. Convert them to one."
        )
    heading = Heading(text, name, "".join(units))
    values = read_values(columns, chosen, heading)
    return ValueBlock(heading, values, station, time, np.zeros(values.shape, bool))


def _has_digits(table: Table, column: int) -> bool:
    return all(re.match(r"\W*\d", text) or is_missing(text) for text in table.texts(column)[1])


def _report_sums(columns: Columns, block: ValueBlock, used: set[int]) -> None:
    """Months that add up to a column for the year are totals, even if their units are those of a rate."""
    units = (block.heading.units, *columns.table.preamble.all_units())
    is_rate = any(re.search(r"/ ?d(ay)?$| d(ay)?-1$", text) for text in units)
    for n in set(columns.others()) - used if is_rate else ():
        year = pd.to_numeric(columns.table.cells[columns.table.codes[:, n]], errors="coerce")
        if (np.isclose(block.values.sum(axis=1), year, rtol=0.01) & (year > 0)).any():
            finding = "Months labelled per day add up to this column, so they may be totals (see units=)"
            columns.report.name(finding, [columns.table.headings[n].text])


def _report_unread(columns: Columns, used: set[int]) -> None:
    headings = columns.table.headings
    columns.report.name(UNREAD_COLUMNS, [headings[n].text for n in columns.others() if n not in used])
