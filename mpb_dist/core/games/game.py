"""What every kind of game provides to the coordinator, the transcripts and the tools."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import limits
from mpb_dist.core.arms import Floats, Integers, JointArms, collided, numbering
from mpb_dist.core.messages import SeatMessage, Shown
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

    notices: tuple[str, ...] = ()  # for the user, about the rounds so far

    def start(self) -> list[Shown | None]:
        """Sets up the runs. Returns what each player is shown before round 1, or nothing."""
        return []

    def shown(self, player: int, runs: Integers) -> Shown | None:
        """What `play` has shown the player in these runs since this was last asked."""
        return None

    def longest_plans(self) -> list[int] | None:
        """For a game that is not played ahead: the most rounds of each player's plans, once that is known."""
        return None

    @abstractmethod
    def play(
        self, arms: Integers, variates: NDArray[Any], runs: Integers, rounds: Integers | None = None
    ) -> Observations:
        """Pays the next rounds of some runs. No reward is computed anywhere else.

        The columns hold `rounds[0]` rounds of `runs[0]`, then those of `runs[1]`, and so on. Without
        `rounds`, each run has one. `variates` has the family's draw for each reward stream and column.
        """

    @abstractmethod
    def tally(self, run: int, page: Trajectory, cuts: Integers) -> dict[str, Floats]:
        """Counts a finished page. Returns its sums between each two `cuts`, where no action changes.

        They are "regret", and whatever else the transcript is to keep as a curve.
        """

    @abstractmethod
    def totals(self) -> dict[str, Any]:
        """What `tally` has counted, as fields of the transcript's `Header`."""


@dataclass(frozen=True)
class Game(ABC):
    """The rules and the rewards, without the horizon and the seed. Equal games have equal records."""

    problem: Problem
    actions: tuple[int, ...]  # how many each player has
    rewards: Family
    senses: tuple[str, ...] = field(default=(), kw_only=True)  # these two are empty outside collision games
    knows: tuple[str, ...] = field(default=(), kw_only=True)

    # Whether `Bandit.play` may be given rounds that are then taken back. If not, it gets each round once.
    plays_ahead: ClassVar[bool] = True

    @property
    def players(self) -> int:
        return len(self.actions)

    @property
    def information(self) -> Information:
        return INFORMATION[self.problem]

    @cached_property
    def joint_arms(self) -> JointArms | None:
        """The numbering of the joint actions, or None in a game that does not number them."""
        return numbering(self.problem, self.actions)

    @property
    def format(self) -> int:
        """The oldest format of experiments and transcripts that can hold this kind of game and its family."""
        return 3

    @property
    def regret_range(self) -> tuple[float, float]:
        """The least and the greatest regret that one round can have, in any run."""
        return -math.inf, math.inf

    @property
    def feedback_keys(self) -> tuple[str, ...]:
        """What a player is told of each round: keys of what `Bandit.play` returns, or "arms"."""
        sensed = (f"{sense}s" for sense in self.senses)
        return ("rewards", "arms") if self.information.sees_actions else ("rewards", *sensed)

    @property
    def family_record(self) -> dict[str, Any] | None:
        """The family as records, seats and transcripts name it. They leave Bernoulli rewards out."""
        return None if self.rewards == BERNOULLI else self.rewards.record()

    def public_record(self) -> dict[str, Any]:
        """The part of `record` that is no secret. Games that agree in it offer the same seats."""
        family = {"rewards": self.family_record} if self.family_record else {}
        record: dict[str, Any] = {"problem": self.problem, "actions": list(self.actions), **family}
        if self.problem == "collision":
            record |= {"senses": list(self.senses), "knows": list(self.knows)}
        return record

    def seat(self, player: int, **of_the_batch: Any) -> SeatMessage:
        """All that a player is told. `of_the_batch` has the horizon, the algorithm, its options and seeds."""
        told = {"player": player, **self.public_record(), **of_the_batch}
        if self.problem == "collision":
            told["arms"] = self.actions[0]
            for word, key in (("players", "actions"), ("rank", "player"), ("shared-seed", "shared_seeds")):
                if word not in self.knows:
                    del told[key]
        protocol = 3 if told.get("shown") or not self.joint_arms else 2 if self.family_record else 1
        return SeatMessage(protocol=protocol, **told)

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The game as JSON data, under the keys of an experiment file."""

    @abstractmethod
    def bandit(self, seed: int, runs: range, horizon: int) -> Bandit:
        """Sets the game up for these runs of an experiment."""

    @abstractmethod
    def _describe_means(self) -> str:
        """The end of `describe`."""

    def describe(self) -> str:
        """The game in one line, so that a user sees if it was misread."""
        players = counted(self.players, "player")
        if self.problem == "collision":
            senses, knows = (" and ".join(words) or "nothing" for words in (self.senses, self.knows))
            arms = counted(self.actions[0], "arm")
            shape = f"Collision game: {players}, {arms}; senses {senses}; knows {knows}"
        else:
            shape = f"Problem {self.problem}: {players}, actions {' x '.join(map(str, self.actions))}"
            shape += f", {counted(self.joint_arms.count, 'joint arm')}" if self.joint_arms else ""
        family = f"{self.rewards} rewards; " if self.family_record else ""
        return f"{shape}; {family}{self._describe_means()}"

    def notices(self, horizon: int) -> list[str]:
        """What the user should know of this game before trusting its results."""
        arms = self.joint_arms.count if self.joint_arms else max(self.actions)
        if horizon >= arms:
            return self._unchecked_notices()
        return [
            *self._unchecked_notices(),
            f"The horizon of {counted(horizon, 'round')} is too short to try each of the {arms:,} "
            f"{'joint arms' if self.joint_arms else 'arms'} once, so the results say little about learning.",
        ]

    def _unchecked_notices(self) -> list[str]:
        if self.joint_arms or (self.problem == "collision" and not {"rank", "players"} <= {*self.knows}):
            return []
        why = "is about collisions" if self.problem == "collision" else f"has over {limits.JOINT_ARMS:,}"
        return [
            "A tuple that `act` returns is not checked against what was played. That needs numbered joint "
            f"actions, and this game {why}."
        ]

    def easy_instance(self) -> Self | None:
        """The same rules with a clear best choice, in which this game's best is the worst, if any."""
        return None

    def tied_instances(self, actions: tuple[int, ...] | None = None) -> dict[str, Self]:
        """The same rules with many ties, by name. With `actions`, they have that shape instead."""
        return {}


def with_collisions(actions: Integers, draws: NDArray[Any]) -> Observations:
    """The rule of the problem "collision": those who share an arm get nothing."""
    collisions = collided(actions)
    rewards = draws > collisions if draws.dtype == np.uint8 else np.where(collisions, 0, draws)
    return {"rewards": rewards.view(draws.dtype), "collisions": collisions, "draws": draws}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
