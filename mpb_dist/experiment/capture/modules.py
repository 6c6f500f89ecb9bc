"""Which modules a player can import by itself, and which of the user's own it must be given."""

import ast
import site
import sys
import sysconfig
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path


def local_home(module: str) -> Path | None:
    """The file or package folder of a module that is found only through this process's own path."""
    top = module.partition(".")[0]
    if top in ("mpb_dist", "__main__"):
        return None
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return None
    place = next(iter(spec.submodule_search_locations or ()), spec.origin) if spec else None
    if not place or not Path(place).exists():
        return None
    home = Path(place).absolute()
    installed = home.parent.resolve() in _installed_folders() or top in sys.stdlib_module_names
    return None if installed or _is_editable(top) else home


def local_imports(source: str | bytes) -> list[Path]:
    """The homes of the local modules that some source imports, directly or through one another."""
    homes: list[Path] = []
    sources = [source]
    while sources:
        for module in imported_names(sources.pop()):
            if (home := local_home(module)) and home not in homes:
                homes.append(home)
                sources.extend(file.read_bytes() for file in python_files(home))
    return homes


def python_files(home: Path) -> list[Path]:
    return sorted(home.rglob("*.py")) if home.is_dir() else [home]


def imported_names(source: str | bytes) -> list[str]:
    """The modules in its import statements. A relative one is the empty name."""
    names: list[str] = []
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names.extend(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                names.append("" if node.level else node.module or "")
    return names


@cache
def _installed_folders() -> set[Path]:
    """The import path of a fresh interpreter, with the folders that .pth files add to it."""
    sites = [Path(folder) for folder in (*site.getsitepackages(), site.getusersitepackages())]
    added = [
        folder / line.strip()
        for folder in sites
        for listing in folder.glob("*.pth")
        for line in listing.read_text(encoding="utf-8", errors="replace").splitlines()
        if line.strip() and not line.startswith(("#", "import"))
    ]
    return {folder.resolve() for folder in (*sites, *added, Path(sysconfig.get_path("purelib")))}


def _is_editable(top: str) -> bool:
    """Some build tools make an editable install through an import hook, and not a .pth folder."""
    return any("editable" in finder.__module__ and finder.find_spec(top, None) for finder in sys.meta_path)
