"""Telling the modules that are installed, which any player can import, from the user's own."""

import site
import sys
import sysconfig
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from mpb_dist.core.loading.search import is_reserved, is_users, module_parts


def home_of(module: str) -> Path | None:
    """The file or folder from which this process imports the module, or its outermost package."""
    top = module.partition(".")[0]
    try:
        spec = None if is_reserved(top) else find_spec(top)  # which imports nothing, as the name has no dot
    except (ImportError, ValueError):
        return None
    place = next(iter(spec.submodule_search_locations or ()), spec.origin) if spec else None
    return Path(place).absolute() if place and Path(place).exists() else None


def is_installed(home: Path) -> bool:
    """By its place on disk, since a user's module may have any name."""
    name = module_parts(home)[-1]
    known = home.parent.resolve() in _installed_folders() or not is_users(home.parent, name)
    # Some build tools make an editable install through an import hook, and not a .pth folder.
    return known or any(
        "editable" in hook.__module__ and hook.find_spec(name, None) for hook in sys.meta_path
    )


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
    library = Path(sysconfig.get_path("stdlib"))
    compiled = [Path(entry) for entry in sys.path if Path(entry).name in ("lib-dynload", "DLLs")]
    folders = (*sites, *added, Path(sysconfig.get_path("purelib")), library, *compiled)
    return {folder.resolve() for folder in folders}
