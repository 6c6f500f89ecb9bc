"""An adapter for each way to write a rule. It holds one seat: feedback in, plans out, and no socket."""

import os

from mpb_dist.core.array_policy import ArrayPolicy
from mpb_dist.core.declarations import check_game, checked_options
from mpb_dist.core.index_policy import IndexPolicy
from mpb_dist.core.lockstep import LockstepPlayer
from mpb_dist.core.messages import SeatMessage
from mpb_dist.core.policy import Policy
from mpb_dist.core.problems import INFORMATION
from mpb_dist.core.script import Script
from mpb_dist.core.seating import Seating
from players.adapters.index import IndexPlanner, IndexRows
from players.adapters.index_state import shared_instance
from players.adapters.lockstep import LockstepAdapter
from players.adapters.mixed_rows import CheckedPlayer
from players.adapters.planner import Adapter, Planner, PlannerAdapter
from players.adapters.script import ScriptPlanner
from players.adapters.twins import twin_of

SKIP_MIXING_CHECK = "MPB_DIST_SKIP_MIXING_CHECK"
Algorithm = type[Policy] | type[Planner]


def adapt(seat: SeatMessage, algorithm: Algorithm, look_ahead: bool = False) -> Adapter:
    """InputError if the algorithm cannot play this seat. `look_ahead` is for an `IndexPolicy`."""
    check_game(algorithm, seat)
    seating = Seating(seat, checked_options(algorithm, seat.algorithm, seat.options))
    twin = twin_of(algorithm, seating.rewards) if seating.joint_arms else None
    adapter = _adapter(seating, twin or algorithm, look_ahead)
    if notices := getattr(algorithm, "seat_notices", None):
        adapter.notices = [*adapter.notices, *notices(seat.player, seating.actions or None)]
    return adapter


def _adapter(seating: Seating, algorithm: Algorithm, look_ahead: bool) -> Adapter:
    if issubclass(algorithm, Planner):
        return PlannerAdapter(algorithm(seating))
    if issubclass(algorithm, Script) and inherits_play(algorithm, Script):
        return PlannerAdapter(ScriptPlanner(seating, algorithm))
    # The audit and stress tell mixed rows from other causes themselves, and the built-ins are tested for it.
    trusted = SKIP_MIXING_CHECK in os.environ or algorithm.__module__.startswith("players.algorithms.")
    if issubclass(algorithm, ArrayPolicy) and seating.runs > 1 and not trusted:
        return LockstepAdapter(CheckedPlayer(seating, algorithm))
    # One instance can serve all the runs only if their seats are alike, which they are not with `shown`.
    alike = seating.joint_arms and not seating.message.shown
    if alike and issubclass(algorithm, IndexPolicy) and inherits_play(algorithm, IndexPolicy):
        # The audit needs the reference, and gets it by asking for one run without look-ahead.
        worthwhile = seating.runs > (0 if look_ahead else 1) and INFORMATION[seating.problem].must_agree
        if worthwhile and (policy := shared_instance(seating, algorithm)) is not None:
            if look_ahead:
                return PlannerAdapter(IndexPlanner(seating, policy))
            return LockstepAdapter(LockstepPlayer(seating, IndexRows(seating, policy)))
    return LockstepAdapter(LockstepPlayer(seating, algorithm))


def inherits_play(algorithm: type[Policy], base: type[Policy]) -> bool:
    """Whether `act` and `observe` are those of `base`. Only then may an adapter play in their place."""
    return issubclass(algorithm, base) and algorithm.act is base.act and algorithm.observe is base.observe
