"""Playing the audit's games: sealed, or in a workspace where talking is possible.

The coordinator stays outside the workspace, so no player can alter the frames or the transcript. A results
folder holds the seed, and is therefore written only once its game is over.
"""

import logging
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.information import Inspection, check_information
from mpb_dist.audit.surroundings import decoys, named_folders
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.files import whole
from mpb_dist.core.transcript import Transcript
from mpb_dist.experiment import layout
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.batches import Batch, cut_runs
from mpb_dist.launch.command import PlayerSpec
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.pool import Pool
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.launch.settings import Advance, Settings
from mpb_dist.results import load
from mpb_dist.results.folder import Folder
from mpb_dist.results.summary import write_summary
from mpb_dist.results.update import replace_results
from mpb_dist.verdict import SKIP_MIXING_CHECK, Finding


class Workers(NamedTuple):
    """The threads and settings with which an audit plays its games and replays."""

    pool: Pool
    jobs: int
    sandbox: str  # "bwrap" or "none"
    settings: Settings
    advance: Advance


class Leaked(Exception):
    """The game broke because a player was sent something that it may not know."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding


def record(experiment: Experiment, folder: Folder, workers: Workers) -> dict[str, list[Inspection]]:
    """Plays with every frame recorded. Returns the information check of each algorithm's batches."""
    with _scratch() as scratch:
        batches = _batches(experiment, scratch)
        checked = workers.pool.map(lambda batch: _play_and_check(batch, workers), batches)
        _fill(folder, experiment, scratch)
    for notice in load(folder.path).notices[len(experiment.notices()) :]:
        logging.getLogger(__name__).warning("%s", notice)
    by_label = defaultdict(list)
    for batch, inspection in zip(batches, checked, strict=True):
        by_label[batch.algorithm.label].append(inspection)
    return by_label


def play_further(game: AuditedGame, given: Experiment, workers: Workers) -> None:
    """Sets the game's `error` if it breaks. A workspace holds the `given` experiment's file, not this one."""
    with _scratch() as scratch:
        batches = _batches(game.experiment, scratch)
        try:
            with _processes(batches[0], None if game.sealed else given, workers) as processes:
                for batch in batches:
                    batch.play(processes, workers.sandbox if game.sealed else "none", workers.advance)
        except (GameError, InputError) as error:
            if error.kind != "seat" and (isinstance(error, InputError) or error.player is None):
                raise  # no player is to blame
            game.error = error
        with Folder(game.path, force=True) as folder:
            _fill(folder, game.experiment, scratch, finished=not game.error)


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="mpb-recording-") as scratch:
        (Path(scratch) / layout.TRANSCRIPTS).mkdir()
        yield Path(scratch)


def batch_runs(experiment: Experiment) -> Iterator[range]:
    """The batches are as large as possible, since runs can share state only within a batch."""
    return cut_runs(experiment, [range(experiment.runs)], jobs=1)


def without_mixing_check(spec: PlayerSpec) -> PlayerSpec:
    """The early check of `run` would end the game before a replay could tell mixing from communication."""
    return replace(spec, variables={**spec.variables, SKIP_MIXING_CHECK: "1"})


def _batches(experiment: Experiment, scratch: Path) -> list[Batch]:
    return [
        Batch(experiment, algorithm, runs, layout.transcript_path(scratch, place, runs))
        for place, algorithm in enumerate(experiment.algorithms)
        for runs in batch_runs(experiment)
    ]


def _fill(folder: Folder, experiment: Experiment, scratch: Path, *, finished: bool = True) -> None:
    def copy_into(staged: Path) -> None:
        for written in scratch.glob("*/*"):
            with whole(staged / written.relative_to(scratch)) as partial:
                shutil.copyfile(written, partial)
        if finished:
            write_summary(staged, experiment)  # its warning about splits is dropped, since a finding says so

    replace_results(folder, experiment, copy_into)


@contextmanager
def _processes(batch: Batch, offered: Experiment | None, workers: Workers) -> Iterator[GameProcesses]:
    """Starts the players in a workspace that holds the `offered` experiment's file. None seals each."""
    with tempfile.TemporaryDirectory(prefix="mpb-decoy-") as folder:
        workspace, specs = None, batch.specs(workers.sandbox, workers.settings.memory_bytes)
        if offered:
            specs = list(map(without_mixing_check, specs))
            files = [spec.snapshot for spec in specs]
            copies = decoys(offered, files, Path(folder, "experiment.toml"))
            workspace = Workspace(files, named_folders(batch.algorithm), copies)
        with GameProcesses.local(specs, workers.settings, workers.pool.check, workspace) as processes:
            yield processes
            processes.finish()


def _play_and_check(batch: Batch, workers: Workers) -> Inspection:
    assert batch.transcript
    frames, label = batch.transcript.with_suffix(".frames"), batch.algorithm.label
    order = batch.order("none", frames)  # nothing stands between the players of a workspace
    frames.touch()
    try:
        with _processes(batch, batch.experiment, workers) as processes:
            players = range(len(batch.experiment.actions))
            processes.keep_output([layout.output_beside(batch.transcript, player) for player in players])
            processes.play(order, workers.advance)
            with Transcript(batch.transcript) as transcript:
                return check_information(label, order, frames, transcript)
    except GameError:
        if leak := check_information(label, order, frames, None).leak:
            raise Leaked(leak) from None
        raise
    finally:
        frames.unlink()
