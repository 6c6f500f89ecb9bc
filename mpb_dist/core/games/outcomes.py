"""Checking what an environment returns, and keeping what it shows until each player is told."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import limits
from mpb_dist.core.arms import Floats
from mpb_dist.core.games.game import Game
from mpb_dist.core.messages import FLOAT64, SHOWN_TYPES, Shown, pack_shown
from mpb_dist.core.rewards.family import LARGEST, Family

_TYPE_OF_KIND = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}


class BadOutcome(Exception):
    """The message says what the environment did wrong."""


def numbers(value: Any, name: str, count: int, *, one_for_each: bool) -> list[float]:
    """`count` numbers, from one for all or from a list."""
    array = _numeric(value, name)
    if array.ndim and not one_for_each:
        why = (
            "all the players share one reward in Problem A" if name != "regret" else "it is the whole team's"
        )
        raise BadOutcome(f"its `{name}` is {reprlib.repr(value)}. Give one number, since {why}.")
    if array.ndim and array.shape != (count,):
        found = f"the length {len(array)}" if array.ndim == 1 else f"the shape {array.shape}"
        raise BadOutcome(
            f"its `{name}` has {found}. Give one number, or one for each of the {count} players."
        )
    listed: list[float] = array.tolist() if array.ndim else [array.item()] * count
    return listed


def _numeric(value: Any, name: str) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError):  # rows of unequal length, or another library's tensor
        array = np.asarray(None)
    if array.dtype.kind not in _TYPE_OF_KIND:
        raise BadOutcome(f"its `{name}` is {reprlib.repr(value)}, which is no number or array of numbers.")
    return array


def first_illegal(
    family: Family, values: Floats, are_rewards: NDArray[np.bool_], regrets: Floats
) -> tuple[int, str] | None:
    """The first column that has a number out of range, and the complaint."""
    (least, most), (lowest, highest) = family.mean_range, np.clip(family.support, -LARGEST, LARGEST)
    legal, whole = (values >= least) & (values <= most), family.family in ("bernoulli", "poisson")
    if are_rewards.any():
        possible = (values >= lowest) & (values <= highest) & ((values == np.floor(values)) | (not whole))
        legal = np.where(are_rewards, possible, legal)
    sound = legal.all(axis=0) & (abs(regrets) <= LARGEST)
    if sound[column := int(sound.argmin())]:
        return None
    stream = int(legal[:, column].argmin())
    if legal[stream, column]:
        return column, f"its `regret` is {regrets[column]:g}. Give a number within {LARGEST:g} of 0."
    if are_rewards[column]:
        name, due = "reward", f"a {'whole ' * whole}number from {lowest:g} to {highest:g}"
    else:
        name, due = "mean", f"from {least:g} to {most:g}"
    value, whose = values[stream, column], f" for player {stream}" * (len(values) > 1)
    mend = ' For any real number, set rewards = "gaussian".' * bool(abs(value) <= LARGEST)
    return column, f"it gave the {name} {value:.15g}{whose}, but a {name} of {family} rewards is {due}.{mend}"


class OutcomeDigest:
    """A hash of one run's regrets and of all that it showed. Its transcript has the actions and rewards."""

    def __init__(self) -> None:
        self._regrets, self._shown = sha256(), sha256()

    def add_regrets(self, regrets: Any) -> None:
        """Takes the next round's, or an array of the next rounds'."""
        self._regrets.update(np.asarray(regrets, FLOAT64).tobytes())

    def add_shown(self, shown: Any) -> None:
        """Takes what `start` returned, and then each outcome's `shown`."""
        for own in [shown] if shown is None or isinstance(shown, Mapping) else shown:
            for name in sorted(own or ()):
                self._shown.update(name.encode() + np.asarray(own[name], FLOAT64).tobytes())  # type: ignore[index]

    def hexdigest(self) -> str:
        return sha256(self._regrets.digest() + self._shown.digest()).hexdigest()


class Form(NamedTuple):
    type: str
    shape: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.type} of shape {self.shape}" if self.shape else f"one {self.type}"


Layout = dict[str, Form]


class ShownQueues:
    """What each player has been shown in each run, and has not yet been told."""

    def __init__(self, game: Game, runs: int, earlier: "ShownQueues | None" = None) -> None:
        """A name that the `earlier` queues have must keep its form."""
        self._game = game
        self._earlier = earlier.layouts if earlier else []
        self.layouts: list[Layout] = []  # each player's, from the first call of `add`
        self.row_bytes: list[int] = []
        self._queues: list[list[list[bytes]]] = [[[] for _ in range(runs)] for _ in range(game.players)]
        self._taken = ("count", "index", *("collided", "draw") * (game.problem == "collision"))

    def add(self, run: int, shown: Any) -> None:
        players = self._game.players
        if shown is None or isinstance(shown, Mapping):
            rows = [self._read(shown)] * players
        elif not isinstance(shown, list | tuple):
            raise BadOutcome(f'it shows {reprlib.repr(shown)}. Give a dict, such as {{"context": x}}.')
        elif self._game.information.shared_reward:
            raise BadOutcome("it shows a list, but in Problem A all the players see the same. Give one dict.")
        elif len(shown) != players:
            raise BadOutcome(
                f"it shows a list of length {len(shown)}. Give a dict for each of the {players} players."
            )
        else:
            rows = list(map(self._read, shown))
        if not self.layouts:
            self._adopt(rows)
        for (layout, row), due, queues in zip(rows, self.layouts, self._queues, strict=True):
            if layout != due:
                raise BadOutcome(_change(due, layout))
            if layout:
                queues[run].append(row)

    def take(self, player: int, runs: Sequence[int]) -> Shown | None:
        """All that is queued for the player in these runs, one run's after another's."""
        if not (self.layouts and self.layouts[player]):
            return None
        rows: list[bytes] = []
        for run in runs:
            rows += self._queues[player][run]
            self._queues[player][run].clear()
        table, arrays = np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), self.row_bytes[player]), {}
        for name, form in self.layouts[player].items():
            dtype = SHOWN_TYPES[form.type]
            own, table = np.hsplit(table, [dtype.itemsize * math.prod(form.shape)])
            arrays[name] = np.frombuffer(own.tobytes(), dtype).reshape(len(rows), *form.shape)
        return pack_shown(arrays)

    def _read(self, shown: Any) -> tuple[Layout, bytes]:
        if shown is not None and not isinstance(shown, Mapping):
            raise BadOutcome(
                f'it shows a player {reprlib.repr(shown)}. Give a dict, such as {{"context": x}}.'
            )
        layout, row, values = {}, b"", shown or {}
        for name in sorted(values, key=str):
            array = _numeric(values[name], f"shown[{name!r}]")
            layout[name] = form = Form(_TYPE_OF_KIND[array.dtype.kind], array.shape)
            if len(row) + array.size * SHOWN_TYPES[form.type].itemsize > limits.SHOWN_BYTES:
                raise BadOutcome(
                    f"with {name!r} it shows a player more than {limits.SHOWN_BYTES:,} bytes at once, which "
                    "is the limit. A number takes 8 bytes."
                )
            if form.type == "float64" and np.count_nonzero(array != array):
                raise BadOutcome(f"it shows a NaN in {name!r}.")
            if array.dtype == np.uint64 and np.count_nonzero(array >= 2**63):
                raise BadOutcome(f"it shows a whole number in {name!r} that does not fit an int64.")
            row += array.astype(SHOWN_TYPES[form.type], copy=False).tobytes()
        return layout, row

    def _adopt(self, rows: list[tuple[Layout, bytes]]) -> None:
        for player, (layout, _) in enumerate(rows):
            for name in layout:
                if (
                    not (isinstance(name, str) and name.isidentifier())
                    or name[0] == "_"
                    or name in self._taken
                ):
                    raise BadOutcome(
                        f"it shows a value named {name!r:.80}, which cannot be read as an attribute. "
                        f"Use a Python name that starts with a letter, other than {', '.join(self._taken)}."
                    )
                if self._earlier and (form := self._earlier[player].get(name, layout[name])) != layout[name]:
                    raise BadOutcome(_change({name: form}, {name: layout[name]}))
        self.layouts, self.row_bytes = [layout for layout, _ in rows], [len(row) for _, row in rows]


def _change(before: Layout, now: Layout) -> str:
    if before.keys() != now.keys():
        names, first_names = reprlib.repr(list(now)), reprlib.repr(list(before))
        change = f"it shows the names {names}, where it first showed {first_names}"
    else:
        name = next(name for name in now if now[name] != before[name])
        change = f"it shows {name!r} as {now[name]}, where it first showed {before[name]}"
    return f"{change}. Names, shapes and types must be the same in every round and run."
