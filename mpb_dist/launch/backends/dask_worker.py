"""What travels to and from a Dask worker, and what the worker runs. No file system is shared."""

import os
import socket
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, Literal, Self

import msgpack
from pydantic import BaseModel

from mpb_dist import __version__
from mpb_dist.core import errors, limits
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.files import signature
from mpb_dist.core.transcript import broken_path
from mpb_dist.experiment import layout
from mpb_dist.experiment.complaints import about
from mpb_dist.experiment.listing import Part
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import FOLDER, Snapshot, SnapshotChoice, is_file, write_files
from mpb_dist.launch.accounts import Account, Tolerance
from mpb_dist.launch.backends.local import LocalBackend
from mpb_dist.launch.batches import Backend, Batch
from mpb_dist.launch.pool import Cancelled
from mpb_dist.launch.sandbox import bubblewrap
from mpb_dist.launch.settings import Settings


class Packed(BaseModel):
    """As msgpack [version, fields]. That outer pair never changes, so any version can tell another."""

    def pack(self) -> bytes:
        packed: bytes = msgpack.packb([__version__, self.model_dump()])
        return packed

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        version, fields = msgpack.unpackb(packed)
        if version != __version__:
            raise OtherVersion(version)
        return cls.model_validate(fields)


class OtherVersion(Exception):
    """Its argument is the sender's version."""


class PackedSnapshot(BaseModel):
    """A snapshot, read into memory. It holds no secret, and the worker could not tell one."""

    algorithm: str
    built_in: bool
    root: str | None  # on the launcher's machine, for messages alone
    start: str
    named: list[str]
    parts: list[str]
    files: dict[str, str]
    strays: dict[str, str]
    contents: dict[str, bytes]

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        names = [name for name, entry in snapshot.files.items() if is_file(entry)]
        for name in (name for name in snapshot.files if os.fsencode(name).decode(errors="replace") != name):
            raise InputError(
                f"the name of {snapshot.root}/{name} is not UTF-8, and cannot travel. Rename it.",
                kind="seat",
            )
        if sum(part.size_bytes for part in snapshot.parts) > limits.FILE_BYTES:
            raise InputError(
                f"with {max(snapshot.parts, key=lambda part: part.size_bytes).origin}, a policy's files are "
                f"above the {limits.FILE_BYTES // 2**20} MiB that travel with a batch. List fewer, or "
                "install it on the workers as a package.",
                kind="seat",
            )
        return cls(
            algorithm=snapshot.algorithm,
            built_in=snapshot.built_in,
            root=str(snapshot.root) if snapshot.root else None,
            start=snapshot.start.as_posix(),
            named=list(snapshot.named),
            parts=[part.name for part in snapshot.parts],
            files=dict(snapshot.files),
            strays={name: str(target) for name, target in snapshot.strays.items()},
            contents={name: snapshot.source(name).read_bytes() for name in names},
        )

    def unpack(self, store: Path) -> Snapshot:
        """On the worker, the copy is also the root."""
        write_files(store, {self.start: FOLDER} | self.files, self.contents.__getitem__)
        return Snapshot(
            self.algorithm,
            store if self.root else None,
            Path(self.start),
            self.built_in,
            store=None if self.built_in else store,
            named={name: store / name for name in self.named},
            files=self.files,
            parts=[Part(store / name, name, 0) for name in self.parts],
            strays={name: Path(target) for name, target in self.strays.items()},
            originals={name: (store / name, signature(store / name)) for name in self.contents},
        )


class PackedBatch(BaseModel):
    """One batch of a request."""

    experiment: dict[str, Any]  # a record, with the batch's algorithm alone
    first_run: int
    runs: int
    title: str
    seconds_left: float | None  # of its algorithm's time limit
    snapshots: list[int]  # for each of the algorithm's choices, a place in the request's snapshots
    environment: int | None  # the same for the environment, if there is one

    def batch(self, snapshots: Sequence[Snapshot], transcript: Path, backend: Backend) -> Batch:
        experiment = Experiment.from_record(self.experiment)
        if experiment.environment and self.environment is not None:
            taken = SnapshotChoice.of(experiment.environment, snapshots[self.environment])
            experiment = experiment.model_copy(update={"environment": taken})
        (algorithm,) = experiment.algorithms
        choices = tuple(map(SnapshotChoice.of, algorithm.choices, map(snapshots.__getitem__, self.snapshots)))
        algorithm = algorithm.model_copy(update={"choices": choices})
        return Batch(
            experiment,
            algorithm,
            range(self.first_run, self.first_run + self.runs),
            transcript if self.runs else None,
            self.title,
            backend.watches(experiment, algorithm),
            Account(algorithm.label, Tolerance(time_limit_seconds=self.seconds_left)),
        )


class Request(Packed):
    """One batch; or several checks of seats, which are too brief to start processes for each."""

    batches: list[PackedBatch]
    snapshots: list[PackedSnapshot]
    settings: Settings
    on_command_line: bool


class Answer(Packed):
    ending: Literal["done", "refused", "broken", "abandoned"]
    transcript: bytes = b""  # if the game broke, what was played until then
    output: list[bytes] = []  # what each player printed, and then any environment
    versions: list[list[dict[str, str]]] = []  # what is installed there, for each watch of each batch
    place: int = 0  # in the request, of the last batch that was begun
    seconds: float = 0  # that it took
    refusal: errors.InputKind = "invalid"
    kind: errors.GameKind = "environment"
    message: str = ""  # of the error; when done, a notice
    player: int | None = None
    run: int | None = None
    round: int | None = None


def serve(packed: bytes) -> bytes:
    """The launcher calls this by name. Each call has a folder of its own, since a task may run twice."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def wanted() -> bool:
        # Dask cannot stop a running task. It only marks it, when the client cancels or dies.
        state = worker.state.tasks.get(key)
        return state is not None and state.state != "cancelled"

    return answer(packed, Path(worker.local_directory), wanted).pack()


def answer(packed: bytes, scratch: Path, wanted: Callable[[], bool]) -> Answer:
    try:
        request = Request.unpack(packed)
    except OtherVersion:
        return Answer(ending="refused")  # the launcher sees our version on it
    errors.on_command_line = request.on_command_line
    originals: dict[Path, str] = {}
    try:
        with TemporaryDirectory(prefix="mpb-batch-", dir=scratch.absolute()) as name:
            roots = [Path(mkdtemp(dir=name), "policies") for _ in request.snapshots]  # no path tells a rank
            originals = {root: each.root or "" for root, each in zip(roots, request.snapshots, strict=True)}
            snapshots = list(map(PackedSnapshot.unpack, request.snapshots, roots))
            transcript = Path(name, layout.TRANSCRIPTS, "batch.zip")
            with about(f"the worker on {socket.gethostname()}"):
                backend = LocalBackend(request.settings, lambda: not wanted())
            batches = [each.batch(snapshots, transcript, backend) for each in request.batches]
            begun: list[Batch] = []
            try:
                with backend:
                    for batch in batches:
                        begun.append(batch)
                        backend.play([batch], lambda _: None)
                ended = Answer(ending="done", message=_notice(request.settings.sandbox))
            except GameError as error:
                ended = Answer(ending="broken", message=_at_home(error, originals), **vars(error))
            except InputError as error:
                ended = Answer(ending="refused", message=_at_home(error, originals), refusal=error.kind)
            ended.place, ended.seconds = len(begun) - 1, begun[-1].account.seconds
            ended.transcript = _content(transcript if ended.ending == "done" else broken_path(transcript))
            ended.versions = [[watch.versions for watch in batch.watches] for batch in batches]
            ended.output = list(map(_content, batches[0].outputs(batches[0].experiment.game.players)))
            return ended
    except Cancelled:
        return Answer(ending="abandoned")
    except OSError as error:
        cause = f"the worker on {socket.gethostname()} cannot write to {scratch}: {error.strerror}"
        return Answer(ending="refused", message=f"{cause}. Give it another --local-directory.")
    except InputError as error:
        return Answer(ending="refused", message=_at_home(error, originals))


def _content(path: Path) -> bytes:
    return path.read_bytes() if path.exists() else b""


def _notice(asked: str) -> str:
    obstacle = bubblewrap.find_obstacle() if asked == "auto" else None
    return f"On some workers the players are plain processes, not sealed: {obstacle}" if obstacle else ""


def _at_home(error: Exception, originals: dict[Path, str]) -> str:
    """The message, with the user's own paths in the place of the worker's copies."""
    message = str(error).encode(errors="backslashreplace").decode()
    for copy, original in originals.items():
        message = message.replace(str(copy), original)
    return message
