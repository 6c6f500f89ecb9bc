"""The transcript of one batch: a zip file with `batch.json`, `curves` and an entry per run and page.

docs/results.md describes the format.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Literal, Self
from zipfile import ZIP_DEFLATED, ZipFile

import msgpack
import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from mpb_dist.core import limits
from mpb_dist.core.arms import Floats, Integers, JointArms
from mpb_dist.core.errors import InputError, resume_call
from mpb_dist.core.files import whole
from mpb_dist.core.problems import INFORMATION, Problem

FORMAT = 1


@dataclass(frozen=True)
class Trajectory:
    """Consecutive rounds of one run."""

    first_round: int
    arms: Integers  # (rounds,): the joint arm played
    rewards: Integers  # (players, rounds)
    stated: Integers  # (players, rounds): 1 + the joint arm that the player expected, or 0 if it did not say

    @property
    def expects(self) -> Integers:
        """(players, rounds): the joint arm that each player expected, or -1 where it did not say."""
        return self.stated.astype(np.int32) - 1

    @classmethod
    def join(cls, pages: Iterable[Self]) -> Self:
        parts = list(pages)
        return cls(
            parts[0].first_round,
            np.concatenate([part.arms for part in parts]).astype(np.int64),
            np.hstack([part.rewards for part in parts]).astype(np.int64),
            np.hstack([part.stated for part in parts]),
        )


class Header(BaseModel):
    format: Literal[1] = 1
    problem: Problem
    actions: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1, max_length=limits.PLAYERS)]
    horizon: Annotated[int, Field(ge=1, le=limits.HORIZON)]
    first_run: int
    sandbox: str
    exchanges: int
    notices: list[str]
    digests: list[str]  # per run
    pulls: list[int]  # per joint arm, summed over the runs
    checkpoints: Annotated[list[int], Field(min_length=1)]  # the rounds of `curves`, ending at the horizon


class _Page(BaseModel):
    model_config = ConfigDict(strict=True)
    arms: bytes
    rewards: bytes
    stated: list[bool | bytes]  # per player; False: never said; True: always expected what was played


def page_bytes(page: Trajectory, problem: Problem) -> tuple[bytes, bytes]:
    """A page's arms and rewards as they are stored. A run's digest is the SHA-256 of these, page by page."""
    streams = INFORMATION[problem].streams(len(page.rewards))
    return page.arms.tobytes(), np.packbits(page.rewards[:streams], axis=1).tobytes()


class Writer:
    def __init__(self, archive: ZipFile, problem: Problem) -> None:
        self._archive = archive
        self._problem = problem

    def add(self, run: int, page: Trajectory) -> None:
        arms, rewards = page_bytes(page, self._problem)
        never, always = bytes(len(arms)), (page.arms + 1).tobytes()
        rows = (row.tobytes() for row in page.stated)
        stated = [True if row == always else False if row == never else row for row in rows]
        entry = msgpack.packb({"arms": arms, "rewards": rewards, "stated": stated})
        self._archive.writestr(f"{run}/{page.first_round}", entry)

    def finish(self, header: Header, curves: Floats) -> None:
        self._archive.writestr("batch.json", header.model_dump_json())
        self._archive.writestr("curves", curves.astype("<f8").tobytes())


@contextmanager
def writing(path: Path, problem: Problem) -> Iterator[Writer]:
    with whole(path) as partial, ZipFile(partial, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        yield Writer(archive, problem)


class Transcript:
    """A transcript open for reading. Whatever is wrong with the file is raised as InputError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            self._archive = ZipFile(path)
            fields = json.loads(self._entry("batch.json"))
            refuse_newer(fields["format"], FORMAT, path)
            self.header = Header.model_validate(fields)
            self._arms = JointArms(self.header.actions)
            if self._arms.count != len(self.header.pulls):
                raise ValueError("its pulls do not match its joint arms")
        self.runs = range(self.header.first_run, self.header.first_run + len(self.header.digests))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._archive.close()

    def curves(self) -> Floats:
        """(runs, checkpoints): the pseudo-regret so far."""
        with self._reading():
            shape = len(self.runs), len(self.header.checkpoints)
            return np.frombuffer(self._entry("curves"), "<f8").reshape(shape)

    def pages(self, run: int) -> Iterator[Trajectory]:
        """The run, a page at a time. Its digest is checked before the last page is given."""
        digest = sha256()
        for first_round in range(1, self.header.horizon + 1, limits.PAGE_ROUNDS):
            left = self.header.horizon + 1 - first_round
            with self._reading():
                stored = _Page.model_validate(msgpack.unpackb(self._entry(f"{run}/{first_round}")))
                page = self._expand(stored, first_round, min(left, limits.PAGE_ROUNDS))
                digest.update(stored.arms + stored.rewards)
                if (
                    left <= limits.PAGE_ROUNDS
                    and digest.hexdigest() != self.header.digests[run - self.runs[0]]
                ):
                    raise ValueError(f"run {run} does not match its digest")
            yield page

    def _expand(self, page: _Page, first_round: int, rounds: int) -> Trajectory:
        players, dtype = self._arms.players, self._arms.dtype
        arms = np.frombuffer(page.arms, dtype).reshape(rounds)
        streams = INFORMATION[self.header.problem].streams(players)
        packed = np.frombuffer(page.rewards, np.uint8).reshape(streams, -(-rounds // 8))
        rewards = np.broadcast_to(np.unpackbits(packed, axis=1, count=rounds), (players, rounds))
        rows = [
            np.frombuffer(row, dtype) if isinstance(row, bytes) else (arms + 1) * row for row in page.stated
        ]
        stated = np.array(rows).reshape(players, rounds)
        if arms.max() >= self._arms.count or stated.max() > self._arms.count:
            raise ValueError("it names a joint arm that does not exist")
        return Trajectory(first_round, arms, rewards, stated)

    def _entry(self, name: str) -> bytes:
        with self._archive.open(name) as entry:
            content = entry.read(limits.FILE_BYTES)
            if entry.read(1):
                raise ValueError(f"its entry {name} is too large")
        return content

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # zipfile, zlib, msgpack and numpy share no base class
            cause = str(error).partition("\n")[0][:200] or type(error).__name__
            raise InputError(
                f"the transcript {self.path} is damaged ({cause}). "
                f"Delete it and play it again with `{resume_call(self.path.parent.parent)}`."
            ) from None


def refuse_newer(found: object, known: int, path: Path) -> None:
    if isinstance(found, int) and found > known:
        raise InputError(
            f"{path} has format {found}, and this mpb-dist reads up to {known}: upgrade mpb-dist"
        )
