"""Claiming a results folder, so that nothing in it is lost and no two commands write to it at once."""

import errno
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self, TypeVar

from mpb_dist.core.errors import InputError, argument, bad_argument, resume_call
from mpb_dist.core.games import GAME_KEYS
from mpb_dist.experiment import layout
from mpb_dist.experiment.layout import MANIFEST, SUMMARY
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import Manifest
from mpb_dist.results import transaction
from mpb_dist.results.transaction import remove_if_empty

Filled = TypeVar("Filled")
Source = TypeVar("Source")


def refusal(cause: str, *mends: str) -> InputError:
    """For a folder that cannot be used. Another one is always a way out."""
    return InputError(f"{cause}. Give another {', or '.join([argument('out'), *mends])}.", kind="folder")


def _unwritable(path: Path, error: OSError) -> InputError:
    return refusal(f"cannot write results to {path}: {error.strerror}")


def taken(path: Path, contents: str) -> InputError:
    mends = {"resume": "complete", "update": "add to", "force": "replace what is there"}
    return refusal(
        f"{path} already holds {contents}", *(f"{argument(a, True)} to {b}" for a, b in mends.items())
    )


def holds_another(path: Path, other: str, function: str = "run") -> InputError:
    return InputError(
        f"{argument('resume', True)}: {path} holds {other}. Complete that one with "
        f"`{resume_call(path, function)}`, play what has changed with {argument('update', True)}, "
        f"or start again with {argument('force', True)}.",
        kind="folder",
    )


def differences(experiment: Experiment, manifest: Manifest, further: Sequence[str] = ()) -> list[str]:
    """The keys in which it differs from the folder's experiment, among those that every run depends on."""
    now, then = experiment.record(), Experiment.from_record(manifest.experiment).record()
    for record in (now, then):  # an environment is the same wherever its files lie
        record["environment"] = record.get("environment", {}).get("fingerprint")
    return [key for key in (*GAME_KEYS, "horizon", "seed", *further) if now.get(key) != then.get(key)]


class Folder:
    """A context manager, which holds the lock. Nothing is written until a `transaction` begins."""

    def __init__(
        self, path: Path, *, resume: bool = False, force: bool = False, update: bool = False
    ) -> None:
        given = [name for name, value in (("resume", resume), ("update", update), ("force", force)) if value]
        if len(given) > 1:
            complaint = f"it does not go with {argument(given[1], True)}: give one or the other"
            raise bad_argument(given[0], complaint)
        self.path = path
        self.resume, self.update, self.force = resume, update, force
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        try:
            with ExitStack() as stack:
                for made in reversed([p for p in (self.path, *self.path.parents) if not p.exists()]):
                    made.mkdir(exist_ok=True)
                    stack.callback(remove_if_empty, made)
                if not self.path.is_dir():
                    raise OSError(errno.ENOTDIR, "it is a file")
                if not os.access(self.path, os.W_OK | os.X_OK):
                    raise OSError(errno.EACCES, "it is not writable")
                if sweep := layout.sweep_around(self.path):
                    _lock(sweep, stack, shared=True)
                _lock(self.path, stack)
                stack.callback(transaction.tidy, self.path)
                transaction.recover(self.path)
                self._exit = stack.pop_all()
        except OSError as error:
            raise _unwritable(self.path, error) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def going_on(self, mark: str, admit: Callable[[Path | None], Filled]) -> Filled:
        """Calls `admit` with the state that the command goes on from, or with None to start afresh.

        A state has the file `mark`. Resuming completes a pending update, unless only the folder itself fits.
        """
        states = [self.path / layout.UPDATE] * self.resume + [self.path] * (self.resume or self.update)
        refusals = []
        for state in (state for state in states if (state / mark).exists()):
            try:
                return admit(state)
            except InputError as error:
                refusals.append(error)
        if refusals:
            raise refusals[-1]
        return admit(None)

    def admit(self, experiment: Experiment, begun: Path | None = None) -> Experiment:
        """The experiment with its seed, if it may go on from the results in `begun`, or else start here."""
        if begun:
            return self._admit_after(experiment, Manifest.read(begun / MANIFEST))
        names = (MANIFEST, SUMMARY, *layout.DERIVED, layout.COPIES)
        found = [name for name in names if (self.path / name).exists()]
        if (found or layout.transcripts(self.path)) and not self.force:
            raise taken(self.path, f"results ({', '.join(found) or layout.TRANSCRIPTS})")
        inside = (self.path / layout.COPIES).resolve()
        sources = (choice.source for algorithm in experiment.algorithms for choice in algorithm.choices)
        if any(source and source.is_relative_to(inside) for source in sources):
            raise refusal(f"the policies to play lie in {inside}, which {argument('force', True)} removes")
        return experiment.seeded()

    def _admit_after(self, experiment: Experiment, manifest: Manifest) -> Experiment:
        begun = Experiment.from_record(manifest.experiment)
        if experiment.seed is None:
            experiment = experiment.model_copy(update={"seed": begun.seed})
        if self.resume:
            differing = differences(experiment, manifest, ["runs"])
            if not {each.label for each in experiment.algorithms} <= {
                each.label for each in begun.algorithms
            }:
                differing.append("algorithms")
            if differing:
                raise holds_another(self.path, f"another experiment: they differ in {', '.join(differing)}")
        elif differing := differences(experiment, manifest):
            raise refusal(
                f"{argument('update', True)} adds runs and algorithms to the same game, but {self.path} was "
                f"played with another value of {' and '.join(differing)}"
                + ", which includes the text of its files"
                * (differing[-1] == "environment"),
                f"{argument('force', True)} to replace its results",
            )
        return experiment


def _lock(folder: Path, stack: ExitStack, *, shared: bool = False) -> None:
    busy = refusal(f"another mpb-dist command is writing to {folder}", "wait for it")
    try:
        import fcntl
    except ImportError:
        # Windows deletes such a file when its process ends, however that happens.
        path = folder / ".mpb-lock"
        try:
            descriptor = os.open(path, os.O_CREAT | os.O_EXCL | getattr(os, "O_TEMPORARY", 0))
        except FileExistsError:
            raise busy from None
        stack.callback(path.unlink, missing_ok=True)
        stack.callback(os.close, descriptor)
        return
    descriptor = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        stack.pop_all()  # the folder is the other command's now, even if we made it
        os.close(descriptor)
        raise busy from None
    except OSError:
        pass  # a network file system without locks


def free_folder(stem: str) -> Path:
    """Makes `stem`, or `stem-2` and so on: the first that does not exist."""
    path, number = Path(stem), 1
    while True:
        try:
            path.mkdir()
        except FileExistsError:
            number += 1
            path = Path(f"{stem}-{number}")
        except OSError as error:
            raise _unwritable(path, error) from None
        else:
            return path


def source_and_out(
    source: Source, out: str | os.PathLike[str] | None, *, resume: bool, update: bool
) -> tuple[Source | Path, Path | None]:
    """What a command reads and writes. A source that is a folder can itself be completed or updated."""
    is_folder = isinstance(source, str | os.PathLike) and os.path.isdir(source)  # noqa: PTH112 (never raises)
    if not (is_folder and (resume or update)):
        return source, None if out is None else Path(out)
    assert isinstance(source, str | os.PathLike)
    folder = Path(source if out is None else out)
    if not (folder.exists() and folder.samefile(source)):
        return source, folder
    with Folder(folder):  # this finishes a move that was stopped, before anything is read from the folder
        pending = folder / layout.UPDATE
        is_pending = any((pending / name).exists() for name in (MANIFEST, layout.SWEEP))
        return pending if is_pending and resume else source, folder


def in_temporary_folder(fill: Callable[[Path], Filled]) -> Filled:
    """The folder lasts as long as what `fill` returns."""
    folder = tempfile.mkdtemp(prefix="mpb-results-")
    try:
        filled = fill(Path(folder))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(filled, shutil.rmtree, folder, ignore_errors=True)
    return filled
