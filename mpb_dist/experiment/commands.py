"""An entry's `command`: its words, and the files that they name."""

import os
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.complaints import shown
from mpb_dist.experiment.given import given
from mpb_dist.experiment.means import as_list
from mpb_dist.experiment.paths import real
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


def with_files(
    words: Sequence[str], folder: Path, may_list: Callable[[Path], bool] = lambda _: False
) -> tuple[tuple[str, ...], list[Path]]:
    """The command with each of the user's files named from `folder`, where it starts; and those files.

    A folder that the command names is among them if `may_list` says so.
    """
    command, files = list(words), []
    for index, written, path in paths_in(words, folder):
        is_program = not index or (written == words[index] and path.is_file() and os.access(path, os.X_OK))
        if is_program and _is_installed(path, folder):  # it may follow a program such as `nice`
            command[index] = written if index and Path(written).is_absolute() else str(path)
        elif _is_users(path, folder) and (path.is_file() or (index and path.is_dir() and may_list(path))):
            files.append(path)
            relative = Path(os.path.relpath(path, folder)).as_posix()
            if index == 0 and "/" not in relative:
                relative = f"./{relative}"  # a bare name is looked for on the PATH
            if written.removesuffix("/") not in (relative, f"./{relative}"):
                piece = rf"(?<![^={os.pathsep}]){re.escape(written)}(?![^{os.pathsep}/\\])"
                command[index] = re.sub(piece, relative.replace("\\", r"\\"), command[index], count=1)
    return tuple(command), files


def list_folders(algorithm: Algorithm, everyone: Sequence[Algorithm], home: Path) -> Algorithm:
    """Lists each folder that a command names, if it is strictly below `home` and holds no other's files."""

    def may_list(choice: Choice, path: Path) -> bool:
        others = [other for each in everyone for other in each.choices if other != choice]
        theirs = {real(file) for other in others for file in given(other).paths}
        # Two commands may name the same folder, but neither gets one that holds a folder of the other's.
        theirs |= {real(each) for other in others for each in _folders_in(other).values()} - {real(path)}
        theirs -= set(map(real, given(choice).paths))
        return home in real(path).parents and not any(each.is_relative_to(real(path)) for each in theirs)

    choices = []
    for choice in algorithm.choices:
        if _folders_in(choice):
            words, named = with_files(choice.command, Path(choice.folder or "."), partial(may_list, choice))
            more = (str(path) for path in named if not any(map(path.is_relative_to, choice.files)))
            choice = choice.model_copy(
                update={"command": words, "files": (*choice.files, *dict.fromkeys(more))}
            )
        choices.append(choice)
    return algorithm.model_copy(update={"choices": tuple(choices)})


def unlisted_folders(choice: Choice) -> tuple[str, ...]:
    """As the command writes them."""
    named = _folders_in(choice).items()
    return tuple(written for written, path in named if not any(map(path.is_relative_to, choice.files)))


def _folders_in(choice: Choice) -> dict[str, Path]:
    folder = Path(choice.folder or ".")
    paths = {written: path for index, written, path in paths_in(choice.command, folder) if index}
    return {written: path for written, path in paths.items() if path.is_dir() and _is_users(path, folder)}


def paths_in(words: Sequence[str], folder: Path) -> Iterator[tuple[int, str, Path]]:
    """Each file or folder that the words name: its word's index, the text that names it, and its path.

    A path may follow `--option=`, and several may be joined as in a class path, where `lib/*` names `lib`.
    """
    for index, word in enumerate(words):
        value = word.partition("=")[2] if index and word[:1] == "-" and "=" in word else word
        pieces = [value] if _existing(value, folder) or not index else value.split(os.pathsep)
        for written in (re.sub(r"[/\\]\*$", "", piece) for piece in pieces):
            if (path := _existing(written, folder)) and (index or "/" in written.replace("\\", "/")):
                yield index, written, path


def _existing(written: str, folder: Path) -> Path | None:
    for spelling in (written, written.replace("\\", "/")) if written else ():
        # Unlike their pathlib twins, these do not raise on an unknown user or an overlong name.
        path = Path(os.path.normpath(folder / os.path.expanduser(spelling)))  # noqa: PTH111
        if os.path.exists(path):  # noqa: PTH110
            return path.parent.resolve() / path.name
    return None


def _is_users(path: Path, folder: Path) -> bool:
    beside = path.is_relative_to(folder) and folder.parent != folder
    return beside or (path.anchor == folder.anchor and not any(map(path.is_relative_to, _NEVER_LISTED)))


def _is_installed(program: Path, folder: Path) -> bool:
    """Whether it is a runtime, which works only where it lies, and not a file of the player's own."""
    prefix = program.parent.parent
    if program.is_relative_to(folder):
        return any((prefix / mark).exists() for mark in _ENVIRONMENT_MARKS)
    return program.parent.name in ("bin", "shims", "Scripts") and not folder.is_relative_to(prefix)
