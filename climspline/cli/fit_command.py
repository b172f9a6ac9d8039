"""The ``climspline fit`` command."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import click

from climspline.cli.arguments import (
    CommaList,
    NamedRegionArgument,
    Pair,
    RegionArgument,
    TakesYears,
    Time,
    Years,
    out_option,
)
from climspline.cli.folder import results_folder
from climspline.cli.messages import StepLog, plain_messages, say

_READER = ("stations", "units", "columns", "missing", "dayfirst", "decimal", "encoding", "sheet", "bad_flags")
_LAYOUT = ("header", "widths", "date_format")
_FIT = ("season", "period", "model", "basis", "n_basis", "covariates", "weights", "robust")
_AMOUNTS = ("transform", "back_transform")
_ESTIMATION = ("persistence", "pool_months", "terrain")
_VALUES = ("statistic", "scale", "weigh_days")
_KINDS, _METHODS = ("absolute", "percent", "standardised", "standardized"), ("least-squares", "mann-kendall")
_SHOWN = (
    "baseline",
    "time",
    "extrapolate",
    "kind",
    "method",
    "alpha",
    "robust",
    "cross_validate",
    "save_fit",
)
_SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)


@click.command(cls=TakesYears)
@click.argument("files", nargs=-1, required=True)
@click.option("--var", metavar="NAME", help="The variable. Needed if the files hold several.")
@out_option
@click.option("--season", metavar="NAME", help="annual, DJF, JJAS, July... Default: the data's own step.")
@click.option("--period", type=Years(), help="The years to fit, such as 1961-2020. Default: all.")
@click.option("--select", type=Pair(), multiple=True, help="One level or member, such as plev=85000.")
@click.option(
    "--stations-in",
    type=RegionArgument(),
    help="Fit only the stations in or near a region. Also the default --map-region.",
)
@click.option(
    "--margin-km", type=click.FloatRange(0), metavar="KM", help="How near, for --stations-in. Default: 100."
)
@click.option(
    "--statistic",
    type=click.Choice(["mean", "sum", "max", "min"]),
    help="How steps become months and seasons. Default: by the quantity.",
)
@click.option("--scale", type=float, metavar="FACTOR", help="Multiplies the values: 0.1 for tenths.")
@click.option("--weigh-days", is_flag=True, default=None, help="Weigh months by their days in a mean.")
# The model
@click.option("--model", type=click.Choice(["climate", "classic"]), help="Default: climate.")
@click.option("--basis", type=click.Choice(["auto", "full", "local", "even", "has"]), help="Default: auto.")
@click.option("--n-basis", type=click.IntRange(1), metavar="N", help="Centres of a reduced basis.")
@click.option(
    "--covariate", "covariates", metavar="NAME", multiple=True, help="Default: elevation. Or 'none'."
)
@click.option("--weights", metavar="NAME", help="A variable with a weight for each station.")
@click.option(
    "--transform", type=click.Choice(["rain", "sqrt", "log", "none"]), help="Default: rain for precipitation."
)
@click.option(
    "--back-transform", type=click.Choice(["mean", "median"]), help="Of sqrt or log. Default: mean."
)
@click.option(
    "--persistence", type=float, metavar="RHO", help="Of weather between years. Default: estimated."
)
@click.option(
    "--pool-months/--no-pool-months", default=None, help="Share estimates between months. Default: yes."
)
@click.option("--terrain/--no-terrain", default=None, help="Use the bundled relief. Default: yes.")
@click.option("--robust", is_flag=True, help="Down-weight outliers, and list the suspects.")
@click.option("--homogenise", "--homogenize", is_flag=True, help="Find and remove station breaks.")
@click.option(
    "--known-breaks",
    metavar="FILE",
    help="A CSV file of station and time, from the station history. Implies --homogenise.",
)
# The results
@click.option("--baseline", type=Years(), help="Default: 1961-1990 if covered, else the whole period.")
@click.option(
    "--time", type=Time(), help="Of the anomaly: 1998, 1998-01 or 1991-2020. Default: the last year."
)
@click.option(
    "--region",
    type=RegionArgument(),
    help="Of the mean: land, ocean, a country, S,N,W,E, a shapefile or a mask.",
)
@click.option(
    "--map-region", type=RegionArgument(), help="Cut the maps to a region. Also the default --region."
)
@click.option(
    "--regions",
    type=NamedRegionArgument(),
    multiple=True,
    help="A table by region: a file's, or one each time.",
)
@click.option("--extrapolate/--no-extrapolate", default=None, help="Whether means count places with no data.")
@click.option(
    "--kind",
    type=click.Choice(_KINDS),
    default="absolute",
    help="Of trends and anomalies. Default: absolute.",
)
@click.option(
    "--method",
    type=click.Choice(_METHODS),
    default="least-squares",
    help="Of trends. Default: least-squares.",
)
@click.option("--resolution", type=click.FloatRange(1e-5, 90), metavar="DEGREES", help="Of the maps.")
@click.option("--at", metavar="FILE", help="A grid or points for the maps, with elevation if it has that.")
@click.option(
    "--alpha", type=_SHARE, default=0.05, metavar="RATE", help="False discovery rate. Default: 0.05."
)
@click.option("--cross-validate", is_flag=True, help="Also score the fit on withheld stations.")
@click.option("--save-fit", is_flag=True, help="Also write fit.nc, for climspline.open_fit.")
# The reader
@click.option("--stations", metavar="FILE", multiple=True, help="A station list or a GHCN inventory.")
@click.option("--units", metavar="TEXT", help="Units to label the values with, such as degC.")
@click.option(
    "--column", "columns", type=Pair(), multiple=True, help="A table's heading, such as station=Gauge."
)
@click.option("--missing", metavar="CODE", multiple=True, help="A table's mark for a missing value.")
@click.option(
    "--bad-flag", "bad_flags", metavar="CODE", multiple=True, help="A quality flag that means failed."
)
@click.option("--dayfirst/--monthfirst", default=None, help="How to read a date such as 01/02/1990.")
@click.option("--decimal", type=click.Choice([".", ","]), help="A table's decimal mark.")
@click.option("--encoding", metavar="NAME", help="A table's encoding, such as gbk.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option(
    "--header",
    type=CommaList(click.STRING),
    help="The line of a table's headings, or new ones: id,year,rain.",
)
@click.option("--widths", type=CommaList(click.INT), help="The widths of a table's fixed columns: 6,4,5.")
@click.option("--date-format", metavar="CODES", help="How dates are written, such as %d/%m/%y.")
def fit(files: tuple[str, ...], var: str | None, out: Path, **options: Any) -> None:
    """Fit station records or grids, and write maps as PNG and numbers as NetCDF and CSV.

    FILES are paths, folders or patterns: NetCDF or Zarr grids or stations, GHCN, CRUTEM, the files of ECA&D,
    DWD, KNMI, NOAA and other services, or CSV, TSV and Excel tables. They may be compressed or in an archive.

    \b
    Example:
      climspline fit stations.csv --var tas --season DJF --period 1961-2020 --out maps
    """
    if options["resolution"] and options["at"]:
        raise click.UsageError("Give --resolution or --at, not both.")
    if options["margin_km"] is not None and options["stations_in"] is None:
        raise click.UsageError("--margin-km needs --stations-in.")
    reader, settings = (
        _given(options, names) for names in (_READER + _LAYOUT, _FIT + _AMOUNTS + _ESTIMATION + _VALUES)
    )
    if "scale" in settings:
        reader["scale"] = 1  # The fit applies it, and the reader must not guess another.
    if len(header := reader.get("header", ())) == 1 and header[0].isdigit():
        reader["header"] = int(header[0])
    if "columns" in reader:
        reader["columns"] = dict(reader["columns"])
    if "=" in reader.get("units", ""):
        reader["units"] = dict([reader["units"].split("=", 1)])
    if settings.get("covariates") == ["none"]:
        settings["covariates"] = []
    step = StepLog()
    with plain_messages():
        step(f"Reading {files[0] if len(files) == 1 else f'{len(files):,} files'}")
        from climspline.cli.inputs import (
            check_request,
            open_region,
            open_regions,
            open_target,
            open_variable,
            selected,
        )
        from climspline.cli.outputs import Request, write_results
        from climspline.io.sources import find_files

        chosen = open_region(options["stations_in"])
        request = Request(
            at=open_target(options["at"]) if options["at"] else options["resolution"],
            region=open_region(options["region"]),
            map_region=open_region(options["map_region"]) or chosen,
            regions=open_regions(options["regions"]),
            **{name: options[name] for name in _SHOWN},
        )
        regions = (options["region"], options["map_region"], *(region for _, region in options["regions"]))
        masks = [region for region in regions if isinstance(region, Path)]
        others = (options["at"], options["known_breaks"])
        inputs = find_files([*files, *options["stations"], *masks, *filter(None, others)])
        with results_folder(out, inputs) as folder, open_variable(files, var, reader) as opened:
            ds = selected(opened, dict(options["select"]))
            if chosen is not None:
                ds = ds.spline.stations_in(chosen, **_given(options, ("margin_km",)))
            step(f"Fitting {check_request(ds, var, settings, request)}")
            breaks = {name: options[name] for name in ("homogenise", "known_breaks") if options[name]}
            fitted = ds.spline.fit(var, **settings, **breaks)
            as_recorded = partial(ds.spline.fit, var, **settings) if breaks else None
            summary = write_results(fitted, request, folder, step, as_recorded)
        say(summary)


def _given(options: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """The options that were set, so that the library's defaults hold for the rest."""
    given = {name: options[name] for name in names if options[name] not in (None, ())}
    return {name: list(v) if isinstance(v, tuple) and name != "period" else v for name, v in given.items()}
