"""Which column holds what, and the stations and times that the rows belong to."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from climspline.arrays import Floats, Ints
from climspline.cf.quantities.quantity import identify
from climspline.errors import InputError
from climspline.io.contents import Station, position_id
from climspline.io.options import Options
from climspline.io.producers.formats import compiled
from climspline.io.report import Report, quoted
from climspline.io.tables.headings import (
    ANY_VALUE,
    FLAGS,
    IGNORED,
    VALUES,
    could_be,
    find_roles,
    month_number,
    stored_scale,
)
from climspline.io.tables.numbers import Numbers, is_missing
from climspline.io.tables.positions import angle_parts, angles, elevations, is_sensor_height
from climspline.io.tables.table import Table, as_text
from climspline.io.tables.written_dates import clock_seconds, date_headings, looks_like_date


class Columns:
    """A table whose columns have been given their roles."""

    def __init__(self, table: Table, options: Options, report: Report) -> None:
        self.table = replace(table, headings=list(table.headings))
        self.options = options
        self.report = report
        self.numbers = Numbers(table, options, report)
        self.roles = find_roles(table.headings, options.columns)
        if ("lat" in self.roles) != ("lon" in self.roles):
            found, absent = ("latitude", "lon") if "lat" in self.roles else ("longitude", "lat")
            raise self.absent(f"has a {found} but no column for {absent}")
        for role in ("lat", "lon", "elevation", "time", "station", "year", "month"):
            if role in self.roles:
                self.require_single(self.roles[role])
        self._taken = {n for n, heading in enumerate(table.headings) if heading.role in (FLAGS, IGNORED)}
        for role in self.roles.keys() & {"lat", "lon"}:
            self._taken |= set(angle_parts(table, role, self.roles[role]).values())
        self._settle_time()
        self._settle_elevation()
        self.describes_values = self._settle_element()

    @property
    def dayfirst(self) -> bool | None:
        """Whether the day comes first in a date, as far as the user or the producer says."""
        return self.table.format.dayfirst if self.options.dayfirst is None else self.options.dayfirst

    def holds_precipitation(self, name: str, units: str = "") -> bool:
        """Whether the variable `name` can have traces."""
        return identify(name, {}).is_water or stored_scale(units)[1] in ("mm", "inch")

    def others(self) -> list[int]:
        """The columns that have a heading but no role."""
        taken = self._taken | set(self.roles.values())
        return [n for n, heading in enumerate(self.table.headings) if n not in taken and heading.text]

    def absent(self, cause: str) -> InputError:
        """The error for a column that was not found."""
        return InputError(f"{self.table.origin} {cause}. Name it with columns=.")

    def require_single(self, column: int) -> None:
        """Refuse a heading that stands over two columns."""
        heading = self.table.headings[column]
        twins = [
            other for other in self.table.headings if (other.name, other.role) == (heading.name, heading.role)
        ]
        if heading.name and len(twins) > 1:
            raise InputError(
                f"{self.table.origin} has two columns called {quoted(heading.text)}. header= renames them."
            )

    def stations(self) -> tuple[Ints, np.ndarray]:
        """Each row's station, as an index into the IDs: from the ID, else the name, position or file."""
        table, column = self.table, self.roles.get("station", self.roles.get("name"))
        if column is not None:
            index, ids = self.labels(column)
            for blank in np.flatnonzero(ids == ""):
                raise table.error(
                    int(np.argmax(index == blank)), column, "is empty. Give every row its station."
                )
            if pattern := table.format.not_in_id:
                merged, ids = pd.factorize(np.array([compiled(pattern).sub("", id_) for id_ in ids], object))
                index = merged[index]
            return index, ids
        if "lat" not in self.roles:
            return np.zeros(len(table.lines), int), np.array([table.label or "1"], object)
        index, pairs = pd.factorize(self._position("lat") + 1j * self._position("lon"), use_na_sentinel=False)
        labels = np.array([position_id(pair.real, pair.imag) for pair in pairs], object)
        merged, ids = pd.factorize(labels)
        return merged[index], ids

    def places(self, index: Ints, ids: np.ndarray, extras: dict[str, Floats]) -> list[Station]:
        """Each different description of a station, in the order of the rows."""
        if not self.roles.keys() & {"lat", "elevation", "name"}:
            return []
        frame = pd.DataFrame(
            {"station": index, **{key: self._position(key) for key in ("lat", "lon", "elevation")}}
        )
        texts = {}
        for role in ("name", "since", "until"):
            frame[role], texts[role] = (
                self.table.texts(self.roles[role]) if role in self.roles else (0, np.array([""]))
            )
        return [
            Station(
                self.table.where(row),
                ids[station],
                lat,
                lon,
                elevation,
                str(texts["name"][name]),
                {key: float(values[row]) for key, values in extras.items()},
                re.sub(r"\D", "", texts["since"][since]),
                re.sub(r"\D", "", texts["until"][until]),
            )
            for row, station, lat, lon, elevation, name, since, until in frame.drop_duplicates().itertuples()
        ]

    def labels(self, column: int) -> tuple[Ints, np.ndarray]:
        """As `Table.texts`, but where merged cells label whole runs of rows, each row gets its run's."""
        index, texts = self.table.texts(column)
        filled = (texts != "")[index]
        given = index[filled]
        if not filled[0] or 2 * len(given) > len(index) or (given[1:] == given[:-1]).any():
            return index, texts
        if not self.table.format.title:
            finding = "Columns whose empty cells were filled from the row above"
            self.report.name(finding, [self.table.headings[column].text])
        index, used = pd.factorize(given[np.cumsum(filled) - 1])
        return index, texts[used]

    def whole(self, role: str, lowest: int, highest: int) -> Floats:
        """Each row's year, month or day, NaN where it is empty."""
        index, texts = self.labels(self.roles[role])
        numbers = np.full(len(texts), np.nan)
        for cell, text in enumerate(texts):
            digits = re.fullmatch(r"(\d{1,4})([.,]0*)?", text)
            number = int(digits[1]) if digits else month_number(text) if role == "month" else None
            if number is not None and lowest <= number <= highest:
                numbers[cell] = number
            elif text:
                cause = f"is not a {role} from {lowest} to {highest}."
                raise self.table.error(int(np.argmax(index == cell)), self.roles[role], cause)
        return numbers[index]

    def _settle_time(self) -> None:
        roles, chosen = self.roles, self.options.columns or {}
        # Monthly values in a layout that was made for days have nothing in these.
        for role in roles.keys() & {"day", "hour", "minute"}:
            if all(
                is_missing(text) or (role, text) == ("day", "0") for text in self.table.texts(roles[role])[1]
            ):
                self._taken.add(roles.pop(role))
        for role in roles.keys() & {"day", "hour"} - chosen.keys():
            if self._is_measured(role):
                column = roles.pop(role)
                self.table.headings[column] = replace(self.table.headings[column], role=VALUES)
        after = roles.get("year", -2) + 1
        is_mm = "month" not in roles and after in self.others() and self.table.headings[after].key == "mm"
        if is_mm and all(re.fullmatch(r"0?[1-9]|1[0-2]", text) for text in self.table.texts(after)[1]):
            roles["month"] = after  # Rather than millimetres.
        if (
            "time" in roles
            and "time" not in chosen
            and "year" in roles
            and not self._holds_dates(roles["time"])
        ):
            del roles["time"]
        if "month" in roles and not roles.keys() & {"time", "year"} and self._holds_dates(roles["month"]):
            roles["time"] = roles.pop("month")
        if not roles.keys() & {"time", "year"}:
            # A column of dates under an unknown heading, or under none. Plain numbers count only at the left.
            for column in range(min(len(self.table.headings), 20)):
                self._require_heading(column)
                free = column not in roles.values() and (column == 0 or self.numbers.share(column) < 1)
                if free and self._holds_dates(column) and (column or "lat" not in roles):
                    roles["time"] = column
                    return
            if "month" in roles and not date_headings(self.table.headings):
                raise self.absent("has months but no column for the year")

    def _is_measured(self, role: str) -> bool:
        """Outside English, "hr" is relative humidity. Beside a whole date, "dd" is the wind's direction."""
        column = self.roles[role]
        if self.table.headings[column].key not in ("hr", "dd") or self.numbers.share(column) < 1:
            return False
        texts = [text for text in self.table.texts(column)[1] if not is_missing(text)]
        odd = [text for text in texts if clock_seconds(text) is None]
        if role == "day":
            odd = [text for text in texts if not re.fullmatch(r"([0-2]?\d|3[01])(\.0*)?", text)]
        return bool(odd) if "time" in self.roles else role == "hour" and 2 * len(odd) > len(texts)

    def _holds_dates(self, column: int) -> bool:
        texts = [as_text(cell) for cell in self.table.cells[self.table.codes[:50, column]] if cell != ""]
        return sum(map(looks_like_date, texts)) > 0.8 * len(texts)

    def _require_heading(self, column: int) -> None:
        text = self.table.headings[column].text
        below = as_text(self.table.cells[self.table.codes[0, column]])
        # Rainfall in millimetres can look like years, so a year alone proves nothing except at the left.
        if looks_like_date(text) and looks_like_date(below) and (len(below) > 4 or not column):
            raise InputError(f"{self.table.origin} has no header that could be found. Give one as header=.")

    def _settle_elevation(self) -> None:
        column = self.roles.get("elevation")
        chosen = "elevation" in (self.options.columns or {})
        if column is not None and not chosen and is_sensor_height(self.numbers, column):
            finding = "Heights taken for those of sensors, not of stations (columns= can name the elevation)"
            self.report.name(finding, [self.table.headings[column].text])
            self._taken.add(self.roles.pop("elevation"))

    def _settle_element(self) -> bool:
        """Whether the values are headed only "Valor" or the like, and another column says what they are."""
        headings, others = self.table.headings, self.others()
        is_unnamed = any(ANY_VALUE.fullmatch(headings[n].name) for n in others)
        if "element" in self.roles:
            is_chosen = "element" in (self.options.columns or {})
            return is_unnamed and headings[self.roles["element"]].role == "element" and not is_chosen
        if not (is_unnamed or self._has_one_unknown_quantity()):
            return False
        texts = {n: self.table.texts(n)[1] for n in others if self.numbers.share(n) == 0}
        few = [n for n in texts if len(texts[n]) < 30]
        found = [n for n in few if all(identify(text, {}).subject for text in texts[n])]
        if not is_unnamed:  # An unknown heading may be a name, unless it stands over rain and temperature.
            found = [n for n in found if len({identify(text, {}).is_water for text in texts[n]}) > 1]
        if found:  # "Daily maximum temperature" says more than "Temperature".
            self.roles["element"] = max(found, key=lambda n: len("".join(texts[n])))
        return bool(found)

    def _has_one_unknown_quantity(self) -> bool:
        numeric = list(islice((n for n in self.others() if self.numbers.share(n) > 0), 2))
        return len(numeric) == 1 and not identify(self.table.headings[numeric[0]].name, {}).subject

    def _position(self, role: str) -> Floats:
        if role not in self.roles:
            return np.full(len(self.table.lines), np.nan)
        column = self.roles[role]
        return elevations(self.numbers, column) if role == "elevation" else angles(self.numbers, role, column)


def describes_station(columns: Columns, column: int) -> bool:
    """Whether a spare column is a second ID, position or date rather than a measurement."""
    heading = columns.table.headings[column]
    return any(could_be(heading, role) for role in ("station", "lat", "lon", "time", "year", "month", "day"))
