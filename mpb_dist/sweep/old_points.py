"""Whether a point that the grid no longer has may stand in one table with the points that it has."""

import json
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence, Set
from pathlib import Path
from typing import Any

from mpb_dist.experiment import layout
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import Fingerprint, Manifest
from mpb_dist.launch.destination import Destination
from mpb_dist.launch.provenance import Watch, Watches, why_not_kept


class Present:
    """The games and the rules that are being played, without what the grid varies."""

    def __init__(self, points: Iterable[Destination], varied: Set[str], watches: Watches) -> None:
        self._axes = varied
        self._varied = {*varied, *(key.partition(".")[0] for key in varied)}
        self._varied |= {"actions"} if "players" in varied else set()
        self._environments: dict[str, dict[str, str]] = {}  # the files of each class
        self._games: set[str] = set()
        self._rules: dict[str, dict[tuple[str, ...], tuple[Sequence[Watch], Fingerprint]]] = defaultdict(dict)
        for point in points:
            self._games.add(self._game(point.asked))
            if entry := point.asked.environment_entry:
                environment = Fingerprint.of(entry, 1)
                self._environments[environment.rule[0]] = environment.files
            for label, algorithm in point.named.items():
                fingerprint = point.fingerprints[label]
                self._rules[label][self._rule(algorithm, fingerprint)] = (
                    watches(point.asked, algorithm),
                    fingerprint,
                )

    def outdated(self, point: Path, before: Container[str]) -> list[str] | None:
        """The labels of an old point that now mean something else. None if the whole point does not fit.

        A label that is not being played stays outdated if it was so `before`.
        """
        if not (point / layout.SUMMARY).exists():
            return None
        manifest = Manifest.read(point / layout.MANIFEST)
        experiment = Experiment.from_record(manifest.experiment)
        if self._game(experiment) not in self._games:
            return None
        if (old := manifest.environment) and not self._is_present(old):
            return None
        labels = []
        for place, algorithm in enumerate(experiment.algorithms):
            if (label := algorithm.label) in self._rules:
                holds = self._holds(algorithm, manifest.fingerprint(label), layout.transcripts(point, place))
            else:
                holds = label not in before
            labels += [] if holds else [label]
        return labels

    def _is_present(self, environment: Fingerprint) -> bool:
        """Only an axis of environments lets an old point have a class that is not being played."""
        files = self._environments.get(environment.rule[0])
        return "environment" in self._axes if files is None else files == environment.files

    def _holds(self, algorithm: Algorithm, then: Fingerprint | None, transcripts: Iterable[Path]) -> bool:
        if then is None:
            return False
        if (present := self._rules[algorithm.label].get(self._rule(algorithm, then))) is None:
            return not self._varied.isdisjoint(("algorithms", "seat"))  # such a grid varies the rule itself
        watches, now = present
        return then.files == now.files and not any(why_not_kept(t, then, then, watches) for t in transcripts)

    def _game(self, experiment: Experiment) -> str:
        record: dict[str, Any] = experiment.game.record() | {"horizon": experiment.horizon}
        options = record.pop("environment", {}).get("options", {}) if "environment" not in self._axes else {}
        record = {key: value for key, value in record.items() if key not in self._varied}
        record["options"] = [
            item for item in options.items() if f"environment.options.{item[0]}" not in self._axes
        ]
        return json.dumps(record)

    def _rule(self, algorithm: Algorithm, fingerprint: Fingerprint) -> tuple[str, ...]:
        def is_fixed(name: str) -> bool:
            return self._varied.isdisjoint((f"options.{name}", f"options.{algorithm.label}.{name}"))

        options = [
            {key: value for key, value in c.options.items() if is_fixed(key)} for c in algorithm.choices
        ]
        return (*fingerprint.rule[: len(options)], json.dumps(options))
