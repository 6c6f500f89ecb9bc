"""From a sweep file to the experiment of each point. docs/sweeps.md describes the file."""

import itertools
import os
from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mpb_dist.core import limits
from mpb_dist.core.errors import InputError, argument
from mpb_dist.core.rewards import BERNOULLI, Family
from mpb_dist.experiment import paper
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.complaints import about, known_keys, shown, suggestion
from mpb_dist.experiment.keys import check_format
from mpb_dist.experiment.model import Experiment, build, read_experiment
from mpb_dist.experiment.option_values import read_options
from mpb_dist.experiment.paths import locate
from mpb_dist.experiment.toml_file import read_toml
from mpb_dist.sweep.grid import KEYS, Axis, Option, Step, Value, read_grid
from mpb_dist.sweep.seats import Seater

MOST_MEANS = 10_000_000  # in all the points, which are held at once
_SYNONYMS = {"experiment": "base", "sweep": "grid", "vary": "grid", "axes": "grid", "version": "format"}


@dataclass(frozen=True)
class Sweep:
    """The points are the product of the axes, with the last axis changing fastest, unless they are listed."""

    axes: dict[str, list[Value]]
    experiments: list[Experiment]
    notices: tuple[str, ...] = ()
    points: Sequence[Sequence[Value]] | None = None  # only for a folder that was updated with another grid
    varied: Mapping[str, Set[str]] | None = None  # the keys that each axis sets; None if read from a folder

    def values(self) -> Iterator[dict[str, Value]]:
        points = self.points or itertools.product(*self.axes.values())
        return (dict(zip(self.axes, each, strict=True)) for each in points)

    def seed(self) -> int | None:
        """The seed that all the points share, if there is one."""
        seeds = {experiment.seed for experiment in self.experiments}
        return seeds.pop() if len(seeds) == 1 else None

    def describe(self) -> str:
        axes = " x ".join(f"{name} ({len(values):,})" for name, values in self.axes.items())
        points = f"{len(self.experiments):,} point{'s' * (len(self.experiments) != 1)}"
        return f"{points}: {axes}. The first is {self.experiments[0].describe()}"


def title(values: Mapping[str, Value]) -> str:
    return "at " + ", ".join(f"{name} = {shown(value)}" for name, value in values.items())


class Base(NamedTuple):
    keys: dict[str, Any]
    secrets: tuple[Path, ...] = ()
    notices: tuple[str, ...] = ()


def read_plan(source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any]) -> Sweep:
    """`overrides` are the command line's. Every point is checked, all but its seats."""
    if isinstance(source, Mapping):
        return _plan(source, Path(), overrides, ())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{shown(source)} is not a sweep. Give the path of its file, or its keys as a dict.")
    path = locate(os.fspath(source), Path())
    data = read_toml(path)
    with about(os.fspath(source)):
        return _plan(data, path.parent, overrides, (path,))


def _plan(data: Mapping[str, Any], folder: Path, overrides: Mapping[str, Any], own: Sequence[Path]) -> Sweep:
    check_format(data)
    given = known_keys(data, ("base", "grid", *KEYS, "format"), _SYNONYMS)
    given.pop("format", None)
    with about("grid"):
        axes = read_grid(given.pop("grid", None))
    with about("base"):
        base = _base(given.pop("base", {}), folder)
    for axis in axes:
        for key in axis.changes().intersection(overrides):
            flag = argument("algorithm" if key == "algorithms" else key)
            raise InputError(f"the grid sets {key}, so {flag} would undo it. Drop one of them.")
    maker = _Maker(_layered(base.keys, given), folder, overrides, (*own, *base.secrets))
    experiments = [maker.point(axes, steps) for steps in itertools.product(*(axis.steps for axis in axes))]
    maker.check_labels(axes)
    values = {axis.name: [step.value for step in axis.steps] for axis in axes}
    return Sweep(values, experiments, base.notices, varied={axis.name: axis.changes() for axis in axes})


def _base(written: object, folder: Path) -> Base:
    if isinstance(written, Mapping):
        return Base(known_keys(written, (*KEYS, "format"), {}))
    if not isinstance(written, str | os.PathLike | Experiment):
        raise InputError(f'{shown(written)} is not an experiment. Give its file, or a name like "paper-a".')
    source = written
    if not isinstance(written, Experiment) and not _is_named(os.fspath(written), folder):
        source = locate(os.fspath(written), folder)
    experiment = read_experiment(source)
    keys = dict(experiment)
    if experiment.problem == "collision":  # so that the grid can change the players or the arms alone
        keys |= {"players": experiment.game.players, "actions": experiment.actions[0]}
    if isinstance(source, Path) and source.is_file() and source.suffix.lower() != ".json":
        # Keep these keys as written, so that the default algorithm and the actions follow the grid.
        raw = {key.strip().lower(): value for key, value in read_toml(source).items()}
        keys |= {key: raw[key] for key in ("actions", "players") if key in raw}
        if "algorithms" not in raw:
            del keys["algorithms"]
    remarks = experiment.notices(of_reading_alone=True)
    return Base(keys, experiment.secret_paths(), tuple(remarks))


def _is_named(written: str, folder: Path) -> bool:
    """Whether it is the name of a standard experiment, such as paper-a, and not a file's."""
    return written.lower().replace("_", "-") in paper.NAMED and not (folder / written).is_file()


def _layered(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> dict[str, Any]:
    keys = {**lower, **upper}
    for key, replaced in (("means", "environment"), ("environment", "means")):
        if upper.get(key) is not None and replaced not in upper:
            keys.pop(replaced, None)
    if "players" not in upper and isinstance(upper.get("actions"), list | tuple):
        keys.pop("players", None)  # the list says how many there are
    return keys


def _family_keys(rewards: object) -> dict[str, Any]:
    """The family as a table of keys. It is not checked yet, since the grid may add a missing parameter."""
    if isinstance(rewards, Mapping):
        return {str(key).strip().lower(): value for key, value in rewards.items()}
    return rewards.record() if isinstance(rewards, Family) else {"family": rewards}


class _Maker:
    """Makes one point after another, and checks their total size against the limits."""

    def __init__(
        self, keys: Mapping[str, Any], folder: Path, overrides: Mapping[str, Any], secrets: Sequence[Path]
    ) -> None:
        self._keys, self._folder, self._overrides, self._secrets = keys, folder, overrides, secrets
        self._labels: set[str] = set()
        self._seater = Seater(folder)
        self._means = self._runs = 0
        self._algorithms: dict[Hashable, tuple[Algorithm, ...]] = {}

    def point(self, axes: Sequence[Axis], steps: Sequence[Step]) -> Experiment:
        place = title({axis.name: step.value for axis, step in zip(axes, steps, strict=True)})
        changes = {key: value for step in steps for key, value in step.keys.items()}
        keys = _layered(self._keys, changes)
        if parameters := {name: value for step in steps for name, value in step.parameters.items()}:
            keys["rewards"] = _family_keys(keys.get("rewards", BERNOULLI)) | parameters
        experiment = self._build(keys, place)
        if self._overrides:
            self._labels.update(
                algorithm.label for algorithm in experiment.algorithms if "algorithms" in self._overrides
            )
            with about("the command line"):
                experiment = experiment.changed(**self._overrides)
        if settings := {name: value for step in steps for name, value in step.environment_options.items()}:
            with about(f"{place}: environment.options"):
                experiment = _with_environment_options(experiment, settings)
        options = {option: value for step in steps for option, value in step.options.items()}

        def tuned(algorithm: Algorithm, *labels: str | None) -> Algorithm:
            self._labels.add(algorithm.label)
            with about("options"):
                return _with_options(algorithm, options, labels)

        if seats := {seat: entry for step in steps for seat, entry in step.seats.items()}:
            with about(place):
                experiment = self._seater.seated(
                    experiment, seats, lambda each: tuned(each, None, each.label)
                )
        if options:
            # The options for all have reached a team's members already, and must not undo their own.
            for_all = () if seats else (None,)
            with about(place):
                algorithms = tuple(tuned(each, *for_all, each.label) for each in experiment.algorithms)
            experiment = experiment.model_copy(update={"algorithms": algorithms})
        self._count(experiment)
        for secret in self._secrets:
            experiment = experiment.with_secret(secret)
        return experiment

    def _build(self, keys: dict[str, Any], place: str) -> Experiment:
        """Looking up algorithms is most of the work, so it is done once for all points that share them."""
        alike = tuple(id(keys.get(key)) for key in ("algorithms", "problem", "actions", "players"))
        known = {"algorithms": self._algorithms[alike]} if alike in self._algorithms else {}
        experiment = build(keys | known, self._folder, place)
        self._algorithms[alike] = experiment.algorithms
        return experiment

    def _count(self, experiment: Experiment) -> None:
        self._labels.update(algorithm.label for algorithm in experiment.algorithms)
        arms = experiment.game.joint_arms
        self._means += arms.count if arms else sum(experiment.actions)
        self._runs += experiment.runs * len(experiment.algorithms)
        for size, most, what in ((self._means, MOST_MEANS, "means"), (self._runs, limits.TOTAL_RUNS, "runs")):
            if size > most:
                raise InputError(f"its points are above the limit of {most:,} {what} in all. Split it.")

    def check_labels(self, axes: Sequence[Axis]) -> None:
        for label, _ in (option for axis in axes for step in axis.steps for option in step.options):
            if label is not None and label not in self._labels:
                raise InputError(
                    f"grid: options: no algorithm has the label {shown(label)}."
                    f"{suggestion(str(label), self._labels)} The labels are {shown(sorted(self._labels))}."
                )


def _with_environment_options(experiment: Experiment, options: Mapping[str, Any]) -> Experiment:
    if (environment := experiment.environment) is None:
        raise InputError(
            'this game has no environment. Name one above [grid]: environment = "drift.py:Drift".'
        )
    changed = environment.model_copy(update={"options": environment.options | read_options(options)})
    return experiment.model_copy(update={"environment": changed})


def _with_options(
    algorithm: Algorithm, options: Mapping[Option, Any], labels: Sequence[str | None]
) -> Algorithm:
    """Sets the options of each label in turn. None stands for those of all algorithms."""
    changes = read_options(
        {name: value for wanted in labels for (label, name), value in options.items() if label == wanted}
    )
    choices = (each.model_copy(update={"options": each.options | changes}) for each in algorithm.choices)
    return Algorithm(label=algorithm.label, choices=tuple(choices))
