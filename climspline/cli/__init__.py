"""The command line. Its modules import the numerical code late, so that help and usage errors are quick."""

from __future__ import annotations

import click

from climspline import __version__
from climspline.cli.data_command import data
from climspline.cli.demo_command import demo
from climspline.cli.fit_command import fit
from climspline.cli.update_command import update


@click.group(commands=[demo, fit, update, data], context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="climspline")
def main() -> None:
    """Trend maps, anomaly maps and regional means from gappy climate records."""
