"""From a seat to the algorithm that plays it."""

import os
import sys
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from mpb_dist.core.declarations import declared_options, declared_problems
from mpb_dist.core.loading import Source
from mpb_dist.core.loading.names import OPENED_VARIABLE, SNAPSHOT_VARIABLE, registered
from mpb_dist.core.opened_files import note_opened_files
from mpb_dist.core.policy import Policy
from players.adapters import Algorithm
from players.adapters import adapt as adapt
from players.adapters.planner import Planner

_seated = ExitStack()  # holds the modules of the algorithm that was found last


def find(name: str, folder: Path | None) -> Algorithm:
    """`name` is registered, or `package.module:Class`, or `file.py:Class` with the file under `folder`.

    The process then has that algorithm's modules and working folder, until another is found.
    """
    _seated.close()
    source = _source(name, folder and folder.resolve())
    with ExitStack() as stack:
        if folder:
            _forget_main_module()
            stack.enter_context(source.modules)
        algorithm = _load(source)
        _seated.push(stack.pop_all())
    return algorithm


@cache
def _source(name: str, folder: Path | None) -> Source:
    if log := os.environ.pop(OPENED_VARIABLE, None):
        note_opened_files(log)
    snapshot = os.environ.get(SNAPSHOT_VARIABLE)
    return Source(name, folder, Path(snapshot) if snapshot else None)


@cache
def _load(source: Source) -> Algorithm:
    algorithm: Algorithm = source.load((Policy, Planner))
    return algorithm


def _forget_main_module() -> None:
    """A child that multiprocessing spawns would import our program again, and might find the user's."""
    main = vars(sys.modules["__main__"])
    if main.get("__package__") in ("players", "players.stressed"):
        main.update(__spec__=None, __file__=None)


def catalogue() -> list[dict[str, Any]]:
    return [_describe(name) for name in sorted(registered())]


def _describe(name: str) -> dict[str, Any]:
    try:
        algorithm = find(name, None)
    except Exception as error:  # one broken package must not hide the rest
        return {"name": name, "problems": [], "summary": f"Cannot be loaded: {error}", "options": []}
    declared = declared_options(algorithm)
    fields = declared.model_fields.items() if declared else ()
    return {
        "name": name,
        "problems": list(declared_problems(algorithm)),
        "summary": (algorithm.__doc__ or "").strip().partition("\n")[0],
        "options": [{"name": key, "default": f.default, "description": f.description} for key, f in fields],
    }
