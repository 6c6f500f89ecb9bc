"""Playing one player's run again in the caller's own process, so that its state can be read."""

import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from itertools import repeat, tee
from typing import cast

import numpy as np

from mpb_dist.core import seeds
from mpb_dist.core.declarations import checked_options
from mpb_dist.core.errors import GameError, InputError, bad_argument
from mpb_dist.core.games import EnvironmentGame, Game
from mpb_dist.core.games.environment import shown_again
from mpb_dist.core.loading import Source
from mpb_dist.core.loading.user_modules import UserModules
from mpb_dist.core.lockstep import EachRun, LockstepPlayer
from mpb_dist.core.messages import Shown, unpack_shown
from mpb_dist.core.moves import PolicyError
from mpb_dist.core.policy import Policy
from mpb_dist.core.seating import Seating
from mpb_dist.core.transcript import Header, Trajectory
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import snapshot_of


def replay(
    experiment: Experiment, run: int, player: int, header: Header, pages: Iterable[Trajectory]
) -> Iterator[tuple[int, Policy]]:
    """`experiment` has one algorithm, and its snapshots. `header` is that of the run's transcript.

    A bad argument, or a policy that cannot be loaded, raises here and not in the first round.
    """
    (algorithm,), game = experiment.algorithms, experiment.game
    players = game.players
    if isinstance(player, bool) or not isinstance(player, int | np.integer) or not 0 <= player < players:
        raise bad_argument("player", f"there is no player {player!r}: the players are 0 to {players - 1}")
    choice, run, player = algorithm.choice(player), int(run), int(player)
    if choice.command:
        raise InputError(
            f"player {player} of {algorithm.label!r} is the command `{choice.title}`, which has no Python "
            "object to look into. `mpb-dist replay` runs it again in your terminal."
        )
    snapshot = snapshot_of(choice)
    source = Source(snapshot.algorithm, snapshot.root, snapshot.store)
    assert experiment.seed is not None
    opening, each_round = None, cast(Iterator[Shown | None], repeat(None))
    if isinstance(game, EnvironmentGame):  # what it showed is not stored, so it is played again too
        pages, again = tee(pages)
        opening, each_round = shown_again(game, experiment.seed, header, run, again, player)
    seat = game.seat(
        player,
        shown=opening,
        horizon=experiment.horizon,
        algorithm=choice.name,
        options=deepcopy(choice.options),
        private_seeds=[seeds.private_seed(experiment.seed, run, player)],
        shared_seeds=[seeds.shared_seed(experiment.seed, run)],
    )
    with source.modules, _own_errors(player, run):
        rule = source.load()
        seating = Seating(seat, checked_options(rule, choice.name, seat.options))
        lockstep = LockstepPlayer(seating, rule)
    rounds = _rounds(lockstep, game, player, source.modules, run, pages, each_round)
    weakref.finalize(rounds, id, experiment)  # the snapshots' files last as long as the replay
    return rounds


def _rounds(
    lockstep: LockstepPlayer,
    game: Game,
    player: int,
    modules: UserModules,
    run: int,
    pages: Iterable[Trajectory],
    each_round: Iterator[Shown | None],
) -> Iterator[tuple[int, Policy]]:
    policy = lockstep.policy.policies[0] if isinstance(lockstep.policy, EachRun) else lockstep.policy
    for page in pages:
        sensed = {"collided": page.collided[player]} if "collision" in game.senses else {}
        if "draw" in game.senses and page.draws is not None:
            sensed["draw"] = page.draws[player]
        for place, played in enumerate(page.actions[player].tolist()):
            t, now = page.first_round + place, slice(place, place + 1)
            shown = next(each_round)
            values = {name: rows[now] for name, rows in sensed.items()} | unpack_shown(shown or {}, 1)
            # The caller has its own modules and working folder back between rounds.
            with modules, _own_errors(player, run):
                action = int.from_bytes(lockstep.act(t).actions, "little")
                if action != played:
                    raise PolicyError(0, t, f"it plays {action}, but in the game it played {played}.")
                arms = page.arms.T[now] if game.information.sees_actions else None
                lockstep.observe(t, page.rewards[player, now], arms, values)
            yield t, policy


@contextmanager
def _own_errors(player: int, run: int) -> Iterator[None]:
    """Passes on what the policy raised as it is, and reports a move that is not the recorded one."""
    try:
        yield
    except PolicyError as error:
        if error.__cause__:
            raise error.__cause__ from error.__cause__.__cause__
        raise GameError(
            f"player {player} departs from the record in round {error.round} of run {run}: {error} Unless "
            "you changed its state, it depends on more than its seat and its feedback, such as a global "
            "generator, another run or a library that has changed. `mpb-dist audit` looks for the cause.",
            player,
            run,
            error.round,
            kind="raised",
        ) from None
