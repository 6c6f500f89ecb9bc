"""Paths as people type them, Windows separators included."""

import os
from pathlib import Path, PureWindowsPath

from mpb_dist.core.errors import InputError
from mpb_dist.core.reading.wording import shown, suggestion

# In "data\new.csv" both TOML and Python take the separator and the next letter for an escape.
_SEPARATORS = str.maketrans(
    {"\\": "/", "\a": "/a", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t", "\v": "/v"}
)


def locate(written: str, folder: Path) -> Path:
    """The absolute path of a file or folder that exists."""
    for spelling in (written, written.strip(" ").translate(_SEPARATORS)):
        # Unlike their pathlib twins, these do not raise on an unknown user, a NUL or an overlong name.
        path = (folder / os.path.expanduser(spelling)).absolute()  # noqa: PTH111
        if spelling and os.path.exists(path):  # noqa: PTH110
            return path.parent.resolve() / path.name if path.name != ".." else path.resolve()
    if PureWindowsPath(written).drive and os.name != "nt":
        raise InputError(
            f"{shown(written)} is on a Windows drive. Give a path relative to {folder.absolute()}."
        )
    where = "" if Path(spelling).is_absolute() else f" in {folder.absolute()}"
    raise InputError(f"there is no file {shown(spelling)}{where}.{_neighbour(path)}")


def _neighbour(path: Path) -> str:
    try:
        names = {entry.name.lower(): entry.name for entry in path.parent.iterdir()}
    except (OSError, ValueError):
        return ""
    return suggestion(names.get(path.name.lower(), path.name), names.values(), cutoff=0.75)
