"""The table game: each joint arm has a mean, which is the same in every run or drawn for each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Floats, Integers, JointArms
from mpb_dist.core.games.game import Bandit, Game, Observations, counted
from mpb_dist.core.games.table_instances import easy_means, tied_means
from mpb_dist.core.means import pull_totals, run_means
from mpb_dist.core.rewards import from_record
from mpb_dist.core.trajectory import Trajectory


@dataclass(frozen=True)
class TableGame(Game):
    # One for each joint arm, or how each run draws them: see `mpb_dist.core.means`.
    means: tuple[float, ...] | dict[str, tuple[float, ...]] = field(hash=False)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        means = record["means"]
        means = {key: tuple(means[key]) for key in means} if isinstance(means, Mapping) else tuple(means)
        return cls(record["problem"], tuple(record["actions"]), from_record(record.get("rewards")), means)

    def record(self) -> dict[str, Any]:
        if isinstance(self.means, dict):
            return self.public_record() | {"means": {key: list(each) for key, each in self.means.items()}}
        return self.public_record() | {"means": list(self.means)}

    @cached_property
    def joint_arms(self) -> JointArms:
        return JointArms(self.actions)

    @property
    def format(self) -> int:
        return 2 if self.family_record else 1

    @property
    def fixed_means(self) -> tuple[float, ...] | None:
        """None if each run draws its own."""
        return None if isinstance(self.means, dict) else self.means

    @property
    def regret_range(self) -> tuple[float, float]:
        means = next(iter(self.means.values())) if isinstance(self.means, dict) else self.means
        return 0.0, max(means) - min(means)

    def run_means(self, seed: int, runs: Sequence[int]) -> Floats:
        """An array of (runs, joint arms)."""
        return run_means(self.means, self.joint_arms.count, seed, runs)

    def bandit(self, seed: int, runs: range, horizon: int) -> Bandit:
        return _TableBandit(self, self.run_means(seed, runs))

    def _describe_means(self) -> str:
        best = self._best_arms()
        tie = f", tied with {counted(len(best) - 1, 'other')}" if len(best) > 1 else ""
        if not isinstance(self.means, dict):
            means = f"best arm {self.joint_arms.name(best[0])} with mean {self.means[best[0]]}{tie}"
        elif "shuffle" in self.means:
            means = f"means shuffled in each run, the best {max(self.means['shuffle'])}{tie}"
        else:
            means = "means drawn in each run from {} to {}".format(*self.means["uniform"])
        return means

    def notices(self, horizon: int) -> list[str]:
        return [*self._tie_notices(), *self.rounding_notices(), *super().notices(horizon)]

    def rounding_notices(self) -> list[str]:
        means = self._written_means()
        best = max(means, default=0)
        second = max((mean for mean in means if mean < best), default=-math.inf)
        if best - second > 1e-14 * abs(best):
            return []
        return [
            f"The best means {best!r} and {second!r} differ only by rounding. The theory and the measure "
            "`optimal` count them as tied. If they are meant to be equal, write them alike."
        ]

    def _tie_notices(self) -> list[str]:
        if not self.information.learns_alone or len(best := self._best_arms()) < 2:
            return []
        first = f", first {self.joint_arms.name(best[0])} and {self.joint_arms.name(best[1])}"
        return [
            f"{len(best):,} joint arms share the best mean{first if self.fixed_means else ''}. "
            "Problem C assumes a single best arm: players may settle on "
            "different ones, and then play a mixture that is worse than either."
        ]

    def easy_instance(self) -> Self | None:
        """No arm is worth knowing beforehand if each run draws its means, or if all means are equal."""
        means = self.fixed_means
        if means is None or min(means) == max(means):
            return None
        return replace(self, means=easy_means(means, self.joint_arms, self.rewards))

    def tied_instances(self, actions: tuple[int, ...] | None = None) -> dict[str, Self]:
        actions = actions or self.actions
        instances = tied_means(math.prod(actions), self.rewards)
        return {name: replace(self, actions=actions, means=means) for name, means in instances.items()}

    def _written_means(self) -> tuple[float, ...]:
        """Empty if the means are drawn from a range."""
        return self.means.get("shuffle", ()) if isinstance(self.means, dict) else self.means

    def _best_arms(self) -> list[int]:
        """The places of the greatest mean as written."""
        means = self._written_means()
        best = max(means, default=None)
        return [arm for arm, mean in enumerate(means) if mean == best]


class _TableBandit(Bandit):
    def __init__(self, game: TableGame, means: Floats) -> None:
        self._pay = game.rewards.pay
        self._means, self._best = means, means.max(axis=1)
        self._drawn = game.fixed_means is None
        self._prepared = game.rewards.prepare((means if self._drawn else means[:1]).ravel())
        self._pulls = np.zeros(means.shape, np.int64)

    def play(
        self, arms: Integers, variates: NDArray[Any], runs: Integers, rounds: Integers | None = None
    ) -> Observations:
        if self._drawn:
            row_starts = runs * self._means.shape[1]
            arms = arms + (row_starts if rounds is None else row_starts.repeat(rounds))
        return {"rewards": self._pay(variates, self._prepared.take(arms))}

    def tally(self, run: int, page: Trajectory, cuts: Integers) -> dict[str, Floats]:
        arms, lengths = page.arms[cuts[:-1]], cuts[1:] - cuts[:-1]
        np.add.at(self._pulls[run], arms, lengths)
        return {"regret": (self._best[run] - self._means[run, arms]) * lengths}

    def totals(self) -> dict[str, Any]:
        return pull_totals(self._pulls, self._means if self._drawn else None)
