"""Opening station records, whatever their format."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climspline.cf.missing.account import note_dropped
from climspline.errors import DataWarning, InputError
from climspline.io.corrections import rescaled, set_units
from climspline.io.limits import advice_on_memory
from climspline.io.options import Options
from climspline.io.reader import StationReader, describe
from climspline.io.refusal import refusal
from climspline.io.report import UNLISTED_COLUMNS, Report
from climspline.io.sources import Paths


def open_stations(
    source: Paths | pd.DataFrame,
    *,
    stations: Paths | pd.DataFrame | None = None,
    variable: str | None = None,
    units: str | Mapping[str, str] | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    scale: float | Mapping[str, float] | None = None,
    bad_flags: str | float | Sequence[str | float] | None = None,
    header: int | Sequence[str] | None = None,
    widths: Sequence[int] | None = None,
    date_format: str | None = None,
) -> xr.Dataset:
    """Read station records into a Dataset by station and time.

    Reads GHCN, CRUTEM, the files of many weather services (ECA&D, DWD, KNMI, NOAA and others), CF timeSeries
    in NetCDF or Zarr, CSV, TSV and Excel tables, and files of points. The format is found from the contents.
    Files may be compressed, or in a tar or zip archive. Values that are stored in tenths come in whole units,
    and values that failed a quality check become NaN.

    Parameters
    ----------
    source : path, glob pattern, folder, list of them, or pandas.DataFrame
        The records, also as a GeoDataFrame. Several files are joined; where they overlap, they must agree.
    stations : path, glob pattern, list of them, or pandas.DataFrame, optional
        A station list: a table with an ID, latitude and longitude, or a producer's own. A producer's list
        is found without this if it lies beside the files.
    variable : str, optional
        The name for a table's values, if it holds one quantity. A wide table's default is ``"tas"``.
    units : str or dict, optional
        The units of the values, or of each variable by name. They are labelled, not converted.
    columns : dict, optional
        Headings that are not recognised, by role: ``station``, ``name``, ``lat``, ``lon``, ``elevation``,
        ``time``, ``year`` (or ``start_year``, ``end_year``), ``month``, ``dekad``, ``day``, ``hour``,
        ``minute``, ``element``, ``units`` or ``value`` (one or a list). For example ``{"station": "Gauge"}``.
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
    scale : float or dict, optional
        Multiplies the values, or those of each variable by name: 0.1 for tenths that a file does not declare.
    bad_flags : str, number or list of them, optional
        The quality flags that drop a value in a table, in place of the usual rule. An empty list keeps all.
    header : int or list of str, optional
        The line of the headings, counted from 1. Or a heading for each column, with "" to leave one out.
    widths : list of int, optional
        The number of characters in each column of a fixed-width table.
    date_format : str, optional
        How dates are written, in the codes of `datetime.strptime`, such as ``"%d/%m/%y"``.

    Returns
    -------
    xarray.Dataset
        CF timeSeries with dimensions ``(station, time)``. ``station`` holds the IDs as text, with the
        coordinates ``lat``, ``lon``, ``elevation`` (m) and ``name``, and a station list's other columns of
        numbers. The attribute ``report`` lists what was dropped or guessed.

    Raises
    ------
    InputError
        If a file cannot be read. For a table, it shows the first rows and a call that would read them.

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
    source = _repeatable(source)
    stations = _repeatable(stations)
    headings: Any = _listed(header) if np.iterable(header) and not isinstance(header, str) else header
    of_cells = (_listed(missing), dayfirst, decimal, encoding, sheet, _listed(bad_flags))
    options = Options(variable, columns, *of_cells, headings, _listed(widths), date_format, scale is not None)
    reader = StationReader(options, Report())
    with advice_on_memory():
        try:
            dataset = reader.read(source, stations)
        except InputError as error:
            others = {"stations": stations, "units": units, "scale": scale}
            raise InputError(refusal(error, reader, source, others)) from error.__cause__
        dataset = rescaled(set_units(dataset, units), scale, options.guesses_codes)
    for name in reader.report.dropped.keys() & dataset.data_vars.keys():
        for reason, count in reader.report.dropped[name].items():
            note_dropped(dataset[name].attrs, reason, count)
    findings = reader.report.lines()
    dataset.attrs |= {"featureType": "timeSeries" if "time" in dataset.dims else "point"}
    dataset.attrs["report"] = "\n".join(findings)
    if any(not finding.startswith(UNLISTED_COLUMNS) for finding in findings):
        warnings.warn("\n  ".join([f"In reading {describe(source)}:", *findings]), DataWarning, stacklevel=2)
    return dataset


def _repeatable(paths: Any) -> Any:
    """A refusal reads the paths again, which an iterator would not allow."""
    return list(paths) if isinstance(paths, Iterator) and not isinstance(paths, io.IOBase) else paths


def _listed(value: Any) -> list[Any] | None:
    if value is None:
        return None
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
