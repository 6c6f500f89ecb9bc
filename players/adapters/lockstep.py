"""The adapter for plans of one round. A player that sends only those hears of every run in every feedback."""

import numpy as np

from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.lockstep import Adapted, LockstepPlayer
from mpb_dist.core.messages import FEEDBACK, ONE, Feedback, Plan, pack


class LockstepAdapter:
    def __init__(self, player: LockstepPlayer) -> None:
        self.notices: list[str] = []
        self.on_arrays = not isinstance(player.policy, Adapted)
        self._player = player
        self._seating = seating = player.seating
        self._runs, self._t = seating.runs, 0
        self._ones = ONE * seating.runs
        # The type, the runs and the rounds of the feedback that must come next.
        self._due = FEEDBACK[seating.problem], pack(np.arange(seating.runs)), bytes(len(self._ones))

    def answer(self, feedback: Feedback) -> Plan:
        t, horizon = self._t, self._seating.horizon
        if (type(feedback), feedback.runs, feedback.rounds) != self._due or t > horizon or not self._runs:
            raise ProtocolError("feedback that does not answer its plan of one round for every run")
        if t:
            self._player.observe(t, *self._seating.read(feedback, self._runs))
        else:
            self._due = (*self._due[:2], self._ones)
        self._t = t + 1
        if t == horizon:
            return Plan(turn=feedback.turn, rounds=b"", actions=b"")
        actions, expects = self._player.act(t + 1)
        return Plan(turn=feedback.turn, rounds=self._ones, actions=actions, expects=expects)
