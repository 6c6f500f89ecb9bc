"""The means of the joint arms, from a flat or nested list, an array or a file; or how they are drawn."""

import io
import math
import os
import re
import tokenize
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib import format as npy

from mpb_dist.core.arms import JointArms
from mpb_dist.core.errors import InputError
from mpb_dist.core.rewards import Family
from mpb_dist.experiment.complaints import about, by, known_keys, shown
from mpb_dist.experiment.numbers import read_mean
from mpb_dist.experiment.paths import Origin, locate
from mpb_dist.experiment.sheets.layouts import read_table
from mpb_dist.experiment.text import decode, read_bytes

Means = tuple[Any, ...]
_SYNONYMS = {"random": "uniform", "permute": "shuffle"}


def as_list(value: object) -> Sequence[Any] | None:
    """The items of a list, a tuple, a range or anything like an array; None for a single value."""
    if hasattr(value, "__array__") and not isinstance(value, type):
        array: Any = np.asarray(value)
        return array if array.ndim else None
    return value if isinstance(value, Sequence) and not isinstance(value, str | bytes) else None


def read_means(
    value: object, actions: tuple[int, ...], rewards: Family, origin: Origin
) -> tuple[float, ...] | dict[str, tuple[float, ...]]:
    if not isinstance(value, Mapping):
        return _fixed(value, actions, rewards, origin)
    given = known_keys(value, ("uniform", "shuffle"), _SYNONYMS)
    if len(given) != 1:
        raise InputError("give one of { uniform = [0.1, 0.9] } and { shuffle = [0.1, 0.2] }, or a list.")
    if "shuffle" in given:
        with about("shuffle"):
            return {"shuffle": _fixed(given["shuffle"], actions, rewards, origin)}
    with about("uniform"):
        ends = as_list(given["uniform"])
        if ends is None or len(ends) != 2:
            raise InputError(f"{shown(given['uniform'])} is not a range. Write its two ends: [0.1, 0.9].")
        low, high = (read_mean(end, rewards) for end in ends)
        if low > high:
            raise InputError(f"the lower end comes first. Write [{high:g}, {low:g}].")
        return {"uniform": (low, high)}


def read_collision_means(value: object, actions: tuple[int, ...], rewards: Family, origin: Origin) -> Any:
    """As `CollisionGame` holds them: one row for all the players, a row for each, or how they are drawn."""
    players, arms = len(actions), actions[0]
    means: Any
    if isinstance(value, Mapping):
        given = known_keys(value, ("uniform", "shuffle", "per_player"), _SYNONYMS)
        if not isinstance(per_player := given.pop("per_player", False), bool | np.bool_):
            raise InputError(f"per_player: {shown(per_player)} is neither true nor false.")
        if "shuffle" in given:
            with about("shuffle"):
                given["shuffle"] = _rows(given["shuffle"], 1, arms, rewards, origin)
        means = read_means(given, (arms,), rewards, origin)
        (least,) = means.values()
        means |= {"per_player": True} if per_player else {}
    else:
        least = means = _rows(value, players, arms, rewards, origin)
    if np.min(least) < 0:
        raise InputError(
            f"{np.min(least):g} is below 0, so it would pay to collide. Add {-np.min(least):g} to every mean."
        )
    return means


def _rows(value: object, players: int, arms: int, rewards: Family, origin: Origin) -> Means:
    """One row of means, or a row for each player."""
    mend = f"Give {arms:,} means, one for each arm"
    mend += f", or a row of {arms:,} for each of the {players} players." if players > 1 else "."

    def check(shape: Sequence[int]) -> None:
        if tuple(shape) not in ((arms,), (players, arms)):
            found = f"is shaped {by(shape)}" if len(shape) > 1 else f"has {math.prod(shape):,}"
            turn = " Transpose it." if tuple(shape) == (arms, players) and players > 1 else ""
            raise InputError(f"it {found}. {mend}{turn}")

    def from_sheet(text: str) -> Means:
        if len(re.findall(r"(?i)(?:player|agent|user)[ _]?\d", text.strip().partition("\n")[0])) > 1:
            raise InputError("it has a column for each player. Transpose it, so that each has a row.")
        readings, errors = [], []
        for shape in ((arms,), (players, arms))[: 1 + (players > 1)]:
            remarks: list[str] = []
            try:
                means = read_table(text, shape, rewards, remarks, by_player=len(shape) > 1)
                readings.append((np.reshape(means, shape), remarks))
            except InputError as error:
                errors.append(f"As {by(shape)} means: {error}")
        if len(readings) > 1:
            raise InputError(
                'it reads both as one row and as a row for each player. Head its columns "arm 0" and so on.'
            )
        if not readings:
            raise InputError(" ".join([mend, *errors]))
        origin.remarks.extend(readings[0][1])
        return from_list(readings[0][0].tolist())

    def from_list(value: object) -> Means:
        if (items := as_list(value)) is None:
            raise InputError(f"{shown(value)} is not a list. {mend}")
        rows = [row for row in map(as_list, items) if row is not None]
        if rows and (len(rows) < len(items) or len(set(map(len, rows))) > 1):
            raise InputError(f"its rows differ in length. {mend}")
        check((len(rows), len(rows[0])) if rows else (len(items),))
        means = [
            _read_means(row, rewards, (f"player {player}, " * bool(rows) + "arm {}").format)
            for player, row in enumerate(rows or [items])
        ]
        return tuple(means) if len(means) > 1 else means[0]

    return _given(value, origin, from_list, from_sheet, check)


def _read_means(items: Sequence[Any], rewards: Family, name: Callable[[int], str]) -> tuple[float, ...]:
    """An error begins with the `name` of the bad item's place."""
    means: list[float] = []
    try:
        for item in items:
            means.append(read_mean(item, rewards))
    except InputError as error:
        raise InputError(f"{name(len(means))}: {error}") from None
    return tuple(means)


def _fixed(value: object, actions: tuple[int, ...], rewards: Family, origin: Origin) -> tuple[float, ...]:
    return _given(
        value,
        origin,
        lambda listed: _from_list(listed, actions, rewards),
        lambda text: read_table(text, actions, rewards, origin.remarks),
        lambda shape: _check_shape(shape, actions),
    )


def _given(
    value: object,
    origin: Origin,
    from_list: Callable[[object], Means],
    from_sheet: Callable[[str], Means],
    check_shape: Callable[[Sequence[int]], None],
) -> Means:
    """Means that are written out, or are in the file that `value` names."""
    if not isinstance(value, str | os.PathLike):
        return from_list(value)
    written = os.fsdecode(value)
    if written.strip() and not written.strip("0123456789.,;%[] -"):
        raise InputError(f"{shown(written)} is text. Write a list, without quotes around it: [0.1, 0.2].")
    path = locate(written, origin.folder)
    origin.secrets.append(path)
    with about(str(path)):
        content = read_bytes(path)
        if content.startswith(npy.MAGIC_PREFIX):
            return from_list(_load_array(content, check_shape))
        if path.suffix.lower() in (".npy", ".npz"):
            raise InputError("this is not a .npy file. Write one array with numpy.save.")
        return from_sheet(decode(content))


def _from_list(value: object, actions: tuple[int, ...], rewards: Family) -> tuple[float, ...]:
    shape: list[int] = []
    first = value
    while (row := as_list(first)) is not None and len(shape) <= len(actions) + 1:
        shape.append(len(row))
        first = row[0] if len(row) else None
    if not shape:
        raise InputError(f"{shown(value)} is not a list. Give a mean per joint arm, or a CSV or .npy file.")
    level = [value]
    for size in shape:
        # A level is spread out only while it is no larger than the actions allow.
        if len(level) * size > math.prod(actions):
            break
        rows = [as_list(row) for row in level]
        if any(row is None or len(row) != size for row in rows):
            raise InputError(f"its rows differ in length. Give one flat list, or nest it as {by(actions)}.")
        level = [item for row in rows if row is not None for item in row]
    _check_shape(shape, actions)
    return _read_means(level, rewards, lambda arm: f"joint action {JointArms(actions).split(arm)}")


def _check_shape(shape: Sequence[int], actions: tuple[int, ...]) -> None:
    needed, found = math.prod(actions), math.prod(shape)
    if found != needed:
        raise InputError(
            f"actions {by(actions)} need {needed:,} means, one per joint arm, but it has {found:,}."
        )
    axes = [size for size in shape if size > 1]
    if len(axes) > 1 and axes != [size for size in actions if size > 1]:
        raise InputError(
            f"it is shaped {by(shape)}, but the actions are {by(actions)}. The outermost level is player 0's "
            "action: transpose or reshape the means, or mend the actions."
        )


def _load_array(content: bytes, check_shape: Callable[[Sequence[int]], None]) -> object:
    """numpy.load would allocate whatever the header claims, so the header is checked first."""
    file = io.BytesIO(content)
    try:
        first_version = npy.read_magic(file) == (1, 0)
        shape, fortran, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
            file
        )
        if dtype.kind not in "fiu":
            raise InputError(f"it holds {dtype} values, not numbers. Save it with .astype(float).")
        check_shape(shape)
        flat = np.frombuffer(content, dtype, math.prod(shape), file.tell())
        return flat.reshape(shape or (1,), order="F" if fortran else "C")
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise InputError("this .npy file is damaged or cut short. Save it again with numpy.save.") from None
