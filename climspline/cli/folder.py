"""The folder of results, which gets all of a run's files or none."""

from __future__ import annotations

import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from climspline.cli.messages import say, stop_if_interrupted
from climspline.errors import InputError

_PREFIX = ".climspline-"
_ABANDONED_SECONDS = 24 * 3600  # longer than any run
_ALWAYS = {
    "trend": "png nc csv",
    "anomaly": "png nc csv",
    "climatology": "png nc csv",
    "mean": "png nc csv",
    "uncertainty": "png",
    "diagnostics": "png",
    "mean_trend": "csv",
    "fit": "txt",
}
RESULTS = (
    *(f"{stem}.{suffix}" for stem, suffixes in _ALWAYS.items() for suffix in suffixes.split()),
    *("suspect_values.csv", "suspect_stations.csv", "cross_validation.csv", "fit.nc"),
    *("days.nc", "days.png", "days_mean.csv", "suspect_months.csv"),
    *("means.nc", "means.csv", "mean_trends.csv"),
    *("homogenised.nc", "homogenised.csv", "breaks.csv", "before_after.png"),
)


@contextmanager
def results_folder(out: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a hidden folder whose files move into `out` if the block succeeds."""
    from climspline.io.atomic import OUT_OF_SPACE

    out = out.expanduser()
    read = {path.resolve() for path in inputs}
    for name in RESULTS:
        if (out / name).resolve() in read or (out / name).is_dir():
            what = "a folder" if (out / name).is_dir() else "an input"
            raise InputError(f"{out / name} is {what}, but has the name of a result. Choose another --out.")
    new = [folder for folder in (out, *out.parents) if not folder.exists()]
    try:
        with _hidden_folder(out) as drafts:
            yield drafts
            stop_if_interrupted()
            written = sorted(drafts.iterdir())
            for draft in written:
                draft.replace(out / draft.name)
    except BaseException as error:
        for folder in new:
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError) and error.errno in OUT_OF_SPACE:
            raise InputError(
                f"Cannot write to {out}: {error.strerror}. Free some space, or choose another --out."
            ) from error
        raise
    names = [draft.name for draft in written]
    say(f"Wrote to {out}: {', '.join(names)}")
    if stale := [name for name in RESULTS if name not in names and (out / name).exists()]:
        say(f"Warning: Left in {out} from an earlier run: {', '.join(stale)}.", err=True)


@contextmanager
def _hidden_folder(out: Path) -> Iterator[Path]:
    """A run locks its folder while it lives, so an unlocked one was left by a run that was killed."""
    with ExitStack() as stack:
        try:
            out.mkdir(parents=True, exist_ok=True)
            with _locked(out, patience=2):  # or another run could remove ours before it is locked
                _remove_abandoned(out)
                drafts = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=_PREFIX, dir=out)))
                stack.enter_context(_locked(drafts))
        except OSError as error:
            raise InputError(f"Cannot write to {out}: {error.strerror}. Choose another --out.") from error
        yield drafts


def _remove_abandoned(out: Path) -> None:
    for folder in out.glob(f"{_PREFIX}*"):
        with suppress(OSError), _locked(folder) as is_free:
            if is_free or (is_free is None and time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS):
                shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path, patience: float = 0) -> Iterator[bool | None]:
    """Whether the lock was got within `patience` seconds. None where there are no locks, as on Windows."""
    with ExitStack() as stack:
        is_ours: bool | None = None
        deadline = time.monotonic() + patience
        with suppress(ImportError, OSError):
            import fcntl

            handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, handle)
            while not is_ours:
                try:
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    is_ours = True
                except BlockingIOError:
                    is_ours = False
                    if time.monotonic() >= deadline:
                        break
                    time.sleep(0.05)
        yield is_ours
