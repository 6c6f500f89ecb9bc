"""Reading a results folder."""

import logging
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.errors import InputError, bad_argument, resume_call
from mpb_dist.core.games import CollisionGame
from mpb_dist.core.transcript import Trajectory, Transcript
from mpb_dist.display import Advance, Progress, Table, counter, html, notebook_progress
from mpb_dist.display.drawing import importing_matplotlib
from mpb_dist.display.wording import number
from mpb_dist.experiment import layout
from mpb_dist.experiment.complaints import about, suggestion
from mpb_dist.experiment.layout import MANIFEST, SUMMARY
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import Manifest, Splits, Summary, results_within
from mpb_dist.results.curves import Curve, curve_of, stored_bands
from mpb_dist.results.finals import Rows, finals_table, no_runs, row_of
from mpb_dist.results.measures import REGRET, counting, measure_of, read_curves, read_player_rewards
from mpb_dist.results.samples import Sample, check_error, difference, pairing_notes, sample
from mpb_dist.results.splits import count_splits, share_agreed
from mpb_dist.results.summary import summary_so_far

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
        self.broken = summary.broken  # the cause, for each algorithm that has no results
        self.seconds = summary.seconds  # how long each took. Folders of version 0.2.0 and before lack it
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
        """Each run's means, as (runs, joint arms), or in a collision game as (runs, players, arms)."""
        return self.experiment.run_means(range(max(map(len, self.regret.values()), default=0)))

    @cached_property
    def ranked_pulls(self) -> dict[str, Floats]:
        """Like `mean_pulls`, but from the best arm of each run to its worst."""
        game = self.experiment.game
        if isinstance(game, CollisionGame) and not game.same_for_all:
            raise InputError("the means differ by player, so the arms have no ranks. Read `mean_pulls`.")
        order = np.argsort(-np.atleast_2d(self.experiment.run_means([0])[0])[0], kind="stable")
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

    @cached_property
    def player_rewards(self) -> dict[str, Floats]:
        """Each player's total reward, as an array of (runs, players)."""
        with reading([(self, label) for label in self.regret]) as advance:
            return {label: read_player_rewards(self._transcripts(label), advance) for label in self.regret}

    def table(
        self, baseline: str | None = None, *, measure: str = "regret", error: str = "ci"
    ) -> list[dict[str, Any]]:
        """A row for each algorithm. With a `baseline`, also its paired difference from that algorithm.

        `error="quartiles"` adds the median and the quartiles. An algorithm that broke has a `cause`.
        """
        check_error(error)
        if baseline is not None:
            self._runs(baseline)
        (finals,), splits, rows = final_samples([self], measure), known_splits(self), Rows()
        for label, final in (finals | {label: no_runs(label) for label in self.broken}).items():
            found, row = splits.get(label, Splits()), row_of(final, measure_of(measure), error)
            rows.append(row | {"agreement": share_agreed(found), "first_split": found.first_round})
            if baseline is not None:
                paired = difference(final, finals[baseline])
                rows[-1].update(
                    difference=paired.mean, difference_low=paired.low, difference_high=paired.high
                )
                for note in pairing_notes([paired] if final.runs else []):
                    log.warning("%s", note)
            if self.broken:
                rows[-1]["cause"] = self.broken.get(label)
        return rows

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        algorithms: str | Iterable[str] | None = None,
        measure: str = "regret",
        error: str = "ci",
    ) -> "Axes":
        """Draws the measure's mean and its 95% band on `ax`, or on a new figure, and returns the axes.

        With `error="quartiles"` it draws the median and the quartiles.
        """
        labels = [algorithms] if isinstance(algorithms, str) else algorithms or self.regret
        curves = mean_curves(self, labels, measure, error)
        with importing_matplotlib():
            from mpb_dist.results.plot import plot_curves

            return plot_curves(ax, curves)

    def curves(self, algorithm: str, measure: str = "regret") -> tuple[Integers, Floats]:
        """Some 200 rounds, and each run's measure after them as an array of (runs, rounds).

        The measures are "regret", "reward", "optimal", "agreement" and "collisions".
        """
        ((_, rounds, runs),) = each_curves([(self, algorithm)], measure)
        return rounds, runs

    def trajectory(self, algorithm: str, run: int) -> Trajectory:
        """Every round of one run: `arms`, and for each player `actions`, `rewards` and `expects`."""
        return Trajectory.join(self.pages(algorithm, run))

    def pages(self, algorithm: str, run: int) -> Iterator[Trajectory]:
        """A trajectory in pieces of a few thousand rounds, for runs too long to hold in memory."""
        if run not in (runs := self._runs(algorithm)):
            raise InputError(f"there is no run {run}: {self.folder} has runs 0 to {runs[-1]}")
        return _pages(self._transcripts(algorithm, range(run, run + 1))[0], run)

    def replay(self, label: str, run: int, player: int) -> Iterator[tuple[int, "Policy"]]:
        """Plays one player's run again in this process, and yields (t, policy) after each `observe`.

        It is the same object every time, so copy what you keep. Raises `GameError` if it acts differently.
        """
        return self._replay(self._as_played(label), run, player, self.pages(label, run))

    def trace(
        self, label: str, function: Callable[[Any], Any], player: int = 0
    ) -> tuple[Integers, NDArray[Any]]:
        """The rounds of `curves`, and `function(policy)` after each of them, as an array of (runs, rounds).

        It replays every run of one player. A function that returns an array adds that array's axes.
        """
        if not callable(function):
            raise bad_argument("function", "give a function of the policy, such as lambda p: p.pulls.max().")
        experiment, (rounds, runs), values = self._as_played(label), self.curves(label), []
        wanted = set(rounds.tolist())
        with reading([(self, label)]) as advance:
            for run in range(len(runs)):
                pages = counting(self.pages(label, run), advance)
                steps = self._replay(experiment, run, player, pages)
                values.append([deepcopy(function(policy)) for t, policy in steps if t in wanted])
        try:
            return rounds, np.array(values)
        except ValueError:  # the values differ in shape
            return rounds, np.fromiter(chain(*values), object).reshape(runs.shape)

    def _replay(
        self, experiment: Experiment, run: int, player: int, pages: Iterator[Trajectory]
    ) -> Iterator[tuple[int, "Policy"]]:
        from mpb_dist.results.replay import replay

        (path,) = self._transcripts(experiment.algorithms[0].label, range(run, run + 1))
        with Transcript(path) as transcript:
            return replay(experiment, run, player, transcript.header, pages)

    def _as_played(self, label: str) -> Experiment:
        """The experiment with that algorithm alone, and with snapshots of the files that were played."""
        # The user may have edited them since these results were loaded.
        now, then = self._stored.as_played(self.folder), self._stored.experiment
        place = place_of(self.experiment, label)
        changed = [label] * (now["algorithms"][place] != then["algorithms"][place])
        changed += ["the environment"] * (now.get("environment") != then.get("environment"))
        if changed:
            log.warning(
                "The files of %s have changed or gone since the game. This replay uses the folder's old "
                "copies, in %s.",
                " and ".join(changed),
                self.folder / layout.COPIES,
            )
        alone = Experiment.from_record(now | {"algorithms": [now["algorithms"][place]]})
        hidden = self.experiment.secret_paths()
        return (alone.with_secret(*hidden) if hidden else alone).with_snapshots()

    def _runs(self, algorithm: str) -> range:
        if algorithm in self.broken:
            raise InputError(f"{algorithm!r} has no results in {self.folder}: {self.broken[algorithm]}")
        if algorithm not in self.regret:
            place_of(self.experiment, algorithm)  # raises, with the labels that there are
        return range(len(self.regret[algorithm]))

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


@contextmanager
def reading(wanted: Sequence[tuple[Results, str]], progress: Progress | None = None) -> Iterator[Advance]:
    """One progress bar for reading every round of these algorithms, each given by its folder and label."""
    total = sum(len(results._runs(label)) * results.experiment.horizon for results, label in wanted)
    with notebook_progress("reading transcripts", progress) as bar:
        yield counter(total, bar)


def each_curves(
    wanted: Sequence[tuple[Results, str]], measure: str, progress: Progress | None = None
) -> Iterator[tuple[str, Integers, Floats]]:
    """For each of these algorithms, its label and what `Results.curves` returns."""
    chosen = measure_of(measure, (results.experiment.game for results, _ in wanted))
    # Regret is stored at the checkpoints, and needs no bar.
    with reading(wanted, (lambda *_: None) if chosen == REGRET else progress) as advance:
        for results, label in wanted:
            yield label, *read_curves(results.experiment, results._transcripts(label), chosen, advance)


def final_samples(
    folders: Sequence[Results],
    measure: str = "regret",
    labels: Collection[str] = (),
    progress: Progress | None = None,
) -> list[dict[str, Sample]]:
    """For each folder, the measure at the horizon of each algorithm, or only of those in `labels`."""
    chosen = measure_of(measure, (results.experiment.game for results in folders))
    wanted = [(each, label) for each in folders for label in each.regret if not labels or label in labels]
    finals = (results.regret[label] for results, label in wanted)
    if chosen != REGRET:
        finals = (runs[:, -1].copy() for _, _, runs in each_curves(wanted, measure, progress))
    found: dict[Results, dict[str, Sample]] = {results: {} for results in folders}
    for (results, label), values in zip(wanted, finals, strict=True):
        limits = chosen.limits(results.experiment.game, results.experiment.horizon)
        found[results][label] = sample((label,), values, limits)
    return [found[results] for results in folders]


def mean_curves(
    results: Results,
    labels: Iterable[str],
    measure: str = "regret",
    error: str = "ci",
    progress: Progress | None = None,
) -> dict[str, Curve]:
    check_error(error)
    experiment, chosen = results.experiment, measure_of(measure)
    places = {label: place_of(experiment, label) for label in labels}
    if chosen == REGRET and error == "ci":
        stored = stored_bands(results.folder / layout.REGRET_TABLE, results.regret, experiment.horizon)
        if stored.keys() >= places.keys():
            return {
                label: Curve(rounds, band.within(*REGRET.limits(experiment.game, rounds)), places[label])
                for label, (rounds, band) in ((label, stored[label]) for label in places)
            }
    return {
        label: curve_of(rounds, runs, places[label], experiment.game, chosen, error)
        for label, rounds, runs in each_curves([(results, label) for label in places], measure, progress)
    }


def mean_series(results: Results, label: str, names: Collection[str]) -> tuple[Integers, dict[str, Floats]]:
    """The checkpoints, and the mean over the runs of each of these curves that the transcripts store."""
    means: dict[str, Floats] = {}
    for path in results._transcripts(label):
        with Transcript(path) as transcript:
            for name in (name for name in names if name in ("regret", *transcript.header.series)):
                means[name] = means.get(name, 0) + transcript.curves(name).sum(axis=0) / len(
                    results.regret[label]
                )
    return np.array(transcript.header.checkpoints), means


def known_splits(results: Results) -> dict[str, Splits]:
    """Empty for a folder of version 0.1.0 that has lost its transcripts, which alone record the splits."""
    try:
        return results.splits
    except InputError as error:
        log.warning("Whether the players split is not known: %s", error)
        return {}


def faulty_splits(results: Results) -> dict[str, Splits]:
    """The splits of each algorithm that had any, in a problem whose players must not split."""
    known = known_splits(results) if results.experiment.game.information.must_agree else {}
    return {label: splits for label, splits in known.items() if splits.split_rounds}


def shown_splits(results: Results) -> dict[str, Splits]:
    """The splits that tables show. Where players must agree, those are only the faults."""
    return faulty_splits(results) if results.experiment.game.information.must_agree else known_splits(results)


def shown_table(results: Results) -> Table:
    (finals,) = final_samples([results])
    return finals_table(finals, shown_splits(results), faulty_splits(results), results.broken)


def place_of(experiment: Experiment, label: str) -> int:
    labels = [algorithm.label for algorithm in experiment.algorithms]
    if label not in labels:
        raise InputError(no_such_label(label, labels))
    return labels.index(label)


def no_such_label(label: str, labels: Collection[str]) -> str:
    listed = ", ".join(map(repr, labels))
    return f"there is no algorithm {label!r}.{suggestion(label, labels)} The labels are {listed}."


def load(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. Raises `InputError` if it is unfinished, damaged or of a newer format."""
    return _open(folder, unfinished=False)


def load_so_far(folder: Path) -> Results:
    """Like `load`, but it also opens an unfinished folder. The algorithms that lack runs count as broken."""
    return _open(folder, unfinished=True)


def only(results: Results, labels: Collection[str]) -> Results:
    """Without the figures of any other algorithm."""
    stored = results._stored
    if all(each.algorithm in labels for each in stored.results):
        return results
    kept = [each for each in stored.results if each.algorithm in labels]
    return Results(results.folder, stored.model_copy(update={"results": kept}))


def _open(folder: str | os.PathLike[str], *, unfinished: bool) -> Results:
    path = Path(folder).absolute()
    path = path.parent if path.name == SUMMARY else path
    state = layout.current(path)
    if (state / SUMMARY).exists():
        return Results(state, Summary.read(state / SUMMARY))
    for begun in (each for each in (state, path / layout.UPDATE) if (each / MANIFEST).exists()):
        manifest = Manifest.read(begun / MANIFEST)
        if unfinished and (summary := summary_so_far(begun, manifest)).results:
            return Results(begun, summary)
        raise InputError(
            f"{folder} holds an experiment that was interrupted, or whose game broke. {_complete(path)}"
        )
    raise InputError(f"{folder} is not a results folder: it has no {SUMMARY}.{results_within(Path(folder))}")


def _complete(folder: Path) -> str:
    return f"Complete it with `{resume_call(folder)}`."
