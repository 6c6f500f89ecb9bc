"""Playing the audit's games: sealed, or in a workspace where talking is possible.

The coordinator stays outside the workspace, so no player can alter the frames or the transcript. A results
folder holds the seed, and is therefore written only once its game is over.
"""

import logging
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.information import check_information
from mpb_dist.audit.surroundings import decoys, laid_out, named_folders
from mpb_dist.audit.written import watched_workspace
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.files import whole, write_whole
from mpb_dist.core.transcript import Transcript
from mpb_dist.display import Advance
from mpb_dist.experiment import layout
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import Manifest
from mpb_dist.launch.accounts import Account, Tolerance
from mpb_dist.launch.batches import Batch, cut_runs
from mpb_dist.launch.command import PlayerSpec
from mpb_dist.launch.environment_again import Unrepeatable
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.pool import Pool
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.launch.settings import Settings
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
    check: Callable[[], None] = lambda: None  # work calls this while it waits, and it may raise to end that

    @contextmanager
    def working_for(self, account: Account) -> Iterator["Workers"]:
        """The time of this block counts against the algorithm's limit. If it breaks, the others may go on."""
        since = time.monotonic()

        def check() -> None:
            self.pool.check()
            account.charge(since)

        with account.guard():
            yield self._replace(check=check)
            account.charge(since)


class Leaked(Exception):
    """The game broke because a player was sent something that it may not know."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding


@contextmanager
def recording(
    experiment: Experiment, folder: Folder, workers: Workers, tolerance: Tolerance
) -> Iterator[list[AuditedGame]]:
    """Plays each algorithm with every frame recorded, and makes the information check.

    After the block the folder is written again, with each algorithm's whole time and any that broke since.
    """
    games = {}
    for algorithm in experiment.algorithms:
        account = Account(algorithm.label, tolerance, has_rivals=len(experiment.algorithms) > 1)
        account.check_snapshots(algorithm)
        games[algorithm.label] = AuditedGame(experiment, algorithm, folder.path, workers.sandbox, account)

    def play(batch: Batch) -> None:
        game = games[batch.algorithm.label]
        with workers.working_for(game.account) as own:
            own.check()
            _play_and_check(game, batch, own)

    def notes() -> dict[str, Any]:
        return {
            "broken": {label: game.account.cause for label, game in games.items() if game.account.cause},
            "seconds": {label: round(game.account.seconds, 3) for label, game in games.items()},
        }

    with _scratch() as scratch:
        workers.pool.map(play, _batches(experiment, scratch))
        _fill(folder, experiment, scratch, **notes())
        for notice in load(folder.path).notices[len(experiment.notices()) :]:
            logging.getLogger(__name__).warning("%s", notice)
        yield list(games.values())
        _fill(folder, experiment, scratch, **notes())


class Stage:
    """Plays further games one after another. To save time, a game has the last one's processes if it can."""

    def __init__(self, given: Experiment, workers: Workers) -> None:
        """A workspace holds the file of the `given` experiment, and not that of the game in play."""
        self._given, self._workers = given, workers
        self._exit = ExitStack()
        self._scratches = ExitStack()  # they outlast the processes, which save their output there as they end
        self._kept: dict[bool, GameProcesses] = {}  # by whether they are sealed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._scratches:
            self._exit.close()

    def play(self, game: AuditedGame, files: Mapping[Path, bytes]) -> None:
        """Sets the game's `error` if it breaks. A new workspace begins with these files in place."""
        workers, is_used = self._workers, game.sealed in self._kept
        scratch = self._scratches.enter_context(_scratch())
        try:
            self._play(batches := _batches(game.experiment, scratch), game.sealed, files)
            for batch in batches:
                game.environment.play(batch.order("none"), workers.settings.timeout_seconds, workers.check)
        except Unrepeatable as error:
            game.error = error
        except (GameError, InputError) as error:
            if error.kind != "seat" and (isinstance(error, InputError) or error.player is None):
                raise  # no player is to blame
            if is_used and error.kind != "timeout":  # perhaps only over what the last game left there
                return self.play(game, files)
            game.error = error
        with Folder(game.path, force=True) as folder:
            _fill(folder, game.experiment, scratch, finished=not game.error)
        return None

    def _play(self, batches: list[Batch], sealed: bool, files: Mapping[Path, bytes]) -> None:
        workers, processes = self._workers, self._kept.pop(sealed, None)
        if not processes:
            self._kept.clear()
            self._exit.close()
        with self._exit.pop_all() as stack:
            offered = None if sealed else self._given
            processes = processes or stack.enter_context(_processes(batches[0], offered, workers, files))
            for batch in batches:
                batch.play(processes, workers.sandbox if sealed else "none", workers.advance)
            self._kept[sealed], self._exit = processes, stack.pop_all()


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


def _fill(
    folder: Folder, experiment: Experiment, scratch: Path, *, finished: bool = True, **notes: Any
) -> None:
    """`notes` are further fields of the manifest."""

    def copy_into(staged: Path) -> None:
        for written in scratch.glob("*/*"):
            with whole(staged / written.relative_to(scratch)) as partial:
                shutil.copyfile(written, partial)
        manifest = Manifest.read(staged / layout.MANIFEST).model_copy(update=notes)
        write_whole(staged / layout.MANIFEST, manifest.model_dump_json())
        if finished:
            write_summary(staged, experiment)  # its warning about splits is dropped, since a finding says so

    replace_results(folder, experiment, copy_into)


@contextmanager
def _processes(
    batch: Batch,
    offered: Experiment | None,
    workers: Workers,
    files: Mapping[Path, bytes],
    written: dict[Path, bytes] | None = None,
) -> Iterator[GameProcesses]:
    """Starts the players in a workspace that holds `files` and the `offered` experiment. None seals each.

    Once they have ended, `written` holds the files that they left there.
    """
    with ExitStack() as stack:
        workspace, specs = None, batch.specs(workers.sandbox, workers.settings.memory_bytes)
        if offered and workers.sandbox != "none":
            snapshots = [spec.snapshot for spec in specs]
            places = stack.enter_context(laid_out({**decoys(offered, snapshots), **files}))
            contents = snapshots, named_folders(batch.algorithm), places
            watched = written is not None and stack.enter_context(watched_workspace(*contents, written))
            workspace = watched or Workspace(*contents)
        specs = list(map(without_mixing_check, specs)) if offered else specs
        with GameProcesses.local(specs, workers.settings, workers.check, workspace) as processes:
            yield processes
            processes.finish()


def _play_and_check(game: AuditedGame, batch: Batch, workers: Workers) -> None:
    assert batch.transcript
    frames, label = batch.transcript.with_suffix(".frames"), batch.algorithm.label
    order = batch.order("none", frames)  # nothing stands between the players of a workspace
    frames.touch()
    try:
        with _processes(batch, batch.experiment, workers, {}, game.written) as processes:
            players = range(batch.experiment.game.players)
            processes.keep_output([layout.output_beside(batch.transcript, player) for player in players])
            processes.play(order, workers.advance)
        game.environment.play(order, workers.settings.timeout_seconds, workers.check)
        with Transcript(batch.transcript) as transcript:
            count, leak, game.on_arrays = check_information(
                label, order, frames, transcript, game.environment
            )
    except Unrepeatable as error:
        count, leak, _ = check_information(label, order, frames, None)
        if game.grade("environment") == "pass":
            game.note("unknown", "environment", str(error))
    except GameError:
        if leak := check_information(label, order, frames, None).leak:
            raise Leaked(leak) from None
        raise
    finally:
        frames.unlink()
    game.frames += count
    if leak and game.grade("information") == "pass":
        game.note("fail", leak.check, leak.message, player=leak.player, run=leak.run, round=leak.round)
