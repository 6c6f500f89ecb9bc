"""One player of any results folder, alone and in the foreground, for a debugger."""

import logging
from dataclasses import replace
from pathlib import Path

from mpb_dist.audit.lone_player import LinkedPlayer
from mpb_dist.audit.recording import RecordedPart
from mpb_dist.audit.replay import Replay, replay
from mpb_dist.audit.surroundings import named_folders
from mpb_dist.core.errors import InputError
from mpb_dist.experiment import copies
from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.given import given
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.batches import Batch
from mpb_dist.launch.environment_again import EnvironmentAgain
from mpb_dist.launch.sandbox.bubblewrap import choose
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.launch.settings import Settings
from mpb_dist.results import place_of
from mpb_dist.results.played import Played, PlayedRun

log = logging.getLogger(__name__)


def replay_in_foreground(
    played: Played, label: str, run: PlayedRun, player: int, stop_round: int | None, settings: Settings
) -> Replay:
    experiment = played.experiment
    if player not in range(len(experiment.actions)):
        raise InputError(f"there is no player {player}: the players are 0 to {len(experiment.actions) - 1}")
    if stop_round is not None and not 1 <= stop_round <= experiment.horizon:
        raise InputError(f"there is no round {stop_round}: the rounds are 1 to {experiment.horizon}")
    if stop_round is not None and stop_round > run.rounds + 1:
        raise InputError(
            f"there is no round {stop_round}: the game broke in round {run.rounds + 1} of this run"
        )
    for _ in run.pages():
        pass  # a damaged transcript is refused before anyone steps through it
    choice = _code_to_play(played, place_of(experiment, label), player)
    # Only this player's files are copied. The environment comes from the folder's own copy.
    experiment = experiment.model_copy(update={"algorithms": (Algorithm(label=label, choices=(choice,)),)})
    experiment = experiment.with_snapshots()
    batch = Batch(experiment, experiment.algorithms[0], range(run.run, run.run + 1), run.transcript)
    (environment := EnvironmentAgain()).play(batch.order("none"), settings.timeout_seconds)
    part = RecordedPart(experiment.game, player, run.pages(), environment.shown(run.run, player))
    spec = batch.specs(choose(settings.sandbox), settings.memory_bytes)[player]
    spec = replace(spec, foreground=True, look_ahead=False)
    seat = batch.order("none").seat(player)
    if stop_round is not None and choice.command:
        log.warning("Only a Python policy can stop in the debugger. This command is replayed to the end.")
    elif stop_round is not None:
        spec = replace(spec, module="players.debugger", variables={"MPB_DIST_ROUND": str(stop_round)})
    with LinkedPlayer(spec, Workspace([spec.snapshot], named_folders(batch.algorithm)), settings) as alone:
        found = replay(alone, seat, [part], run.rounds, sequel=False)
        alone.dismiss()
    if found.broke and found.broke.failure and found.broke.failure.refused:
        raise InputError(str(found.broke))
    return found


def _code_to_play(played: Played, place: int, player: int) -> Choice:
    """The original files if they are still there, even when edited. Else the folder's copies."""
    folder, stored = played.folder, played.stored
    original = Experiment.from_record(stored.experiment).algorithms[place].choice(player)
    copied = played.experiment.algorithms[place].choice(player)
    if copied == original:
        return original
    # The folder's copies show which modules it imported, also if one of those has gone.
    needed = {str(path) for path in given(copied).paths}
    own = {origin: copy for origin, copy in stored.policies.items() if str(folder.resolve() / copy) in needed}
    if not all(Path(origin).exists() for origin in own):
        log.warning("The policy's files have gone. This replay uses the copy %s.", given(copied).paths[0])
        return copied
    for path in copies.changed(own, folder, [*stored.secrets, *stored.policies, *stored.environment_copies]):
        log.warning("%s has changed since the game. This replay uses it as it is now.", path)
    return original
