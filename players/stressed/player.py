"""A player that imposes the stress test's conditions on itself, and confirms which have taken effect.

It is given a random number for each condition of mpb_dist/stress/conditions.py. Whenever it gets a seat
without runs, it writes a `Confirmation` to its standard output, as a line of JSON.
"""

import datetime
import json
import math
import os
import platform
import random
import socket
import sys
import time
from contextlib import ExitStack
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numpy as np

from mpb_dist.core.array_policy import ArrayPolicy
from mpb_dist.core.index_policy import IndexPolicy
from mpb_dist.core.messages import Feedback, Plan, SeatMessage
from mpb_dist.core.precise import TALLY
from players.__main__ import main
from players.adapters import adapt
from players.adapters.planner import Adapter
from players.loading import find
from players.shared_state import StateWatch
from players.stressed import other_host
from players.stressed.exact_sums import exact_sums
from players.stressed.other_platform import PRODUCTS, UNITS, other_platform
from players.stressed.sources import MATMUL, Sources
from players.stressed.stand_ins import CALLED, when_imported

LATE_REPLIES = {4**power for power in range(16)}  # they become rarer, so that they add little to a long game
YEAR_SECONDS = 366 * 86_400
_PROBES = [number / 8 + 0.01 for number in range(64)]


class StressedPlayer:
    def __init__(self, numbers: dict[str, int]) -> None:
        self._numbers = numbers
        self._idle = "idle-stand-ins" in numbers  # the stand-ins are then in place, but change nothing
        self._random_seed = 0 if self._idle else numbers.get("global-random", 0)
        self._true_logarithms = _logarithms()
        self._delays = random.Random(numbers.get("timing"))
        self._addresses = random.Random(numbers.get("addresses"))
        self._blocks: list[bytes] = []
        self._sources = Sources()
        self._states: dict[str, tuple[Any, Any]] = {}  # of the global generators, by algorithm
        self._started_late = self._replied_late = False
        self._algorithm: type = object
        self._seats = 0
        self._watch: StateWatch | None = None
        self._confirmations = os.fdopen(os.dup(1), "w", encoding="ascii")
        os.dup2(2, 1)  # what the policy prints goes to standard error

    def play(self) -> int:
        numbers, idle = self._numbers, self._idle
        if number := numbers.get("process-id"):
            other_host.take_another_process_id(1 + number % 200)
        if number := numbers.get("timing"):
            self._started_late = _wait(0.001 + 0.3 * number / 2**32)
        self._sources.watch()
        with ExitStack() as stack:
            stack.enter_context(when_imported("torch", lambda torch: torch.manual_seed(self._random_seed)))
            if "global-random" in numbers:
                stack.enter_context(other_host.watched_generators())
            if number := numbers.get("last-bits"):
                stack.enter_context(other_platform(number, 0 if idle else UNITS))
            if number := numbers.get("clock"):
                ahead_seconds = YEAR_SECONDS + number % (2 * YEAR_SECONDS)
                stack.enter_context(other_host.other_clock(0 if idle else ahead_seconds))
            if number := numbers.get("host-name"):
                stack.enter_context(other_host.other_name("" if idle else f"-{number}"))
            if "exact-sums" in numbers:
                stack.enter_context(exact_sums())
            return main(self._load)

    def _load(self, seat: SeatMessage, policies: Path | None, look_ahead: bool) -> Adapter:
        if seat.private_seeds:
            self._seats += 1
        else:
            self._confirm()
        # Every seat finds the global generators as the first did: seeded by us, then left by the policy's
        # import, which may have seeded them again.
        if seat.algorithm not in self._states:
            self._seed_generators()
            self._scatter()
            self._watch = StateWatch(find(seat.algorithm, policies))
            self._states[seat.algorithm] = random.getstate(), np.random.get_state()
        random.setstate(self._states[seat.algorithm][0])
        np.random.set_state(self._states[seat.algorithm][1])
        if "one-private-seed" in self._numbers and seat.shared_seeds:
            seeds = [blake2b(seed, digest_size=16).digest() for seed in seat.shared_seeds]
            seat = seat.model_copy(update={"private_seeds": seeds})
        algorithm = self._algorithm = find(seat.algorithm, policies)
        self._scatter()
        adapter = adapt(seat, algorithm, look_ahead)
        return _LateAdapter(adapter, self) if "timing" in self._numbers else adapter

    def _seed_generators(self) -> None:
        random.seed(self._random_seed)
        np.random.seed(self._random_seed)

    def _scatter(self) -> None:
        if "addresses" in self._numbers:
            self._blocks = other_host.scatter_addresses(self._addresses)

    def delay_reply(self) -> None:
        self._replied_late |= _wait(self._delays.uniform(0.001, 0.015))

    def _facts(self) -> dict[str, list[Any]]:
        """For each condition, some values that it changes."""
        self._seed_generators()
        objects = [object() for _ in range(16)]
        numpy_config: Any = np.show_config(mode="dicts")
        return {
            "addresses": [[id(each) % 4096 for each in objects]],
            "global-random": [random.random(), np.random.random()],
            "hash-seed": [hash("a string")],
            "last-bits": [
                now != true for now, true in zip(_logarithms(), self._true_logarithms, strict=True)
            ],
            "batch-split": [self._seats],
            "cpu-paths": [numpy_config.get("SIMD Extensions", {}).get("found")],
            "clock": [datetime.date.today()],
            "process-id": [os.getpid()],
            "host-name": [socket.gethostname()],
            "environment": [os.environ.get("TZ")],
            "timing": [self._started_late, self._replied_late],
            "python": [sys.prefix],
        }

    def _confirm(self) -> None:
        changes = self._watch.changes() if self._watch else {"generators": [], "state": []}
        confirmation = {
            "facts": {condition: list(map(str, values)) for condition, values in self._facts().items()},
            "versions": f"Python {platform.python_version()}, numpy {np.__version__}",
            "called": {name: caller for name, caller in CALLED.items() if name != MATMUL},
            "linear_algebra": any("linalg" in name or name.rpartition(".")[2] in PRODUCTS for name in CALLED),
            "on_arrays": issubclass(self._algorithm, ArrayPolicy),
            "vectorised": issubclass(self._algorithm, ArrayPolicy | IndexPolicy),
            "shared": changes["generators"] + changes["state"],
            "libraries": self._sources.libraries(),
            "unreached": self._sources.unreached(),
            "ties": TALLY.ties,
            "settled": TALLY.settled,
            "narrowest": TALLY.narrowest if math.isfinite(TALLY.narrowest) else None,
        }
        # The line break in front ends any line that an import left unfinished.
        print("\n" + json.dumps(confirmation, default=int), file=self._confirmations, flush=True)
        self._seats, self._replied_late = 0, False
        TALLY.ties, TALLY.settled, TALLY.narrowest = 0, 0, math.inf


class _LateAdapter:
    def __init__(self, adapter: Adapter, player: StressedPlayer) -> None:
        self.notices = adapter.notices
        self._adapter = adapter
        self._stressed = player
        self._replies = 0

    def answer(self, feedback: Feedback) -> Plan:
        self._replies += 1
        if self._replies in LATE_REPLIES:
            self._stressed.delay_reply()
        return self._adapter.answer(feedback)


def _wait(seconds: float) -> bool:
    """Sleeps, and returns whether a millisecond or more really passed."""
    start = time.perf_counter()
    time.sleep(seconds)
    return time.perf_counter() - start >= 0.001


def _logarithms() -> list[list[float]]:
    """Some values of log and exp, by each way in which a policy can reach them."""
    scalars = [[float(function(x)) for x in _PROBES] for function in (math.log, math.exp, np.log, np.exp)]
    return [*scalars, np.log(_PROBES).tolist(), np.exp(_PROBES).tolist()]
