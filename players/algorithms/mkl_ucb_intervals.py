"""The paper's Algorithm 2, for Problem B. The comments give its line numbers.

Each player keeps, from its own rewards, the interval {q : n kl(s/n, q) <= 2 log T} of each arm.
"""

from collections import deque
from collections.abc import Generator
from typing import Any, ClassVar

from mpb_dist import Options, Play, Script, is_beaten


class MklUcbIntervals(Script):
    """The paper's algorithm for Problem B: cycle through the arms, and signal to drop one that is beaten."""

    problems = "B"
    options: ClassVar[type[Options]] = Options  # it takes none
    needs_divergence = True
    # A baseline's intervals are s/n +- sqrt(hoeffding * 2 log T / n).
    hoeffding: ClassVar[float | None] = None

    def play(self) -> Generator[Play, Any, None]:
        self.forget()
        yield from self.eliminate(self.seat.horizon)

    def forget(self) -> None:
        self.sums = [0.0] * len(self.seat.joint_actions)
        self.pulls = [0] * len(self.sums)

    def eliminate(self, horizon: int, always_learn: bool = False) -> Generator[Play, Any, None]:
        seat, left = self.seat, horizon
        arms = {joint_action: arm for arm, joint_action in enumerate(seat.joint_actions)}
        self.desired = desired = deque(range(len(arms)))  # line 1
        while left and (len(desired) > 1 or always_learn):  # line 2
            candidate = seat.joint_actions[desired[0]]  # line 3
            if seat.actions[seat.player] > 1 and self.candidate_is_beaten(horizon):  # line 4
                other = (candidate[seat.player] + 1) % seat.actions[seat.player]
                seen = yield Play(candidate, signal=other)  # line 5
            else:
                seen = yield Play(candidate)  # line 7
            if seen.joint_action != candidate and len(desired) > 1:  # line 9; the last arm is never dropped
                desired.popleft()
            else:
                desired.rotate(-1)
            self.sums[arms[seen.joint_action]] += seen.total  # line 10
            self.pulls[arms[seen.joint_action]] += 1
            left -= 1
        while left:  # no reward can change anything now
            seen = yield Play(seat.joint_actions[desired[0]], rounds=left)
            left -= seen.rounds

    def candidate_is_beaten(self, horizon: int) -> bool:
        sums, pulls = ([counts[arm] for arm in self.desired] for counts in (self.sums, self.pulls))
        return is_beaten(0, sums, pulls, horizon, rewards=self.seat.rewards, hoeffding=self.hoeffding)

    @classmethod
    def seat_notices(cls, player: int, actions: tuple[int, ...]) -> list[str]:
        if actions[player] > 1:
            return []
        return [f"Player {player} has one action and cannot signal: its rewards drop no arm."]
