"""Playing one order over the links: the thin loop around the game."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import msgpack

from coordinator.game import Game
from coordinator.links import Links, PlayerFailed
from coordinator.totals import Totals
from mpb_dist.core import transcript
from mpb_dist.core.errors import GameError
from mpb_dist.core.messages import Plan, Ready
from mpb_dist.core.orders import Order, Report

PROGRESS_SECONDS = 0.25


def play(order: Order, links: Links, report: Callable[[Report], None]) -> list[list[str]]:
    """Returns each player's notices."""
    with _recording(order, links):
        players = range(len(order.actions))
        for player in players:
            links.send(player, order.seat(player))
        notices = [links.receive(player, Ready).notices for player in players]
        if not order.runs:
            return notices
        assert order.transcript
        totals = Totals(order)
        with transcript.writing(Path(order.transcript), order.problem) as writer:

            def keep(run: int, page: transcript.Trajectory) -> None:
                totals.add(run, page)
                writer.add(run, page)

            game = Game(order, keep)
            try:
                _exchange(game, links, report)
            except GameError as error:
                if error.player is not None and error.round is None:
                    error.run, error.round = game.position(error.player)
                raise
            writer.finish(totals.header(game.exchanges, list(dict.fromkeys(chain(*notices)))), totals.curves)
    return notices


def _exchange(game: Game, links: Links, report: Callable[[Report], None]) -> None:
    feedback, next_report = game.opening(), 0.0
    while feedback:
        for player, message in feedback.items():
            links.send(player, message)
        feedback = game.advance({player: links.receive(player, Plan) for player in feedback})
        if time.monotonic() > next_report:
            report(Report(type="progress", rounds=game.rounds_played(), exchanges=game.exchanges))
            next_report = time.monotonic() + PROGRESS_SECONDS


def describe(error: GameError, order: Order | None) -> Report:
    """The error as the launcher hears of it. A policy's own word on its run and round is the more exact."""
    run, round_, message = error.run, error.round, str(error)
    if isinstance(error, PlayerFailed):
        failure = error.failure
        if failure.refused:
            return Report(type="refused", message=message, player=error.player)
        if order and failure.run is not None and failure.run < order.runs:
            run, round_ = order.first_run + failure.run, failure.round
    elif error.kind == "protocol":
        message = f"it broke the protocol with {message}"
    return Report(type="broken", kind=error.kind, message=message, player=error.player, run=run, round=round_)


@contextmanager
def _recording(order: Order, links: Links) -> Iterator[None]:
    if order.frames is None:
        yield
        return
    # Kept even if the game breaks, since a player refuses a frame that holds too much.
    with Path(order.frames).open("wb") as frames:

        def record(player: int, sender: str, frame: bytes) -> None:
            frames.write(msgpack.packb([player, sender, frame]))

        links.record = record
        try:
            yield
        finally:
            links.record = None
