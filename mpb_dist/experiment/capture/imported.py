"""The import that gives a live object, if one does."""

import sys
from contextlib import suppress
from functools import reduce

# What these hold is the script's own, or is left there by a prompt or a traceback.
_NOT_IMPORTABLE = ("__main__", "__mp_main__", "builtins", "sys")


def import_path(value: object) -> tuple[str, str] | None:
    """The module and the name under which an import finds this very class or function."""
    name = (
        getattr(value, "__qualname__", None)
        or getattr(value, "__name__", None)
        or getattr(value, "_name", "")
    )
    owner = type(getattr(value, "__self__", None)).__module__.lstrip("_")  # random.random is a bound method
    for module in (getattr(value, "__module__", None), owner, "numpy"):
        if isinstance(name, str) and module in sys.modules and module not in _NOT_IMPORTABLE[:2]:
            for path in (name, name.rpartition(".")[2]):
                with suppress(AttributeError):
                    if reduce(getattr, path.split("."), sys.modules[module]) is value:
                        return module, path
    return None


def public_path(value: object, module: str, path: str) -> tuple[str, str]:
    """The same from the outermost package that offers it, since a stored copy outlives a library's layout."""
    parts = module.split(".")
    outer = (".".join(parts[:end]) for end in range(1, len(parts)))
    return next((name for name in outer if _members(name).get(path) is value), module), path


def found_in_modules(value: object, own_module: str | None) -> tuple[str, str] | None:
    """For an object that does not know its own name, such as `scipy.stats.beta` or a table in a module."""
    found = [
        (module, name)
        for module in list(sys.modules)
        if module not in (*_NOT_IMPORTABLE, own_module) and _members(module).get("__spec__")
        for name, member in _members(module).items()
        if member is value and not name.startswith("_")
    ]
    library = str(getattr(value, "__module__", None) or type(value).__module__).partition(".")[0]

    def distance(place: tuple[str, str]) -> tuple[bool, bool, int, tuple[str, str]]:
        return "._" in f".{place[0]}", place[0].partition(".")[0] != library, place[0].count("."), place

    return min(found, key=distance, default=None)


def _members(module: str) -> dict[str, object]:
    """Without asking the module, which may import more or warn."""
    with suppress(AttributeError):
        return dict(object.__getattribute__(sys.modules.get(module), "__dict__"))
    return {}
