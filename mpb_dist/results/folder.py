"""Claiming a results folder, so that nothing in it is lost and no two commands write to it at once."""

import errno
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self, TypeVar

from mpb_dist.core.errors import InputError, argument, bad_argument, resume_call
from mpb_dist.core.files import PARTIAL, whole, write_whole
from mpb_dist.core.transcript import BROKEN_SUFFIX
from mpb_dist.experiment import copies
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import MANIFEST, SUMMARY, Fingerprint, Manifest
from mpb_dist.results import layout

Filled = TypeVar("Filled")
_GAME = ("problem", "actions", "rewards", "means", "horizon", "seed")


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


class Folder:
    """A context manager. `admit` changes nothing on disk; `begin` does."""

    def __init__(
        self, path: Path, *, resume: bool = False, force: bool = False, update: bool = False
    ) -> None:
        given = [name for name, value in (("resume", resume), ("update", update), ("force", force)) if value]
        if len(given) > 1:
            complaint = f"it does not go with {argument(given[1], True)}: give one or the other"
            raise bad_argument(given[0], complaint)
        self.path = path
        self.resume, self._update, self._force = resume, update, force
        self.manifest: Manifest | None = None  # once admitted, if the command goes on from what is here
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
                self.finish_update()
                self._exit = stack.pop_all()
        except OSError as error:
            raise _unwritable(self.path, error) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def admit(self, experiment: Experiment) -> Experiment:
        """The experiment with its seed, if it may be played into this folder."""
        if (self.resume or self._update) and (self.path / MANIFEST).exists():
            self.manifest = Manifest.read(self.path / MANIFEST)
            begun = Experiment.from_record(self.manifest.as_played(self.path))
            experiment = experiment.model_copy(update={"seed": begun.seed} if experiment.seed is None else {})
            return (self._continuing if self.resume else self._extending)(experiment, begun)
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

    def _continuing(self, experiment: Experiment, begun: Experiment) -> Experiment:
        assert self.manifest
        now, then = experiment.record(), begun.record()
        if differing := [key for key in (*_GAME, "runs", "algorithms") if now.get(key) != then.get(key)]:
            cause = f"they differ in {', '.join(differing)}"
            if now == Experiment.from_record(self.manifest.experiment).record():
                cause = "a policy's file has changed"
            raise holds_another(self.path, f"another experiment: {cause}")
        return experiment

    def _extending(self, experiment: Experiment, begun: Experiment) -> Experiment:
        now, then = experiment.record(), begun.record()
        if differing := [key for key in _GAME if now.get(key) != then.get(key)]:
            raise refusal(
                f"{argument('update', True)} adds runs and algorithms to the same game, but {self.path} was "
                f"played with another value of {' and '.join(differing)}",
                f"{argument('force', True)} to replace its results",
            )
        return experiment

    def begin(self, experiment: Experiment, fingerprints: Mapping[str, Fingerprint] | None = None) -> None:
        """Starts afresh."""
        if self._force:
            self.clear()
        self.write_manifest(experiment, experiment.algorithms, fingerprints or {}, Manifest(experiment={}))

    def write_manifest(
        self,
        experiment: Experiment,
        copied: Iterable[Algorithm],
        fingerprints: Mapping[str, Fingerprint],
        earlier: Manifest,
    ) -> None:
        """Copies the files of some algorithms, and adds to what `earlier` says."""
        with preparing(self.path):
            self.path.mkdir(exist_ok=True)
            policies, files = copies.keep(copied, experiment.secret_paths(), self.path)
        secrets = [str(path) for path in experiment.secret_paths() if path.is_file()]
        manifest = Manifest(
            experiment=experiment.record(),
            policies=earlier.policies | policies,
            secrets=list(dict.fromkeys([*earlier.secrets, *secrets])),
            copied=[*earlier.copied, *files],
            fingerprints=dict(fingerprints),
            fewer_runs=earlier.fewer_runs,
        )
        write_whole(self.path / MANIFEST, manifest.model_dump_json())

    def transcript(self, algorithm: int, runs: range) -> Path:
        return layout.transcript_path(self.path, algorithm, runs)

    def missing(self, algorithm: int, runs: int) -> list[range]:
        done = list(layout.transcripts(self.path, algorithm).values())
        gaps = zip(
            [0, *(batch.stop for batch in done)], [*(batch.start for batch in done), runs], strict=True
        )
        return [range(start, stop) for start, stop in gaps if start < stop]

    def clear(self, keep: Collection[Path] = ()) -> None:
        """Removes our files and no others, but for the transcripts in `keep` and their players' output."""
        if (self.path / layout.UPDATE).is_dir():
            Folder(self.path / layout.UPDATE).clear()
        stems = {path.stem for path in keep}
        with preparing(self.path):
            self._remove(p for p in self._files() if _batch_name(p) not in stems)
        if self.path.name == layout.UPDATE:
            self._tidy()
            _remove_if_empty(self.path)

    def finish_update(self) -> None:
        """Moves in the update, if it is whole. Doing it again after an interruption is safe."""
        staged = Folder(self.path / layout.UPDATE)
        if not (staged.path / SUMMARY).exists():
            return
        with preparing(self.path):
            new = {self.path / path.relative_to(staged.path): path for path in staged._files()}
            (self.path / SUMMARY).unlink(missing_ok=True)
            self._remove(path for path in self._files() if path not in new)
            for place in sorted(new, key=lambda place: (place.name == SUMMARY, place.name == MANIFEST)):
                if new[place].exists():
                    link(new[place], place)
        staged.clear()

    def remove_broken_games(self) -> None:
        """What is left of batches that broke, once their runs have been played."""
        finished = {path.stem for path in layout.transcripts(self.path)}
        with preparing(self.path):
            for path in (*self._broken(), *layout.outputs(self.path)):
                if path.suffix == BROKEN_SUFFIX or _batch_name(path) not in finished:
                    path.unlink()

    def _broken(self) -> Iterator[Path]:
        return self.path.glob(f"{layout.TRANSCRIPTS}/algorithm-*{BROKEN_SUFFIX}")

    def _files(self) -> list[Path]:
        """The summary comes first and the manifest last, so removing them in turn never claims too much."""
        copied = []
        with suppress(InputError):
            copied = [self.path / name for name in Manifest.read(self.path / MANIFEST).copied]
        inside = self.path.resolve() / copies.FOLDER
        return [
            self.path / SUMMARY,
            *(self.path / name for name in layout.DERIVED if (self.path / name).exists()),
            *layout.figures(self.path),
            *layout.transcripts(self.path),
            *self._broken(),
            *layout.outputs(self.path),
            *(path for path in copied if path.resolve().is_relative_to(inside)),
            self.path / MANIFEST,
        ]

    def _remove(self, files: Iterable[Path]) -> None:
        for path in list(files):
            path.unlink(missing_ok=True)
        folders = sorted((self.path / copies.FOLDER).glob("**/"), reverse=True)
        for path in (*folders, self.path / layout.FIGURES, self.path / layout.OUTPUT):
            _remove_if_empty(path)

    def _tidy(self) -> None:
        """Removes what a writer that was killed left half done."""
        for folder in (self.path / layout.TRANSCRIPTS, self.path):
            for path in folder.glob(f".*{PARTIAL}"):
                with suppress(OSError):
                    path.unlink()
        _remove_if_empty(self.path / layout.TRANSCRIPTS)


@contextmanager
def preparing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot prepare {folder}: {error.filename}: {error.strerror}") from None


def link(file: Path, place: Path) -> None:
    """A second name for a file that is never changed, or a copy where the file system has no hard links."""
    if not (place.exists() and place.samefile(file)):
        with whole(place) as partial:
            try:
                partial.hardlink_to(file)
            except OSError:
                shutil.copyfile(file, partial)


def _batch_name(path: Path) -> str:
    return path.stem.partition("-player-")[0]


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


def resumed_folder(source: object, out: str | os.PathLike[str] | None, goes_on: bool) -> Path | None:
    """`out`; or without it, a source that is itself a folder to complete or update."""
    if out is None and goes_on and isinstance(source, str | os.PathLike) and Path(source).is_dir():
        out = source
    if out is not None and goes_on and os.path.exists(Path(out, layout.UPDATE, SUMMARY)):  # noqa: PTH110
        with Folder(Path(out)):  # which finishes the update, before the experiment is read from the folder
            pass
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
