"""Finding the program that a command names, and the installation without which it cannot run."""

import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import shown

_SYSTEM_PREFIXES = (Path("/"), Path("/usr"), Path("/usr/local"))
_PROGRAMS_AND_LIBRARIES = ("bin", "sbin", "lib", "lib32", "lib64", "libx32", "libexec")
# Debian and Fedora keep a part of these runtimes in /etc.
_SETTINGS = (
    *("java*", ".java", "R", "julia", "mono", "octave*", "perl", "php*", "python3*", "ghc*", "lua*"),
    *("ld.so.conf*", "localtime", "fonts", "ssl/openssl.cnf", "crypto-policies"),
)
# Folders of the home that have a bin, but hold the user's data and passwords too.
_PERSONAL = (".local", ".cargo", ".config", ".docker")
_TEMPORARY = (Path("/tmp"), Path("/var/tmp"), Path("/dev/shm"))  # the links of all games lie here
_MOST_STEPS = 40


@dataclass(frozen=True)
class Runtime:
    words: tuple[str, ...]  # the command, whose program is absolute unless it is one of the player's files
    path: str  # the PATH on which it finds its neighbours
    installation: tuple[Path, ...]  # what it needs beside the system's folders


def find_runtime(words: Sequence[str], folder: Path, private: Collection[Path] = ()) -> Runtime:
    """For a command that starts in `folder`. No installation is, or holds, the home or a `private` path."""
    program = find_program(words[0], folder)
    own = is_own_file(words[0])
    chain = [program, *_interpreters(program, words[1:], folder)]
    installed = [path for path in chain[own:] if path.is_absolute()]
    closed = {_real(path) for path in (folder, *private, *_home(), *_TEMPORARY, Path(tempfile.gettempdir()))}
    parts = [part for path in installed for part in _installation(path, closed)]
    folders = [*(str(path.parent) for path in installed), "/usr/local/bin", *os.defpath.split(os.pathsep)]
    return Runtime(
        (words[0] if own else str(program), *words[1:]),
        os.pathsep.join(dict.fromkeys(filter(None, folders))),
        tuple(dict.fromkeys(parts)),
    )


@cache
def system_paths() -> tuple[Path, ...]:
    """The system's programs and libraries. Not all of /usr, since people work in /usr/src."""
    names = (*_PROGRAMS_AND_LIBRARIES, "share", "include")
    paths = [prefix / name for prefix in _SYSTEM_PREFIXES for name in names]
    paths += [path for pattern in _SETTINGS for path in Path("/etc").glob(pattern)]
    return tuple(path for path in paths if os.access(path, os.R_OK))


def find_program(word: str, folder: Path) -> Path:
    if not _has_folder(word):
        if found := shutil.which(word):
            return Path(found).absolute()
        if os.path.isfile(folder / word):  # noqa: PTH113
            mend = f'For the file of that name, write "./{word}".'
        elif len(word.split()) > 1:
            mend = "No shell is involved, so give each word as an item of its own."
        else:
            mend = "Install it, or give its path."
        raise InputError(f"command: there is no program {shown(word)} on the PATH. {mend}")
    path = Path(os.path.normpath(folder / word))
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"command: there is no file {shown(word)}. Build it first, or correct the path.")
    if not os.access(path, os.X_OK):
        raise InputError(
            f"command: {shown(word)} is not executable. Run `chmod +x` on it, or put the program that "
            "runs it first."
        )
    return path


def _interpreters(program: Path, arguments: Sequence[str], folder: Path, depth: int = 0) -> Iterator[Path]:
    """What the program hands over to: the one that its #! line names, or the one after `env`."""
    if program.name == "env":
        words = [word for word in arguments if word[:1] != "-" and "=" not in word]
    else:
        words = _first_line(program)
    if words and depth < _MOST_STEPS:
        if _has_folder(words[0]) and not os.path.isfile(folder / words[0]):  # noqa: PTH113
            raise InputError(f"command: {program.name} is run by {shown(words[0])}, which is not there.")
        runner = find_program(words[0], folder)
        if not is_own_file(words[0]):
            yield runner
        yield from _interpreters(runner, words[1:], folder, depth + 1)


def _first_line(program: Path) -> list[str]:
    try:
        with program.open("rb") as file:
            opening = file.read(256)
    except OSError:
        return []
    line = opening.partition(b"\n")[0]
    if sys.platform == "win32" or b"\0" in opening:
        return []
    if not line.startswith(b"#!"):
        raise InputError(
            f"command: {program.name} is text with no #! line. Put the program that runs it first."
        )
    if line.endswith(b"\r"):
        raise InputError(
            f"command: the #! line of {program.name} ends as on Windows. Save it with LF endings."
        )
    return os.fsdecode(line[2:]).split()


def _installation(program: Path, closed: Collection[Path]) -> Iterator[Path]:
    """That of the program, and of each link on the way to the real one: a venv's Python needs both."""
    yield program
    for _ in range(_MOST_STEPS):
        folder = _real(program.parent)
        prefix = folder.parent if folder.name in ("bin", "sbin", "shims") else folder
        if prefix not in _SYSTEM_PREFIXES and not any(path.is_relative_to(prefix) for path in closed):
            personal = prefix.name in _PERSONAL
            parts = [prefix / name for name in _PROGRAMS_AND_LIBRARIES] if personal else [prefix]
            yield from (part for part in parts if part.exists() and not _holds(part, closed))
        if program.is_symlink():
            program = folder / program.readlink()
        elif base := _base_python(prefix):
            program = base
        else:
            return


def _holds(folder: Path, closed: Collection[Path]) -> bool:
    return any(path.is_relative_to(_real(folder)) for path in closed)


def _base_python(prefix: Path) -> Path | None:
    """The interpreter of which a venv has a copy."""
    with suppress(OSError, ValueError):
        for line in (prefix / "pyvenv.cfg").read_text("utf-8").splitlines():
            key, _, value = line.partition("=")
            if key.strip() == "home":
                return Path(value.strip(), "python3")
    return None


def _home() -> list[Path]:
    """The one that HOME names, and the account's, which may differ."""
    homes = [os.path.expanduser("~")]  # noqa: PTH111
    with suppress(ImportError, KeyError, AttributeError):
        import pwd

        homes.append(pwd.getpwuid(os.getuid()).pw_dir)
    return [Path(home) for home in homes if Path(home).is_absolute()]


def is_own_file(program: str) -> bool:
    """Whether the word names one of the player's files, and not a program of the machine's."""
    return _has_folder(program) and not Path(program).is_absolute()


def _has_folder(word: str) -> bool:
    return "/" in word or os.sep in word


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))
