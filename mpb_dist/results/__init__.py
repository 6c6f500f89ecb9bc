"""Results folders: claiming, summing up and reading."""

import logging
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.errors import InputError, resume_call
from mpb_dist.core.transcript import Trajectory, Transcript
from mpb_dist.display import Table, html
from mpb_dist.display.drawing import importing_matplotlib
from mpb_dist.display.wording import number
from mpb_dist.experiment import layout
from mpb_dist.experiment.complaints import about, suggestion
from mpb_dist.experiment.layout import MANIFEST, SUMMARY
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import Snapshots
from mpb_dist.experiment.stored import Manifest, Splits, Summary, results_within
from mpb_dist.results.bands import band
from mpb_dist.results.curves import Curve, stored_curves
from mpb_dist.results.finals import Rows, finals_table, row_of
from mpb_dist.results.samples import difference, final_regrets
from mpb_dist.results.splits import count_splits, share_agreed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mpb_dist.core.policy import Policy

log = logging.getLogger(__name__)


class Results:
    """A finished experiment, from `run` or `load`. Each dictionary is keyed by the algorithms' labels."""

    def __init__(self, folder: Path, summary: Summary) -> None:
        self.folder = folder
        with about(str(folder / SUMMARY)):
            experiment = Experiment.from_record(summary.as_played(folder))
        self._stored = summary
        hidden = summary.secret_paths(folder)
        self.experiment = experiment.with_secret(*hidden) if hidden else experiment
        self._summaries = summary.results
        self.sandbox = summary.sandbox
        self.notices = summary.notices
        self.versions = summary.versions
        self.regret: dict[str, Floats] = {o.algorithm: np.array(o.regret) for o in summary.results}
        self.mean_pulls: dict[str, Floats] = {o.algorithm: np.array(o.mean_pulls) for o in summary.results}
        self.digests = {each.algorithm: each.digests for each in summary.results}
        self.exchanges = {each.algorithm: each.exchanges for each in summary.results}

    def __repr__(self) -> str:
        means = ", ".join(f"{label!r}: {number(regret.mean())}" for label, regret in self.regret.items())
        return f"<Results of {self.experiment.describe()}; mean regret {means}>"

    def _repr_html_(self) -> str:
        return html(self.experiment.describe(), shown_table(self), *self.notices)

    @cached_property
    def means(self) -> Floats:
        """Each run's means, as an array of (runs, joint arms)."""
        return self.experiment.run_means(range(max(map(len, self.regret.values()))))

    @cached_property
    def ranked_pulls(self) -> dict[str, Floats]:
        """Like `mean_pulls`, but from the best arm of each run to its worst."""
        order = np.argsort(-self.experiment.run_means([0])[0], kind="stable")
        return {
            o.algorithm: np.array(o.ranked_pulls or self.mean_pulls[o.algorithm][order])
            for o in self._summaries
        }

    @cached_property
    def splits(self) -> dict[str, Splits]:
        """How often the joint action played was not one that a player stated, and when that first was."""
        return {
            o.algorithm: o.splits or count_splits(self._transcripts(o.algorithm)) for o in self._summaries
        }

    @property
    def agreement(self) -> dict[str, float | None]:
        """Of the rounds in which a joint action was stated, the share without a split. None if none was."""
        return {label: share_agreed(splits) for label, splits in self.splits.items()}

    def table(self, baseline: str | None = None) -> list[dict[str, Any]]:
        """A row for each algorithm. With a `baseline`, also its paired difference from that algorithm."""
        finals, splits, rows = final_regrets(self.regret), _known_splits(self), Rows()
        for final, label in zip(finals, self.regret, strict=True):
            found = splits.get(label, Splits())
            rows.append(row_of(final) | {"agreement": share_agreed(found), "first_split": found.first_round})
            if baseline is not None:
                paired = difference(final, finals[place_of(self.experiment, baseline)])
                rows[-1].update(
                    difference=paired.mean, difference_low=paired.low, difference_high=paired.high
                )
        return rows

    def plot(self, ax: "Axes | None" = None, *, algorithms: str | Iterable[str] | None = None) -> "Axes":
        """Draws mean regret and its 95% band on `ax`, or on a new figure, and returns the axes."""
        labels = [algorithms] if isinstance(algorithms, str) else algorithms or self.regret
        curves = mean_curves(self, labels)
        with importing_matplotlib():
            from mpb_dist.results.plot import plot_curves

            return plot_curves(ax, curves)

    def curves(self, algorithm: str) -> tuple[Integers, Floats]:
        """Some 200 rounds, and each run's pseudo-regret after them as an array of (runs, rounds)."""
        curves = []
        for path in self._transcripts(algorithm):
            with Transcript(path) as transcript:
                curves.append(transcript.curves())
        return np.array(transcript.header.checkpoints), np.vstack(curves)

    def trajectory(self, algorithm: str, run: int) -> Trajectory:
        """Every round of one run: `arms`, and for each player `rewards` and `expects`."""
        return Trajectory.join(self.pages(algorithm, run))

    def pages(self, algorithm: str, run: int) -> Iterator[Trajectory]:
        """The same a few thousand rounds at a time, for runs too long to hold."""
        if run not in (runs := self._runs(algorithm)):
            raise InputError(f"there is no run {run}: {self.folder} has runs 0 to {runs[-1]}")
        return _pages(self._transcripts(algorithm, range(run, run + 1))[0], run)

    def replay(self, label: str, run: int, player: int) -> Iterator[tuple[int, "Policy"]]:
        """Plays one player's run again in this process, and yields (t, policy) after each `observe`.

        It is the same object every time, so copy what you keep. Raises `GameError` if it acts differently.
        """
        from mpb_dist.results.replay import replay

        # The user may have edited the policy since these results were loaded.
        record, place = self._stored.as_played(self.folder), place_of(self.experiment, label)
        if record["algorithms"][place] != self._stored.experiment["algorithms"][place]:
            log.warning(
                "The files of %s have changed or gone since the game. This replay uses the folder's old "
                "copies, in %s.",
                label,
                self.folder / layout.COPIES,
            )
        algorithm = Experiment.from_record(record).algorithms[place]
        (algorithm,) = Snapshots().take([algorithm], self.experiment.secret_paths())
        return replay(self.experiment, algorithm, run, player, self.pages(label, run))

    def _runs(self, algorithm: str) -> range:
        return range(len(self._summaries[place_of(self.experiment, algorithm)].regret))

    def _transcripts(self, algorithm: str, runs: range | None = None) -> list[Path]:
        runs = runs or self._runs(algorithm)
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


def mean_curves(results: Results, labels: Iterable[str]) -> dict[str, Curve]:
    places = {label: place_of(results.experiment, label) for label in labels}
    if stored := stored_curves(
        results.folder / layout.REGRET_TABLE, results.regret, results.experiment.horizon
    ):
        return {label: stored[label] for label in places}
    played = ((label, *results.curves(label)) for label in places)
    return {label: Curve(t.astype(np.float64), band([runs]), places[label]) for label, t, runs in played}


def _known_splits(results: Results) -> dict[str, Splits]:
    """A folder of version 0.1.0 has them in its transcripts alone, which its regrets do not need."""
    try:
        return results.splits
    except InputError as error:
        log.warning("Whether the players split is not known: %s", error)
        return {}


def faulty_splits(results: Results) -> dict[str, Splits]:
    """Those of a problem in which players must not split."""
    known = _known_splits(results) if results.experiment.game.information.must_agree else {}
    return {label: splits for label, splits in known.items() if splits.split_rounds}


def shown_table(results: Results) -> Table:
    return finals_table(final_regrets(results.regret), faulty_splits(results))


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
    state = layout.current(path)
    if (state / SUMMARY).exists():
        return Results(state, Summary.read(state / SUMMARY))
    for begun in filter(Path.exists, (state / MANIFEST, path / layout.UPDATE / MANIFEST)):
        Manifest.read(begun)
        raise InputError(
            f"{folder} holds an experiment that was interrupted, or whose game broke. {_complete(path)}"
        )
    raise InputError(f"{folder} is not a results folder: it has no {SUMMARY}.{results_within(Path(folder))}")


def _complete(folder: Path) -> str:
    return f"Complete it with `{resume_call(folder)}`."
