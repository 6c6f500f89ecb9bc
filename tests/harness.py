"""The real game wired to real planners in memory: every message is encoded, and no socket is opened."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from coordinator.game import Game
from coordinator.totals import Totals
from mpb_dist.core.messages import FROM_COORDINATOR, FROM_PLAYER, decode, encode
from mpb_dist.core.orders import Assignment, Order
from mpb_dist.core.rewards import from_record
from mpb_dist.core.transcript import Trajectory
from players.adapters import adapt


@dataclass
class Played:
    trajectories: list  # per run, unless `keep=False`
    regret: np.ndarray
    digests: list
    exchanges: int
    notices: list


def order_for(*, problem, actions, means, horizon, runs=1, first_run=0, seed=0, options=None, rewards=None):
    return Order(
        problem=problem,
        actions=list(actions),
        means=means if isinstance(means, dict) else list(means),
        rewards=rewards and from_record(rewards).record(),
        horizon=horizon,
        seed=seed,
        first_run=first_run,
        runs=runs,
        players=[Assignment(algorithm="under-test", options=options or {})] * len(actions),
    )


def play(algorithms, *, keep=True, look_ahead=False, **game):
    """`algorithms` is a Planner or Policy class, or a list with one for each player."""
    order = order_for(**game)
    if isinstance(algorithms, type):
        algorithms = [algorithms] * len(order.actions)
    adapters = [adapt(order.seat(player), kind, look_ahead) for player, kind in enumerate(algorithms)]
    totals, pages = Totals(order), defaultdict(list)

    def record(run, page):
        totals.add(run, page)
        if keep:
            pages[run].append(deepcopy(page))

    def exchange(player, feedback):
        return decode(
            encode(adapters[player].answer(decode(encode(feedback), FROM_COORDINATOR))), FROM_PLAYER
        )

    rules = Game(order, record)
    feedback = rules.opening()
    while feedback:
        feedback = rules.advance({player: exchange(player, message) for player, message in feedback.items()})
    notices = [notice for adapter in adapters for notice in adapter.notices]
    return Played(
        [Trajectory.join(pages[run]) for run in sorted(pages)],
        totals.curves[:, -1],
        totals.header(rules.exchanges, notices).digests,
        rules.exchanges,
        notices,
    )
