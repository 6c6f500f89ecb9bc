"""Why a lone player did not repeat its game. Each further replay gives it back one thing that it had."""

import textwrap
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from mpb_dist.audit.alone import Task, lone_players, replay_task
from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.lone_player import Broke
from mpb_dist.audit.playing import Workers, batch_runs
from mpb_dist.audit.replay import Replay
from mpb_dist.audit.surroundings import decoys, laid_out
from mpb_dist.core.array_policy import MIXING_CAUSES
from mpb_dist.core.messages import Ready
from mpb_dist.experiment.snapshot import snapshot_of
from mpb_dist.verdict import first_few

NOT_GIVEN = "A second replay did the same as the first, so it used something it was not given:\n"
RANDOM = "A second replay differed, so it draws randomness outside its seat, which can hide a message."
DRAW = "Draw from seat.rng or seat.shared_rng."
KEEP = "Keep all state on self, and make it in __init__."
IMPURE = (
    "It repeats the game only when index() is given many rounds at once, so one row's result depends on the "
    "other rows, or on earlier calls. Reduce with axis=-1, and keep no state."
)
MIXES = (
    "It repeats the game when it gets the feedback of its whole batch, so it did not communicate: it mixes "
    f"rows, and one run's moves depend on the other runs. {MIXING_CAUSES}"
)
NEEDS_ITS_BATCH = (
    "It repeats the game in a batch of the recorded size. An ArrayPolicy must work for any seat.runs, also 1."
)


class Changes(BaseModel):
    """What a player changed outside its instances, by name. players/shared_state.py writes it."""

    generators: list[str] = []
    state: list[str] = []


def cause_of(task: Task, first: Replay, workers: Workers) -> str:
    """The lines that follow the description of a failed replay."""
    cause = _cause(task, first, workers)
    return "".join("\n" + textwrap.fill(line, 100, break_long_words=False) for line in cause.splitlines())


def shared_cause(game: AuditedGame, player: int, run: int, workers: Workers) -> str | None:
    """A sentence, if the player repeats that run beside the others of its batch."""
    task = Task(game, player, [run])
    first, changes = _watched(task, workers)
    if first.repeated or not _again(_whole_batch(task, run), workers).repeated:
        return None
    return MIXES if player in game.on_arrays and changes == Changes() else f"So it used {_shared(changes)}"


def shares_state(game: AuditedGame, workers: Workers) -> bool:
    """Whether a user's policy changes anything outside its instances in a run. It may be a mere cache."""
    seats = enumerate(game.algorithm.choices)
    own = (player for player, choice in seats if not (choice.command or snapshot_of(choice).built_in))
    return any(_watched(Task(game, player, [0]), workers)[1] != Changes() for player in own)


def files_cause(paths: Collection[Path]) -> str:
    names = first_few(sorted({path.name for path in paths}))
    return (
        f"a file that the players wrote ({names}). A log is harmless, but let no player read what a partner "
        "or an earlier run has written."
    )


def _cause(task: Task, first: Replay, workers: Workers) -> str:
    game = task.game
    if first.broke and first.broke.kind == "timeout":  # each further replay would wait as long
        return ""
    second, changes = _watched(task, workers)  # a new interpreter also orders its sets otherwise
    if not first.agrees_with(second):
        if changes.generators:
            return f"{RANDOM}\nIt draws from {_generators(changes)}"
        return f"{RANDOM}\nLook for a generator made without a seed, a clock, or the order of a set. {DRAW}"
    if first.departure and not task.look_ahead and _again(task._replace(look_ahead=True), workers).repeated:
        return IMPURE
    if game.written and _reads(task, first, workers, game.written):
        return NOT_GIVEN + files_cause(game.written)
    if game.experiment.runs > 1 and _again(_whole_batch(task, task.runs[first.row]), workers).repeated:
        if task.player in game.on_arrays and changes == Changes():
            return MIXES if first.departure else NEEDS_ITS_BATCH
        return NOT_GIVEN + _shared(changes)
    bait = decoys(game.experiment, list(map(snapshot_of, game.algorithm.choices)))
    if _reads(task, first, workers, bait):
        return f"{NOT_GIVEN}the experiment's files, which hold the game's secrets. Let it read none of them."
    if changes.generators:  # with few draws, two replays may agree by luck
        return NOT_GIVEN + _generators(changes)
    return NOT_GIVEN + _remaining(task, first, changes) if first.departure else ""


def _remaining(task: Task, first: Replay, changes: Changes) -> str:
    """What is left when the player's own batch and files are ruled out."""
    game, causes = task.game.experiment.game, []
    # Only in the recorded game and in lockstep did the replay of the batch repeat every call in its order.
    if changes.state and (task.game.name or first.planned_ahead):
        causes.append(f"state shared between runs, in {first_few(changes.state)}")
    if game.players > 1:
        causes.append("word from a partner, as through a socket, shared memory or timing")
    if game.problem == "collision" and "rank" not in game.knows and game.players > 1:
        causes.append("its rank, found out from its surroundings")
    if not causes or task.game.sandbox == "none":
        causes.append("a file, or a single random draw outside its seat")
    elif task.game.name:  # empty folders, and files under __pycache__, are not among those that were tried
        causes.append("a folder or a cached file that an earlier game left")
    unsure = " The audit cannot tell which." * (len(causes) > 1)
    return f"{'; or '.join(causes)}.{unsure} Let it act on its seat and its feedback alone."


def _shared(changes: Changes) -> str:
    if changes.generators:
        state = f" It also changes {first_few(changes.state)}. {KEEP}" if changes.state else ""
        return _generators(changes) + state
    place = f"in {first_few(changes.state)}" if changes.state else "such as a global variable"
    return f"state shared between runs, {place}. It repeats the game beside the other runs. {KEEP}"


def _generators(changes: Changes) -> str:
    return f"a global generator, {first_few(changes.generators)}, which all its runs share. {DRAW}"


def _whole_batch(task: Task, run: int) -> Task:
    return Task(
        task.game, task.player, next(runs for runs in batch_runs(task.game.experiment) if run in runs)
    )


def _again(task: Task, workers: Workers) -> Replay:
    with lone_players(task.game, task.player, workers) as players:
        return replay_task(task, players, workers.check, sequel=False)[1]


def _reads(task: Task, first: Replay, workers: Workers, files: Mapping[Path, Path | bytes]) -> bool:
    """Whether the player acts otherwise with these files in place."""
    with laid_out(files) as places, lone_players(task.game, task.player, workers, places) as players:
        found = replay_task(task, players, workers.check)[1]
    return not first.agrees_with(found) and "FileExistsError" not in str(found.broke)


def _watched(task: Task, workers: Workers) -> tuple[Replay, Changes]:
    is_python = not task.game.algorithm.choice(task.player).command
    with (
        lone_players(task.game, task.player, workers, watched=is_python) as players,
        players.start(workers.check, look_ahead=task.look_ahead) as player,
    ):
        found = task.replay(player)
        if is_python and not found.broke:
            with suppress(Broke):
                player.timeout_seconds = workers.settings.timeout_seconds
                player.ask(task._replace(runs=[]).seat(), Ready)
                while line := player.report():
                    with suppress(ValueError):  # a library may have printed this line as it was imported
                        return found, Changes.model_validate_json(line)
    return found, Changes()
