"""What algorithms are compared by: regret, and the measures that are read from the transcripts."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.errors import bad_argument
from mpb_dist.core.games import Game
from mpb_dist.core.transcript import Trajectory, Transcript
from mpb_dist.display import Advance
from mpb_dist.experiment.complaints import suggestion
from mpb_dist.experiment.model import Experiment
from mpb_dist.theory.gaps import are_best


class Measure(NamedTuple):
    name: str
    noun: str  # as it follows "mean" or "median"
    meaning: str
    higher_is_better: bool = True
    is_share: bool = False  # of the rounds so far. Any other measure is a sum over them

    def limits(self, game: Game, rounds: Any) -> tuple[Any, Any]:
        """The least and the greatest value that is possible after so many rounds, or an array of them."""
        if self.is_share:
            return 0.0, 1.0
        if self == REWARD:
            least, most = game.rewards.support
        else:
            least, most = game.regret_range if self == REGRET else (0, game.players)
        return least * rounds, most * rounds

    def rank(self, value: float) -> float:
        """A key that sorts the best value first, and NaN last."""
        return math.inf if math.isnan(value) else -value if self.higher_is_better else value


REGRET = Measure("regret", "regret", "Regret is what was lost against the best play.", higher_is_better=False)
REWARD = Measure("reward", "reward", "Reward is the sum so far, averaged over the players.")
OPTIMAL = Measure(
    "optimal", "share of optimal rounds", "A round is optimal if it costs no regret.", is_share=True
)
AGREEMENT = Measure(
    "agreement",
    "agreement",
    "Agreement is the share of the rounds with a stated joint action in which that was the one played.",
    is_share=True,
)
COLLISIONS = Measure(
    "collisions", "collisions", "Collisions are counted for each player and round.", higher_is_better=False
)
MEASURES = {measure.name: measure for measure in (REGRET, REWARD, OPTIMAL, AGREEMENT, COLLISIONS)}


def measure_of(name: str, games: Iterable[Game] = ()) -> Measure:
    """Refuses an unknown name, and a measure that one of the games lacks."""
    if not isinstance(name, str) or (measure := MEASURES.get(name.lower())) is None:
        hint = suggestion(str(name), MEASURES)
        raise bad_argument("measure", f"there is no measure {name!r}.{hint} Give {', '.join(MEASURES)}.")
    for game in games:
        if measure == COLLISIONS and game.problem != "collision":
            reason = f'Problem {game.problem} has no collisions, which need problem = "collision"'
        elif measure == AGREEMENT and not game.joint_arms:
            reason = "this game has no agreement, since its players state no joint actions"
        else:
            continue
        others = "reward, optimal or collisions" if game.problem == "collision" else "reward or optimal"
        raise bad_argument("measure", f"{reason}. Give regret, {others}.")
    return measure


def read_curves(
    experiment: Experiment, transcripts: Sequence[Path], measure: Measure, advance: Advance
) -> tuple[Integers, Floats]:
    """The checkpoints, and the measure at each as (runs, checkpoints). One page is in memory at a time."""
    batches = []
    for path in transcripts:
        with Transcript(path) as transcript:
            rounds = np.array(transcript.header.checkpoints)
            if measure == REGRET or measure.name in transcript.header.series:
                batches.append(transcript.curves(measure.name) / (rounds if measure.is_share else 1))
                advance(len(transcript.runs) * experiment.horizon)
                continue
            for run in transcript.runs:
                counts = _counts(experiment, run, counting(transcript.pages(run), advance), measure)
                total, among = _sums_at(rounds, counts)
                with np.errstate(invalid="ignore"):  # agreement is NaN until a joint action is stated
                    batches.append(total / (among if measure.is_share else experiment.game.players))
    return rounds, np.vstack(batches)


def read_player_rewards(transcripts: Sequence[Path], advance: Advance) -> Floats:
    """Each player's total, as (runs, players)."""
    totals: list[Any] = []
    for path in transcripts:
        with Transcript(path) as transcript:
            totals += transcript.header.player_rewards or ()
            for run in () if transcript.header.player_rewards else transcript.runs:
                pages = counting(transcript.pages(run), advance)
                totals.append(sum(page.rewards.sum(axis=1, dtype=np.float64) for page in pages))
    return np.array(totals, np.float64)


def counting(pages: Iterable[Trajectory], advance: Advance) -> Iterator[Trajectory]:
    for page in pages:
        yield page
        advance(page.rounds)


def _counts(
    experiment: Experiment, run: int, pages: Iterable[Trajectory], measure: Measure
) -> Iterator[Floats]:
    """Two rows for each page: what each round adds, and whether the round counts."""
    best = are_best(experiment.run_means([run])[0]) if measure == OPTIMAL else np.zeros(0)
    for page in pages:
        counts = np.ones((2, page.rounds))
        if measure == AGREEMENT:
            stated = page.stated != 0
            counts[1] = stated.any(axis=0)
            counts[0] = counts[1] - (stated & (page.stated != page.arms + 1)).any(axis=0)
        else:
            counts[0] = best[page.arms] if measure == OPTIMAL else page.rewards.sum(axis=0)
        yield counts


def _sums_at(rounds: Integers, pages: Iterable[Floats]) -> Floats:
    """The running sums of the pages' rows, after each of `rounds`."""
    found, so_far, start = [], np.zeros((2, 1)), 1
    for page in pages:
        sums = so_far + page.cumsum(axis=1)
        stop = start + page.shape[1]
        found.append(sums[:, rounds[(rounds >= start) & (rounds < stop)] - start])
        so_far, start = sums[:, -1:], stop
    return np.hstack(found)
