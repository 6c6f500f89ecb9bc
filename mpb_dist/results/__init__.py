"""Results folders: claiming, summing up and reading."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.errors import InputError, resume_call
from mpb_dist.core.transcript import Trajectory, Transcript
from mpb_dist.experiment.complaints import about, suggestion
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import MANIFEST, SUMMARY, Manifest, Summary, results_within
from mpb_dist.results import layout


class Results:
    """A finished experiment, from `run` or `load`. Each dictionary is keyed by the algorithms' labels."""

    def __init__(self, folder: Path, summary: Summary) -> None:
        self.folder = folder
        with about(str(folder / SUMMARY)):
            experiment = Experiment.from_record(summary.as_played(folder))
        hidden = summary.secret_paths(folder)
        self.experiment = experiment.with_secret(*hidden) if hidden else experiment
        self.sandbox = summary.sandbox
        self.notices = summary.notices
        self.versions = summary.versions
        self.regret: dict[str, Floats] = {o.algorithm: np.array(o.regret) for o in summary.results}
        self.mean_pulls: dict[str, Floats] = {o.algorithm: np.array(o.mean_pulls) for o in summary.results}
        self.digests = {outcome.algorithm: outcome.digests for outcome in summary.results}
        self.exchanges = {outcome.algorithm: outcome.exchanges for outcome in summary.results}

    def __repr__(self) -> str:
        means = ", ".join(f"{label!r}: {regret.mean():.1f}" for label, regret in self.regret.items())
        return f"<Results of {self.experiment.describe()}; mean regret {means}>"

    def curves(self, algorithm: str) -> tuple[Integers, Floats]:
        """Some 200 rounds, and each run's pseudo-regret after them as an array of (runs, rounds)."""
        curves = []
        for path in self._transcripts(algorithm, range(self.experiment.runs)):
            with Transcript(path) as transcript:
                curves.append(transcript.curves())
        return np.array(transcript.header.checkpoints), np.vstack(curves)

    def trajectory(self, algorithm: str, run: int) -> Trajectory:
        """Every round of one run: `arms`, and for each player `rewards` and `expects`."""
        return Trajectory.join(self.pages(algorithm, run))

    def pages(self, algorithm: str, run: int) -> Iterator[Trajectory]:
        """The same a few thousand rounds at a time, for runs too long to hold."""
        if run not in range(self.experiment.runs):
            raise InputError(f"there is no run {run}: {self.folder} has runs 0 to {self.experiment.runs - 1}")
        return _pages(self._transcripts(algorithm, range(run, run + 1))[0], run)

    def _transcripts(self, algorithm: str, runs: range) -> list[Path]:
        found = layout.transcripts(self.folder, place_of(self.experiment, algorithm))
        shared = {
            path: range(max(held.start, runs.start), min(held.stop, runs.stop))
            for path, held in found.items()
        }
        if sum(map(len, shared.values())) != len(runs):
            raise InputError(
                f"a transcript of {algorithm!r} is missing from {self.folder}. {_complete(self.folder)}"
            )
        return [path for path, held in shared.items() if held]


def _pages(path: Path, run: int) -> Iterator[Trajectory]:
    with Transcript(path) as transcript:
        yield from transcript.pages(run)


def place_of(experiment: Experiment, label: str) -> int:
    labels = [algorithm.label for algorithm in experiment.algorithms]
    if label not in labels:
        known = ", ".join(map(repr, labels))
        raise InputError(
            f"there is no algorithm {label!r}.{suggestion(label, labels)} The labels are {known}."
        )
    return labels.index(label)


def load(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. Raises `InputError` if it is unfinished, damaged or of a newer format."""
    path = Path(folder).absolute()
    path = path.parent if path.name == SUMMARY else path
    if (path / SUMMARY).exists():
        return Results(path, Summary.read(path / SUMMARY))
    if (path / MANIFEST).exists():
        Manifest.read(path / MANIFEST)
        raise InputError(
            f"{folder} holds an experiment that was interrupted, or whose game broke. {_complete(path)}"
        )
    raise InputError(f"{folder} is not a results folder: it has no {SUMMARY}.{results_within(Path(folder))}")


def _complete(folder: Path) -> str:
    return f"Complete it with `{resume_call(folder)}`."
