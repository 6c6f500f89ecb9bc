"""An experiment in its canonical form. `mpb_dist.core.reading` brings what people write into that form."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import tomli_w
from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from mpb_dist.core.arms import JointArms
from mpb_dist.core.errors import InputError
from mpb_dist.core.problems import Problem

FORMAT = 1
SEED_BITS = 128
_EXACT_IN_JAVASCRIPT = 2**53


@dataclass
class Setting:
    """The circumstances in which an experiment is read."""

    folder: Path = Path()  # where relative paths start
    stored: bool = False  # a record, whose policy files and entry points may be gone
    remarks: list[str] = field(default_factory=list)  # choices made in reading, of which the user should know
    secrets: list[Path] = field(default_factory=list)  # files and folders that hold the means or the seed

    def __eq__(self, other: object) -> bool:
        # pydantic compares private attributes, and equal experiments may come from different places.
        return isinstance(other, Setting)


class Choice(BaseModel):
    """What one player runs."""

    model_config = ConfigDict(frozen=True)

    name: str  # an entry point's name, "/absolute/path/mine.py:Mine" or "package.module:Class"
    options: dict[str, Any] = {}
    files: tuple[str, ...] = ()  # further files and folders that it may read, absolute

    @property
    def source(self) -> Path | None:
        """The policy's file, if it is named by one."""
        home = self.name.rpartition(":")[0]
        return Path(home) if home.endswith(".py") and ("/" in home or "\\" in home) else None

    def record(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)


class Algorithm(BaseModel):
    """One curve of the results: what each player runs, under a label."""

    model_config = ConfigDict(frozen=True)

    label: str
    choices: tuple[Choice, ...]  # one for all the players, or one each

    def choice(self, player: int) -> Choice:
        return self.choices[player if len(self.choices) > 1 else 0]

    def record(self) -> dict[str, Any]:
        if len(self.choices) == 1:
            return {"label": self.label, **self.choices[0].record()}
        return {"label": self.label, "players": [choice.record() for choice in self.choices]}


class Experiment(BaseModel):
    """A game and the algorithms to play it. Takes the keys of an experiment file, or raises `InputError`."""

    model_config = ConfigDict(frozen=True)

    problem: Problem
    actions: tuple[int, ...]
    means: tuple[float, ...]  # one per joint arm, player 0 most significant
    horizon: int
    runs: int
    seed: int | None
    algorithms: tuple[Algorithm, ...]

    _setting: Setting = PrivateAttr(default_factory=Setting)

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            problem: str,
            actions: Any,
            means: Any,
            horizon: float | str,
            players: int | None = None,
            runs: int = 10,
            seed: int | str | None = None,
            algorithms: Any = None,
            format: int = FORMAT,
        ) -> None: ...

    @model_validator(mode="wrap")
    @classmethod
    def _read_keys(cls, data: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        from mpb_dist.core.reading.keys import read_keys  # the readers build on this module

        if isinstance(data, cls):
            return data
        setting = info.context if isinstance(info.context, Setting) else Setting()
        try:
            experiment = handler(read_keys(data, setting))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
        experiment._setting = setting
        return experiment

    @staticmethod
    def read(source: "str | PathLike[str]") -> "Experiment":
        """From an experiment file, a results folder, or `paper-a`, `paper-b` or `paper-c`."""
        from mpb_dist.core.reading import read_experiment

        return read_experiment(source)

    @classmethod
    def from_record(cls, data: Mapping[str, Any]) -> Self:
        """The inverse of `record`. It works even when the policies' files and packages are gone."""
        return cls.model_validate(data, context=Setting(stored=True))

    def record(self) -> dict[str, Any]:
        """All of it as JSON data. A long seed is a string, which no JSON or TOML reader rounds."""
        long_seed = self.seed is not None and self.seed >= _EXACT_IN_JAVASCRIPT
        return {
            "format": FORMAT,
            "problem": self.problem,
            "actions": list(self.actions),
            "means": list(self.means),
            "horizon": self.horizon,
            "runs": self.runs,
            "seed": str(self.seed) if long_seed else self.seed,
            "algorithms": [algorithm.record() for algorithm in self.algorithms],
        }

    def toml(self) -> str:
        """An experiment file that reads back equal from any folder."""
        try:
            return tomli_w.dumps({key: value for key, value in self.record().items() if value is not None})
        except TypeError:
            raise InputError("options: an experiment file cannot hold None. Leave that option out.") from None

    def changed(self, **overrides: Any) -> Self:
        """A copy with other values for some keys. None leaves a key as it is.

        In `algorithms`, one of this experiment's labels stands for that algorithm.
        """
        given = {key: value for key, value in overrides.items() if value is not None}
        if isinstance(given.get("algorithms"), str):
            given["algorithms"] = [given["algorithms"]]
        if isinstance(given.get("algorithms"), Sequence):
            known = {algorithm.label: algorithm for algorithm in self.algorithms}
            given["algorithms"] = [
                known.get(entry, entry) if isinstance(entry, str) else entry for entry in given["algorithms"]
            ]
        setting = Setting(remarks=[] if "means" in given else list(self._setting.remarks))
        setting.secrets += self._setting.secrets
        return self.model_validate({**dict(self), **given}, context=setting)

    def secret_paths(self) -> tuple[Path, ...]:
        """Where it was read from and where it is written to: no sealed player may see these."""
        return tuple(self._setting.secrets)

    def with_secret(self, path: Path) -> Self:
        copy = self.model_copy()
        copy._setting = replace(self._setting, secrets=[*self._setting.secrets, path.absolute()])
        return copy

    def seeded(self) -> Self:
        """This experiment, with a fresh seed if it has none."""
        return (
            self if self.seed is not None else self.model_copy(update={"seed": secrets.randbits(SEED_BITS)})
        )

    def describe(self) -> str:
        """The shape and the best arm as they were read, so that a misreading shows."""
        arms = JointArms(self.actions)
        best = self._best_arms()
        tie = f", tied with {_count(len(best) - 1, 'other')}" if len(best) > 1 else ""
        return (
            f"Problem {self.problem}: {_count(arms.players, 'player')}, "
            f"actions {' x '.join(map(str, self.actions))}, {_count(arms.count, 'joint arm')}; "
            f"best arm {self._arm_name(best[0])} with mean {self.means[best[0]]}{tie}; "
            f"{_count(self.runs, 'run')} of {_count(self.horizon, 'round')}"
        )

    def notices(self) -> list[str]:
        """What the user should know before trusting the results."""
        notices = list(self._setting.remarks)
        best = self._best_arms()
        if self.problem == "C" and len(best) > 1:
            notices.append(
                f"{len(best):,} joint arms share the best mean, first {self._arm_name(best[0])} and "
                f"{self._arm_name(best[1])}. Problem C assumes a single best arm: players may settle on "
                "different ones, and then play a mixture that is worse than either."
            )
        return notices

    def _best_arms(self) -> list[int]:
        best = max(self.means)
        return [arm for arm, mean in enumerate(self.means) if mean == best]

    def _arm_name(self, arm: int) -> str:
        return f"({', '.join(map(str, JointArms(self.actions).split(arm)))})"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
