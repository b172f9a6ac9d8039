"""Writing a file whole or not at all."""

from __future__ import annotations

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from climspline.errors import InputError

OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 2**22  # as large as the chunks that NetCDF writes


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block succeeds.

    The temporary file is in the same folder, so the rename is atomic, and has the same suffix,
    from which some writers choose a format.
    """
    # Resolved, so that a symbolic link is written through rather than replaced.
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist. Create it first.")
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    draft = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(6)}{target.suffix}")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from error
    try:
        try:
            yield draft
        except (OSError, RuntimeError) as error:
            # NetCDF reports a full disk as "HDF error", or even as "Permission denied".
            if code := _lack_of_space(draft, error):
                raise OSError(code, os.strerror(code), str(path)) from error
            raise
        if target.exists():
            draft.chmod(target.stat().st_mode & 0o777)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _lack_of_space(draft: Path, error: Exception) -> int | None:
    """The system's code for why nothing more can be added to `draft`, if that is a lack of space."""
    code = getattr(error, "errno", None)
    if code not in OUT_OF_SPACE:
        try:
            with draft.open("ab") as file:
                file.write(os.urandom(_PROBE_BYTES))  # zeros may be compressed away
        except OSError as failure:
            code = failure.errno
    return code if code in OUT_OF_SPACE else None
