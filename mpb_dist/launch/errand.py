"""What travels between the launcher and a Dask worker. It is all bytes, and assumes no shared file system."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import msgpack
from pydantic import BaseModel

from mpb_dist import __version__
from mpb_dist.core import limits
from mpb_dist.core.errors import InputError
from mpb_dist.core.experiment import Experiment
from mpb_dist.launch.bundle import Bundle
from mpb_dist.launch.exposure import real
from mpb_dist.launch.tasks import Task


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


class Luggage(BaseModel):
    """A bundle with its files."""

    algorithm: str
    built_in: bool
    root: str | None  # on the launcher's machine, for messages alone
    paths: list[str]
    files: dict[str, bytes | None]  # relative to the root; None for a folder

    @classmethod
    def of(cls, bundle: Bundle) -> Self:
        """Of a bundle that has been through `unhidden`."""
        try:
            files = dict(_read(bundle.root, bundle.paths)) if bundle.root else {}
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        return cls(
            algorithm=bundle.algorithm,
            built_in=bundle.built_in,
            root=str(bundle.root) if bundle.root else None,
            paths=[path.as_posix() for path in bundle.paths],
            files=files,
        )

    def unpack(self, root: Path) -> Bundle:
        for name, content in self.files.items():
            (root / name if content is None else (root / name).parent).mkdir(parents=True, exist_ok=True)
            if content is not None:
                (root / name).write_bytes(content)
        paths = tuple(map(Path, self.paths))
        return Bundle(self.algorithm, root if self.root else None, paths, self.built_in)


def unhidden(bundle: Bundle) -> Bundle:
    """Only what a sealed player would see here. The worker cannot tell a secret, so none may travel."""
    return replace(bundle, paths=tuple(inside for _, inside in bundle.mounts(Path())), hidden=frozenset())


def _read(root: Path, paths: Sequence[Path]) -> Iterator[tuple[str, bytes | None]]:
    size = 0
    for named in (root / path for path in paths):
        for path in (named, *sorted(named.rglob("*"))):
            name = path.relative_to(root).as_posix()
            if "__pycache__" in path.relative_to(named).parts:
                continue
            if path != named and not real(path).is_relative_to(real(named)):
                continue  # a link out of the folder, which leads nowhere in a sandbox either
            if path.is_dir():
                yield name, None
            elif path.is_file() or path == named:
                if (size := size + path.stat().st_size) > limits.FILE_BYTES:
                    raise InputError(
                        f"with {path}, a policy's files are above the {limits.FILE_BYTES // 2**20} MiB that "
                        "travel with a task. List fewer, or install it on the workers as a package."
                    )
                if os.fsencode(name).decode(errors="replace") != name:
                    raise InputError(f"the name of {path} is not UTF-8, and cannot travel. Rename it.")
                yield name, path.read_bytes()


@dataclass(frozen=True)
class ArrivedTask(Task):
    """A task on the worker, whose policies are not where its experiment says."""

    unpacked: tuple[Bundle, ...] = ()

    def bundles(self) -> tuple[Bundle, ...]:
        return self.unpacked


class Leg(BaseModel):
    """One task of an errand."""

    experiment: dict[str, Any]  # a record, with the task's algorithm alone
    first_run: int
    runs: int
    title: str
    luggage: list[int]  # each player's place in the errand's luggage

    def task(self, bundles: Sequence[Bundle], transcript: Path) -> Task:
        experiment = Experiment.from_record(self.experiment)
        return ArrivedTask(
            experiment,
            experiment.algorithms[0],
            range(self.first_run, self.first_run + self.runs),
            transcript if self.runs else None,
            self.title,
            unpacked=tuple(bundles[place] for place in self.luggage),
        )


class Errand(Packed):
    """One batch; or several trials of seats, which are too brief to start processes for each."""

    legs: list[Leg]
    luggage: list[Luggage]
    timeout_seconds: float
    sandbox: str  # as it was asked for: the worker chooses


class Answer(Packed):
    ending: Literal["done", "refused", "broken", "abandoned"]
    transcript: bytes = b""
    message: str = ""  # of the error; when done, a notice
    player: int | None = None
    run: int | None = None
    round: int | None = None
