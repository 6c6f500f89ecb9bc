"""Writing files whole or not at all, and telling whether one has changed."""

import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpb_dist.core.errors import InputError

PARTIAL = ".mpb-partial"
_WAITS_SECONDS = (0.05, 0.2, 0.5, 1)
Signature = tuple[int, int, int] | None
FOLDER_SIGNATURE = (0, 0, 0)


def signature(path: str | Path) -> Signature:
    """It changes whenever the file does, and is None if there is no file."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError):
        return None
    return (
        FOLDER_SIGNATURE
        if stat.S_ISDIR(status.st_mode)
        else (status.st_size, status.st_mtime_ns, status.st_ino)
    )


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` if the block ends well."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        _replace(partial, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _replace(partial: Path, path: Path) -> None:
    """Windows refuses while either file is open: briefly in a virus scanner, or for long in a spreadsheet."""
    if os.name != "nt":
        partial.replace(path)
        return
    for seconds in _WAITS_SECONDS:
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(seconds)
    raise InputError(f"cannot write {path}: it is read-only, or open in another program. Close it there.")


def write_whole(path: Path, content: str | bytes) -> None:
    with whole(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
