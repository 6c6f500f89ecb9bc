"""The collision game: the players share the arms, and those who take the same one get nothing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Floats, Integers, collided
from mpb_dist.core.games.game import Bandit, Game, Observations, with_collisions
from mpb_dist.core.games.table_instances import ALL_EQUAL, ALL_ONE, ALL_ZERO, clear_levels, tied_means
from mpb_dist.core.means import pull_totals, run_means
from mpb_dist.core.rewards import from_record
from mpb_dist.core.trajectory import Trajectory

Row = tuple[float, ...]
ROUNDING = 2**-45  # two sums of 64 means that are equal as written differ by a smaller share than this


@dataclass(frozen=True)
class CollisionGame(Game):
    # One row for all the players or a row for each. Or how each run draws them, perhaps `per_player`.
    means: Row | tuple[Row, ...] | dict[str, Any] = field(hash=False)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        rules = "collision", tuple(record["actions"]), from_record(record.get("rewards"))
        means = _nested(record["means"], tuple)
        return cls(*rules, means, senses=tuple(record["senses"]), knows=tuple(record["knows"]))  # type: ignore[arg-type]

    def record(self) -> dict[str, Any]:
        return self.public_record() | {"means": _nested(self.means, list)}

    @property
    def arms(self) -> int:
        return self.actions[0]

    @property
    def fixed_means(self) -> Row | tuple[Row, ...] | None:
        """None if each run draws its own."""
        return None if isinstance(self.means, dict) else self.means

    @property
    def same_for_all(self) -> bool:
        """Whether an arm has the same mean for every player."""
        if isinstance(self.means, dict):
            return not self.means.get("per_player")
        return not isinstance(self.means[0], tuple) or len(set(self.means)) == 1

    @property
    def regret_range(self) -> tuple[float, float]:
        if not isinstance(self.means, dict):
            means = self._fixed_rows()
            best = best_value(means)
        else:
            means = np.sort(self.means.get("shuffle") or self.means["uniform"])
            one_order = self.same_for_all and "shuffle" in self.means
            best = math.fsum(means[-self.players :]) if one_order else self.players * means[-1]
        return 0.0, float(best - means.min() if self.players == 1 else best)  # one player cannot collide

    def run_means(self, seed: int, runs: Sequence[int]) -> Floats:
        """A read-only array of (runs, players, arms)."""
        means = self.fixed_means
        if isinstance(self.means, dict):
            rows = 1 if self.same_for_all else self.players
            drawn = run_means(self.means, self.arms, seed, runs, rows).reshape(len(runs), rows, self.arms)
        shape = len(runs), self.players, self.arms
        return np.broadcast_to(drawn if means is None else np.array(means, np.float64), shape)

    def bandit(self, seed: int, runs: range, horizon: int) -> Bandit:
        return _CollisionBandit(self, self.run_means(seed, runs))

    def _describe_means(self) -> str:
        if not isinstance(self.means, dict):
            whose = "" if self.same_for_all else "means differ by player, "
            return f"{whose}a best assignment is worth {best_value(self._fixed_rows()):.6g}"
        when = "in each run" if self.same_for_all else "for each run and player"
        if "shuffle" in self.means:
            return f"means shuffled {when}, the best {max(self.means['shuffle'])}"
        return "means drawn {} from {} to {}".format(when, *self.means["uniform"])

    def easy_instance(self) -> Self | None:
        """The arms of this game's best assignment become the worst, as far as there are others to take."""
        if self.fixed_means is None or np.ptp(means := self._fixed_rows()) == 0:
            return None
        low, middle, high = clear_levels(self.rewards, means.min(), means.max())
        low = max(low, 0.0)  # it would pay to collide on an arm below 0
        middle, high = max(middle, low), max(high, 4 * self.rewards.variance(high) ** 0.5 * (low == 0))
        players, was_best = np.arange(self.players), best_assignment(means)
        easy = np.full(means.shape, middle)
        if self.same_for_all:
            if self.players == self.arms:
                return None  # every assignment is a best one
            easy[:, was_best] = low
            others = np.setdiff1d(np.arange(self.arms), was_best)
            easy[:, [*others, *was_best[::-1]][: self.players]] = high
        else:
            easy[players, was_best] = low
            easy[players, (was_best + 1) % self.arms] = high
        return self._with_rows(easy)

    def tied_instances(self, actions: tuple[int, ...] | None = None) -> dict[str, Self]:
        actions = actions or self.actions
        players = len(actions)
        arms = max(*actions, players)
        equal = tied_means(arms, self.rewards)
        instances = {name: equal[name] for name in (ALL_EQUAL, ALL_ZERO, ALL_ONE) if name in equal}
        for name, good in (("the best arms tied", players), ("a tie for the last seat", players - 1)):
            means = (0.25,) * (arms - good) + (0.75,) * good
            if len(set(means)) > 1:
                instances[name] = means
        return {name: replace(self, actions=(arms,) * players, means=row) for name, row in instances.items()}

    def _fixed_rows(self) -> Floats:
        """An array of (players, arms)."""
        rows: Floats = self.run_means(0, [0])[0]
        return rows

    def _with_rows(self, rows: Floats) -> Self:
        return replace(self, means=_nested((rows[0] if self.same_for_all else rows).tolist(), tuple))


def best_assignment(means: Floats) -> Integers:
    """For means of (players, arms): each player's arm, all different, with the greatest sum."""
    if (means == means[0]).all():
        return np.argsort(-means[0], kind="stable")[: len(means)]
    # Imported here because it is slow to load, and every player imports this module.
    from scipy.optimize import linear_sum_assignment

    arms: Integers = linear_sum_assignment(means, maximize=True)[1]
    return arms


def best_value(means: Floats) -> float:
    return math.fsum(means[np.arange(len(means)), best_assignment(means)])


def _nested(value: Any, kind: type) -> Any:
    """The value with each of its lists and tuples as that kind."""
    if isinstance(value, Mapping):
        return {key: _nested(each, kind) for key, each in value.items()}
    return kind(_nested(each, kind) for each in value) if isinstance(value, list | tuple) else value


class _CollisionBandit(Bandit):
    def __init__(self, game: CollisionGame, means: Floats) -> None:
        self._game, self._means = game, means
        self._drawn = game.fixed_means is None
        # Only the rows that differ are kept, one after another.
        distinct = means[: len(means) if self._drawn else 1, : 1 if game.same_for_all else game.players]
        self._prepared = game.rewards.prepare(distinct.ravel())
        self._run_size = distinct[:1].size
        self._row_starts = np.arange(distinct.shape[1])[:, None] * game.arms
        self._best = [best_value(each) for each in means[: len(distinct)]]
        self._pulls = np.zeros((len(means), game.arms), np.int64)

    def play(
        self, arms: Integers, variates: NDArray[Any], runs: Integers, rounds: Integers | None = None
    ) -> Observations:
        cells = arms + self._row_starts if len(self._row_starts) > 1 else arms
        if self._drawn:
            run_starts = runs * self._run_size
            cells = cells + (run_starts if rounds is None else run_starts.repeat(rounds))
        return with_collisions(arms, self._game.rewards.pay(variates, self._prepared.take(cells)))

    def tally(self, run: int, page: Trajectory, cuts: Integers) -> dict[str, Floats]:
        arms, lengths = page.arms.take(cuts[:-1], axis=1), np.diff(cuts)
        means, best = self._means[run], self._best[run if self._drawn else 0]
        for row in arms:
            self._pulls[run] += np.bincount(row, lengths, self._game.arms).astype(np.int64)
        named = np.array([own.take(row) for own, row in zip(means, arms, strict=True)])
        collisions = collided(arms)
        lost = named * collisions
        regret = best - (named - lost).sum(axis=0)
        optimal = regret <= ROUNDING * best
        regret[optimal] = 0
        each_round = {
            "regret": regret,
            "optimal": optimal,
            "collisions": collisions.sum(axis=0, dtype=np.uint8),
            "lost_to_collisions": lost.sum(axis=0),
        }
        if self._game.same_for_all:
            top = np.sort(means[0])[-len(means) :]
            above = named - top[0]
            missed = math.fsum(top - top[0]) - np.maximum(above, 0).sum(axis=0)
            each_round["bad_arms"] = np.maximum(-above, 0).sum(axis=0)
            each_round["missed_arms"] = np.where(optimal, 0, missed)
        return {name: values * lengths for name, values in each_round.items()}

    def totals(self) -> dict[str, Any]:
        ranked = self._drawn and self._game.same_for_all
        return pull_totals(self._pulls, self._means[:, 0] if ranked else None)
