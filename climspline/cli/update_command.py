"""The ``climspline update`` command."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

import click

from climspline.cli.arguments import RegionArgument, TakesYears, Time, Years
from climspline.cli.folder import results_folder
from climspline.cli.messages import StepLog, plain_messages, say, stop_if_interrupted
from climspline.cli.reader_options import reader_keywords, reader_options

_OF_RESULTS = ("baseline", "time", "region", "map_region", "resolution")


@click.command(cls=TakesYears)
@click.argument("saved", metavar="FIT", type=click.Path(dir_okay=False, path_type=Path))
@click.argument("files", nargs=-1, required=True)
@click.option("--var", metavar="NAME", help="The variable, if it has another name than the fit's.")
@click.option(
    "--out",
    metavar="FILE.nc|DIR",
    type=click.Path(path_type=Path),
    help="A file for the new fit, or a folder for it and its maps. Default: in place of FIT.",
)
@click.option("--baseline", type=Years(), help="Default: that of the fit.")
@click.option("--time", type=Time(), help="Of the anomaly. Default: the last step.")
@click.option("--region", type=RegionArgument(), help="Of the mean.")
@click.option("--map-region", type=RegionArgument(), help="Cut the maps to a region.")
@click.option("--resolution", type=click.FloatRange(1e-5, 90), metavar="DEGREES", help="Of the maps.")
@reader_options
def update(saved: Path, files: tuple[str, ...], var: str | None, out: Path | None, **options: Any) -> None:
    """Add later days, months or years to a saved fit, and leave its past as it was.

    FIT was written by "climspline fit --save-fit" or by fit.to_netcdf(). FILES hold the new values, with or
    without the earlier ones. Without --out, FIT is replaced, and its last state is kept as NAME.previous.nc.

    \b
    Example:
      climspline update maps/fit.nc june.csv --out june
    """
    has_maps = out is not None and out.suffix.lower() not in (".nc", ".nc4")
    if not has_maps and (unused := [name for name in _OF_RESULTS if options[name] is not None]):
        raise click.UsageError(f"--{unused[0].replace('_', '-')} is for the maps. Give a folder as --out.")
    step = StepLog()
    with plain_messages():
        step(f"Opening {saved}")
        from climspline.api.opening import open_fit
        from climspline.cli.inputs import open_variable
        from climspline.io.sources import find_files

        inputs = find_files([*files, *options["stations"]])
        if out is not None and out.expanduser().resolve() in {path.resolve() for path in inputs}:
            raise click.UsageError(f"{out} is an input. Choose another --out.")
        fit = open_fit(saved)
        records = fit.plot.fields.records
        step(f"Reading {files[0] if len(files) == 1 else f'{len(files):,} files'}")
        reader = reader_keywords(options, is_scaled=records.scale is not None)
        with open_variable(files, var or records.name, reader) as ds:
            step("Updating")
            later = fit.update(ds if var is None or var not in ds else ds.assign({records.name: ds[var]}))
            count = _added(later) - _added(fit)
            if out is not None and has_maps:
                _write_results(later, out, inputs, options, step)
            elif out is not None or count:
                _save(later, saved.expanduser(), out)
        say(f"Added {count:,} step{'s' * (count != 1)}. The fit now ends in {_last_step(later)}.")


def _days_of(fit: Any) -> Any:
    """The days of a daily fit, or None."""
    days = getattr(fit.plot, "days", None)
    return days and days.fit


def _added(fit: Any) -> int:
    if days := _days_of(fit):
        return int(days.stage.calendar.cuts[-1] - days.stage.calendar.cuts[1])
    estimated = fit.plot.fields.schedule.records.estimated
    return 0 if estimated is None else int(estimated.added)


def _last_step(fit: Any) -> str:
    from climspline.updating.appending import step_name

    if days := _days_of(fit):
        return str(days.axis.date(days.stage.calendar.cuts[-1] - 1))
    timeline = fit.plot.fields.timeline
    return step_name(timeline, int(timeline.observed.nonzero()[0][-1]))


def _save(fit: Any, saved: Path, out: Path | None) -> None:
    from climspline.io.atomic import replacing

    if out is None:
        # An update cannot be undone, and a warning may only now have named a wrong value.
        with replacing(saved.with_suffix(f".previous{saved.suffix}")) as draft:
            shutil.copyfile(saved, draft)
    stop_if_interrupted()
    fit.to_netcdf(out or saved)
    say(f"Wrote {out or saved}")


def _write_results(fit: Any, out: Path, inputs: list[Path], options: dict[str, Any], step: StepLog) -> None:
    from climspline.cli.day_outputs import write_daily_results
    from climspline.cli.inputs import open_region
    from climspline.cli.outputs import Request, write_results
    from climspline.io.csv_output import write_csv

    request = Request(
        at=options["resolution"],
        baseline=options["baseline"],
        time=options["time"] or _last_step(fit),
        region=open_region(options["region"]),
        map_region=open_region(options["map_region"]),
        save_fit=True,
    )
    with results_folder(out, inputs) as folder:
        write = write_daily_results if _days_of(fit) else write_results
        summary = write(fit, request, folder, step)
        if fit.stations is not None and _added(fit):
            write_csv(fit.suspect_values(), folder / "suspect_values.csv")
    say(summary)
