"""Two checks that `run` would play what was audited: when sealed, and in the runs that were left out."""

import numpy as np

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.further import Further, note_break
from mpb_dist.audit.replay import contrast
from mpb_dist.core import limits
from mpb_dist.core.transcript import Trajectory

LEAST_ROUNDS = 200_000  # a game for the later runs may have this many in all, or as many as the recorded one
LATER_REPLAYS = 4


def check_sealed(further: Further, all_runs: int) -> None:
    recorded = further.recorded.experiment
    runs, horizon = _with_later_runs(further, all_runs)
    if horizon < recorded.horizon:  # the runs are compared in full, so there is no room for more
        runs = recorded.runs
    game = further.play("sealed", sealed=True, runs=max(2, runs))
    if game.error:
        note_break(game, "fail", "sealed", "The game breaks when it is played as `mpb-dist run` plays it.")
        return
    for run in range(recorded.runs):
        for pages in zip(game.pages(run), further.recorded.pages(run), strict=True):
            if _note_difference(game, run, *pages, more_runs=game.experiment.runs > recorded.runs):
                return
    game.to_replay = _sample(range(recorded.runs, game.experiment.runs))


def check_later_runs(further: Further, all_runs: int) -> None:
    """Plays many runs in the same processes, as `run` does, but in a workspace and perhaps shortened."""
    recorded = further.recorded.experiment
    runs, horizon = _with_later_runs(further, all_runs)
    game = further.play("later-runs", sealed=False, runs=runs, horizon=horizon)
    if game.error and horizon < recorded.horizon:  # a policy may need the horizon that it was given
        game = further.play("later-runs", sealed=False, runs=min(all_runs, recorded.runs + LATER_REPLAYS))
    if game.error:
        note_break(game, "fail", "later runs", "The game breaks when it has more of the experiment's runs.")
    else:
        game.to_replay = _sample(range(recorded.runs, game.experiment.runs))


def _with_later_runs(further: Further, all_runs: int) -> tuple[int, int]:
    """How many runs to play, and the horizon that they can have."""
    recorded = further.recorded.experiment
    runs = min(all_runs, max(limits.BATCH_RUNS, 2 * recorded.runs))
    rounds = max(LEAST_ROUNDS, recorded.runs * recorded.horizon)
    return runs, min(recorded.horizon, max(1, rounds // runs))


def _sample(runs: range) -> list[int]:
    """The first, the last, and some between."""
    last = LATER_REPLAYS - 1
    return sorted({runs[(len(runs) - 1) * step // last] for step in range(last + 1)}) if runs else []


def _note_difference(
    game: AuditedGame, run: int, sealed: Trajectory, recorded: Trajectory, *, more_runs: bool
) -> bool:
    """Notes the first round in which the actions or the stated joint actions differ, if there is one."""
    differing = (sealed.actions != recorded.actions) | (sealed.stated != recorded.stated)
    if not differing.any():
        return False
    place, player = np.argwhere(differing.T)[0].tolist()
    first, second = (
        (page.actions[player, place], page.expects[player, place]) for page in (sealed, recorded)
    )
    there, here = contrast(first, second, game.arms)
    t = sealed.first_round + place
    cause = "its surroundings, such as which files it can see or write"
    if more_runs:
        cause = f"what runs share, such as a class attribute (this game has more runs), or on {cause}"
    message = (
        f"Sealed as under `mpb-dist run`, player {player} {there} in round {t} of run {run}; in the recorded "
        f"game it {here}.\nSo it acts on {cause}."
    )
    game.note("fail", "sealed", message, player=player, run=run, round=t)
    return True
