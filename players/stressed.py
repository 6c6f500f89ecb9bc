"""`python -m players.stressed ADDRESS`: the player program under the strain that `mpb-dist stress` set."""

import math
import os
import platform
import random
import sys
import time
from contextlib import nullcontext
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numpy as np

from mpb_dist.core.messages import Feedback, Plan, SeatMessage
from mpb_dist.core.precise import TALLY
from mpb_dist.core.strain import MARK, VARIABLE, Receipt, Strain, cpu_paths
from players.__main__ import main
from players.loading import find, take_seat
from players.other_platform import other_platform
from players.sitting import Sitting

LATE_REPLIES = {4**power for power in range(16)}  # ever rarer, so that a long game costs little more
LATEST_SECONDS = 0.015
_PROBES = [number / 8 + 0.01 for number in range(64)]


class StressedPlayer:
    def __init__(self, strain: Strain) -> None:
        self._strain = strain
        self._output = os.dup(1)  # a policy may redirect its own
        self._true_logarithms = _logarithms()
        self._delays = random.Random(strain.delay_seed)
        self._states: dict[str, tuple[Any, Any]] = {}
        self._waited_seconds = 0.0
        self._receipts = self._seats = self._late_replies = 0

    def play(self) -> int:
        self._waited_seconds = _wait(self._strain.start_seconds)
        with nullcontext() if self._strain.platform is None else other_platform(self._strain.platform):
            return main(self._sit)

    def _sit(self, seat: SeatMessage, policies: Path | None) -> Sitting:
        if not seat.private_seeds:
            self._print_receipt()
        self._seats += bool(seat.private_seeds)
        # Every seat finds the global generators as the first did: seeded by us, then left by the policy's
        # import, which may have seeded them again.
        if seat.algorithm not in self._states:
            self._seed_generators()
            find(seat.algorithm, policies)
            self._states[seat.algorithm] = random.getstate(), np.random.get_state()
        random.setstate(self._states[seat.algorithm][0])
        np.random.set_state(self._states[seat.algorithm][1])
        if self._strain.one_private_seed:
            seeds = [blake2b(seed, digest_size=16).digest() for seed in seat.shared_seeds]
            seat = seat.model_copy(update={"private_seeds": seeds})
        sitting = take_seat(seat, find(seat.algorithm, policies))
        return sitting if self._strain.delay_seed is None else _LateSitting(sitting, self)

    def _seed_generators(self) -> None:
        random.seed(self._strain.random_seed)
        np.random.seed(self._strain.random_seed)

    def delay_reply(self) -> None:
        self._late_replies += _wait(self._delays.uniform(0.001, LATEST_SECONDS)) >= 0.001

    def _print_receipt(self) -> None:
        self._receipts += 1
        self._seed_generators()
        receipt = Receipt(
            number=self._receipts,
            string_hash=hash("a string"),
            random_draws=(random.random(), np.random.random()),
            cpu_paths=cpu_paths(),
            logarithms_moved=all(a != b for a, b in zip(_logarithms(), self._true_logarithms, strict=True)),
            waited_to_start=self._waited_seconds >= 0.001,
            python=sys.prefix,
            versions=f"Python {platform.python_version()}, numpy {np.__version__}",
            late_replies=self._late_replies,
            seats=self._seats,
            ties=TALLY.ties,
            settled=TALLY.settled,
            narrowest=TALLY.narrowest if math.isfinite(TALLY.narrowest) else None,
        )
        os.write(self._output, f"\n{MARK}{receipt.model_dump_json()}\n".encode())
        self._seats = self._late_replies = TALLY.ties = TALLY.settled = 0
        TALLY.narrowest = math.inf


class _LateSitting:
    def __init__(self, sitting: Sitting, player: StressedPlayer) -> None:
        self.notices = sitting.notices
        self._sitting = sitting
        self._stressed = player
        self._replies = 0

    def answer(self, feedback: Feedback) -> Plan:
        self._replies += 1
        if self._replies in LATE_REPLIES:
            self._stressed.delay_reply()
        return self._sitting.answer(feedback)


def _wait(seconds: float) -> float:
    """How long it really waited."""
    start = time.perf_counter()
    time.sleep(seconds)
    return time.perf_counter() - start if seconds else 0


def _logarithms() -> list[list[float]]:
    """Some values of log and exp, by each way in which a policy can reach them."""
    scalars = [[float(function(x)) for x in _PROBES] for function in (math.log, math.exp, np.log, np.exp)]
    return [*scalars, np.log(_PROBES).tolist(), np.exp(_PROBES).tolist()]


if __name__ == "__main__":
    sys.exit(StressedPlayer(Strain.model_validate_json(os.environ.get(VARIABLE, "{}"))).play())
