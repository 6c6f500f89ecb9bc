"""An entry's `command`: its words, and the files that they name."""

import os
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import shown
from mpb_dist.experiment.means import as_list
from mpb_dist.experiment.text import storable

# What lies here belongs to the machine or the image that plays, and does not travel with an experiment.
SYSTEM_FOLDERS = ("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libx32")
_NEVER_LISTED = (*SYSTEM_FOLDERS, "/etc", "/dev", "/proc", "/sys")
_ENVIRONMENT_MARKS = ("pyvenv.cfg", "conda-meta")


def read_words(value: object) -> tuple[str, ...]:
    words = as_list(value)
    if words is None:
        raise InputError(f"{shown(value)} is not a list. No shell is involved, so write {_as_list(value)}.")
    for word in words:
        if not isinstance(word, str | os.PathLike):
            raise InputError(f"{shown(word)} is not text. Put each word in quotes.")
        if "\0" in os.fsdecode(word):
            raise InputError(f"{shown(word)} holds a NUL, which no program can be given.")
    if not words or not os.fsdecode(words[0]).strip():
        raise InputError('it names no program. Write the program and its arguments: ["node", "player.js"].')
    return tuple(storable(os.fsdecode(word)) for word in words)


def _as_list(value: object) -> str:
    try:
        words = shlex.split(value) if isinstance(value, str) else []
    except ValueError:
        words = []
    return "[" + ", ".join(f'"{word}"' for word in words or ("node", "player.js")) + "]"


def read_image(value: object) -> str:
    if not isinstance(value, str) or value.split() != [value] or not value.isprintable():
        raise InputError(f'{shown(value)} is not the name of an image, such as "node:22".')
    return value


def with_files(words: Sequence[str], folder: Path) -> tuple[tuple[str, ...], list[Path]]:
    """The command with each of the user's files named from `folder`, where it starts; and those files."""
    command, files = list(words), []
    for index, prefix, path in paths_in(words, folder):
        if index == 0 and _is_installed(path, folder):
            command[0] = str(path)
        elif os.path.isfile(path) and _is_users(path, folder):  # noqa: PTH113
            files.append(path)
            relative = Path(os.path.relpath(path, folder)).as_posix()
            if index == 0 and "/" not in relative:
                relative = f"./{relative}"  # a bare name is looked for on the PATH
            if words[index] not in (f"{prefix}{relative}", f"{prefix}./{relative}"):
                command[index] = prefix + relative
    return tuple(command), files


def paths_in(words: Sequence[str], folder: Path) -> Iterator[tuple[int, str, Path]]:
    """Each word that names a file or folder: its index, any `--option=` before the path, and the path."""
    for index, word in enumerate(words):
        option, equals, value = word.partition("=")
        prefix, written = (option + equals, value) if index and word[:1] == "-" and equals else ("", word)
        for spelling in dict.fromkeys((written, written.replace("\\", "/"))):
            # Unlike their pathlib twins, these do not raise on an unknown user or an overlong name.
            path = Path(os.path.normpath(folder / os.path.expanduser(spelling)))  # noqa: PTH111
            if spelling and (index or "/" in spelling) and os.path.exists(path):  # noqa: PTH110
                yield index, prefix, path.parent.resolve() / path.name
                break


def _is_users(path: Path, folder: Path) -> bool:
    beside = path.is_relative_to(folder) and folder.parent != folder
    return beside or (path.anchor == folder.anchor and not any(map(path.is_relative_to, _NEVER_LISTED)))


def _is_installed(program: Path, folder: Path) -> bool:
    """Whether it is a runtime, which works only where it lies, and not a file of the player's own."""
    prefix = program.parent.parent
    if program.is_relative_to(folder):
        return any((prefix / mark).exists() for mark in _ENVIRONMENT_MARKS)
    return program.parent.name in ("bin", "shims", "Scripts") and not folder.is_relative_to(prefix)
