"""Playing one order over the links: the thin loop around the game."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

import msgpack

from coordinator.engine import Engine
from coordinator.links import Links, PlayerFailed
from mpb_dist.core import transcript
from mpb_dist.core.errors import GameError
from mpb_dist.core.games import Bandit
from mpb_dist.core.messages import Plan
from mpb_dist.core.orders import Order, Status

PROGRESS_SECONDS = 0.25


def play(order: Order, bandit: Bandit, links: Links, report: Callable[[Status], None]) -> list[list[str]]:
    """Returns each player's notices."""
    with _recording(order, links):
        notices = [ready.notices for ready in links.seat(order.seats(bandit))]
        if order.runs:
            _play_runs(order, bandit, links, report, list(dict.fromkeys(chain(order.notices, *notices))))
    return notices


def _play_runs(
    order: Order, bandit: Bandit, links: Links, report: Callable[[Status], None], notices: list[str]
) -> None:
    assert order.transcript
    path = Path(order.transcript)
    with transcript.writing(path, order.game.problem) as writer:
        engine = Engine(order, writer.add, bandit)
        totals = engine.totals
        try:
            last_plans = _exchange(engine, links, report)
        except GameError as error:
            if error.player is None or error.kind == "look-ahead":
                raise
            if error.round is None:
                error.run, error.round = engine.position(error.player)
            with suppress(OSError):  # a full disk must not hide why the game broke
                cause = describe(error, order).model_dump()
                broken = transcript.Breakage(**cause, played=engine.abandon())
                header = totals.header(engine.exchanges, notices)
                writer.finish_broken(
                    header.model_copy(update={"format": max(header.format, 2), "broken": broken}),
                    totals.curves,
                    path,
                    totals.series,
                )
            raise
        header = totals.header(engine.exchanges, notices)
        header.unread_options += _unread_options(order, last_plans)
        writer.finish(header, totals.curves, totals.series)


def _exchange(engine: Engine, links: Links, report: Callable[[Status], None]) -> dict[int, Plan]:
    """Returns each player's last plan."""
    feedback, next_report, last_plans = engine.opening(), 0.0, {}
    while feedback:
        for player, message in feedback.items():
            links.tell(player, message)
        plans = {player: links.receive(player, Plan) for player in feedback}
        last_plans.update(plans)
        feedback = engine.advance(plans)
        if time.monotonic() > next_report:
            report(Status(type="progress", rounds=engine.rounds_played(), exchanges=engine.exchanges))
            next_report = time.monotonic() + PROGRESS_SECONDS
    return last_plans


def _unread_options(order: Order, last_plans: dict[int, Plan]) -> list[tuple[str, str]]:
    """An option that one player of an algorithm reads is no slip, though the others have no use for it."""
    unread: dict[tuple[str, str], bool] = {}
    for player, own in enumerate(order.players):
        named = last_plans[player].unread or ()
        for option in own.options:
            unread[own.algorithm, option] = unread.get((own.algorithm, option), True) and option in named
    return [pair for pair, by_all in unread.items() if by_all]


def describe(error: GameError, order: Order | None) -> Status:
    """The error as the launcher hears of it. A policy's own word on its run and round is the more exact."""
    run, round_, message = error.run, error.round, str(error)
    if isinstance(error, PlayerFailed):
        failure = error.failure
        if failure.refused:
            return Status(type="refused", message=message, player=error.player)
        if order and failure.run is not None and failure.run < order.runs:
            run, round_ = order.first_run + failure.run, failure.round
    elif error.kind == "protocol":
        message = f"it broke the protocol with {message}"
    return Status(type="broken", kind=error.kind, message=message, player=error.player, run=run, round=round_)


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
