"""Claiming a results folder, so that nothing in it is lost and no two commands write to it at once."""

import errno
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self, TypeVar

from mpb_dist.core.errors import InputError, argument, bad_argument, resume_call
from mpb_dist.core.files import PARTIAL, write_whole
from mpb_dist.experiment import copies
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import MANIFEST, SUMMARY, Manifest
from mpb_dist.results import layout

Filled = TypeVar("Filled")


def refusal(cause: str, *mends: str) -> InputError:
    """For a folder that cannot be used. Another one is always a way out."""
    return InputError(f"{cause}. Give another {', or '.join([argument('out'), *mends])}.", kind="folder")


def _unwritable(path: Path, error: OSError) -> InputError:
    return refusal(f"cannot write results to {path}: {error.strerror}")


def taken(path: Path, contents: str) -> InputError:
    mends = f"{argument('resume', True)} to complete", f"{argument('force', True)} to replace what is there"
    return refusal(f"{path} already holds {contents}", *mends)


def holds_another(path: Path, other: str, function: str = "run") -> InputError:
    return InputError(
        f"{argument('resume', True)}: {path} holds {other}. Complete that one with "
        f"`{resume_call(path, function)}`, or start again with {argument('force', True)}.",
        kind="folder",
    )


class Folder:
    """A context manager. `admit` changes nothing on disk; `begin` does."""

    def __init__(self, path: Path, *, resume: bool = False, force: bool = False) -> None:
        if resume and force:
            complaint = f"it keeps the results that {argument('force', True)} removes: give one or the other"
            raise bad_argument("resume", complaint)
        self.path = path
        self._resume = resume and (path / MANIFEST).exists()
        self._force = force
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        try:
            with ExitStack() as stack:
                for made in reversed([p for p in (self.path, *self.path.parents) if not p.exists()]):
                    made.mkdir(exist_ok=True)
                    stack.callback(_remove_if_empty, made)
                if not self.path.is_dir():
                    raise OSError(errno.ENOTDIR, "it is a file")
                if not os.access(self.path, os.W_OK | os.X_OK):
                    raise OSError(errno.EACCES, "it is not writable")
                _lock(self.path, stack)
                stack.callback(self._tidy)
                self._exit = stack.pop_all()
        except OSError as error:
            raise _unwritable(self.path, error) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def admit(self, experiment: Experiment) -> Experiment:
        """The experiment with its seed, if it may be played into this folder."""
        if self._resume:
            return self._continuing(experiment)
        found = [
            name
            for name in (MANIFEST, SUMMARY, *layout.DERIVED, copies.FOLDER)
            if (self.path / name).exists()
        ]
        if (found or layout.transcripts(self.path)) and not self._force:
            raise taken(self.path, f"results ({', '.join(found) or layout.TRANSCRIPTS})")
        inside = (self.path / copies.FOLDER).resolve()
        if any(
            c.source and c.source.is_relative_to(inside) for a in experiment.algorithms for c in a.choices
        ):
            raise refusal(f"the policies to play lie in {inside}, which {argument('force', True)} removes")
        return experiment.seeded()

    def _continuing(self, experiment: Experiment) -> Experiment:
        manifest = Manifest.read(self.path / MANIFEST)
        begun = Experiment.from_record(manifest.as_played(self.path))
        experiment = experiment if experiment.seed is not None else experiment.changed(seed=begun.seed)
        now, then = experiment.record(), begun.record()
        if differing := [key for key in now if now[key] != then[key]]:
            cause = f"they differ in {', '.join(differing)}"
            if now == Experiment.from_record(manifest.experiment).record():
                cause = "a policy's file has changed"
            raise holds_another(self.path, f"another experiment: {cause}")
        return experiment

    def begin(self, experiment: Experiment) -> None:
        if self._resume:
            return
        try:
            if self._force:
                self.clear()
            kept, copied = copies.keep(experiment.algorithms, experiment.secret_paths(), self.path)
        except OSError as error:
            raise InputError(f"cannot prepare {self.path}: {error.filename}: {error.strerror}") from None
        secrets = [str(path) for path in dict.fromkeys(experiment.secret_paths()) if path.is_file()]
        manifest = Manifest(experiment=experiment.record(), policies=kept, secrets=secrets, copied=copied)
        write_whole(self.path / MANIFEST, manifest.model_dump_json())

    def transcript(self, algorithm: int, runs: range) -> Path:
        return layout.transcript_path(self.path, algorithm, runs)

    def missing(self, algorithm: int, runs: int) -> list[range]:
        done = list(layout.transcripts(self.path, algorithm).values())
        gaps = zip(
            [0, *(batch.stop for batch in done)], [*(batch.start for batch in done), runs], strict=True
        )
        return [range(start, stop) for start, stop in gaps if start < stop]

    def clear(self) -> None:
        """The summary goes first and the manifest last, so the folder never claims more than it holds."""
        copied = []
        with suppress(InputError):
            copied = [self.path / name for name in Manifest.read(self.path / MANIFEST).copied]
        inside = self.path.resolve() / copies.FOLDER
        copied = [path for path in copied if path.resolve().is_relative_to(inside)]
        derived = [self.path / name for name in (SUMMARY, *layout.DERIVED)] + layout.figures(self.path)
        for path in (*derived, *layout.transcripts(self.path), *copied, self.path / MANIFEST):
            path.unlink(missing_ok=True)
        for path in (*sorted(inside.glob("**/"), reverse=True), self.path / layout.FIGURES):
            _remove_if_empty(path)

    def _tidy(self) -> None:
        """Removes what a writer that was killed left half done."""
        for folder in (self.path / layout.TRANSCRIPTS, self.path):
            for path in folder.glob(f".*{PARTIAL}"):
                with suppress(OSError):
                    path.unlink()
        _remove_if_empty(self.path / layout.TRANSCRIPTS)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _lock(folder: Path, stack: ExitStack) -> None:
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
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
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


def resumed_folder(source: object, out: str | os.PathLike[str] | None, resume: bool) -> Path | None:
    """`out`; or without it, a source that is itself a folder to complete."""
    if out is None and resume and isinstance(source, str | os.PathLike) and Path(source).is_dir():
        return Path(source)
    return None if out is None else Path(out)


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
