"""Each algorithm's time, and what follows when one breaks: `--time-limit` and `--keep-going`."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Lock

from mpb_dist.core.errors import GameError, InputError, argument
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.snapshot import snapshot_of
from mpb_dist.launch.settings import check_seconds

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tolerance:
    keep_going: bool = False
    time_limit_seconds: float | None = None

    def __post_init__(self) -> None:
        if self.time_limit_seconds is not None:
            check_seconds("time_limit_seconds", self.time_limit_seconds)


STRICT = Tolerance()


class Account:
    """One algorithm in one experiment. All its batches share this, in whatever thread they are played."""

    def __init__(self, label: str = "", tolerance: Tolerance = STRICT, *, has_rivals: bool = False) -> None:
        """If it `has_rivals`, an error that stops them too says how to keep going."""
        self.label, self._tolerance, self._has_rivals = label, tolerance, has_rivals
        self.seconds = self._earlier_seconds = 0.0
        self.cause: str | None = None  # why it broke, if the others went on
        self._charged_until, self._lock = -math.inf, Lock()

    @property
    def seconds_left(self) -> float | None:
        limit = self._tolerance.time_limit_seconds
        return limit and max(limit - self.seconds - self._earlier_seconds, 0.001)

    def charge(self, since: float) -> None:
        """Counts the time from a reading of `time.monotonic` until now. Batches that overlap count once.

        Raises `GameError` if the time is up, or if another of its batches has broken.
        """
        with self._lock:
            now = time.monotonic()
            self.seconds += now - max(since, self._charged_until)
            self._charged_until = now
        limit = self._tolerance.time_limit_seconds
        if self.cause or (limit and self.seconds + self._earlier_seconds > limit):
            cause = self.cause or (
                f"{self.label} took longer than its limit of {limit:g} s "
                f"(see {argument('time_limit_seconds')})."
            )
            raise GameError(cause, kind="time-limit")

    def go_on_from(self, seconds: float) -> None:
        """The time of the runs that are kept from an attempt that broke counts towards the limit too."""
        self._earlier_seconds = seconds
        with self.guard():
            self.charge(time.monotonic())

    def check_snapshots(self, algorithm: Algorithm) -> None:
        with self.guard():
            for refusal in filter(None, (snapshot_of(choice).refusal for choice in algorithm.choices)):
                raise InputError(refusal, kind="seat")

    @contextmanager
    def guard(self) -> Iterator[None]:
        """When the others are to keep going, an error of this algorithm ends the block and sets `cause`."""
        try:
            yield
        except (InputError, GameError) as error:
            if error.kind not in ("seat", "time-limit") and getattr(error, "player", None) is None:
                raise  # the algorithm is not to blame
            if not self._tolerance.keep_going:
                if self._has_rivals:
                    error.add_note(f"To play the others all the same, use {argument('keep_going', True)}.")
                raise
            with self._lock:
                if self.cause is None:
                    self.cause = str(error)
                    log.warning("%s is left out: %s", self.label, error)
