"""The folder of results, which gets all of a run's files or none."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from climspline.cli.messages import say
from climspline.errors import InputError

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
    *("means.nc", "means.csv", "mean_trends.csv"),
    *("homogenised.nc", "homogenised.csv", "breaks.csv", "before_after.png"),
)


@contextmanager
def results_folder(out: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a hidden folder whose files move into `out` if the block succeeds."""
    out = out.expanduser()
    read = {path.resolve() for path in inputs}
    for name in RESULTS:
        if (out / name).resolve() in read or (out / name).is_dir():
            what = "a folder" if (out / name).is_dir() else "an input"
            raise InputError(f"{out / name} is {what}, but has the name of a result. Choose another --out.")
    new = [folder for folder in (out, *out.parents) if not folder.exists()]
    try:
        with _hidden_folder(out) as drafts:
            yield Path(drafts)
            written = sorted(Path(drafts).iterdir())
            for draft in written:
                draft.replace(out / draft.name)
    except BaseException:
        for folder in new:
            with suppress(OSError):
                folder.rmdir()
        raise
    names = [draft.name for draft in written]
    say(f"Wrote to {out}: {', '.join(names)}")
    if stale := [name for name in RESULTS if name not in names and (out / name).exists()]:
        say(f"Warning: Left in {out} from an earlier run: {', '.join(stale)}.", err=True)


def _hidden_folder(out: Path) -> tempfile.TemporaryDirectory[str]:
    try:
        out.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(prefix=".climspline-", dir=out)
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Choose another --out.") from error
