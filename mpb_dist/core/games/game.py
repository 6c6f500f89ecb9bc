"""What every kind of game provides to the coordinator, the transcripts and the tools."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from numpy.typing import NDArray

from mpb_dist.core.arms import Floats, Integers, JointArms
from mpb_dist.core.messages import SeatMessage
from mpb_dist.core.problems import INFORMATION, Information, Problem
from mpb_dist.core.rewards import BERNOULLI, Family
from mpb_dist.core.trajectory import Trajectory

# What some rounds gave, by the name of the feedback's key: "rewards", and anything else that is shown.
# Each array has a column for each round, and a row for each player or a single row for all of them.
Observations = dict[str, NDArray[Any]]


class Bandit(ABC):
    """A game in play for one batch. Here a run is its place in the batch, from 0.

    `arms` has a column for each round. It has one row, the joint arm, if the game has `joint_arms`.
    Otherwise it has a row for each player's action.
    """

    @abstractmethod
    def play(
        self, arms: Integers, variates: NDArray[Any], runs: Integers, rounds: Integers | None = None
    ) -> Observations:
        """Pays the next rounds of some runs. No reward is computed anywhere else.

        The columns hold `rounds[0]` rounds of `runs[0]`, then those of `runs[1]`, and so on. Without
        `rounds`, each run has one. `variates` has the family's draw for each reward stream and column.
        """

    @abstractmethod
    def tally(self, run: int, page: Trajectory, cuts: Integers) -> Floats:
        """Counts a finished page. Returns the regret between each two `cuts`, where no action changes."""

    @abstractmethod
    def totals(self) -> dict[str, Any]:
        """What `tally` has counted, as fields of the transcript's `Header`."""


@dataclass(frozen=True)
class Game(ABC):
    """The rules and the rewards, without the horizon and the seed. Equal games have equal records."""

    problem: Problem
    actions: tuple[int, ...]  # how many each player has
    rewards: Family

    # Whether `Bandit.play` may be given rounds that are then taken back. If not, it gets each round once.
    plays_ahead: ClassVar[bool] = True

    @property
    def players(self) -> int:
        return len(self.actions)

    @property
    def information(self) -> Information:
        return INFORMATION[self.problem]

    @property
    def joint_arms(self) -> JointArms | None:
        """The numbering of the joint actions, or None in a game that may have too many to number."""
        return None

    @property
    def feedback_keys(self) -> tuple[str, ...]:
        """What a player is told of each round: keys of what `Bandit.play` returns, or "arms"."""
        return ("rewards", "arms") if self.information.sees_actions else ("rewards",)

    @property
    def family_record(self) -> dict[str, Any] | None:
        """The family as records, seats and transcripts name it. They leave Bernoulli rewards out."""
        return None if self.rewards == BERNOULLI else self.rewards.record()

    def public_record(self) -> dict[str, Any]:
        """The part of `record` that is no secret. Games that agree in it offer the same seats."""
        family = {"rewards": self.family_record} if self.family_record else {}
        return {"problem": self.problem, "actions": list(self.actions), **family}

    def seat(self, player: int, **of_the_batch: Any) -> SeatMessage:
        """All that a player is told. `of_the_batch` has the horizon, the algorithm, its options and seeds."""
        protocol = 2 if self.family_record else 1
        return SeatMessage(protocol=protocol, player=player, **self.public_record(), **of_the_batch)

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The game as JSON data, under the keys of an experiment file."""

    @abstractmethod
    def bandit(self, seed: int, runs: range, horizon: int) -> Bandit:
        """Sets the game up for these runs of an experiment."""

    @abstractmethod
    def describe(self) -> str:
        """The game in one line, so that a user sees if it was misread."""

    def notices(self) -> list[str]:
        """What the user should know of this game before trusting its results."""
        return []

    def easy_instance(self) -> Self | None:
        """The same rules with a clear best choice, in which this game's best is the worst, if any."""
        return None

    def tied_instances(self, actions: tuple[int, ...] | None = None) -> dict[str, Self]:
        """The same rules with many ties, by name. With `actions`, they have that shape instead."""
        return {}
