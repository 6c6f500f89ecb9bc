"""From a seat to the algorithm that plays it."""

import sys
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import ValidationError

from mpb_dist.core.arms import JointArms
from mpb_dist.core.errors import InputError, ProtocolError
from mpb_dist.core.messages import SeatMessage
from mpb_dist.core.policy import Policy
from players.adapters.one_round import PolicyAdapter
from players.adapters.planner import Adapter, Batch, Options, Planner, PlannerAdapter

GROUP = "mpb_dist.policies"
Algorithm = type[Policy] | type[Planner]


def adapt(seat: SeatMessage, algorithm: Algorithm) -> Adapter:
    """InputError if the algorithm cannot play this seat."""
    if seat.player >= len(seat.actions) or len(seat.private_seeds) != len(seat.shared_seeds):
        raise ProtocolError("a seat whose fields do not agree")
    if seat.problem not in algorithm.problems:
        raise InputError(
            f"{seat.algorithm} needs what Problem {seat.problem} does not give: it plays Problem "
            f"{' or '.join(algorithm.problems)}. Change `problem` or `algorithms`."
        )
    options = _checked_options(seat, declared_options(algorithm))
    arms = JointArms(seat.actions)
    batch = Batch(
        seat.player, arms, seat.problem, seat.horizon, options, seat.private_seeds, seat.shared_seeds
    )
    if issubclass(algorithm, Policy):
        return PolicyAdapter(batch, algorithm)
    return PlannerAdapter(algorithm(batch))


def declared_options(algorithm: Algorithm) -> type[Options] | None:
    """None for a user's policy, which gets whatever options the experiment has."""
    declared = getattr(algorithm, "options", None)
    return declared if isinstance(declared, type) and issubclass(declared, Options) else None


def _checked_options(seat: SeatMessage, declared: type[Options] | None) -> dict[str, Any]:
    if declared is None:
        return seat.options
    for key in seat.options.keys() - declared.model_fields.keys():
        known = list(declared.model_fields)
        mend = f"Its options are: {', '.join(known)}." if known else "It takes none."
        raise InputError(f"options: {seat.algorithm} has no option {key!r}. {_suggest(key, known)}{mend}")
    try:
        return declared.model_validate(seat.options).model_dump()
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, ("options", *first["loc"])))
        raise InputError(f"{key} of {seat.algorithm} is {first['input']!r}: {first['msg']}") from None


@cache
def find(name: str, folder: Path | None) -> Algorithm:
    """`name` is registered, or `package.module:Class`, or `file.py:Class` with the file under `folder`."""
    place, _, attribute = name.rpartition(":")
    if not place:
        registered = entry_points(group=GROUP)
        if name not in registered.names:
            raise InputError(f"no algorithm {name!r} is installed. {_suggest(name, list(registered.names))}")
        place, attribute = registered[name].module, registered[name].attr
    module = _from_file(place, folder) if place.endswith(".py") else _from_module(place)
    found: Any = module
    for part in attribute.split("."):
        found = getattr(found, part, None)
    if found is None:
        names = [key for key, value in vars(module).items() if _is_algorithm(value)]
        mend = f"{_suggest(attribute, names)}Its policies: {', '.join(names) or 'none'}."
        raise InputError(f"{place} has no class {attribute!r}. {mend}")
    if not _is_algorithm(found):
        raise InputError(f"{name} is not a policy: make it a subclass of mpb_dist.Policy")
    algorithm: Algorithm = found
    return algorithm


def _is_algorithm(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Policy | Planner) and value not in (Policy, Planner)


def _from_module(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name and f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"there is no module {name!r}: install it, or name its file") from None
        raise


@cache
def _from_file(relative: str, folder: Path | None) -> ModuleType:
    if folder is None:
        raise InputError(f"this player was given no folder of policies in which to find {relative}")
    path = folder / relative
    if Path(relative).is_absolute() or ".." in Path(relative).parts or not path.is_file():
        raise InputError(f"there is no file {relative} in {folder}")
    # Last on the path, and under a name of its own: the file may be called players.py or random.py.
    sys.path.append(str(path.parent))
    spec = spec_from_file_location(f"mpb_policy_{len(sys.path)}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _suggest(word: str, known: list[str]) -> str:
    return "".join(f"Did you mean {match!r}? " for match in get_close_matches(word, known, 1))


def catalogue() -> list[dict[str, Any]]:
    return [_describe(name) for name in sorted(entry_points(group=GROUP).names)]


def _describe(name: str) -> dict[str, Any]:
    try:
        algorithm = find(name, None)
    except Exception as error:  # one broken package must not hide the rest
        return {"name": name, "problems": "", "summary": f"Cannot be loaded: {error}", "options": []}
    declared = declared_options(algorithm)
    fields = declared.model_fields.items() if declared else ()
    return {
        "name": name,
        "problems": "".join(algorithm.problems),
        "summary": (algorithm.__doc__ or "").strip().partition("\n")[0],
        "options": [{"name": key, "default": f.default, "description": f.description} for key, f in fields],
    }
