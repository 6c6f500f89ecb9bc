"""Checks that `run` would play what was audited: sealed, in later runs, on ties, and with its own files."""

from collections import deque

import numpy as np

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.causes import files_cause, shared_cause, shares_state
from mpb_dist.audit.further import BREAKS_SEALED, Further, note_break
from mpb_dist.audit.replay import contrast
from mpb_dist.audit.replays import single_runs
from mpb_dist.core import limits
from mpb_dist.core.games.table_instances import ALL_EQUAL

LEAST_ROUNDS = 200_000  # a game for the later runs may have this many in all, or as many as the recorded one
LATER_REPLAYS = 4
TIED_RUNS = 6
TIED_ROWS = 24  # for rules on arrays. The more rows are pooled, the less the pool looks like any one of them
TIED_EXCHANGES = 1_500  # the tied game is shortened to about this many, or a fifth of the recorded game's
FEW_EXCHANGES = 100  # a run with no more is so quickly replayed that every player does it


def check_sealed(further: Further, all_runs: int) -> None:
    recorded = further.recorded.experiment
    runs, horizon = _with_later_runs(further, all_runs)
    if horizon < recorded.horizon:  # the runs are compared in full, so there is no room for more
        runs = recorded.runs
    game = further.play("sealed", sealed=True, runs=max(2, runs))
    if game.error:
        note_break(game, "fail", "sealed", BREAKS_SEALED)
        return
    if not (difference := _first_difference(game, further.recorded)):
        game.to_replay = _sample(range(recorded.runs, game.experiment.runs))
        return
    where, words = difference
    cause = "So it acts on its surroundings, such as which files it can see or write."
    if game.experiment.runs > recorded.runs:
        unknown = "So it acts on what runs share, of which this game has more, or on its surroundings."
        cause = shared_cause(game, where["player"], where["run"], further.workers) or unknown
    game.note("fail", "sealed", f"Sealed as under `mpb-dist run`, {words}\n{cause}", **where)


def check_written(further: Further) -> None:
    """Plays again with the files that the players wrote. Under `run`, a later batch would find them."""
    if not (written := further.recorded.written):
        return
    game = further.play("with-files", sealed=False, files=written, may_split=True)
    if game.error and "FileExistsError" not in str(game.error):  # a log may refuse to overwrite an old one
        note_break(game, "unknown", "files", "The game breaks with the files that the players wrote.")
    elif not game.error and (difference := _first_difference(game, further.recorded)):
        message = f"With the files that the players wrote, {difference[1]}\nSo it used {files_cause(written)}"
        game.note("fail", "files", message, **difference[0])
    for _, finding in game.findings:
        finding.command = None  # no other command lays out those files


def check_tied(further: Further) -> None:
    """State that runs share may change no move while the means are far apart, so here they are all equal."""
    recorded = further.recorded
    if not (tied := recorded.experiment.game.tied_instances().get(ALL_EQUAL)):
        return
    exchanges = recorded.frames // (2 * tied.players)
    horizon = recorded.experiment.horizon
    # Rows that are mixed late, and state that is first used late, show only in a whole game.
    if exchanges > TIED_EXCHANGES and not (recorded.on_arrays or shares_state(recorded, further.workers)):
        horizon = max(1, horizon // 5, horizon * TIED_EXCHANGES // exchanges)
    # A split or a crash on ties is for `mpb-dist stress` to find.
    runs = TIED_ROWS if len(recorded.on_arrays) == tied.players else TIED_RUNS
    game = further.play(
        "tied-instance", sealed=False, instance=tied, may_split=True, runs=runs, horizon=horizon
    )
    if not game.error:
        # Runs that end alike on tied means may have decided together, so more of them are replayed.
        fewer = runs == TIED_ROWS and not _end_alike(game)
        count = min(TIED_RUNS, single_runs(game) * tied.players) if fewer else TIED_RUNS
        game.to_replay, game.each_replays_all = list(range(runs))[-count:], exchanges <= FEW_EXCHANGES


def _end_alike(game: AuditedGame) -> bool:
    last_pages = (deque(game.pages(run), maxlen=1)[0] for run in range(game.experiment.runs))
    return len({page.actions[:, -1].tobytes() for page in last_pages}) == 1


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
    if recorded.environment:  # it may need its horizon
        return min(runs, max(recorded.runs + LATER_REPLAYS, rounds // recorded.horizon)), recorded.horizon
    return runs, min(recorded.horizon, max(1, rounds // runs))


def _sample(runs: range) -> list[int]:
    """The first, the last, and some between."""
    last = LATER_REPLAYS - 1
    return sorted({runs[(len(runs) - 1) * step // last] for step in range(last + 1)}) if runs else []


def _first_difference(game: AuditedGame, recorded: AuditedGame) -> tuple[dict[str, int], str] | None:
    """The place where the actions or the stated joint actions first differ, and a clause that says how."""
    for run in range(recorded.experiment.runs):
        for pages in zip(game.pages(run), recorded.pages(run), strict=True):
            differing = (pages[0].actions != pages[1].actions) | (pages[0].stated != pages[1].stated)
            for place, player in np.argwhere(differing.T)[:1].tolist():
                first, second = ((page.actions[player, place], page.expects[player, place]) for page in pages)
                there, here = contrast(first, second, game.arms)
                t = pages[0].first_round + place
                words = f"player {player} {there} in round {t} of run {run}; in the recorded game it {here}."
                return {"player": player, "run": run, "round": t}, words
    return None
