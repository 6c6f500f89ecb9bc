"""The real game wired to real planners in memory: every message is encoded, and no socket is opened."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from coordinator.engine import Engine
from mpb_dist.core.games import game_from_record
from mpb_dist.core.games.environment import Location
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
    series: dict  # each further curve's last value in each run


def table_game(*, problem, actions, means, rewards=None):
    means = means if isinstance(means, dict) else list(means)
    rewards = rewards and from_record(rewards).record()
    return game_from_record(
        {"problem": problem, "actions": list(actions), "means": means, "rewards": rewards}
    )


def collision_game(*, players, arms, means, rewards=None, senses=("collision", "draw"), knows=("players",)):
    rewards = rewards and from_record(rewards).record()
    rules = {"problem": "collision", "actions": [arms] * players, "senses": senses, "knows": knows}
    return game_from_record(rules | {"means": means, "rewards": rewards})


def environment_game(kind, *, problem, actions, options=None, rewards=None, **more):
    """`kind` is a subclass of `Environment` at the top of a module. `more` may have `senses` and `knows`."""
    name = f"{kind.__module__}:{kind.__qualname__}"
    rules = {"problem": problem, "actions": actions, "rewards": rewards and from_record(rewards).record()}
    game = game_from_record(rules | more | {"environment": {"name": name, "options": options or {}}})
    return replace(game, location=Location(name))


def order_for(*, horizon, game=None, runs=1, first_run=0, seed=0, options=None, **table):
    """Takes a game, or else the keys of a table game."""
    game = game or table_game(**table)
    players = [Assignment(algorithm="under-test", options=options or {})] * game.players
    return Order(game=game, horizon=horizon, seed=seed, first_run=first_run, runs=runs, players=players)


def play(algorithms, *, keep=True, look_ahead=False, **game):
    """`algorithms` is a Planner or Policy class, or a list with one for each player."""
    order = order_for(**game)
    if isinstance(algorithms, type):
        algorithms = [algorithms] * order.game.players
    pages = defaultdict(list)

    def record(run, page):
        if keep:
            pages[run].append(deepcopy(page))

    def exchange(player, feedback):
        return decode(
            encode(adapters[player].answer(decode(encode(feedback), FROM_COORDINATOR))), FROM_PLAYER
        )

    engine = Engine(order, record, bandit := order.bandit())
    adapters = [
        adapt(seat, kind, look_ahead) for seat, kind in zip(order.seats(bandit), algorithms, strict=True)
    ]
    feedback = engine.opening()
    while feedback:
        feedback = engine.advance({player: exchange(player, message) for player, message in feedback.items()})
    notices = [notice for adapter in adapters for notice in adapter.notices]
    return Played(
        [Trajectory.join(pages[run]) for run in sorted(pages)],
        engine.totals.curves[:, -1],
        engine.totals.header(engine.exchanges, notices).digests,
        engine.exchanges,
        notices,
        {name: curves[:, -1] for name, curves in engine.totals.series.items()},
    )
