"""The rounds of a run, and the bytes in which a transcript keeps a page of them."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import msgpack
import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import limits
from mpb_dist.core.arms import Integers, JointArms, arm_dtype, collided
from mpb_dist.core.problems import INFORMATION, Problem

FLOAT = np.dtype("<f8")
_EXPONENT_BYTES = 2  # of a float. In a continuous family the other six are noise


@dataclass(frozen=True)
class Trajectory:
    """Consecutive rounds of one run."""

    first_round: int
    arms: Integers  # (rounds,): the joint arm played. In a game without joint arms, the same as `actions`
    rewards: NDArray[Any]  # (players, rounds): integers if they are Bernoulli, else floats
    stated: Integers  # (players, rounds): 1 + the joint arm that the player expected, or 0 if it did not say
    joint_arms: JointArms | None = field(default=None, repr=False, compare=False)
    draws: NDArray[Any] | None = None  # in a collision game: the rewards, had there been no collision

    @property
    def actions(self) -> Integers:
        """(players, rounds): each player's action."""
        if self.joint_arms is None:
            return self.arms
        return np.array([self.joint_arms.part(self.arms, player) for player in range(len(self.rewards))])

    @property
    def collided(self) -> NDArray[np.bool_]:
        """(players, rounds): whether another player took the same action."""
        return collided(self.actions)

    @property
    def rounds(self) -> int:
        return int(self.arms.shape[-1])

    @property
    def expects(self) -> Integers:
        """(players, rounds): the joint arm that each player expected, or -1 where it did not say."""
        return self.stated.astype(np.int32) - 1

    @property
    def has_floats(self) -> bool:
        return self.rewards.dtype.kind == "f"

    @classmethod
    def join(cls, pages: Iterable[Self]) -> Self:
        parts = list(pages)
        dtype = FLOAT if parts[0].has_floats else np.int64
        draws = [part.draws for part in parts if part.draws is not None]
        return cls(
            parts[0].first_round,
            np.hstack([part.arms for part in parts]).astype(np.int64),
            np.hstack([part.rewards for part in parts]).astype(dtype),
            np.hstack([part.stated for part in parts]),
            parts[0].joint_arms,
            np.hstack(draws).astype(dtype) if draws else None,
        )


def page_bytes(page: Trajectory, problem: Problem) -> tuple[bytes, bytes]:
    """A page's arms and rewards. A run's digest is the SHA-256 of these, page by page.

    A collision game keeps its draws, from which the rewards follow.
    """
    streams = INFORMATION[problem].streams(len(page.rewards))
    rewards = page.rewards[:streams] if page.draws is None else page.draws
    packed = rewards.astype(FLOAT, copy=False) if page.has_floats else np.packbits(rewards, axis=1)
    return page.arms.tobytes(), packed.tobytes()


def statements(page: Trajectory) -> list[bool | bytes]:
    """For each player: False if it never spoke, True if it always expected what was played, else its row."""
    if page.arms.ndim > 1:  # without joint arms nothing can be stated
        return [False] * len(page.arms)
    always, never = (page.arms + 1).tobytes(), bytes(page.stated[0].nbytes)
    rows = (row.tobytes() for row in page.stated)
    return [row == always if row in (always, never) else row for row in rows]


def encode_page(page: Trajectory, problem: Problem) -> bytes:
    """A page of floats comes out compressed, with the floats' bytes sorted by their significance.

    Bytes that are noise follow the compressed part as they are, since compressing them only takes time.
    """
    arms, rewards = page_bytes(page, problem)
    if not page.has_floats:
        return msgpack.packb({"arms": arms, "rewards": rewards, "stated": statements(page)})
    planes = np.frombuffer(rewards, np.uint8).reshape(-1, FLOAT.itemsize).T[::-1]
    sample = planes[-1, :256].tobytes()
    regular = len(planes) if 2 * len(set(sample)) < len(sample) * 0.75 else _EXPONENT_BYTES
    entry = msgpack.packb({"arms": arms, "rewards": planes[:regular].tobytes(), "stated": statements(page)})
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return packer.compress(entry) + packer.flush() + planes[regular:].tobytes()


def decode_page(
    entry: bytes,
    problem: Problem,
    actions: Sequence[int],
    joint_arms: JointArms | None,
    span: range,
    *,
    floats: bool,
) -> Trajectory:
    """`span` holds the page's rounds. A damaged entry raises the error of whichever library trips on it."""
    players, dtype, rounds = len(actions), arm_dtype(actions, joint_arms), len(span)
    streams = INFORMATION[problem].streams(players)
    rewards: NDArray[Any]
    if floats:
        unpacker = zlib.decompressobj()
        fields = msgpack.unpackb(unpacker.decompress(entry, limits.FILE_BYTES))
        planes = np.frombuffer(fields["rewards"] + unpacker.unused_data, np.uint8).reshape(FLOAT.itemsize, -1)
        rewards = planes[::-1].T.copy().view(FLOAT).reshape(streams, rounds)
    else:
        fields = msgpack.unpackb(entry)
        packed = np.frombuffer(fields["rewards"], np.uint8).reshape(streams, -(-rounds // 8))
        rewards = np.unpackbits(packed, axis=1, count=rounds)
    arms = np.frombuffer(fields["arms"], dtype).reshape(rounds if joint_arms else (players, rounds))
    stated = np.zeros((players, rounds), dtype)
    for row, statement in zip(stated, fields["stated"], strict=True):
        if statement is not False:
            row[:] = arms + 1 if statement is True else np.frombuffer(statement, dtype).reshape(rounds)
    if joint_arms and (arms.max() >= joint_arms.count or stated.max() > joint_arms.count):
        raise ValueError("it names a joint arm that does not exist")
    if not joint_arms and np.any(arms.max(axis=1) >= actions):
        raise ValueError("it names an action that does not exist")
    if problem == "collision":
        return Trajectory(span.start, arms, np.where(collided(arms), 0, rewards), stated, draws=rewards)
    return Trajectory(span.start, arms, np.broadcast_to(rewards, (players, rounds)), stated, joint_arms)
