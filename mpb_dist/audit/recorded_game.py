"""Playing the game in a workspace where talking is possible, with every frame recorded.

The coordinator stays outside, and with it the frames and the transcript: no player can alter them.
"""

import logging
import shutil
import tempfile
from collections import Counter
from pathlib import Path

from mpb_dist.audit.information import check_information
from mpb_dist.audit.surroundings import decoys, named_folders
from mpb_dist.audit.workers import Workers
from mpb_dist.core.errors import GameError
from mpb_dist.core.files import whole
from mpb_dist.core.transcript import Transcript
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.batches import Batch, cut_runs
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.results import layout
from mpb_dist.results.folder import Folder
from mpb_dist.results.summary import write_summary
from mpb_dist.verdict import Finding


class Leaked(Exception):
    """The game broke because a player was sent something that it may not know."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding


def record(
    experiment: Experiment, folder: Folder, workers: Workers
) -> tuple[Counter[str], dict[str, Finding]]:
    """Fills the folder once all is played. Returns each algorithm's count of frames, and its first leak."""
    frames, leaks = Counter[str](), dict[str, Finding]()
    with tempfile.TemporaryDirectory(prefix="mpb-recording-") as scratch:
        # The batches are as large as can be, since runs can share state only within one.
        batches = [
            Batch(experiment, algorithm, runs, layout.transcript_path(Path(scratch), place, runs))
            for place, algorithm in enumerate(experiment.algorithms)
            for runs in cut_runs(experiment, [range(experiment.runs)], jobs=1)
        ]
        (Path(scratch) / layout.TRANSCRIPTS).mkdir()
        checked = workers.pool.map(lambda batch: _play_and_check(batch, workers), batches)
        folder.begin(experiment)
        for batch, (count, leak) in zip(batches, checked, strict=True):
            assert batch.transcript
            with whole(folder.path / batch.transcript.relative_to(scratch)) as partial:
                shutil.copyfile(batch.transcript, partial)
            frames[batch.algorithm.label] += count
            if leak:
                leaks.setdefault(batch.algorithm.label, leak)
    for notice in write_summary(folder.path, experiment):
        logging.getLogger(__name__).warning("%s", notice)
    return frames, leaks


def _play_and_check(batch: Batch, workers: Workers) -> tuple[int, Finding | None]:
    assert batch.transcript
    frames, label = batch.transcript.with_suffix(".frames"), batch.algorithm.label
    order = batch.order("none", frames)  # nothing stands between the players of a workspace
    files = batch.policy_files()
    workspace = Workspace(
        files, named_folders(batch.algorithm), decoys(batch.experiment, files, frames.with_suffix(".toml"))
    )
    frames.touch()
    try:
        specs = batch.specs(workers.sandbox)
        with GameProcesses.local(specs, workers.timeout_seconds, workers.pool.check, workspace) as game:
            game.play(order, workers.advance)
        with Transcript(batch.transcript) as transcript:
            return check_information(label, order, frames, transcript)
    except GameError:
        if leak := check_information(label, order, frames, None)[1]:
            raise Leaked(leak) from None
        raise
    finally:
        frames.unlink()
