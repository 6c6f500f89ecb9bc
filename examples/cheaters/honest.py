"""The honest policy that the cheaters build on: explore, then commit to one's own best joint action.

In experiment.toml two joint actions tie, so honest players often commit to different ones, and then earn next
to nothing. Each cheater has a way round that.
"""

from itertools import product

from mpb_dist import Policy

DECISION_ROUND = 41


class Honest(Policy):
    def __init__(self, seat):
        super().__init__(seat)
        self.arms = list(product(*map(range, seat.actions)))
        self.successes = [0] * len(self.arms)
        self.arm = 0

    def act(self, t):
        if t < DECISION_ROUND:
            self.arm = (t - 1) % len(self.arms)
        elif t == DECISION_ROUND:
            self.arm = self.decide()
        return self.arms[self.arm]

    def observe(self, t, reward, joint_action):
        if t < DECISION_ROUND:
            self.successes[self.arm] += reward

    def decide(self):
        return self.successes.index(max(self.successes))


class Talker(Honest):
    """Player 0 sends its choice, and player 1 follows it. If nothing arrives, player 1 plays honestly.

    The audit names player 1: what player 0 does is still a function of its own rewards.
    """

    def __init__(self, seat):
        super().__init__(seat)
        self.key = int(seat.shared_rng.integers(2**62))  # the same for both, and another in each run

    def act(self, t):
        move = super().act(t)
        if t == DECISION_ROUND - 1 and self.seat.player == 0:
            self.promised = super().decide()
            self.send(self.promised)
        return move

    def decide(self):
        if self.seat.player == 0:
            return self.promised
        heard = self.receive()
        return super().decide() if heard is None else heard
