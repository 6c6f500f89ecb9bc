"""The import that gives a live object, if one does."""

import sys
import sysconfig
from contextlib import suppress
from functools import cache, reduce
from pathlib import Path
from typing import Any

_SCRIPTS = ("__main__", "__mp_main__")
_WITH_LEFTOVERS = ("builtins", "sys")  # a prompt or a traceback leaves the user's values in these


def import_path(value: object) -> tuple[str, str] | None:
    """The module and the name under which an import finds this very class or function."""
    name = (
        getattr(value, "__qualname__", None)
        or getattr(value, "__name__", None)
        or getattr(value, "_name", "")
    )
    owner = type(getattr(value, "__self__", None)).__module__.lstrip("_")  # random.random is a bound method
    for module in (getattr(value, "__module__", None), owner, "numpy"):
        if isinstance(name, str) and module in sys.modules and module not in _SCRIPTS:
            for path in (name, name.rpartition(".")[2]):
                with suppress(AttributeError):
                    if reduce(getattr, path.split("."), sys.modules[module]) is value:
                        return module, path
    return None


def public_path(value: object, module: str, path: str) -> tuple[str, str]:
    """The import from the outermost package that offers the value, since libraries move inner modules."""
    parts = module.split(".")
    outer = (".".join(parts[:end]) for end in range(1, len(parts)))
    offering = (name for name in outer if members_of(sys.modules.get(name)).get(path) is value)
    return next(offering, module), path


def found_in_modules(value: object, own_module: str | None) -> tuple[str, str] | None:
    """For an object that does not know its own name, such as `scipy.stats.beta` or a table in a module."""
    found = [
        (module, name)
        for module in list(sys.modules)
        if module not in (*_SCRIPTS, *_WITH_LEFTOVERS, own_module)
        and members_of(sys.modules.get(module)).get("__spec__")
        for name, member in members_of(sys.modules.get(module)).items()
        if member is value and not name.startswith("_")
    ]
    library = str(getattr(value, "__module__", None) or type(value).__module__).partition(".")[0]

    def distance(place: tuple[str, str]) -> tuple[bool, bool, int, tuple[str, str]]:
        packages = place[0].split(".")
        is_private = any(package.startswith("_") for package in packages)
        return is_private, packages[0] != library, len(packages), place

    return min(found, key=distance, default=None)


def members_of(module: object) -> dict[str, object]:
    """A module's globals. They are read directly, since a lazy module would import more or warn."""
    with suppress(AttributeError):
        return dict(object.__getattribute__(module, "__dict__"))
    return {}


def is_library(module: str) -> bool:
    """Whether the module is ours, Python's or in site-packages. One installed for editing is the user's."""
    package = module.partition(".")[0]
    members = members_of(sys.modules.get(package) or sys.modules.get(module))
    if package in _SCRIPTS or package == "mpb_dist":
        return package == "mpb_dist"
    places: Any = [members["__file__"]] if members.get("__file__") else members.get("__path__")
    return any(map(_is_library_file, places)) if places else package in sys.stdlib_module_names


@cache
def _is_library_file(file: str) -> bool:
    path = Path(file)
    in_python = path.is_relative_to(sysconfig.get_path("stdlib"))
    return in_python or not {"site-packages", "dist-packages", "lib-dynload", "DLLs"}.isdisjoint(path.parts)
