"""Finding the program that a command names, and the installation without which it cannot run."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import shown
from mpb_dist.launch import scripts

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
_SYSTEM_PATH = ("/usr/local/bin", *filter(None, os.defpath.split(os.pathsep)))
_MOST_STEPS = 40


@dataclass(frozen=True)
class Runtime:
    words: tuple[str, ...]  # the command, whose program is absolute unless it is one of the player's files
    variables: tuple[str, ...]  # as NAME=value: the PATH, and what else its scripts find their programs by
    installation: tuple[Path, ...]  # what it needs beside the system's folders
    programs: tuple[Path, ...]  # all that it may start, itself first
    # The virtual environments that its scripts name by a relative path, unless they have another Python too.
    venvs: tuple[Path, ...] = ()


def find_runtime(words: Sequence[str], folder: Path, private: Collection[Path] = ()) -> Runtime:
    """For a command that starts in `folder`. No installation is, or holds, the home or a `private` path."""
    program = find_program(words[0], folder)
    own = is_own_file(words[0])
    programs, variables, venvs = _programs_of(program, words[1:], folder)
    installed = [path for path in programs[own:] if path.is_absolute()]
    closed = {_real(path) for path in (folder, *private, *_home(), *_TEMPORARY, Path(tempfile.gettempdir()))}
    parts = [part for path in installed for part in _installation(path, closed)]
    # The user's PATH comes first and in its order, so that every name means what it does in the user's shell.
    folders = [Path(each).absolute() for each in os.get_exec_path() if each]
    folders += [*(path.parent for path in installed), *map(Path, _SYSTEM_PATH)]
    variables["PATH"] = os.pathsep.join(map(str, dict.fromkeys(folders)))
    if any(path.parent.name == "shims" for path in installed):
        variables |= _pyenv_version(folder)
    return Runtime(
        (words[0] if own else str(program), *words[1:]),
        tuple(f"{name}={value}" for name, value in variables.items()),
        tuple(dict.fromkeys(parts)),
        tuple(programs),
        tuple(venvs),
    )


def _programs_of(
    program: Path, arguments: Sequence[str], folder: Path
) -> tuple[list[Path], dict[str, str], list[Path]]:
    """The program, its interpreters and what its scripts start; the variables that name those; `venvs`."""
    programs = [program, *_interpreters(program, arguments, folder)]
    programs += [Path(word) for word in arguments if word.startswith("/") and shutil.which(word)]
    variables: dict[str, str] = {}
    is_shell = any(each.name in scripts.SHELLS for each in programs)
    texts = [(scripts.text_of(folder / word) or word * is_shell, is_shell) for word in arguments]
    texts += [(scripts.text_of(each), is_shell) for each in programs]
    seen, venvs, names_python = {(each, False) for each in programs}, [], False
    for text, is_shell in texts:  # the list grows, since one wrapper may start another
        for word, names in scripts.programs_in(text, folder, is_shell=is_shell):
            variables |= {name: os.environ[name] for name in names if name in os.environ}
            with suppress(InputError):  # the word may be no command at all
                names_python |= word.startswith("/") and Path(word).name.startswith("python")
                if (key := (found := find_program(word, folder), is_own_file(word))) not in seen:
                    seen.add(key)
                    if is_own_file(word) and (found.parent.parent / "pyvenv.cfg").exists():
                        venvs.append(found.parent.parent)
                    runners = list(_interpreters(found, (), folder))
                    programs += runners if is_own_file(word) else [found, *runners]
                    if not _is_systems(found) and any(each.name in scripts.SHELLS for each in runners):
                        texts.append((scripts.text_of(found), True))
    return list(dict.fromkeys(programs)), variables, [] if names_python else venvs


def _is_systems(program: Path) -> bool:
    return program.parent.name in ("bin", "sbin") and program.parent.parent in _SYSTEM_PREFIXES[:2]


def _pyenv_version(folder: Path) -> dict[str, str]:
    """pyenv's shims choose a Python by this variable, or by a file that a sealed player does not see."""
    files = (place / ".python-version" for place in (folder, *folder.parents))
    version = os.environ.get("PYENV_VERSION") or next(filter(None, map(scripts.text_of, files)), "")
    return {"PYENV_VERSION": ":".join(version.split())} if version else {}


def shown_to(runtimes: Sequence[Runtime]) -> tuple[Path, ...]:
    """What a sandbox must show these commands, beyond our Python and their own files."""
    return tuple(dict.fromkeys(path for each in runtimes for path in (*_system_paths(), *each.installation)))


@cache
def _system_paths() -> tuple[Path, ...]:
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
        words = scripts.interpreter_words(program)
    if words and depth < _MOST_STEPS:
        if _has_folder(words[0]) and not os.path.isfile(folder / words[0]):  # noqa: PTH113
            raise InputError(f"command: {program.name} is run by {shown(words[0])}, which is not there.")
        runner = find_program(words[0], folder)
        if not is_own_file(words[0]):
            yield runner
        yield from _interpreters(runner, words[1:], folder, depth + 1)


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
