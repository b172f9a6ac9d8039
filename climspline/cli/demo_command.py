"""The ``climspline demo`` command."""

from __future__ import annotations

from pathlib import Path

import click

from climspline.cli.arguments import out_option
from climspline.cli.folder import results_folder
from climspline.cli.messages import StepLog, plain_messages, say

_COLORADO = {"lat": (37, 41), "lon": (-109, -102)}


@click.command()
@out_option
def demo(out: Path) -> None:
    """Map Colorado's spring temperature, 1950-1997, from the bundled stations."""
    step = StepLog()
    with plain_messages():
        step("Reading the bundled Colorado stations")
        from climspline import datasets
        from climspline.cli.outputs import Request, write_results

        with results_folder(out) as folder:
            stations = datasets.load("colorado")
            step("Fitting")
            fit = stations.spline.fit("tas", season="MAM", period=(1950, 1997))
            terrain = datasets.load("colorado_elevation").thin(2)  # 8 km shows the ranges, and is quicker
            summary = write_results(fit, Request(at=terrain, region=_COLORADO), folder, step)
        say(summary)
