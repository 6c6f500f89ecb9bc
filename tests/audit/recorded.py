"""A game recorded in memory as the audit records one, by a coordinator that a test may alter."""

from pathlib import Path

import msgpack

from coordinator.engine import Engine
from mpb_dist.audit.lone_player import Broke, LonePlayer
from mpb_dist.core import transcript
from mpb_dist.core.messages import FROM_COORDINATOR, Plan, Ready, SeatMessage, decode, encode
from mpb_dist.core.moves import PolicyError
from mpb_dist.launch.settings import Settings
from players.adapters import adapt
from players.failures import failure_from
from players.loading import find
from tests.harness import order_for


def play_order(order, players, rules=Engine):
    """Writes the order's transcript. Returns its frames as [player, sender, bytes]."""
    frames = []

    def ask(player, message):
        frame = encode(message)
        answer = players[player].exchange(frame)
        frames.extend([[player, "coordinator", frame], [player, "player", answer]])
        return players[player].read(answer, Ready | Plan)

    with transcript.writing(Path(order.transcript), order.game.problem) as writer:
        for player, seat in enumerate(order.seats(bandit := order.bandit())):
            ask(player, seat)
        engine = rules(order, writer.add, bandit)
        feedback = engine.opening()
        while feedback:
            feedback = engine.advance({player: ask(player, message) for player, message in feedback.items()})
        writer.finish(engine.totals.header(engine.exchanges, []), engine.totals.curves)
    return frames


def record(folder, algorithm, *, rules=Engine, **game):
    """Returns the order, its frames as [player, sender, fields], and the open transcript."""
    order = order_for(**game).model_copy(update={"transcript": str(folder / "game.zip")})
    frames = play_order(order, [InMemory(algorithm) for _ in order.players], rules)
    frames = [[player, sender, msgpack.unpackb(frame)] for player, sender, frame in frames]
    return order, frames, transcript.Transcript(folder / "game.zip")


def save(frames, path):
    rows = ([player, sender, f if isinstance(f, bytes) else msgpack.packb(f)] for player, sender, f in frames)
    path.write_bytes(b"".join(map(msgpack.packb, rows)))
    return path


class InMemory(LonePlayer):
    def __init__(self, algorithm):
        super().__init__(Settings(), lambda: None)
        self.algorithm = algorithm

    def load(self, name):
        return find(self.algorithm, None) if isinstance(self.algorithm, str) else self.algorithm

    def exchange(self, frame):
        message = decode(frame, FROM_COORDINATOR)
        try:
            if not isinstance(message, SeatMessage):
                return encode(self.adapter.answer(message))
            self.adapter = adapt(message, self.load(message.algorithm))
        except PolicyError as error:
            failure = failure_from(error)
            raise Broke(failure.message, "raised", failure) from None
        return encode(Ready(on_arrays=getattr(self.adapter, "on_arrays", False) or None))
