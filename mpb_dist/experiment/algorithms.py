"""The entries of `algorithms`: who runs what, with which options, under which label."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from mpb_dist.core import limits
from mpb_dist.core.environment import Environment
from mpb_dist.core.errors import InputError
from mpb_dist.core.games import GAME_KEYS
from mpb_dist.core.loading.names import registered
from mpb_dist.core.policy import Policy
from mpb_dist.experiment.capture.classes import name_of_class
from mpb_dist.experiment.choices import Algorithm, Choice, PlayedChoice
from mpb_dist.experiment.commands import list_folders, read_image, read_words, with_files
from mpb_dist.experiment.complaints import about, known_keys, shown, suggestion
from mpb_dist.experiment.given import settled
from mpb_dist.experiment.means import as_list
from mpb_dist.experiment.option_values import read_options
from mpb_dist.experiment.paths import Origin, locate
from mpb_dist.experiment.text import storable

_CHOICE_KEYS = ("name", "command", "options", "files", "folder", "import_path", "image")
_ENTRY_KEYS = ("name", "command", "players", "label", "options", "files", "folder", "import_path", "image")
_ENVIRONMENT_KEYS = ("name", "options", "files", "folder", "import_path", "fingerprint")
_SYNONYMS = {
    **dict.fromkeys(("algorithm", "policy"), "name"),
    **dict.fromkeys(("params", "parameters"), "options"),
    **dict.fromkeys(("cmd", "program", "args"), "command"),
}
_EXPERIMENT_KEYS = (*GAME_KEYS, "horizon", "runs", "seed")
_IMAGE_ALONE = "image goes with a command. For a Python policy, give `mpb-dist compose` an --image."
_tolerant = ContextVar("tolerant", default=False)


@contextmanager
def missing_allowed(allowed: bool) -> Iterator[None]:
    """In this block an entry may name a file or an algorithm that is not there. It then fails when played."""
    before = _tolerant.set(allowed)
    try:
        yield
    finally:
        _tolerant.reset(before)


def _locate(written: str, folder: Path) -> Path:
    try:
        return locate(written, folder)
    except InputError:
        if not _tolerant.get():
            raise
        return (folder / written).absolute()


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
    read = list(algorithms.values())
    return tuple(
        each if origin.stored or each is entry else list_folders(each, read, origin.folder.resolve())
        for each, entry in zip(read, entries, strict=True)
    )


def read_environment(value: object, origin: Origin) -> Choice:
    """It is named as a policy is. Only a results folder's record keeps its fingerprint."""
    if isinstance(value, Choice):
        return value
    table = known_keys(value, _ENVIRONMENT_KEYS, _SYNONYMS) if isinstance(value, Mapping) else {"name": value}
    name = table.get("name")
    if not (isinstance(name, type) or (isinstance(name, str) and ":" in name)):
        raise InputError(
            f'{shown(name or value)} names no class. Write "drift.py:Drift" or '
            '{ name = "drift.py:Drift", options = { ... } }, or in Python give a subclass of Environment '
            "(the class, not an instance)."
        )
    choice = _Reader(1, origin, Environment).choice(table)
    if origin.stored and "fingerprint" in table:
        return PlayedChoice(**dict(choice), fingerprint=str(table["fingerprint"]))
    return choice


class _Reader:
    def __init__(self, players: int, origin: Origin, base: type = Policy) -> None:
        self.base = base
        self.players = players
        self.origin = origin
        self.registered: list[str] = []

    def algorithm(self, entry: object) -> Algorithm:
        if isinstance(entry, Algorithm):
            if len(entry.choices) > 1:
                self._check_count(len(entry.choices))
            return entry
        table = _table(entry, _ENTRY_KEYS)
        if sum(key in table for key in ("name", "command", "players")) != 1:
            raise InputError(
                "give either name (what every player runs) or players (a list, one for each). "
                "For a program in another language, command stands in the place of name."
            )
        if "players" not in table:
            seats, choices = [table], [self.choice(table)]
        else:
            seats = self._seats(table["players"])
            choices = []
            for player, seat in enumerate(seats):
                with about(f"players[{player}]"):
                    choices.append(self.choice(table | seat))
        if "image" in table and not any(choice.command for choice in choices):
            raise InputError(_IMAGE_ALONE)
        names = [
            getattr(seat["name"], "__name__", seat["name"]) if "name" in seat else _short(choice.command)
            for seat, choice in zip(seats, choices, strict=True)
        ]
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
            if any(("name" in seat) == ("command" in seat) for seat in seats):
                raise InputError('each table needs a name or a command, not both: { name = "mkl-ucb" }.')
            if any("image" in seat and "name" in seat for seat in seats):
                raise InputError(_IMAGE_ALONE)
        return seats

    def _check_count(self, listed: int) -> None:
        if listed != self.players:
            raise InputError(
                f"it lists {listed}, but the game has {self.players} players. Give one for each."
            )

    def choice(self, table: Mapping[str, Any]) -> Choice:
        with about("options"):
            options = read_options(table.get("options", {}))
        with about("folder"):
            folder = self._folder(table.get("folder"))
        with about("files"):
            files = [self._path(written, folder) for written in _one_or_many(table.get("files", ()))]
        choice = self._command(table, folder, files) if "command" in table else self._policy(table, folder)
        listed = tuple(map(storable, dict.fromkeys((*files, *choice.files))))
        choice = choice.model_copy(update={"options": options, "files": listed})
        if choice.command:
            return choice
        if self.origin.stored:
            return choice.model_copy(update={"folder": table.get("folder")})
        return settled(choice, Path(storable(str(folder))), _starts_at(folder, table, choice))

    def _policy(self, table: Mapping[str, Any], folder: Path) -> Choice:
        written = table["name"]
        name, files = (
            name_of_class(written, self.base)
            if isinstance(written, type)
            else (self._name(written, folder), [])
        )
        with about("import_path"):
            further = [
                storable(self._path(each, folder)) for each in _one_or_many(table.get("import_path", ()))
            ]
        return Choice(name=storable(name), files=tuple(files), import_path=tuple(further))

    def _command(self, table: Mapping[str, Any], folder: Path, listed: Sequence[str]) -> Choice:
        with about("command"):
            words = read_words(table["command"])
        with about("image"):
            image = read_image(table["image"]) if "image" in table else None
        words, named = (words, []) if self.origin.stored else with_files(words, folder)
        files = tuple(str(path) for path in named if not any(map(path.is_relative_to, listed)))
        return Choice(command=words, files=files, folder=storable(str(folder)), image=image)

    def _folder(self, written: object) -> Path:
        if written is None:
            return self.origin.folder.resolve()
        folder = Path(self._path(written, self.origin.folder))
        if not (self.origin.stored or folder.is_dir()):
            raise InputError(f"{folder} is not a folder.")
        return folder if self.origin.stored else folder.resolve()

    def _path(self, written: object, folder: Path) -> str:
        if not isinstance(written, str | os.PathLike):
            raise InputError(f"{shown(written)} is not a path. Put it in quotes.")
        path = os.fsdecode(written)
        return path if self.origin.stored else str(_locate(path, folder))

    def _name(self, written: object, folder: Path) -> str:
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
            path = _locate(home, folder)
            if path.is_dir() and not _tolerant.get():
                raise InputError(f"{path} is not a file. Name the file that defines {attribute}.")
            return f"{path}:{attribute}"
        if not _dotted(home):
            raise InputError(f'{shown(written)} is neither "mine.py:Mine" nor "package.module:Class".')
        return f"{home}:{attribute}"

    def _registered(self, written: str) -> str:
        self.registered = self.registered or sorted(registered())
        if written in self.registered:
            return written
        for name in self.registered:
            if _folded(name) == _folded(written):
                return name
        if _tolerant.get():
            return written
        raise InputError(
            f"unknown algorithm {shown(written)}.{suggestion(written.lower(), self.registered)} "
            '`mpb-dist algorithms` lists them all; name your own as "mine.py:Mine".'
        )


def _starts_at(folder: Path, table: Mapping[str, Any], choice: Choice) -> bool:
    """Whether the entry is written from that folder, and not with absolute paths alone."""
    paths = list(_one_or_many(table.get("files", ())))
    if choice.source and isinstance(table["name"], str):
        paths.append(table["name"].strip())
    elif choice.source and choice.source.is_relative_to(folder):
        return True
    return "folder" in table or any(not Path(os.fsdecode(path).replace("~", "/", 1)).anchor for path in paths)


def _short(command: Sequence[str]) -> str:
    """A label for a command that was given none."""
    return " ".join((Path(command[0]).name, *command[1:]))[:60]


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
