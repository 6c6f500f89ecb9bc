"""Whether a point that the grid no longer has may stand in one table with the points that it has."""

import json
from collections import defaultdict
from collections.abc import Container, Hashable, Iterator, Mapping, Set
from pathlib import Path
from typing import Any, NamedTuple

from mpb_dist.experiment import layout
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import Fingerprint, Manifest
from mpb_dist.launch.destination import Destination
from mpb_dist.launch.provenance import Watch, Watches, change_of_one
from mpb_dist.sweep.grid import Value


class _Member(NamedTuple):
    """One choice of an algorithm."""

    name: Hashable  # what the table calls it
    rule: str  # its class, its files, and the options that the grid does not vary


class Present:
    """The games and the rules that are being played, without what the grid varies."""

    def __init__(self, axes: Mapping[str, Set[str]], watches: Watches) -> None:
        """`axes` has the keys that each axis sets."""
        self._axes, self._watches = axes, watches
        self._varied = set[str]().union(*axes.values())
        self._games: set[str] = set()
        self._environments: dict[str, tuple[dict[str, str], Watch]] = {}  # by class: its files
        self._rules: dict[Hashable, dict[str, Watch]] = defaultdict(dict)  # by name

    def add(self, point: Destination, values: Mapping[str, Value]) -> None:
        self._games.add(self._game(point.asked))
        for label, algorithm in point.named.items():
            watches = self._watches(point.asked, algorithm)
            for member, watch in zip(self._members(algorithm, point.fingerprints[label], values), watches):  # noqa: B905
                self._rules[member.name][member.rule] = watch
            if entry := point.asked.environment_entry:
                environment = Fingerprint.of(entry, 1)
                self._environments[environment.rule[0]] = environment.files, watches[-1]

    def outdated(self, point: Path, values: Mapping[str, Value], before: Container[str]) -> list[str] | None:
        """The labels of an old point that now mean something else. None if the whole point does not fit.

        A label that is not being played stays outdated if it was so `before`.
        """
        if not (point / layout.SUMMARY).exists():
            return None
        manifest = Manifest.read(point / layout.MANIFEST)
        experiment = Experiment.from_record(manifest.experiment)
        if self._game(experiment) not in self._games or not self._has_environment(manifest, point):
            return None
        labels = []
        for place, algorithm in enumerate(experiment.algorithms):
            then = manifest.fingerprint(algorithm.label) or Fingerprint.declared(
                [""] * len(algorithm.choices), []
            )
            transcripts, holds = layout.transcripts(point, place), True
            for index, member in enumerate(self._members(algorithm, then, values)):
                if member.name not in self._rules:
                    holds = holds and algorithm.label not in before
                elif watch := self._rules[member.name].get(member.rule):
                    holds = holds and not any(change_of_one(each, index, watch) for each in transcripts)
                else:
                    holds = False
            labels += [] if holds else [algorithm.label]
        return labels

    def _has_environment(self, manifest: Manifest, point: Path) -> bool:
        if not (old := manifest.environment):
            return True
        if old.rule[0] not in self._environments:
            return "environment" in self._varied  # only such an axis varies the class on purpose
        files, watch = self._environments[old.rule[0]]
        return files == old.files and not any(change_of_one(t, -1, watch) for t in layout.transcripts(point))

    def _game(self, experiment: Experiment) -> str:
        record: dict[str, Any] = experiment.game.record() | {"horizon": experiment.horizon}
        options = record.pop("environment", {}).get("options", {})
        varied = {key.partition(".")[0] for key in self._varied}
        varied |= {"actions"} if "players" in varied else set()
        fixed = [item for item in record.items() if item[0] not in varied]
        for name, value in options.items():
            if self._varied.isdisjoint(("environment", f"environment.options.{name}")):
                fixed.append((name, value))
        return json.dumps(fixed)

    def _members(
        self, algorithm: Algorithm, fingerprint: Fingerprint, values: Mapping[str, Value]
    ) -> Iterator[_Member]:
        def values_that_set(key: str) -> tuple[Value, ...]:
            return tuple(values[axis] for axis, keys in self._axes.items() if key in keys)

        def is_fixed(option: str) -> bool:
            return self._varied.isdisjoint((f"options.{option}", f"options.{algorithm.label}.{option}"))

        # With an axis of seats, a label names the whole team, and so says nothing of one member.
        label = None if any(key.startswith("seat.") for key in self._varied) else algorithm.label
        for seat, choice in enumerate(algorithm.choices):
            name = values_that_set(f"seat.{seat}") or (label, seat, values_that_set("algorithms"))
            options = [item for item in choice.options.items() if is_fixed(item[0])]
            files = fingerprint.files_of(seat) if len(algorithm.choices) > 1 else fingerprint.files
            yield _Member(name, json.dumps([fingerprint.rule[seat], sorted(files.items()), options]))
