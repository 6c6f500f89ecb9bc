"""What an interpreter reads in order to run our programs and to import whatever is installed for it.

Another interpreter runs this file as a script and prints its answer, so it imports nothing of ours.
"""

import json
import os
import site
import sys
import sysconfig
from importlib import import_module
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

OUR_PACKAGES = ("mpb_dist", "players", "coordinator")
NEEDED = ("numpy", "zmq", "msgpack", "pydantic", "mpb_dist", "players")
_LIBS = ("lib", "lib64")


def site_folders() -> list[Path]:
    own = [site.getusersitepackages()] if site.ENABLE_USER_SITE else []
    return [folder for folder in map(Path, (*own, *site.getsitepackages())) if folder.is_dir()]


def further_folders() -> list[Path]:
    """Other folders on the import path that packages were installed to, as by `pip install --target`."""
    folders = (Path(entry).absolute() for entry in sys.path)
    sites = site_folders()
    return [folder for folder in folders if folder not in sites and any(folder.glob("*.dist-info"))]


def installed_elsewhere() -> list[Path]:
    return [path for folder in further_folders() for path in _installed_in(folder)]


def user_base() -> str | None:
    """Where `pip install --user` put things, if it did."""
    return site.getuserbase() if Path(site.getusersitepackages()) in site_folders() else None


def needed_paths() -> list[Path]:
    """Never a whole prefix: it may be /usr, or a project's folder after `python -m venv .`."""
    executable = Path(sys.executable)
    paths = [executable, executable.with_name("pyvenv.cfg"), Path(sys.prefix, "pyvenv.cfg")]
    paths += [Path(getattr(sys, "_base_executable", executable)), Path(sysconfig.get_path("stdlib"))]
    paths += [Path(prefix, name) for prefix in (sys.base_prefix, sys.base_exec_prefix) for name in _LIBS]
    paths += [*site_folders(), *_native_folders(), *_editable(), *installed_elsewhere()]
    paths += [path for folder in (*site_folders(), *further_folders()) for path in _linked_from(folder)]
    for spec in filter(None, map(find_spec, OUR_PACKAGES)):
        paths += [Path(place).absolute() for place in spec.submodule_search_locations or () if _ours(place)]
    return [path for path in dict.fromkeys(paths) if os.path.exists(path)]  # noqa: PTH110 (never raises)


def _ours(place: str) -> bool:
    """Users have folders called players too."""
    return Path(place).with_name("mpb_dist").is_dir()


def _native_folders() -> list[Path]:
    """The shared libraries of a cluster's modules, or of Nix, lie outside every prefix."""
    import_module("numpy"), import_module("zmq")
    maps = Path("/proc/self/maps")
    lines = os.fsdecode(maps.read_bytes()).splitlines() if maps.exists() else []
    loaded = {Path(line[line.index("/") :]).parent for line in lines if "/" in line and ".so" in line}
    searched = map(Path, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep))
    folders = [folder for folder in (*sorted(loaded), *searched) if folder.is_absolute()]
    return [folder for folder in folders if {folder.name, folder.parent.name}.intersection(_LIBS)]


def _installed_in(folder: Path) -> list[Path]:
    """Only what an installer put there: the rest may be the user's project."""
    names = {entry.name for entry in folder.glob("*.dist-info")}
    for package in distributions(path=[str(folder)]):
        if record := package.read_text("RECORD"):
            names.update(line.partition(",")[0].partition("/")[0] for line in record.splitlines())
        else:
            tops = (package.read_text("top_level.txt") or "").split()
            names.update(top + suffix for top in tops for suffix in ("", ".py"))
    return [folder / name for name in sorted(names - {"", ".", "..", "bin", "__pycache__"})]


def _linked_from(folder: Path) -> list[Path]:
    """Where packages lie that were installed as links: in uv's cache, or in the store of Nix or Spack."""
    links = (path for path in folder.glob("*.dist-info/METADATA") if path.is_symlink())
    targets = (link.parent / link.readlink() for link in links)
    origins = [target.parents[1] for target in targets if target.parent.suffix == ".dist-info"]
    entries = folder.iterdir() if folder in site_folders() else ()
    return [*origins, *(entry for entry in entries if entry.is_symlink())]


def _editable() -> list[Path]:
    """The code of editable installs, without the rest of their checkouts."""
    paths: list[Path] = []
    for name, module in list(sys.modules.items()):
        if name.startswith("__editable__"):  # the import hook of setuptools
            for place in getattr(module, "MAPPING", {}).values():
                paths += [Path(place), Path(f"{place}.py")]
    listings = [listing for folder in site_folders() for listing in folder.glob("*.pth")]
    for listing in listings:
        for line in os.fsdecode(listing.read_bytes()).splitlines():
            if line.strip() and not line.startswith(("#", "import ", "import\t")):
                paths += _importable_in(listing.parent / line.rstrip())
    return paths


def _importable_in(folder: Path) -> list[Path]:
    if (folder / "mpb_dist").is_dir():
        return []
    if folder.name == "src" or folder.is_file():
        return [folder]
    return [*(marker.parent for marker in folder.glob("*/__init__.py")), *folder.glob("*.py")]


if __name__ == "__main__":
    if missing := [name for name in NEEDED if not find_spec(name)]:
        sys.exit(f"it cannot import {', '.join(missing)}")
    answer = {"executable": sys.executable, "paths": list(map(str, needed_paths())), "user_base": user_base()}
    print("\n" + json.dumps(answer))
