"""The one check that the players will load the class that the user has now."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mpb_dist.experiment.capture import fresh
from mpb_dist.experiment.capture.caches import Caches
from mpb_dist.experiment.capture.description import MISSING_NODE, OF_A_LIBRARY, Description, Node
from mpb_dist.experiment.capture.sources import is_special

_NAMED = ("class", "function", "module")
_loads: dict[tuple[object, ...], list[fresh.FreshClass]] = {}  # a sweep names one class at every point


class _Place(NamedTuple):
    """One value in the graph of the live class, and the same in each fresh copy."""

    numbers: tuple[int, ...]  # of the nodes, the live one first; -1 where the value is missing
    path: str  # for messages
    filled: bool = False  # it lies in a cache


def difference(cls: type, module: str, attribute: str, file: Path | None = None) -> str | None:
    """How the class differs from the one that a new process finds, as "Mine.c is 9 here but 0.5"."""
    if fresh.is_inside():
        return None
    live = Description(cls)
    key = module, attribute, file, *sorted(live.modules)
    if key not in _loads or not _loads[key][0].is_current():
        _loads[key] = [fresh.load(module, attribute, file, live.modules)]
    loads = _loads[key]
    found = _first_difference(live.nodes, loads, in_copy=file is not None)
    if found and len(loads) == 1:
        # A value from the clock, say, differs in every process. A second copy shows which those are.
        loads.append(fresh.load(module, attribute, file, live.modules))
        found = _first_difference(live.nodes, loads, in_copy=file is not None)
    return found


def _first_difference(nodes: list[Node], loads: Sequence[fresh.FreshClass], in_copy: bool) -> str | None:
    graphs = [[*graph, MISSING_NODE] for graph in (nodes, *(load.nodes for load in loads))]
    waiting = deque([_Place((0,) * len(graphs), nodes[0].shown)])
    seen = set()
    while waiting:
        place = waiting.popleft()
        if (place.numbers, place.filled) in seen:
            continue
        seen.add((place.numbers, place.filled))
        found = [graph[number] for graph, number in zip(graphs, place.numbers, strict=True)]
        live, loaded, again = found[0], found[1], found[-1]
        if not _alike(loaded, again, place.filled):
            continue
        if _alike(live, loaded, place.filled):
            waiting.extend(_parts(place, found, loads[0].caches, in_copy))
        elif not (place.filled and loaded.blank):
            return _in_words(place.path, live, loaded)
    return None


def _alike(first: Node, second: Node, filled: bool) -> bool:
    if (first.kind, first.content) != (second.kind, second.content):
        return False
    if first.kind != "dict" or filled or first.parts.keys() != second.parts.keys():
        return True
    return list(first.parts) == list(second.parts)  # a loop over a dict follows its order


def _parts(place: _Place, nodes: list[Node], caches: Caches, in_copy: bool) -> list[_Place]:
    """The parts of a value that must be the same in all the graphs."""
    live, loaded = nodes[:2]
    if live.kind == "generator" and not in_copy:
        return []  # drawing from an imported generator does not rebind it
    # Equal code may mention a few more names in one process, for annotations or for pytest's asserts.
    only_shared = live.kind in ("function", "module")
    parts = []
    for key in live.parts | loaded.parts:
        if only_shared and not (key in live.parts and key in loaded.parts):
            continue
        if key in caches.assigned or (live.kind == "object" and key in caches.state):
            continue
        # A library's object may fill a private attribute when it is first used.
        is_lazy = live.content == OF_A_LIBRARY and key.startswith("_") and not is_special(key)
        filled = key in caches.filled or is_lazy or (place.filled and live.kind not in _NAMED)
        numbers = tuple(node.parts.get(key, -1) for node in nodes)
        parts.append(_Place(numbers, _path(place.path, live, key), filled))
    return parts


def _path(path: str, owner: Node, key: str) -> str:
    if key.startswith("["):
        return path + key
    if owner.kind in ("class", "module"):
        return f"{owner.shown}.{key}"
    if is_special(key):
        return path
    return key if owner.kind == "function" else f"{path}.{key}"


def _in_words(path: str, live: Node, loaded: Node) -> str:
    if live.kind == loaded.kind == "function":
        return f"{path} has other code here than"
    if live.shown == loaded.shown:
        return f"{path} has another value here than"
    return f"{path} is {live.shown} here but {loaded.shown}"
