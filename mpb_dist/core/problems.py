"""Who learns what: the one table that tells the three problems apart."""

from typing import Literal, NamedTuple

Problem = Literal["A", "B", "C"]


class Information(NamedTuple):
    shared_reward: bool  # one draw for all, or an independent draw for each player
    sees_actions: bool

    def streams(self, players: int) -> int:
        """How many rewards are drawn in a round."""
        return 1 if self.shared_reward else players

    def stream(self, player: int) -> int:
        """Which of those rewards this player receives."""
        return 0 if self.shared_reward else player


INFORMATION: dict[Problem, Information] = {
    "A": Information(shared_reward=True, sees_actions=False),
    "B": Information(shared_reward=False, sees_actions=True),
    "C": Information(shared_reward=False, sees_actions=False),
}
