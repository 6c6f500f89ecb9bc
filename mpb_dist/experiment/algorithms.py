"""The entries of `algorithms`: who runs what, with which options, under which label."""

import os
import re
from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any

from mpb_dist.core import limits
from mpb_dist.core.errors import InputError
from mpb_dist.experiment.capture.classes import name_of_class
from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.complaints import about, known_keys, shown, suggestion
from mpb_dist.experiment.means import as_list
from mpb_dist.experiment.option_values import read_options
from mpb_dist.experiment.paths import Origin, locate
from mpb_dist.experiment.text import storable

GROUP = "mpb_dist.policies"
_CHOICE_KEYS = ("name", "options", "files")
_ENTRY_KEYS = ("name", "players", "label", "options", "files")
_SYNONYMS = {"algorithm": "name", "policy": "name", "params": "options", "parameters": "options"}
_EXPERIMENT_KEYS = ("problem", "actions", "means", "horizon", "runs", "seed")


def read_algorithms(value: object, players: int, origin: Origin) -> tuple[Algorithm, ...]:
    entries = _one_or_many(value)
    if not 1 <= len(entries) <= limits.ALGORITHMS:
        raise InputError(
            f"algorithms: it lists {len(entries):,}. Give 1 to {limits.ALGORITHMS:,} (the limit), or "
            "leave the key out for the paper's algorithm."
        )
    reader = _Reader(players, origin)
    algorithms: dict[str, Algorithm] = {}
    for index, entry in enumerate(entries):
        with about(f"algorithms[{index}]"):
            algorithm = reader.algorithm(entry)
            if algorithm.label in algorithms:
                raise InputError(
                    f"the label {shown(algorithm.label)} is used twice. Give each entry its own: "
                    '{ name = "mkl-dsee", label = "dsee-10" }.'
                )
        algorithms[algorithm.label] = algorithm
    return tuple(algorithms.values())


class _Reader:
    def __init__(self, players: int, origin: Origin) -> None:
        self.players = players
        self.origin = origin
        self.registered: list[str] = []

    def algorithm(self, entry: object) -> Algorithm:
        if isinstance(entry, Algorithm):
            if len(entry.choices) > 1:
                self._check_count(len(entry.choices))
            return entry
        table = _table(entry, _ENTRY_KEYS)
        if ("name" in table) == ("players" in table):
            raise InputError("give either name (what every player runs) or players (a list, one for each).")
        if "name" in table:
            seats, choices = [table], [self._choice(table)]
        else:
            seats = self._seats(table["players"])
            choices = []
            for player, seat in enumerate(seats):
                with about(f"players[{player}]"):
                    choices.append(self._choice(table | seat))
        names = [getattr(seat["name"], "__name__", seat["name"]) for seat in seats]
        default = names[0] if len(set(names)) == 1 else " + ".join(names)
        with about("label"):
            return Algorithm(label=_label(table.get("label", default)), choices=tuple(choices))

    def _seats(self, value: object) -> list[dict[str, Any]]:
        with about("players"):
            entries = as_list(value)
            if entries is None:
                raise InputError(f"{shown(value)} is not a list. List an algorithm for each player.")
            self._check_count(len(entries))
            seats = [_table(entry, _CHOICE_KEYS) for entry in entries]
            if not all("name" in seat for seat in seats):
                raise InputError('each table needs a name: { name = "mkl-ucb" }.')
        return seats

    def _check_count(self, listed: int) -> None:
        if listed != self.players:
            raise InputError(
                f"it lists {listed}, but the game has {self.players} players. Give one for each."
            )

    def _choice(self, table: Mapping[str, Any]) -> Choice:
        written = table["name"]
        name, imported = name_of_class(written) if isinstance(written, type) else (self._name(written), [])
        with about("options"):
            options = read_options(table.get("options", {}))
        with about("files"):
            files = [*map(self._path, _one_or_many(table.get("files", ()))), *imported]
        return Choice(name=storable(name), options=options, files=tuple(map(storable, dict.fromkeys(files))))

    def _path(self, written: object) -> str:
        if not isinstance(written, str | os.PathLike):
            raise InputError(f"{shown(written)} is not a path. Put it in quotes.")
        path = os.fsdecode(written)
        return path if self.origin.stored else str(locate(path, self.origin.folder))

    def _name(self, written: object) -> str:
        if not isinstance(written, str):
            raise InputError(
                f'{shown(written)} is not an algorithm. Give a name such as "mkl-ucb" or "mine.py:Mine", '
                "or in Python a subclass of Policy (the class, not an instance)."
            )
        if self.origin.stored:
            return written
        home, colon, attribute = written.rpartition(":")
        home, attribute = home.strip(" "), attribute.strip()
        if attribute.endswith(".py") or (colon and not _dotted(attribute)):
            raise InputError(
                f'{shown(written)} names no class. Write the file and the class: "mine.py:Mine".'
            )
        if not colon:
            return self._registered(attribute)
        if home.endswith(".py"):
            path = locate(home, self.origin.folder)
            if not path.is_file():
                raise InputError(f"{path} is not a file. Name the file that defines {attribute}.")
            return f"{path}:{attribute}"
        if not _dotted(home):
            raise InputError(f'{shown(written)} is neither "mine.py:Mine" nor "package.module:Class".')
        return f"{home}:{attribute}"

    def _registered(self, written: str) -> str:
        self.registered = self.registered or sorted(entry_points(group=GROUP).names)
        if written in self.registered:
            return written
        for name in self.registered:
            if _folded(name) == _folded(written):
                return name
        raise InputError(
            f"unknown algorithm {shown(written)}.{suggestion(written.lower(), self.registered)} "
            '`mpb-dist algorithms` lists them all; name your own as "mine.py:Mine".'
        )


def _one_or_many(value: object) -> Any:
    items = as_list(value)
    return [value] if items is None else items


def _table(entry: object, keys: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        return {"name": entry}
    try:
        return known_keys(entry, keys, _SYNONYMS)
    except InputError as error:
        if any(key in entry for key in _EXPERIMENT_KEYS):
            raise InputError(f"{error} The experiment's keys go above the first [[algorithms]].") from None
        raise InputError(f"{error} An algorithm's own settings go inside options = {{ ... }}.") from None


def _label(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not text. Put it in quotes.")
    if not value.strip() or "\0" in value or len(value) > limits.LABEL_CHARACTERS:
        raise InputError(
            f"{shown(value)} cannot be a label. Give one of 1 to {limits.LABEL_CHARACTERS:,} characters, "
            "not all blank and with no NUL."
        )
    return storable(value)


def _dotted(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def _folded(name: str) -> str:
    """The same for mKL-UCB, mkl_ucb and the en dash of a name pasted from the paper."""
    return re.sub(r"[\s_\u2010-\u2015-]", "", name).lower()
