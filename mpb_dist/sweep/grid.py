"""The `[grid]` table: axes, each a list of steps, each of which changes some keys of the experiment."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpb_dist.core import limits
from mpb_dist.core.errors import InputError
from mpb_dist.core.games import GAME_KEYS
from mpb_dist.experiment.complaints import about, known_keys, shown, suggestion
from mpb_dist.experiment.keys import SEED_BITS
from mpb_dist.experiment.means import as_list
from mpb_dist.experiment.numbers import whole_number
from mpb_dist.experiment.text import storable

KEYS = (*GAME_KEYS, "players", "horizon", "runs", "seed", "algorithms")
COLUMNS = ("algorithm", "mean_regret", "low", "high", "sd", "runs", "folder")  # of every sweep's table
MOST_POINTS = 10_000
_COUNTS = ("players", "horizon", "runs", "seed")
_LONGEST_TEXT = 200
_PARAMETER = "rewards."
_OF_ENVIRONMENT = "environment.options."
SEAT = re.compile(r"seat\.(0|[1-9][0-9]{0,3})")  # the name of an axis that fills one seat

Value = int | float | str  # a step, as the table and the plot show it
Option = tuple[str | None, str]  # the label of one algorithm, or None for all; and the option's name


@dataclass(frozen=True)
class Step:
    value: Value
    keys: dict[str, Any] = field(default_factory=dict)
    options: dict[Option, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)  # of the reward family
    seats: dict[int, Any] = field(default_factory=dict)  # the entry for each seat that it fills
    environment_options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Axis:
    name: str
    steps: list[Step]

    def changes(self) -> set[str]:
        keys = {key for step in self.steps for key in step.keys}
        keys |= {_PARAMETER + name for step in self.steps for name in step.parameters}
        keys |= {f"seat.{seat}" for step in self.steps for seat in step.seats}
        keys |= {_OF_ENVIRONMENT + name for step in self.steps for name in step.environment_options}
        return keys | {_option_name(option) for step in self.steps for option in step.options}


def read_grid(table: object) -> list[Axis]:
    if not isinstance(table, Mapping) or not table:
        raise InputError("it has nothing to sweep. Write a line [grid], and under it horizon = [100, 1000].")
    axes: list[Axis] = []
    for name, option, values in _entries(table):
        with about(name if name.isprintable() and len(name) < 80 else shown(name)):
            axis = _axis(name, option, values)
            for other in axes:
                if both := sorted(axis.changes() & other.changes()) or [name] * (name == other.name):
                    raise InputError(f"{shown(other.name)} sets {both[0]} too. Leave that to one of them.")
        axes.append(axis)
    if (points := math.prod(len(axis.steps) for axis in axes)) > MOST_POINTS:
        size = f"{points:,}" if points < 10**12 else "over 10^12"
        raise InputError(f"it has {size} points, above the limit of {MOST_POINTS:,}. Split the sweep.")
    return axes


def _entries(table: Mapping[Any, Any]) -> Iterator[tuple[str, Option | None, Any]]:
    """TOML reads options.scale as a table in a table, and "options.scale" as one key. Both are accepted."""
    for written, value in table.items():
        name = str(written).strip()
        head, dot, rest = name.partition(".")
        if name.lower() in ("rewards", "seat") and isinstance(value, Mapping):
            yield from ((f"{name}.{str(key).strip()}".lower(), None, each) for key, each in value.items())
        elif name.lower().startswith(_OF_ENVIRONMENT):  # the option's own name keeps its case
            yield _OF_ENVIRONMENT + name[len(_OF_ENVIRONMENT) :], None, value
        elif head.lower() == "environment" and isinstance(value, Mapping) and value and "name" not in value:
            yield from _entries({f"{name}.{key}": each for key, each in value.items()})
        elif head.lower() != "options":
            yield name.lower() if _is_key(name.lower()) and not _lists_tables(value) else name, None, value
        elif dot:
            label, _, last = rest.rpartition(".")
            yield from _options({label: {last: value}} if label else {last: value})
        else:
            yield from _options(value)


def _is_key(name: str) -> bool:
    return name in KEYS or name.startswith((_PARAMETER, _OF_ENVIRONMENT)) or bool(SEAT.fullmatch(name))


def _lists_tables(written: object) -> bool:
    """Whether it lists tables with `value`. That makes an axis of the user's own, whatever its name."""
    items = written if isinstance(written, list | tuple) else ()
    return any(
        isinstance(item, Mapping) and "value" in (str(key).strip().lower() for key in item) for item in items
    )


def _options(table: object) -> Iterator[tuple[str, Option, Any]]:
    if not isinstance(table, Mapping) or not table:
        raise InputError("options: name the option, as in options.scale or options.LABEL.scale.")
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from ((_option_name((key, name)), (key, name), each) for name, each in value.items())
        else:
            yield _option_name((None, key)), (None, key), value


def _option_name(option: Option) -> str:
    return ".".join(str(part) for part in ("options", *option) if part is not None)


def _axis(name: str, option: Option | None, written: object) -> Axis:
    values = as_list(written)
    together = option is None and (not _is_key(name) or _lists_tables(written))
    if together and (values is None or not all(isinstance(value, Mapping) for value in values)):
        hint = (
            suggestion(name.lower(), KEYS)
            or " You may also write options.NAME, environment.options.NAME or seat.0."
        )
        raise InputError(
            f"this is not a key of an experiment.{hint} The keys are {', '.join(KEYS)}. An axis with a name "
            "of your own lists tables: [{ value = 0.1, means = [0.1, 0.2] }]."
        )
    if values is None or not len(values):
        raise InputError(f"{shown(written)} lists no values. Give a list, or set the key above [grid].")
    if len(values) > MOST_POINTS:
        raise InputError(f"it lists {len(values):,} values, above the limit of {MOST_POINTS:,} points.")
    if together and name in COLUMNS:
        raise InputError("the table of results has a column of that name. Give the axis another.")
    steps: dict[Value, Step] = {}
    for place, value in enumerate(values, 1):
        with about(f"value {place}"):
            step = _together(value) if together else _alone(name, option, value, place)
            if step.value in steps:
                raise InputError(f"{shown(step.value)} is listed twice. {_once(name, together)}")
        steps[step.value] = step
    return Axis(_checked_text(name), list(steps.values()))


def _once(name: str, together: bool) -> str:
    if together:
        return "Give each table its own value."
    return "Keep one." + (" Each value is a whole list: [[2, 2], [4]]." * (name in ("actions", "means")))


def _alone(name: str, option: Option | None, value: object, place: int) -> Step:
    if value is None:
        raise InputError("None is not a value. Leave it out.")
    if name in _COUNTS:
        value = whole_number(value, 0, 2**SEED_BITS - 1)
    plotted = _plotted(value)
    if isinstance(plotted, str) and len(plotted) > _LONGEST_TEXT:
        plotted = f"{plotted[:_LONGEST_TEXT]}... (value {place})"
    if option is None and name.startswith(_PARAMETER):
        return Step(plotted, parameters={name.removeprefix(_PARAMETER): value})
    if option is None and name.startswith(_OF_ENVIRONMENT):
        return Step(plotted, environment_options={name.removeprefix(_OF_ENVIRONMENT): value})
    if option is None and (seat := SEAT.fullmatch(name)):
        return Step(plotted, seats={int(seat[1]): value})
    return Step(plotted, options={option: value}) if option else Step(plotted, {name: value})


def _together(table: Mapping[Any, Any]) -> Step:
    entries = list(_entries(table))
    options = {option: value for _, option, value in entries if option}
    given = {name: value for name, option, value in entries if not option}
    parameters, of_environment = (
        {name.removeprefix(start): given.pop(name) for name in list(given) if name.startswith(start)}
        for start in (_PARAMETER, _OF_ENVIRONMENT)
    )
    seats = {int(seat[1]): given.pop(name) for name in list(given) if (seat := SEAT.fullmatch(name))}
    if "family" in parameters:  # the table names a whole family, which replaces the base's
        given["rewards"], parameters = parameters, {}
    keys = known_keys(given, ("value", *KEYS, "options"), dict.fromkeys(("name", "label", "x"), "value"))
    if "value" not in keys:
        raise InputError("value is missing. Add the number or the name to plot it at: value = 0.1.")
    value = keys.pop("value")
    if as_list(value) is not None or isinstance(value, Mapping):
        raise InputError(f"value: {shown(value)} is neither a number nor text.")
    plotted = _plotted(value)
    return Step(
        _checked_text(plotted) if isinstance(plotted, str) else plotted,
        keys,
        options,
        parameters,
        seats,
        of_environment,
    )


def _plotted(value: object) -> Value:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"{value} is not finite. Give a large number, or text.")
        return float(value)
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) < 2**SEED_BITS:
        return value
    return storable(_text(value))


def _text(value: object, depth: int = 0) -> str:
    """The value much as the file writes it, with long lists and deep nesting cut off."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Mapping) and depth < 8:
        if "label" in value:
            return _text(value["label"], depth + 1)
        return _joined([f"{key} = {_text(each, depth + 1)}" for key, each in value.items()], "{}")
    if (items := as_list(value)) is not None and depth < 8:
        return _joined([_text(item, depth + 1) for item in items[:_LONGEST_TEXT]], "[]")
    return shown(value) if isinstance(value, int) else str(getattr(value, "__name__", value))


def _joined(parts: Sequence[str], brackets: str) -> str:
    return f"{brackets[0]}{', '.join(parts)}{brackets[1]}"


def _checked_text(text: str) -> str:
    if not text.strip() or "\0" in text or len(text) > limits.LABEL_CHARACTERS:
        raise InputError(f"give a name of 1 to {limits.LABEL_CHARACTERS:,} characters, with no NUL.")
    return storable(text)
