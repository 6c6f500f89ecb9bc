"""A player under a perturbation, which confirms at each empty seat what has taken effect."""

import datetime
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

from mpb_dist.core.messages import Feedback, Plan, SeatMessage
from mpb_dist.core.perturbation import Confirmation, Perturbation, cpu_paths
from mpb_dist.core.precise import TALLY
from players.__main__ import main
from players.adapters.planner import Adapter
from players.loading import adapt, find
from players.stressed.exact_sums import exact_sums
from players.stressed.other_host import other_clock, other_name, scatter_addresses, watched_generators
from players.stressed.other_platform import UNITS, other_platform
from players.stressed.sources import MATMUL, Sources
from players.stressed.stand_ins import CALLED, when_imported

LATE_REPLIES = {4**power for power in range(16)}  # ever rarer, so that a long game costs little more
LATEST_SECONDS = 0.015
_PROBES = [number / 8 + 0.01 for number in range(64)]


class StressedPlayer:
    def __init__(self, perturbation: Perturbation) -> None:
        self._perturbation = perturbation
        self._random_seed = 0 if perturbation.idle else perturbation.random_seed
        self._true_logarithms = _logarithms()
        self._delays = random.Random(perturbation.delay_seed)
        self._addresses = random.Random(perturbation.address_seed)
        self._blocks: list[bytes] = []
        self._sources = Sources()
        self._states: dict[str, tuple[Any, Any]] = {}
        self._waited_seconds = 0.0
        self._seats = self._late_replies = 0

    def play(self) -> int:
        asked, moving = self._perturbation, not self._perturbation.idle
        self._waited_seconds = _wait(asked.start_seconds)
        self._sources.watch()
        with ExitStack() as stack:
            stack.enter_context(when_imported("torch", lambda torch: torch.manual_seed(self._random_seed)))
            if asked.random_seed:
                stack.enter_context(watched_generators())
            if asked.platform is not None:
                stack.enter_context(other_platform(asked.platform, UNITS * moving))
            if asked.ahead_seconds is not None:
                stack.enter_context(other_clock(asked.ahead_seconds * moving))
            if asked.host_suffix is not None:
                stack.enter_context(other_name(asked.host_suffix * moving))
            if asked.exact_sums:
                stack.enter_context(exact_sums())
            return main(self._load)

    def _load(self, seat: SeatMessage, policies: Path | None, look_ahead: bool) -> Adapter:
        confirmation = None if seat.private_seeds else self._confirm()
        self._seats += bool(seat.private_seeds)
        # Every seat finds the global generators as the first did: seeded by us, then left by the policy's
        # import, which may have seeded them again.
        if seat.algorithm not in self._states:
            self._seed_generators()
            self._scatter()
            find(seat.algorithm, policies)
            self._states[seat.algorithm] = random.getstate(), np.random.get_state()
        random.setstate(self._states[seat.algorithm][0])
        np.random.set_state(self._states[seat.algorithm][1])
        if self._perturbation.one_private_seed:
            seeds = [blake2b(seed, digest_size=16).digest() for seed in seat.shared_seeds]
            seat = seat.model_copy(update={"private_seeds": seeds})
        algorithm = find(seat.algorithm, policies)
        self._scatter()
        adapter = adapt(seat, algorithm, look_ahead)
        if confirmation:
            adapter.notices = confirmation.as_notices()
        return adapter if self._perturbation.delay_seed is None else _LateAdapter(adapter, self)

    def _seed_generators(self) -> None:
        random.seed(self._random_seed)
        np.random.seed(self._random_seed)

    def _scatter(self) -> None:
        if self._perturbation.address_seed is not None:
            self._blocks = scatter_addresses(self._addresses)

    def _facts(self) -> dict[str, str]:
        objects = [object() for _ in range(16)]
        facts = {
            "addresses": [id(each) % 4096 for each in objects],
            "clock": datetime.date.today(),
            "process-id": os.getpid(),
            "host-name": socket.gethostname(),
            "environment": os.environ.get("TZ"),
        }
        return {condition: str(fact) for condition, fact in facts.items()}

    def delay_reply(self) -> None:
        self._late_replies += _wait(self._delays.uniform(0.001, LATEST_SECONDS)) >= 0.001

    def _confirm(self) -> Confirmation:
        self._seed_generators()
        confirmation = Confirmation(
            string_hash=hash("a string"),
            random_draws=(random.random(), np.random.random()),
            cpu_paths=cpu_paths(),
            logarithms_moved=all(a != b for a, b in zip(_logarithms(), self._true_logarithms, strict=True)),
            waited_to_start=self._waited_seconds >= 0.001,
            python=sys.prefix,
            versions=f"Python {platform.python_version()}, numpy {np.__version__}",
            facts=self._facts(),
            called={name: caller for name, caller in CALLED.items() if name != MATMUL},
            libraries=self._sources.libraries(),
            unreached=self._sources.unreached(),
            late_replies=self._late_replies,
            seats=self._seats,
            ties=TALLY.ties,
            settled=TALLY.settled,
            narrowest=TALLY.narrowest if math.isfinite(TALLY.narrowest) else None,
        )
        self._seats = self._late_replies = TALLY.ties = TALLY.settled = 0
        TALLY.narrowest = math.inf
        return confirmation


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


def _wait(seconds: float) -> float:
    """How long it really waited."""
    start = time.perf_counter()
    time.sleep(seconds)
    return time.perf_counter() - start if seconds else 0


def _logarithms() -> list[list[float]]:
    """Some values of log and exp, by each way in which a policy can reach them."""
    scalars = [[float(function(x)) for x in _PROBES] for function in (math.log, math.exp, np.log, np.exp)]
    return [*scalars, np.log(_PROBES).tolist(), np.exp(_PROBES).tolist()]
