"""Every random stream of an experiment, derived from its one seed.

The hash is keyed by that seed, so a derived seed reveals neither it nor any other derived seed. A spawned
SeedSequence would reveal its parent's.
"""

from hashlib import blake2b

import numpy as np


def _derive(seed: int, purpose: str) -> bytes:
    return blake2b(purpose.encode(), key=seed.to_bytes(16, "little"), digest_size=16).digest()


def private_seed(seed: int, run: int, player: int) -> bytes:
    return _derive(seed, f"private {run} {player}")


def shared_seed(seed: int, run: int) -> bytes:
    return _derive(seed, f"shared {run}")


def reward_seed(seed: int, run: int, stream: int) -> bytes:
    return _derive(seed, f"reward {run} {stream}")


def means_seed(seed: int, run: int) -> bytes:
    return _derive(seed, f"means {run}")


def environment_seed(seed: int, run: int) -> bytes:
    return _derive(seed, f"environment {run}")


def bit_generator(seed: bytes) -> "np.random.PCG64":
    return np.random.PCG64(int.from_bytes(seed, "little"))
