"""Playing one player's run again in the caller's own process, so that its state can be read."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np

from mpb_dist.core import seeds
from mpb_dist.core.arms import JointArms
from mpb_dist.core.declarations import checked_options
from mpb_dist.core.errors import GameError, InputError, bad_argument
from mpb_dist.core.loading import Source
from mpb_dist.core.loading.user_modules import UserModules
from mpb_dist.core.policy import Policy, Seat
from mpb_dist.core.problems import INFORMATION
from mpb_dist.core.script import Signal
from mpb_dist.core.transcript import Trajectory
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.given import given
from mpb_dist.experiment.model import Experiment


def replay(
    experiment: Experiment, algorithm: Algorithm, run: int, player: int, pages: Iterable[Trajectory]
) -> Iterator[tuple[int, Policy]]:
    """Bad arguments and a policy that cannot be loaded raise at once, and not at the first round."""
    players = len(experiment.actions)
    if isinstance(player, bool) or not isinstance(player, int | np.integer) or not 0 <= player < players:
        raise bad_argument("player", f"there is no player {player!r}: the players are 0 to {players - 1}")
    choice, run, player = algorithm.choice(player), int(run), int(player)
    if choice.command:
        raise InputError(
            f"player {player} of {algorithm.label!r} is the command `{choice.title}`, which has no Python "
            "object to look into. `mpb-dist replay` runs it again in your terminal."
        )
    own = given(choice)
    for path in own.paths:
        if not path.exists():
            raise InputError(f"the policy needs {path}, which is gone. Put it back.")
    source = Source(own.seat_name(choice), own.root, own.class_file)
    assert experiment.seed is not None
    own_seeds = seeds.private_seed(experiment.seed, run, player), seeds.shared_seed(experiment.seed, run)
    rng, shared_rng = (np.random.Generator(seeds.bit_generator(seed)) for seed in own_seeds)
    with source.modules:
        kind = source.load()
        options = checked_options(kind, choice.name, deepcopy(choice.options))
        game = player, experiment.actions, experiment.problem, experiment.horizon
        seat = Seat(*game, options, rng, shared_rng, experiment.rewards)
        policy = kind(seat)
    return _rounds(policy, source.modules, seat, run, pages)


def _rounds(
    policy: Policy, modules: UserModules, seat: Seat, run: int, pages: Iterable[Trajectory]
) -> Iterator[tuple[int, Policy]]:
    arms, shows_actions = JointArms(seat.actions), INFORMATION[seat.problem].sees_actions
    for page in pages:
        rounds = zip(page.arms.tolist(), page.rewards[seat.player].tolist(), strict=True)
        for t, (arm, reward) in enumerate(rounds, page.first_round):
            joint_action = arms.split(arm)
            with modules:  # the caller has its own modules and working folder back between rounds
                move = policy.act(t)
                if _own_part(move, seat.player) != joint_action[seat.player]:
                    raise _departure(move, joint_action[seat.player], seat.player, run, t)
                policy.observe(t, reward, joint_action if shows_actions else None)
            yield t, policy


def _own_part(move: Any, player: int) -> object:
    if isinstance(move, Signal):
        return move.action
    plain = move.tolist() if hasattr(move, "tolist") else move
    with suppress(TypeError, IndexError):
        return plain[player]
    return plain


def _departure(move: object, played: int, player: int, run: int, t: int) -> GameError:
    return GameError(
        f"player {player} departs from the record in round {t} of run {run}: act() returns {move!r:.200}, "
        f"but in the game it played {played}. Unless you changed its state, it depends on more than its seat "
        "and its feedback, such as a global generator, another run or a library that has changed. "
        "`mpb-dist audit` looks for the cause.",
        player,
        run,
        t,
        kind="raised",
    )
