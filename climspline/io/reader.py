"""Sending each file to the reader for its format, and gathering what one call finds."""

from __future__ import annotations

import io
import math
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from climspline.errors import InputError
from climspline.io import crutem, ghcn, netcdf
from climspline.io.cf_stations import as_contents, read_cf_stations
from climspline.io.contents import Contents, Station
from climspline.io.decoding import as_utf8
from climspline.io.joining import drop_unplaced, join_stations
from climspline.io.options import Options
from climspline.io.points import SHAPEFILE_PARTS, holds_points, read_points, with_parts, with_positions
from climspline.io.producers.formats import encoding_of, is_documentation
from climspline.io.report import Report, line_error, quoted, some
from climspline.io.sources import Paths, Source, find_files, read_sources
from climspline.io.station_lists import match_ids
from climspline.io.tables.delimited import read_delimited
from climspline.io.tables.descriptions import is_station_list, read_station_list
from climspline.io.tables.entries import frame_table
from climspline.io.tables.excel import read_workbook
from climspline.io.tables.headings import Heading, is_called
from climspline.io.tables.layouts import read_table
from climspline.io.tables.table import Table
from climspline.io.tables.unnamed import told_apart
from climspline.progress import progress


def holds_records(source: Source) -> bool:
    """Whether a file starts as one of the formats in which archives of stations are published."""
    starts = (ghcn.MONTHLY_LINE, ghcn.DAILY_LINE, crutem.FIRST_LINES)
    return any(start.match(source.content[:4096]) for start in starts)


class StationReader:
    """Sends each file to the reader for its format, and gathers the results of one call."""

    def __init__(self, options: Options, report: Report) -> None:
        self.options = options
        self.report = report
        self.found = Contents()
        self._tables: list[Table] = []
        self._list_headings: list[Heading] = []
        self._datasets: list[tuple[xr.Dataset, str]] = []

    def _read_list(self, stations: Paths | pd.DataFrame) -> list[Station]:
        """The stations of the lists that the user names."""
        reader = StationReader(replace(self.options, sheet=None, header=None, widths=None), self.report)
        reader._gather(stations, "The station list")
        self._list_headings = [heading for table in reader._tables for heading in table.headings]
        places = reader.found.places
        for dataset, origin in reader._datasets:
            places += as_contents(dataset, origin, Report()).places
        # A workbook may hold the records too.
        for table in [t for t in reader._tables if is_station_list(t, self.options)] or reader._tables:
            places += read_station_list(table, self.options, self.report).places
        if not places:
            raise InputError(f"{describe(stations)} is not a station list: it gives no positions.")
        return places

    def read(self, source: Paths | pd.DataFrame, stations: Paths | pd.DataFrame | None) -> xr.Dataset:
        """The records in `source`, at the places that the list of `stations` or the files give."""
        listed = [] if stations is None else self._read_list(stations)
        self.report.reading = None
        paths = self._gather(source, "The DataFrame")
        main = [table for table in self._tables if not table.format.companion]
        if listed or any(is_station_list(table, self.options) for table in main):
            self._tables = main
        self._require_named_columns()
        found, options, report = self.found, self.options, self.report
        if len(self._datasets) == 1 and not (found.records or found.places or self._tables or listed):
            return drop_unplaced(self._datasets[0][0], report)
        for dataset, origin in self._datasets:
            found.extend(as_contents(dataset, origin, report))

        # Lists come first, since a wide table is known by the stations that head its columns.
        lists = [table for table in self._tables if is_station_list(table, options)]
        if len(lists) == len(self._tables) and not found.records:
            lists = []
        for table in lists:
            found.extend(read_station_list(table, options, report))
        known = listed + found.places
        for table in self._tables:
            if not any(table is other for other in lists):
                found.extend(read_table(table, known, options, report))
        if not found.records:
            report.reading = None
            what = (
                "only a station list. Pass the records, with this as stations="
                if found.places
                else "no values"
            )
            raise InputError(f"{describe(source)} holds {what}.")
        told_apart(found.records, options, report)
        if not listed and not lists:
            self._add_lists_beside(paths)
        return join_stations(found, self._for_unnamed_station(listed), report)

    def tables_in(self, source: Paths | pd.DataFrame, name: str) -> list[Table]:
        """The tables of a file or a DataFrame that holds something other than records."""
        self._gather(source, name)
        if not self._tables:
            raise InputError(f"{name} must be a table, which {describe(source)} is not.")
        return self._tables

    def _for_unnamed_station(self, listed: list[Station]) -> list[Station]:
        """A list of one station is meant for a table of one that has no ID but its file's name."""
        ids = {station for series in self.found.records for station in series.stations}
        labels = {table.label for table in self._tables}
        if len(listed) != 1 or len(ids) != 1 or ids != labels or self.found.places or match_ids(ids, listed):
            return listed
        self.report.name("The list's only station was taken for that of the file", [listed[0].station])
        return [replace(listed[0], station=min(ids))]

    def _require_named_columns(self) -> None:
        headings = [heading for table in self._tables for heading in table.headings] + self._list_headings
        chosen = (self.options.columns or {}).values()
        for text in (text for texts in chosen for text in np.ravel(texts).tolist()):
            if headings and not any(is_called(heading, text) for heading in headings):
                found = some(list(dict.fromkeys(heading.text for heading in headings if heading.text)), 12)
                raise InputError(f"columns= names {text!r}, but the columns are: {found}.")

    def _gather(self, source: Paths | pd.DataFrame, frame_name: str) -> list[Path]:
        if isinstance(source, pd.DataFrame):
            if source.empty:
                raise InputError(f"{frame_name} is empty.")
            if self.options.header or self.options.widths:
                raise InputError("header= and widths= are for files. Rename the DataFrame's columns instead.")
            self._tables.append(frame_table(with_positions(source, frame_name), frame_name))
            return []
        if isinstance(source, xr.Dataset | xr.DataArray | pd.Series | io.IOBase):
            hint = (
                "xarray data need no opening: call .spline on them"
                if "xarray" in type(source).__module__
                else ""
            )
            raise InputError(f"Expected a path or a DataFrame, not a {type(source).__name__}. {hint}".strip())
        paths = find_files(source)
        points = []
        for path in progress(with_parts(paths), "Reading files"):
            if netcdf.is_netcdf(path):
                self._add_netcdf(path, str(path))
                continue
            for member in read_sources(path, self.report):
                if member.origin.lower().endswith(SHAPEFILE_PARTS) or holds_points(member.content):
                    points.append(member)
                else:
                    self._add(member)
        self._tables += read_points(points)
        return paths

    def _add_netcdf(self, path: Path, origin: str) -> None:
        with netcdf.open_netcdf(path, origin, lazy=False) as dataset:
            if (stations := read_cf_stations(dataset, origin, self.report)) is not None:
                self._datasets.append((stations, origin))

    def _add(self, source: Source) -> None:
        if is_documentation(source.file_name, source.content):
            return
        if source.content.startswith(netcdf.MAGIC):
            path = netcdf.spill(io.BytesIO(source.content))
            self._add_netcdf(path, source.origin)
            path.unlink()
            return
        if source.content.startswith(b"PK\x03\x04"):
            self._tables += read_workbook(source, self.options, self.report)
            return
        guesses = Report()
        source = as_utf8(source, self.options.encoding or encoding_of(source.content), guesses)
        head = b"" if self.options.header or self.options.widths else source.content[:4096]
        if ghcn.MONTHLY_LINE.match(head):
            self.found.extend(ghcn.read_monthly(source, self.report))
        elif ghcn.DAILY_LINE.match(head):
            self.found.extend(ghcn.read_daily(source, self.report))
        elif ghcn.INVENTORY_LINE.match(head):
            self.found.extend(ghcn.read_inventory(source))
        elif crutem.FIRST_LINES.match(head):
            self.found.extend(crutem.read_crutem(source, self.report))
        elif head and _has_faulty_start(source):
            first = quoted(head.partition(b"\n")[0].decode(errors="replace"))
            raise line_error(
                source.origin, 1, f"{first} is not a line of a GHCN file. It is cut off or corrupt."
            )
        else:
            self._tables.append(read_delimited(source, self.options, self.report))
            if self._tables[-1].format.title:
                return  # The code page of a producer that is known is no guess.
        self.report.extend(guesses)

    def _add_lists_beside(self, paths: list[Path]) -> None:
        """Take what the files do not say of their stations from their producer's lists beside them."""
        found = self.found
        placed = {place.station for place in found.places if not math.isnan(place.lat + place.lon)}
        wanted = {station for series in found.records for station in series.stations}
        wanted -= {place.station for place in found.places if not math.isnan(place.lat + place.elevation)}
        patterns = dict.fromkeys(pattern for table in self._tables for pattern in table.format.lists)
        folders = dict.fromkeys(path.absolute().parent for path in paths)
        lists = ghcn.inventories_beside(paths) if found.attrs.get("source", "").startswith("GHCN") else []
        lists += [file for pattern in patterns for folder in folders for file in sorted(folder.glob(pattern))]
        for path in dict.fromkeys(lists):
            if not wanted:
                return
            places = [place for place in found.renamed(self._producers_list(path)) if place.station in wanted]
            wanted -= {place.station for place in places}
            # A position in the records stands, and the list only adds the elevation.
            found.places[:0] = [
                replace(p, lat=math.nan, lon=math.nan) if p.station in placed else p for p in places
            ]

    def _producers_list(self, path: Path) -> list[Station]:
        """The stations in a file that nobody named. One that only has a list's name is passed over."""
        reader = StationReader(
            Options(columns=self.options.columns, encoding=self.options.encoding), Report()
        )
        for source in read_sources(path, self.report):
            if ghcn.INVENTORY_NAME.search(source.file_name):
                reader.found.extend(ghcn.read_inventory(as_utf8(source, self.options.encoding, self.report)))
            else:
                with suppress(InputError):
                    reader._add(source)
        for table in reader._tables:
            if is_station_list(table, reader.options):
                with suppress(InputError):
                    reader.found.extend(read_station_list(table, reader.options, reader.report))
        return reader.found.places


def _has_faulty_start(source: Source) -> bool:
    second = source.content[:4096].partition(b"\n")[2]
    starts = (ghcn.MONTHLY_LINE, ghcn.DAILY_LINE)
    return source.file_name.lower().endswith(".dly") or any(start.match(second) for start in starts)


def describe(source: object) -> str:
    """What to call the user's input in a message."""
    if isinstance(source, pd.DataFrame):
        return "the DataFrame"
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    return str(source) if isinstance(source, str | os.PathLike) else "the files"
