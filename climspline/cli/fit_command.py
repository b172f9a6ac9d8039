"""The ``climspline fit`` command."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import click

from climspline.cli.arguments import (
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
from climspline.cli.reader_options import given, reader_keywords, reader_options

_FIT = ("step", "season", "period", "model", "basis", "n_basis", "covariates", "weights", "robust")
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
@click.option("--step", type=click.Choice(["day"]), help="Also map every day, to days.nc.")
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
@reader_options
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
    settings = given(options, _FIT + _AMOUNTS + _ESTIMATION + _VALUES)
    reader = reader_keywords(options, is_scaled="scale" in settings)
    if settings.get("covariates") == ["none"]:
        settings["covariates"] = []
    step = StepLog()
    with plain_messages():
        step(f"Reading {files[0] if len(files) == 1 else f'{len(files):,} files'}")
        from climspline.cli.day_outputs import write_daily_results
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
                ds = ds.spline.stations_in(chosen, **given(options, ("margin_km",)))
            step(f"Fitting {check_request(ds, var, settings, request)}")
            breaks = {name: options[name] for name in ("homogenise", "known_breaks") if options[name]}
            fitted = ds.spline.fit(var, **settings, **breaks)
            as_recorded = partial(ds.spline.fit, var, **settings) if breaks else None
            write = write_daily_results if options["step"] else write_results
            summary = write(fitted, request, folder, step, as_recorded)
        say(summary)
