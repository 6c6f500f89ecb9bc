"""A game recorded in memory as the audit records one, by a coordinator that a test may alter."""

import msgpack

from coordinator.game import Game
from coordinator.totals import Totals
from mpb_dist.audit.lone_player import LonePlayer
from mpb_dist.core import transcript
from mpb_dist.core.messages import FROM_COORDINATOR, Plan, Ready, SeatMessage, decode, encode
from players.adapters import adapt
from players.loading import find
from tests.harness import order_for


def record(folder, algorithm, *, rules=Game, **game):
    """Returns the order, its frames as [player, sender, fields], and the open transcript."""
    order = order_for(**game)
    players = [InMemory(algorithm) for _ in order.actions]
    frames, totals = [], Totals(order)

    def ask(player, message):
        answer = players[player].ask(message, Ready | Plan)
        frames.extend(
            [player, sender, msgpack.unpackb(encode(said))]
            for sender, said in (("coordinator", message), ("player", answer))
        )
        return answer

    with transcript.writing(folder / "game.zip", order.problem) as writer:
        state = rules(order, lambda run, page: (totals.add(run, page), writer.add(run, page)))
        for player in range(len(players)):
            ask(player, order.seat(player))
        feedback = state.opening()
        while feedback:
            feedback = state.advance({player: ask(player, message) for player, message in feedback.items()})
        writer.finish(totals.header(state.exchanges, []), totals.curves)
    return order, frames, transcript.Transcript(folder / "game.zip")


def save(frames, path):
    rows = ([player, sender, f if isinstance(f, bytes) else msgpack.packb(f)] for player, sender, f in frames)
    path.write_bytes(b"".join(map(msgpack.packb, rows)))
    return path


class InMemory(LonePlayer):
    def __init__(self, algorithm):
        super().__init__(60, lambda: None)
        self.algorithm = find(algorithm, None) if isinstance(algorithm, str) else algorithm

    def exchange(self, frame):
        message = decode(frame, FROM_COORDINATOR)
        if isinstance(message, SeatMessage):
            self.adapter = adapt(message, self.algorithm)
            return encode(Ready())
        return encode(self.adapter.answer(message))
