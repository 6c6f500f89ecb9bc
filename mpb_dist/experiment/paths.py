"""Paths as people type them, Windows separators included."""

import os
import sys
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import shown, suggestion
from mpb_dist.experiment.installed import is_installed

CLASS_FILE_PREFIX = "copy_of_"  # of the file that holds a class from a script or a notebook
TEMPORARY_PREFIX = "mpb-dist-classes-"
# In "data\new.csv" both TOML and Python take the separator and the next letter for an escape.
_SEPARATORS = str.maketrans(
    {"\\": "/", "\a": "/a", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t", "\v": "/v"}
)


@dataclass
class Origin:
    """Where an experiment is read from, and what reading it brought to light."""

    folder: Path = Path()  # where relative paths start
    stored: bool = False  # a record, whose policy files and entry points may be gone
    remarks: list[str] = field(default_factory=list)  # choices made in reading, of which the user should know
    secrets: list[Path] = field(default_factory=list)  # files and folders that hold the means or the seed
    # Of an experiment from a results folder: by label, the hashes of the files that were played.
    played: dict[str, dict[str, str]] = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        # pydantic compares private attributes, and equal experiments may come from different places.
        return isinstance(other, Origin)


def real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # unlike Path.resolve, it does not raise on a loop


def is_temporary(path: Path) -> bool:
    """Whether it is the copy of a class, which goes when this process ends."""
    return path.parent.parent.name.startswith(TEMPORARY_PREFIX)


def launching_script() -> Path | None:
    """The user's script or notebook that is running. It is likely to spell out the means."""
    main = vars(sys.modules["__main__"])
    # Jupyter and VS Code each have a name for the notebook's file.
    for name in ("__file__", "__vsc_ipynb_file__", "__session__"):
        if isinstance(file := main.get(name), str) and os.path.isfile(file):  # noqa: PTH113
            path = Path(file).resolve()
            depth = getattr(main.get("__spec__"), "name", "").count(".")
            return None if is_installed((path, *path.parents)[depth]) else path
    return None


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
