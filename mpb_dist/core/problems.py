"""Who learns what: the one table that tells the problems apart."""

from typing import Literal, NamedTuple

Problem = Literal["A", "B", "C", "collision"]

# The words of a collision game's `senses` and `knows`, in the order in which a game keeps them.
SENSES = ("collision", "draw")
KNOWS = ("players", "rank", "shared-seed")


class Information(NamedTuple):
    shared_reward: bool  # one draw for all, or an independent draw for each player
    sees_actions: bool
    default_algorithm: str

    @property
    def must_agree(self) -> bool:
        """All see the same and cannot see a split, so one that happens is a fault and lasts."""
        return self.shared_reward and not self.sees_actions

    @property
    def learns_alone(self) -> bool:
        """Nothing that a player sees is common to all."""
        return not (self.shared_reward or self.sees_actions)

    def streams(self, players: int) -> int:
        """How many rewards are drawn in a round."""
        return 1 if self.shared_reward else players

    def stream(self, player: int) -> int:
        """Which of those rewards this player receives."""
        return 0 if self.shared_reward else player


INFORMATION: dict[Problem, Information] = {
    "A": Information(shared_reward=True, sees_actions=False, default_algorithm="mkl-ucb"),
    "B": Information(shared_reward=False, sees_actions=True, default_algorithm="mkl-ucb-intervals"),
    "C": Information(shared_reward=False, sees_actions=False, default_algorithm="mkl-dsee"),
    "collision": Information(shared_reward=False, sees_actions=False, default_algorithm="mctopm"),
}
