"""What travels to and from a Dask worker, and what the worker runs. No file system is shared."""

import os
import socket
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self

import msgpack
from pydantic import BaseModel

from mpb_dist import __version__
from mpb_dist.core import errors, limits
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.transcript import broken_path
from mpb_dist.experiment.complaints import about
from mpb_dist.experiment.copies import link_within, write_copy
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.backends.local import LocalBackend
from mpb_dist.launch.batches import Batch
from mpb_dist.launch.pool import Cancelled
from mpb_dist.launch.sandbox import bubblewrap
from mpb_dist.launch.sandbox.policy_files import PolicyFiles
from mpb_dist.launch.sandbox.visibility import real
from mpb_dist.launch.settings import Settings
from mpb_dist.results import layout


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


class PackedFile(BaseModel):
    content: bytes | None = None  # None for a folder
    executable: bool = False
    link: str | None = None  # what it says, if it is a symbolic link


class PackedFiles(BaseModel):
    """A policy's files, read into memory."""

    algorithm: str
    built_in: bool
    root: str | None  # on the launcher's machine, for messages alone
    start: str
    paths: list[str]
    files: dict[str, PackedFile]  # relative to the root

    @classmethod
    def of(cls, policy: PolicyFiles) -> Self:
        """Only what a sealed player would see here. The worker cannot tell a secret, so none may travel."""
        try:
            mounts = policy.mounts(Path())
            files = dict(_read(mounts))
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        return cls(
            algorithm=policy.algorithm,
            built_in=policy.built_in,
            root=str(policy.root) if policy.root else None,
            start=policy.start.as_posix(),
            paths=[inside.as_posix() for _, inside in mounts],
            files=files,
        )

    def unpack(self, root: Path) -> PolicyFiles:
        (root / self.start).mkdir(parents=True, exist_ok=True)
        for name, file in self.files.items():
            if file.content is None and file.link is None:
                (root / name).mkdir(parents=True, exist_ok=True)
            else:
                write_copy(root / name, file.content or b"", file.executable, file.link)
        paths, start = tuple(map(Path, self.paths)), Path(self.start)
        return PolicyFiles(self.algorithm, root if self.root else None, paths, self.built_in, start=start)


def _read(mounts: Sequence[tuple[Path, Path]]) -> Iterator[tuple[str, PackedFile]]:
    size = 0
    for named, inside in mounts:
        for path in (named, *sorted(named.rglob("*"))):
            name, link = (inside / path.relative_to(named)).as_posix(), link_within(path, named)
            if "__pycache__" in path.relative_to(named).parts:
                continue
            if path != named and not real(path).is_relative_to(real(named)):
                continue  # a link out of the folder, which leads nowhere in a sandbox either
            if os.fsencode(name).decode(errors="replace") != name:
                raise InputError(f"the name of {path} is not UTF-8, and cannot travel. Rename it.")
            if path.is_dir():
                yield name, PackedFile(link=link)
            elif path.is_file() or path == named:
                if (size := size + path.stat().st_size) > limits.FILE_BYTES:
                    raise InputError(
                        f"with {path}, a policy's files are above the {limits.FILE_BYTES // 2**20} MiB that "
                        "travel with a batch. List fewer, or install it on the workers as a package."
                    )
                yield (
                    name,
                    PackedFile(content=path.read_bytes(), executable=os.access(path, os.X_OK), link=link),
                )


@dataclass(frozen=True)
class ArrivedBatch(Batch):
    """A batch on the worker, whose policies are not where its experiment says."""

    unpacked: tuple[PolicyFiles, ...] = ()

    def policy_files(self) -> tuple[PolicyFiles, ...]:
        return self.unpacked


class PackedBatch(BaseModel):
    """One batch of a request."""

    experiment: dict[str, Any]  # a record, with the batch's algorithm alone
    first_run: int
    runs: int
    title: str
    files: list[int]  # each player's place in the request's files

    def batch(self, policies: Sequence[PolicyFiles], transcript: Path) -> Batch:
        experiment = Experiment.from_record(self.experiment)
        return ArrivedBatch(
            experiment,
            experiment.algorithms[0],
            range(self.first_run, self.first_run + self.runs),
            transcript if self.runs else None,
            self.title,
            unpacked=tuple(policies[place] for place in self.files),
        )


class Request(Packed):
    """One batch; or several checks of seats, which are too brief to start processes for each."""

    batches: list[PackedBatch]
    files: list[PackedFiles]
    timeout_seconds: float
    sandbox: str  # as it was asked for: the worker chooses
    on_command_line: bool
    memory_bytes: int | None = None


class Answer(Packed):
    ending: Literal["done", "refused", "broken", "abandoned"]
    transcript: bytes = b""  # if the game broke, what was played until then
    output: list[bytes] = []  # what each player printed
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
            roots = [Path(name, f"policies-{place:03}") for place in range(len(request.files))]
            originals = {root: each.root or "" for root, each in zip(roots, request.files, strict=True)}
            policies = [each.unpack(root) for root, each in zip(roots, request.files, strict=True)]
            transcript = Path(name, layout.TRANSCRIPTS, "batch.zip")
            with about(f"the worker on {socket.gethostname()}"):
                settings = Settings(1, request.timeout_seconds, request.sandbox, request.memory_bytes)
                backend = LocalBackend(settings, lambda: not wanted())
            batches = [each.batch(policies, transcript) for each in request.batches]
            try:
                with backend:
                    backend.play(batches, lambda _: None)
                ended = Answer(ending="done", message=_notice(request.sandbox))
            except GameError as error:
                ended = Answer(ending="broken", message=_at_home(error, originals), **vars(error))
            ended.transcript = _content(transcript if ended.ending == "done" else broken_path(transcript))
            players = range(len(request.batches[0].files))
            ended.output = [_content(layout.output_beside(transcript, player)) for player in players]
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
