"""What the command line says: steps, warnings and errors, in its own terms and without tracebacks."""

from __future__ import annotations

import _thread
import ast
import os
import re
import shlex
import sys
import threading
import time
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from climspline.errors import ClimsplineWarning, InputError

# The library's messages name keywords. These are the options that stand for them.
_SAME_NAME = (
    "stations|units|missing|decimal|encoding|sheet|header|widths|"
    "season|basis|model|transform|statistic|scale|kind|method"
)
_OPTIONS = {
    r"\bdayfirst=True or False\b": "--dayfirst or --monthfirst",
    r"\bunits=\{'(\w+)': ([^{}]*)\}": r"--units \1=\2",
    r"\bcolumns=\{'lat': 'Y', 'lon': 'X'\}": "--column lat=Y --column lon=X",
    r"^Name the variable to fit": "Name the variable to fit with --var",
    r"\bdayfirst=True\b": "--dayfirst",
    r"\bdayfirst=False\b": "--monthfirst",
    r"\brobust=True\b": "--robust",
    r"\bhomogenise=True\b": "--homogenise",
    r"\bknown_breaks\b": "--known-breaks",
    r"\bextrapolate=True\b": "--extrapolate",
    r"\bextrapolate=False\b": "--no-extrapolate",
    r"\bweigh_days=True\b": "--weigh-days",
    r"\bdate_format=": "--date-format",
    r"\bbad_flags=": "--bad-flag ",
    r"\bfit\.means\((mask)?\)": "--regions",
    r"\bcolumns=\{['\"](\w+)['\"]: ?([^{}]*)\}": r"--column \1=\2",
    r"\bcolumns=": "--column ROLE=HEADING",
    r"\bvariable=(?=[^\s.,])": "--var ",
    rf"\b({_SAME_NAME})=(?=[^\s.,])": r"--\1 ",
    rf"\b({_SAME_NAME}|dayfirst)=": r"--\1",
    r"\bn_basis=": "--n-basis ",
    r"`(season|period|baseline|weights)`": r"--\1",
    r"`covariates`": "--covariate",
}
_READER_OPTIONS = {"columns": "--column", "bad_flags": "--bad-flag", "variable": "--var"}

_PLAIN = {"–": "-", "−": "-", "°": " deg ", "±": "+/-", "⁻": "-"}


def say(text: object, err: bool = False) -> None:
    """Print in whatever letters the stream has: redirected output on Windows is seldom UTF-8."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"

    def spelt(letter: str) -> str:
        choices = (letter, _PLAIN.get(letter, letter), unicodedata.normalize("NFKD", letter)[0])
        return next((choice for choice in choices if choice.encode(encoding, "ignore")), "?")

    click.echo("".join(map(spelt, str(text))), err=err)


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _as_command(call: re.Match[str]) -> str:
    """The call that a refusal suggests, as a command."""
    parsed = ast.parse(call[0], mode="eval").body
    assert isinstance(parsed, ast.Call)
    files = parsed.args[0]
    words = [
        "climspline",
        "fit",
        *_listed("FILES" if isinstance(files, ast.Name) else ast.literal_eval(files)),
    ]
    for name, value in ((str(each.arg), ast.literal_eval(each.value)) for each in parsed.keywords):
        option = _READER_OPTIONS.get(name, f"--{name.replace('_', '-')}")
        if name == "dayfirst":
            words.append("--dayfirst" if value else "--monthfirst")
        elif name in ("header", "widths"):
            words += [option, ",".join(map(str, _listed(value)))]
        elif name != "scale":
            values = [f"{key}={text}" for key, text in value.items()] if isinstance(value, dict) else value
            words += [word for each in _listed(values) or ["none"] for word in (option, each)]
    return shlex.join(map(str, words))


def in_option_terms(message: object) -> str:
    text = re.sub(r"climspline\.open_stations\(.*\)", _as_command, str(message))
    for keyword, option in _OPTIONS.items():
        text = re.sub(keyword, option, text)
    return text


_interrupted = threading.Event()


def stop_if_interrupted() -> None:
    if _interrupted.is_set():
        raise KeyboardInterrupt


@contextmanager
def _interruptible() -> Iterator[None]:
    """Repeat a Ctrl-C that Python had to ignore, as it does inside numba's callbacks from C."""
    usual, timers = sys.unraisablehook, []

    def hook(ignored: Any) -> None:
        if not issubclass(ignored.exc_type, KeyboardInterrupt):
            usual(ignored)
            return
        _interrupted.set()
        # A moment later, or it would be raised in this hook and ignored again.
        timers.append(threading.Timer(0.1, _thread.interrupt_main))
        timers[-1].start()

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual
        for timer in timers:
            timer.cancel()
        _interrupted.clear()


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show each warning once as plain text, and end on bad input with a message and exit status 1."""
    shown = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {in_option_terms(message)}", err=True)

    with warnings.catch_warnings(), _interruptible():
        warnings.simplefilter("always", ClimsplineWarning)
        warnings.showwarning = show
        try:
            yield
        except (InputError, OSError) as error:
            raise click.ClickException(in_option_terms(error)) from error
        except MemoryError as error:
            raise click.ClickException(
                f"Out of memory. {error} Try a shorter --period, a --season or a coarser --resolution."
            ) from error
        except RuntimeError as error:
            # Lazy files show damage to their values only when those are read.
            if not str(error).startswith("NetCDF:"):
                raise
            raise click.ClickException(f"A file is corrupt, or the disk is full ({error}).") from error


class StepLog:
    """Announces each step on standard error, with the seconds since the start."""

    def __init__(self) -> None:
        self._start = time.monotonic()

    def __call__(self, text: str) -> None:
        if os.environ.get("CLIMSPLINE_PROGRESS") != "0":
            say(f"[{time.monotonic() - self._start:4.0f} s] {text}", err=True)
