"""An experiment in its canonical form, and the sources that it is read from."""

import logging
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import tomli_w
from pydantic import (
    BaseModel,
    ConfigDict,
    InstanceOf,
    ModelWrapValidatorHandler,
    PlainSerializer,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from mpb_dist.core.arms import Floats
from mpb_dist.core.errors import InputError, argument, bad_argument
from mpb_dist.core.games import CollisionGame, EnvironmentGame, Game, TableGame
from mpb_dist.core.games.environment import Location
from mpb_dist.core.games.game import counted
from mpb_dist.core.loading.names import replacement_notices
from mpb_dist.core.problems import Problem
from mpb_dist.core.rewards import BERNOULLI, Family
from mpb_dist.experiment import layout, paper
from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.complaints import about, shown, suggestion
from mpb_dist.experiment.exposure import seen_of
from mpb_dist.experiment.keys import FORMAT, SEED_BITS, read_keys
from mpb_dist.experiment.layout import MANIFEST, SUMMARY
from mpb_dist.experiment.means import as_list
from mpb_dist.experiment.paths import Origin, locate
from mpb_dist.experiment.snapshot import SnapshotChoice, Snapshots, snapshot_of
from mpb_dist.experiment.stored import Fingerprint, Manifest, Stored, results_within
from mpb_dist.experiment.toml_file import read_toml

log = logging.getLogger(__name__)
_EXACT_IN_JAVASCRIPT = 2**53


class Experiment(BaseModel):
    """A game and the algorithms to play it. Takes the keys of an experiment file, or raises `InputError`."""

    model_config = ConfigDict(frozen=True)

    problem: Problem
    actions: tuple[int, ...]
    rewards: Annotated[InstanceOf[Family], PlainSerializer(Family.record)] = BERNOULLI
    # One per joint arm, player 0 most significant. Or how each run draws them: {"uniform" or "shuffle": ...}.
    # A collision game has one per arm, or a row of those per player.
    means: Any  # None if there is an environment
    environment: Choice | None = None
    senses: tuple[str, ...] = ()  # these two are empty outside collision games
    knows: tuple[str, ...] = ()
    horizon: int
    runs: int
    seed: int | None
    algorithms: tuple[Algorithm, ...]

    _origin: Origin = PrivateAttr(default_factory=Origin)

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            problem: str,
            actions: Any,
            means: Any = None,
            environment: Any = None,
            horizon: float | str,
            players: int | None = None,
            rewards: Any = "bernoulli",
            senses: Any = None,
            knows: Any = None,
            runs: int = 10,
            seed: int | str | None = None,
            algorithms: Any = None,
            format: int = FORMAT,
        ) -> None: ...

    @model_validator(mode="wrap")
    @classmethod
    def _read_keys(cls, data: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        if isinstance(data, cls):
            return data
        origin = info.context if isinstance(info.context, Origin) else Origin()
        try:
            experiment = handler(read_keys(data, origin))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
        experiment._origin = origin
        return experiment

    @staticmethod
    def read(source: "str | PathLike[str]") -> "Experiment":
        """From an experiment file, a results folder, or a name such as `paper-a` or `collision-6`."""
        return read_experiment(source)

    @classmethod
    def from_record(cls, data: Mapping[str, Any]) -> Self:
        """The inverse of `record`. It works even when the policies' files and packages are gone."""
        return cls.model_validate(data, context=Origin(stored=True))

    def record(self) -> dict[str, Any]:
        """All of it as JSON data. A long seed is a string, which no JSON or TOML reader rounds."""
        long_seed = self.seed is not None and self.seed >= _EXACT_IN_JAVASCRIPT
        commands = any(choice.command for each in self.algorithms for choice in each.choices)
        return {
            # The oldest format that can hold it, so that an older release opens all that it can play.
            "format": max(self.game.format, 2 if commands or self.fixed_means is None else 1),
            **self.game.record(),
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

        In `algorithms`, one of this experiment's labels stands for that algorithm. `files` are further
        files for the `algorithms` given here.
        """
        given = {key: value for key, value in overrides.items() if value is not None}
        if isinstance(given.get("algorithms"), str):
            given["algorithms"] = [given["algorithms"]]
        if isinstance(given.get("algorithms"), Sequence):
            known = {algorithm.label: algorithm for algorithm in self.algorithms}
            given["algorithms"] = [
                known.get(entry, entry) if isinstance(entry, str) else entry for entry in given["algorithms"]
            ]
        if files := given.pop("files", None):
            given["algorithms"] = _with_files(given.get("algorithms"), files)
        origin = Origin(remarks=[] if "means" in given else list(self._origin.remarks))
        origin.secrets, origin.played = list(self._origin.secrets), self._origin.played
        kept = dict(self)
        if "means" in given or "environment" in given:  # either takes the place of the other
            del kept["means"], kept["environment"]
        if self.problem != "collision" or "collision" not in str(given.get("problem", self.problem)).lower():
            del kept["senses"], kept["knows"]
        if "players" in given and self.problem == "collision":
            kept["actions"] = self.actions[0]
        elif self.problem == "collision" and as_list(given.get("actions", ())) is None:
            kept["players"] = len(self.actions)
        return self.model_validate({**kept, **given}, context=origin)

    def secret_paths(self) -> tuple[Path, ...]:
        """Where it was read from and where it is written to: no sealed player may see these."""
        return tuple(self._origin.secrets)

    def with_secret(self, path: Path, *more: Path) -> Self:
        copy, added = self.model_copy(), map(Path.absolute, (path, *more))
        copy._origin = replace(self._origin, secrets=[*self._origin.secrets, *added])
        return copy

    def with_snapshots(self, snapshots: Snapshots | None = None) -> Self:
        """This experiment with a private copy of the user's files, so that no later edit changes its play."""
        snapshots, environment = snapshots or Snapshots(), self.environment
        if environment and not isinstance(environment, SnapshotChoice):
            environment = snapshots.take_environment(environment, self.secret_paths())
        withheld = snapshot_of(environment).named.values() if environment else ()
        algorithms = snapshots.take(self.algorithms, self.secret_paths(), withheld)
        return self.model_copy(update={"algorithms": algorithms, "environment": environment})

    def exposure(self, algorithm: Algorithm) -> str | None:
        """A sentence on how that algorithm can see the environment, if it can. Both need their snapshots."""
        if not (self.environment and (seen := seen_of(self.environment, algorithm))):
            return None
        return f"{algorithm.label} can see the environment, because {seen}"

    @property
    def environment_entry(self) -> Algorithm | None:
        """The environment as an algorithm, so that its files are copied and compared in the same way."""
        return Algorithm(label="environment", choices=(self.environment,)) if self.environment else None

    def seeded(self) -> Self:
        """This experiment, with a fresh seed if it has none."""
        return (
            self if self.seed is not None else self.model_copy(update={"seed": secrets.randbits(SEED_BITS)})
        )

    @property
    def game(self) -> Game:
        if not (entry := self.environment_entry):
            return self._with_means
        (choice,), location = entry.choices, None
        record = choice.record()
        if isinstance(choice, SnapshotChoice):
            record["fingerprint"] = Fingerprint.of(entry, 1).digest()
            snapshot = choice.snapshot
            location = Location(snapshot.algorithm, snapshot.store, snapshot.root, snapshot.opened_log)
        rules = self.problem, self.actions, self.rewards
        return EnvironmentGame(*rules, record, location, senses=self.senses, knows=self.knows)

    def with_game(self, game: Game) -> Self:
        """This experiment with another game of means, which is not checked again."""
        return self.model_copy(update={field.name: getattr(game, field.name) for field in fields(game)})

    @property
    def _with_means(self) -> TableGame | CollisionGame:
        if self.environment:
            raise InputError("this game has an environment, and no table of means.")
        if self.problem == "collision":
            told = {"senses": self.senses, "knows": self.knows}
            return CollisionGame(self.problem, self.actions, self.rewards, self.means, **told)
        return TableGame(self.problem, self.actions, self.rewards, self.means)

    @property
    def fixed_means(self) -> tuple[Any, ...] | None:
        """None if each run draws its own, or if there is an environment."""
        return None if self.environment else self._with_means.fixed_means

    def run_means(self, runs: Sequence[int]) -> Floats:
        """The means of these runs, as an array of (runs, joint arms), or of (runs, players, arms)."""
        if self.seed is None and self._with_means.fixed_means is None:
            raise InputError("the means are drawn from the seed, and this experiment has none yet.")
        return self._with_means.run_means(self.seed or 0, runs)

    def describe(self) -> str:
        """The experiment in one line, so that a user sees if it was misread."""
        return f"{self.game.describe()}; {counted(self.runs, 'run')} of {counted(self.horizon, 'round')}"

    def notices(self, *, of_reading_alone: bool = False) -> list[str]:
        """What the user should know before trusting the results."""
        names = [choice.name for algorithm in self.algorithms for choice in algorithm.choices]
        of_the_game = [] if of_reading_alone else self.game.notices(self.horizon)
        if isinstance(self.environment, SnapshotChoice):
            of_the_game += filter(None, map(self.exposure, self.algorithms))
        return [*self._origin.remarks, *replacement_notices(names), *of_the_game, *self._uncopied_changes()]

    def _uncopied_changes(self) -> Iterator[str]:
        """A results folder has no copy of a very large file, so it cannot play that as it was."""
        for algorithm in self.algorithms:
            then = self._origin.played.get(algorithm.label)
            if then and any(isinstance(c, SnapshotChoice) and c.snapshot.in_place for c in algorithm.choices):
                now = Fingerprint.of(algorithm, self.game.players).files
                for name, _ in sorted(now.items() ^ then.items())[:1]:
                    yield f"{name} has changed since {algorithm.label} was played. It is used as it is now."


def _with_files(entries: Sequence[Any] | None, files: Sequence[Any]) -> list[Any]:
    """Installed names, such as the baselines', get them only if all are such."""
    if not entries:
        raise bad_argument("files", f"it goes with {argument('algorithm')}. In a file, use the key `files`.")
    tables = [each.record() if isinstance(each, Algorithm) else {"name": each} for each in entries]
    choices = [choice for table in tables for choice in table.get("players", [table])]
    for choice in [each for each in choices if "command" in each or ":" in str(each["name"])] or choices:
        choice["files"] = [*choice.get("files", ()), *files]
    return tables


def read_experiment(source: str | os.PathLike[str] | Experiment) -> Experiment:
    """From a TOML file, the name of a built-in experiment, or a results folder or its summary."""
    if isinstance(source, Experiment):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{shown(source)} is not an experiment. Give an Experiment or the path of its file.")
    written = os.fspath(source)
    name = written.lower().replace("_", "-")
    # A folder of that name is likely to hold the results of this very experiment, and must not shadow it.
    if name in paper.NAMED and not Path(written).is_file():
        return Experiment(**paper.NAMED[name])
    try:
        path = locate(written, Path())
    except InputError as error:
        raise InputError(f"{error}{suggestion(name, paper.NAMED, cutoff=0.8)}") from None
    if path.is_dir():
        path = layout.current(path)
        # Path.exists would raise in a folder that may not be read.
        stored = [name for name in (MANIFEST, SUMMARY) if os.path.exists(path / name)]  # noqa: PTH110
        if not stored:
            inner = results_within(Path(written))
            raise InputError(f"{written} is a folder with no summary.json. Give an experiment file.{inner}")
        path, written = path / stored[0], str(Path(written, stored[0]))
    if path.suffix.lower() == ".json":
        return _as_played(path, written)
    return build(read_toml(path), path.parent, written).with_secret(path)


def _as_played(path: Path, name: str) -> Experiment:
    stored = (Manifest if path.name == MANIFEST else Stored).read(path)
    record = stored.as_played(path.parent)
    if record != stored.experiment:
        log.warning(
            "Files that were played have since changed or gone. This uses the folder's old "
            "copies, though not for a file that is opened by its absolute path. To use them as they are now, "
            "give the experiment's own file."
        )
    experiment = build(record, path.parent, name).with_secret(*stored.secret_paths(path.parent), path)
    if isinstance(stored, Manifest):
        experiment._origin.played = {label: each.files for label, each in stored.fingerprints.items()}
    return experiment


def build(data: Mapping[str, Any], folder: Path, name: str | Path) -> Experiment:
    """From the keys of an experiment file. Paths start at `folder`, and errors begin with `name`."""
    with about(str(name)):
        return Experiment.model_validate(data, context=Origin(folder=folder))
