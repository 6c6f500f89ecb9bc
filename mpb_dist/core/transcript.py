"""The transcript of one batch: a zip file with `batch.json`, `curves` and an entry per run and page.

docs/results.md describes the format.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

import numpy as np
from pydantic import BaseModel, Field

from mpb_dist.core import limits
from mpb_dist.core.arms import Floats, JointArms, numbering
from mpb_dist.core.errors import InputError, resume_call
from mpb_dist.core.files import whole
from mpb_dist.core.problems import Problem
from mpb_dist.core.trajectory import Trajectory, decode_page, encode_page, page_bytes

__all__ = ["Header", "Trajectory", "Transcript"]

FORMAT = 3  # a table is written in format 2, or if finished and Bernoulli in 1, which every release reads
_KEYS_OF_FORMAT_3 = {"player_rewards", "series", "shown_digests"}
BROKEN_SUFFIX = ".broken"
OF_THE_ENVIRONMENT = "The environment"  # in the place of an algorithm, in `Header.unread_options`


class Breakage(BaseModel):
    """Where and how a game broke, as in its `GameError`."""

    player: int
    run: int | None
    round: int | None
    kind: str
    message: str
    played: list[Annotated[int, Field(ge=0)]]  # per run: the rounds that the transcript holds


class Header(BaseModel):
    """The fields after `checkpoints` are missing from the transcripts of version 0.1.0."""

    format: Literal[1, 2, 3] = 1
    problem: Problem
    actions: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1, max_length=limits.PLAYERS)]
    horizon: Annotated[int, Field(ge=1, le=limits.HORIZON)]
    first_run: int
    sandbox: str
    exchanges: int
    notices: list[str]
    digests: list[str]  # per run
    pulls: list[int]  # summed over the runs: per joint arm, or in a collision game per arm
    checkpoints: Annotated[list[int], Field(min_length=1)]  # the rounds of `curves`, ending at the horizon
    rewards: dict[str, Any] | None = None  # the family, unless it is Bernoulli
    ranked_pulls: list[int] | None = None  # for drawn means: by the arm's rank in its own run, best first
    stated_rounds: list[int] | None = None  # per run: in which some player stated a joint action
    split_rounds: list[int] | None = None  # per run: in which a stated one was not the one played
    first_splits: list[int] | None = None  # per run: the first such round, or 0
    unread_options: list[tuple[str, str]] = []  # (algorithm, option): no player read it in any of these runs
    broken: Breakage | None = None
    player_rewards: list[list[float]] | None = None  # per run and player: the sum of its rewards
    series: list[str] = []  # the names of the curves that are kept beside the regret's
    shown_digests: list[str] | None = None  # per run: a hash of all that the environment returned

    @property
    def joint_arms(self) -> JointArms | None:
        return numbering(self.problem, self.actions)


def unread_notices(headers: Sequence[Header]) -> list[str]:
    """For the options that were read in none of these batches, which are those of one algorithm."""
    return [
        f"{algorithm} never read its option {option!r:.80}, which therefore changed nothing. Read it as "
        f"self{'.seat' * (algorithm != OF_THE_ENVIRONMENT)}.options[{option!r:.80}], correct its spelling, "
        "or remove it."
        for first in headers[:1]
        for algorithm, option in first.unread_options
        if all((algorithm, option) in header.unread_options for header in headers)
    ]


def broken_path(path: Path) -> Path:
    """Where a game that was to write the transcript `path` leaves its rounds so far, if it breaks."""
    return path.with_suffix(BROKEN_SUFFIX)


def _curves_entry(name: str) -> str:
    return "curves" if name == "regret" else f"series/{name}"


class Writer:
    def __init__(self, archive: ZipFile, problem: Problem) -> None:
        self._archive = archive
        self._problem = problem

    def add(self, run: int, page: Trajectory) -> None:
        method = ZIP_STORED if page.has_floats else ZIP_DEFLATED
        self._archive.writestr(f"{run}/{page.first_round}", encode_page(page, self._problem), method)

    def finish(self, header: Header, curves: Floats, series: Mapping[str, Floats] = {}) -> None:
        later_keys = _KEYS_OF_FORMAT_3 if header.format < 3 else None
        self._archive.writestr("batch.json", header.model_dump_json(exclude=later_keys))
        for name, values in {"regret": curves, **series}.items():
            self._archive.writestr(_curves_entry(name), values.astype("<f8").tobytes())

    def finish_broken(self, header: Header, curves: Floats, path: Path, series: Mapping[str, Floats]) -> None:
        """Moves what is written to `broken_path(path)`. The caller then raises the game's error."""
        assert self._archive.filename
        self.finish(header, curves, series)
        self._archive.close()
        Path(self._archive.filename).replace(broken_path(path))


@contextmanager
def writing(path: Path, problem: Problem) -> Iterator[Writer]:
    with suppress(OSError):
        broken_path(path).unlink()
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
            self._arms = self.header.joint_arms
            if (self._arms or self.header.format < 3) and math.prod(self.header.actions) != len(
                self.header.pulls
            ):
                raise ValueError("its pulls do not match its joint arms")
            if self.header.broken and len(self.header.broken.played) != len(self.header.digests):
                raise ValueError("its rounds do not match its runs")
        self.runs = range(self.header.first_run, self.header.first_run + len(self.header.digests))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._archive.close()

    def curves(self, name: str = "regret") -> Floats:
        """(runs, checkpoints): the pseudo-regret so far, or the sum of one of the header's `series`."""
        with self._reading():
            shape = len(self.runs), len(self.header.checkpoints)
            return np.frombuffer(self._entry(_curves_entry(name)), "<f8").reshape(shape)

    def played(self, run: int) -> int:
        """How many rounds of the run it holds: fewer than the horizon only if the game broke."""
        broken = self.header.broken
        return broken.played[run - self.runs[0]] if broken else self.header.horizon

    def pages(self, run: int) -> Iterator[Trajectory]:
        """The run, a page at a time. Its digest is checked before the last page is given."""
        header, digest, rounds = self.header, sha256(), range(1, self.played(run) + 1)
        for start in range(0, len(rounds), limits.PAGE_ROUNDS):
            span = rounds[start : start + limits.PAGE_ROUNDS]
            with self._reading():
                entry = self._entry(f"{run}/{span.start}")
                floats = header.rewards is not None
                page = decode_page(entry, header.problem, header.actions, self._arms, span, floats=floats)
                digest.update(b"".join(page_bytes(page, header.problem)))
                if span.stop == rounds.stop and digest.hexdigest() != header.digests[run - self.runs[0]]:
                    raise ValueError(f"run {run} does not match its digest")
            yield page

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
