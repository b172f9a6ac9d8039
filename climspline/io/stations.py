"""Opening station records, whatever their format."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from climspline.errors import DataWarning, InputError
from climspline.io import crutem, ghcn, netcdf
from climspline.io.cf_stations import as_contents, read_cf_stations
from climspline.io.contents import Contents, Station
from climspline.io.decoding import as_utf8
from climspline.io.joining import drop_unplaced, join_stations, set_units
from climspline.io.options import Options
from climspline.io.report import Report, line_error, quoted, some
from climspline.io.sources import Paths, Source, find_files, read_sources
from climspline.io.tables.delimited import read_delimited
from climspline.io.tables.excel import read_workbook
from climspline.io.tables.headings import Heading, is_called
from climspline.io.tables.layouts import is_station_list, read_station_list, read_table
from climspline.io.tables.table import Table, from_frame
from climspline.progress import progress


def open_stations(
    source: Paths | pd.DataFrame,
    *,
    stations: Paths | pd.DataFrame | None = None,
    variable: str | None = None,
    units: str | Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Read station records into a Dataset by station and time.

    Reads GHCN-Monthly v3 and v4, GHCN-Daily, CRUTEM station text, CF timeSeries NetCDF in any layout, and
    CSV, TSV and Excel tables, long or wide. The format is found from the contents. Files may be compressed,
    or in a tar or zip archive. Values that failed a quality check become NaN.

    Parameters
    ----------
    source : path, glob pattern, folder, list of them, or pandas.DataFrame
        The records. Several files are joined; where they overlap, they must agree.
    stations : path, glob pattern, list of them, or pandas.DataFrame, optional
        A station list: a table with an ID, latitude and longitude, or a GHCN inventory. A GHCN file's
        inventory is found without this if it lies beside the file.
    variable : str, optional
        The name for a table's values, if it holds one quantity. A wide table's default is ``"tas"``.
    units : str or dict, optional
        The units of the values, or of each variable by name. They are labelled, not converted.
    columns : dict, optional
        Headings that are not recognised, by role: ``station``, ``name``, ``lat``, ``lon``, ``elevation``,
        ``time``, ``year``, ``month``, ``day``, ``hour`` or ``element``. For example ``{"station": "Gauge"}``.
    missing : str, number or list of them, optional
        More ways in which a table marks missing values. Codes such as -9999 are guessed unless this
        holds a number or is an empty list.
    dayfirst : bool, optional
        Whether 01/02/1990 is in February. Needed only if no date in the table settles it.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if no number in the table settles it.
    encoding : str, optional
        The encoding of text that is neither Unicode nor Western European, such as ``"gbk"``.
    sheet : str, optional
        The sheet of a workbook to read.

    Returns
    -------
    xarray.Dataset
        CF timeSeries with dimensions ``(station, time)``. ``station`` holds the IDs as text, with the
        coordinates ``lat``, ``lon``, ``elevation`` (m) and ``name``, and a station list's other columns of
        numbers. The attribute ``report`` lists what was dropped or guessed.

    Raises
    ------
    InputError
        If a file is cut off, corrupt or ambiguous. The message has the file, the line and the cause.

    Warns
    -----
    DataWarning
        With the report, unless there is nothing in it.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> import climspline
    >>> gauges = pd.DataFrame({"id": ["007", "012"], "lat": [47.4, 47.0], "lon": [8.6, 7.5]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "rain.csv")
    ...     _ = path.write_text("date,007,012\\n1990-01,67.5,48.0\\n1990-02,71.2,55.1\\n")
    ...     ds = climspline.open_stations(path, stations=gauges, variable="pr", units="mm")
    >>> ds["pr"].sel(station="007").values.tolist()
    [67.5, 71.2]
    """
    codes = None if missing is None else [missing] if _is_single(missing) else list(missing)  # type: ignore[arg-type]
    reader = _Reader(Options(variable, columns, codes, dayfirst, decimal, encoding, sheet))  # type: ignore[arg-type]
    listed = [] if stations is None else reader.read_list(stations)
    dataset = set_units(reader.read(source, listed), units)
    findings = reader.report.lines()
    dataset.attrs |= {"featureType": "timeSeries" if "time" in dataset.dims else "point"}
    dataset.attrs["report"] = "\n".join(findings)
    if findings:
        warnings.warn("\n  ".join([f"In reading {_describe(source)}:", *findings]), DataWarning, stacklevel=2)
    return dataset


def holds_records(source: Source) -> bool:
    """Whether a file starts as one of the formats in which archives of stations are published."""
    starts = (ghcn.MONTHLY_LINE, ghcn.DAILY_LINE, crutem.FIRST_LINES)
    return any(start.match(source.content[:4096]) for start in starts)


class _Reader:
    """Sends each file to the reader for its format, and gathers the results of one call."""

    def __init__(self, options: Options) -> None:
        self.options, self.report = options, Report()
        self._found = Contents()
        self._tables: list[Table] = []
        self._list_headings: list[Heading] = []
        self._datasets: list[tuple[xr.Dataset, str]] = []

    def read_list(self, stations: Paths | pd.DataFrame) -> list[Station]:
        reader = _Reader(Options(**vars(self.options) | {"sheet": None}))
        reader.report = self.report
        reader._gather(stations, "The station list")
        self._list_headings = [heading for table in reader._tables for heading in table.headings]
        places = reader._found.places
        for dataset, origin in reader._datasets:
            places += as_contents(dataset, origin, Report()).places
        # A workbook may hold the records too.
        for table in [t for t in reader._tables if is_station_list(t, self.options)] or reader._tables:
            places += read_station_list(table, self.options, self.report).places
        if not places:
            raise InputError(f"{_describe(stations)} is not a station list: it gives no positions.")
        return places

    def read(self, source: Paths | pd.DataFrame, listed: list[Station]) -> xr.Dataset:
        paths = self._gather(source, "The DataFrame")
        self._require_named_columns()
        found, options, report = self._found, self.options, self.report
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
            what = (
                "only a station list. Pass the records, with this as stations="
                if found.places
                else "no values"
            )
            raise InputError(f"{_describe(source)} holds {what}.")
        if not listed and not found.places:
            self._add_inventories(paths)
        return join_stations(found, listed, report)

    def _require_named_columns(self) -> None:
        headings = [heading for table in self._tables for heading in table.headings] + self._list_headings
        for text in (self.options.columns or {}).values():
            if headings and not any(is_called(heading, text) for heading in headings):
                found = some(list(dict.fromkeys(heading.text for heading in headings if heading.text)), 12)
                raise InputError(f"columns= names {text!r}, but the columns are: {found}.")

    def _gather(self, source: Paths | pd.DataFrame, frame_name: str) -> list[Path]:
        if isinstance(source, pd.DataFrame):
            if source.empty:
                raise InputError(f"{frame_name} is empty.")
            self._tables.append(from_frame(source, frame_name))
            return []
        if isinstance(source, xr.Dataset | xr.DataArray | pd.Series | io.IOBase):
            hint = (
                "xarray data need no opening: call .spline on them"
                if "xarray" in type(source).__module__
                else ""
            )
            raise InputError(f"Expected a path or a DataFrame, not a {type(source).__name__}. {hint}".strip())
        paths = find_files(source)
        for path in progress(paths, "Reading files"):
            if netcdf.is_netcdf(path):
                self._add_netcdf(path, str(path))
            else:
                for member in read_sources(path, self.report):
                    self._add(member)
        return paths

    def _add_netcdf(self, path: Path, origin: str) -> None:
        with netcdf.open_netcdf(path, origin, lazy=False) as dataset:
            self._datasets.append((read_cf_stations(dataset, origin, self.report), origin))

    def _add(self, source: Source) -> None:
        if source.content.startswith(netcdf.MAGIC):
            path = netcdf.spill(io.BytesIO(source.content))
            self._add_netcdf(path, source.origin)
            path.unlink()
            return
        if source.content.startswith(b"PK\x03\x04"):
            self._tables += read_workbook(source, self.options, self.report)
            return
        source = as_utf8(source, self.options.encoding, self.report)
        head = source.content[:4096]
        if ghcn.MONTHLY_LINE.match(head):
            self._found.extend(ghcn.read_monthly(source, self.report))
        elif ghcn.DAILY_LINE.match(head):
            self._found.extend(ghcn.read_daily(source, self.report))
        elif ghcn.INVENTORY_LINE.match(head):
            self._found.extend(ghcn.read_inventory(source))
        elif crutem.FIRST_LINES.match(head):
            self._found.extend(crutem.read_crutem(source, self.report))
        elif _has_faulty_start(source):
            first = quoted(head.partition(b"\n")[0].decode(errors="replace"))
            raise line_error(
                source.origin, 1, f"{first} is not a line of a GHCN file. It is cut off or corrupt."
            )
        else:
            self._tables.append(read_delimited(source, self.options, self.report))

    def _add_inventories(self, paths: list[Path]) -> None:
        """Take the positions of GHCN stations from the inventories beside their files."""
        if not self._found.attrs.get("source", "").startswith("GHCN"):
            return
        wanted = {station for records in self._found.records for station in records.stations}
        for path in ghcn.inventories_beside(paths):
            for source in read_sources(path, self.report):
                places = ghcn.read_inventory(as_utf8(source, self.options.encoding, self.report)).places
                self._found.places += [place for place in places if place.station in wanted]
                wanted -= {place.station for place in places}
            if not wanted:
                return


def _has_faulty_start(source: Source) -> bool:
    second = source.content[:4096].partition(b"\n")[2]
    starts = (ghcn.MONTHLY_LINE, ghcn.DAILY_LINE)
    return source.file_name.lower().endswith(".dly") or any(start.match(second) for start in starts)


def _is_single(value: object) -> bool:
    return isinstance(value, str) or not isinstance(value, Iterable)


def _describe(source: object) -> str:
    if isinstance(source, pd.DataFrame):
        return "the DataFrame"
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    return str(source) if isinstance(source, str | os.PathLike) else "the files"
