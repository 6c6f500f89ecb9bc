"""Playing the game in a room where talking is possible, with every frame recorded.

The coordinator stays outside the room, and with it the frames and the transcript: no player can alter them.
"""

import logging
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from mpb_dist.audit.information import check_information
from mpb_dist.audit.last_words import with_last_words
from mpb_dist.audit.room import Room, lures, named_folders
from mpb_dist.audit.workers import Workers
from mpb_dist.core.errors import GameError
from mpb_dist.core.experiment import Experiment
from mpb_dist.core.files import whole
from mpb_dist.core.orders import Order, Report, Setup
from mpb_dist.core.transcript import Transcript
from mpb_dist.core.verdict import Finding
from mpb_dist.launch.addresses import local_links
from mpb_dist.launch.child import Child
from mpb_dist.launch.player import Recipe
from mpb_dist.launch.table import START_SECONDS, Table
from mpb_dist.launch.tasks import Task, batches
from mpb_dist.results import layout
from mpb_dist.results.folder import Folder
from mpb_dist.results.summary import write_summary

COORDINATOR = "coordinator"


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
        tasks = [
            Task(experiment, algorithm, runs, layout.transcript_path(Path(scratch), place, runs))
            for place, algorithm in enumerate(experiment.algorithms)
            for runs in batches(experiment, [range(experiment.runs)], jobs=1)
        ]
        (Path(scratch) / layout.TRANSCRIPTS).mkdir()
        checked = workers.map(lambda task: _play_and_check(task, workers), tasks)
        folder.begin(experiment)
        for task, (count, leak) in zip(tasks, checked, strict=True):
            assert task.transcript
            with whole(folder.path / task.transcript.relative_to(scratch)) as partial:
                shutil.copyfile(task.transcript, partial)
            frames[task.algorithm.label] += count
            if leak:
                leaks.setdefault(task.algorithm.label, leak)
    for notice in write_summary(folder.path, experiment):
        logging.getLogger(__name__).warning("%s", notice)
    return frames, leaks


def _play_and_check(task: Task, workers: Workers) -> tuple[int, Finding | None]:
    assert task.transcript
    frames, label, counted = task.transcript.with_suffix(".frames"), task.algorithm.label, 0
    order = task.order("none", frames)  # nothing stands between the players of a room

    def count(report: Report) -> None:
        nonlocal counted
        workers.advance(report.rounds - counted)
        counted = report.rounds

    frames.touch()
    try:
        _play(task, order, workers, count)
        count(Report(type="done", rounds=order.runs * order.horizon))
        with Transcript(task.transcript) as transcript:
            return check_information(label, order, frames, transcript)
    except GameError:
        if leak := check_information(label, order, frames, None)[1]:
            raise Leaked(leak) from None
        raise
    finally:
        frames.unlink()


def _play(task: Task, order: Order, workers: Workers, on_progress: Callable[[Report], None]) -> None:
    """Without a sandbox, the room is this machine."""
    bundles, timeout_seconds, cancel = task.bundles(), workers.timeout_seconds, workers.cancel
    if workers.sandbox == "none":
        recipes = [Recipe("none")] * len(bundles)
        with Table.local(bundles, recipes, timeout_seconds, cancel, module=COORDINATOR) as table:
            return table.play(order, on_progress)
    with ExitStack() as stack:
        scratch, links = local_links(len(bundles))
        assert scratch
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        join_seconds = timeout_seconds + START_SECONDS + len(bundles)
        setup = Setup(
            addresses=links, timeout_seconds=timeout_seconds, join_seconds=join_seconds, scratch=scratch
        )
        table = stack.enter_context(Table(setup, cancel, module=COORDINATOR))
        room = Room(bundles, named_folders(task.algorithm), lures(task.experiment, bundles, scratch))
        host = _open(room, links, stack)
        try:
            table.play(order, on_progress)
        except GameError as error:
            raise with_last_words(error, host) from None


def _open(room: Room, links: list[str], stack: ExitStack) -> Child:
    host = Child(room.command(links, watch=True), room.environment(), talks=True)
    assert host.process.stdout
    stack.enter_context(host.process.stdout)
    stack.callback(host.end)
    if not host.process.stdout.readline():
        raise GameError(f"the audit's sandbox did not start: {host.ending(1)}\n{host.last_output()}")
    return host
