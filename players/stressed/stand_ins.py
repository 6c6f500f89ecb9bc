"""Putting a function of ours in the place of a library's, also in a library that is imported later."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pkgutil import resolve_name
from types import MethodType, ModuleType
from typing import Any

from mpb_dist.core.loading.user_modules import Loader

Change = Callable[..., Any]  # takes the true function, and then its arguments
CALLED: dict[str, str] = {}  # the stand-ins that were called, each with the library that did, if one did
_INNER = {"numpy", "scipy", "numba", "mpb_dist", "players", "logging"}  # their calls tell a user nothing


class StandIn:
    """It passes for the true function: it has its type and attributes, and is the same key in a dict."""

    def __init__(self, name: str, true: Any, change: Change) -> None:
        self._name, self._true, self._change = name, true, change
        self.__module__, self.__doc__ = getattr(true, "__module__", ""), true.__doc__

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        if self._name not in CALLED:
            note_call(self._name)
        return self._change(self._true, *arguments, **keywords)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        binds = instance is not None and hasattr(type(self._true), "__get__")
        return MethodType(self, instance) if binds else self

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_true"), name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._true)

    def __hash__(self) -> int:
        return hash(self._true)

    def __eq__(self, other: object) -> bool:
        return other is self or other is self._true

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (self._name,)


def note_call(name: str) -> None:
    """A stand-in calls this to note that it was called, and whether by the policy or by a library."""
    caller = sys._getframe(2).f_globals
    package = caller.get("__name__", "").partition(".")[0]
    if isinstance(caller.get("__loader__"), Loader) or name.startswith("scipy.stats"):
        CALLED[name] = ""
    elif package not in _INNER:
        CALLED[name] = package


def replace(stack: ExitStack, owner: Any, names: Iterable[str], change: Change, title: str = "") -> None:
    """Puts stand-ins in place until the stack is closed. Names that the module or class lacks are skipped."""
    for name in names:
        true = getattr(owner, name, None)
        if callable(true) and not isinstance(true, type):
            stack.callback(setattr, owner, name, true)
            setattr(owner, name, StandIn(f"{title or owner.__name__}.{name}", true, change))


@contextmanager
def when_imported(name: str, act: Callable[[ModuleType], object]) -> Iterator[None]:
    """Acts on the module now if it is loaded, and otherwise as soon as it is."""

    class Finder(MetaPathFinder):
        def find_spec(self, wanted: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
            spec = PathFinder.find_spec(wanted, path) if wanted == name else None
            if spec and spec.loader:
                execute = spec.loader.exec_module

                def execute_and_act(module: ModuleType) -> None:
                    execute(module)
                    act(module)

                spec.loader.exec_module = execute_and_act  # type: ignore[method-assign]
            return spec

    if name in sys.modules:
        act(sys.modules[name])
    sys.meta_path.insert(0, finder := Finder())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
