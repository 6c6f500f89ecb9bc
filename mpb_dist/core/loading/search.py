"""Where Python looks for the user's own modules. It reads folders, and runs nothing."""

import ast
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, FrozenImporter
from pathlib import Path
from typing import NamedTuple, Self

PROGRAMS = ("players", "coordinator")
SUFFIXES = (*EXTENSION_SUFFIXES, ".py")
_RELATIVE_IMPORT = re.compile(rb"\bfrom\s*\.")


class SearchPath(NamedTuple):
    first: tuple[Path, ...]  # before the standard library and the installed packages
    last: tuple[Path, ...] = ()  # after them

    @classmethod
    def of(cls, file: Path | None, working: Path, further: Sequence[Path], root: Path | None = None) -> Self:
        """For a policy's file, or with None for a policy that is named as a module."""
        base = [import_base(file, working, root)] if file else []
        # A file in a package may import a neighbour by its bare name, as it could when run as a script.
        last = [file.parent] if file and file.parent not in base else []
        return cls(tuple(dict.fromkeys((*base, *further, working))), tuple(last))

    def files_of(self, module: str) -> list[Path]:
        """The user's files that an import of this module runs, outermost first."""
        top = module.partition(".")[0]
        folders = [f for f in (*self.first, *self.last) if holds(f, top) and is_users(f, top)]
        return list(files_in(folders, module))

    def file_of(self, module: str) -> Path | None:
        """The file of that very module, if it is the user's."""
        parts = tuple(module.split("."))
        files = self.files_of(module)[-1:]
        return next((file for file in files if module_parts(file)[-len(parts) :] == parts), None)


def files_in(folders: Sequence[Path], module: str) -> Iterator[Path]:
    for part in module.split("."):
        file = next(filter(None, (regular_file(folder, part) for folder in folders)), None)
        if file:
            yield file
            folders = [file.parent] if file.name == "__init__.py" else []
        else:  # a namespace package, which may span several folders
            folders = [folder / part for folder in folders if holds(folder, part)]


def regular_file(folder: Path, name: str) -> Path | None:
    """The file of a module or of a regular package."""
    with suppress(OSError, ValueError):
        for file in (folder / name / "__init__.py", *(folder / f"{name}{suffix}" for suffix in SUFFIXES)):
            if file.is_file():
                return file
    return None


def holds(folder: Path, name: str) -> bool:
    with suppress(OSError, ValueError):
        return bool(name and "/" not in name and (regular_file(folder, name) or (folder / name).is_dir()))
    return False


def module_parts(file: Path) -> tuple[str, ...]:
    """The path of the module that a file holds, with no suffix."""
    name = file.stem if file.suffix == ".py" else file.name.partition(".")[0]
    return file.parent.parts if name == "__init__" else (*file.parent.parts, name)


def import_base(file: Path, working: Path, root: Path | None = None) -> Path:
    """The folder from which the file has its name: its own, or the one that holds its outermost package."""
    base, depth = file.parent, 0
    while base != root and "." not in base.name and base.name and (base / "__init__.py").is_file():
        base, depth = base.parent, depth + 1
    if (level := _deepest_relative_import(file)) > depth:  # so it lies in a namespace package
        above = [folder for folder in file.parents[level:] if root is None or folder.is_relative_to(root)]
        base = working if working in above else next(iter(above), base)
    packages = file.relative_to(base).parts[:-1]
    usable = packages and is_users(base, packages[0]) and not any("." in name for name in packages)
    return base if usable else file.parent


def _deepest_relative_import(file: Path) -> int:
    with suppress(OSError, SyntaxError, ValueError, RecursionError):
        if _RELATIVE_IMPORT.search(source := file.read_bytes()):
            imports = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom))
            return max((node.level for node in imports), default=0)
    return 0


def is_reserved(name: str) -> bool:
    """Whether no file of the user's can take this name: Python has the module before it looks at any."""
    fixed = name in ("mpb_dist", "__main__", "encodings", *sys.builtin_module_names)
    return fixed or FrozenImporter.find_spec(name) is not None


def is_users(folder: Path, name: str) -> bool:
    """Whether a module of this name in this folder is the user's own, and not ours or an installer's."""
    ours = name in PROGRAMS and (folder / "mpb_dist").is_dir()
    return not (ours or is_reserved(name) or name in installed_in(folder))


@cache
def installed_in(folder: Path) -> frozenset[str]:
    """The modules that an installer put there, as `pip install --target` does."""
    names: set[str] = set()
    with suppress(OSError):
        for package in folder.glob("*.dist-info"):
            for listing in filter(Path.is_file, (package / "RECORD", package / "top_level.txt")):
                names.update(re.findall(r"^\w+", listing.read_text("utf-8", "replace"), re.MULTILINE))
    return frozenset(names)
