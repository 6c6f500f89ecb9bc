"""A Dask cluster as a backend. Dask is an optional extra, so it is imported only when one is opened."""

import logging
import math
import operator
import time
import uuid
from collections import deque
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, reduce
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Self

from mpb_dist import __version__
from mpb_dist.core import errors
from mpb_dist.core.errors import GameError, InputError, argument
from mpb_dist.core.files import write_whole
from mpb_dist.core.rewards import BERNOULLI
from mpb_dist.core.transcript import broken_path
from mpb_dist.display import Advance
from mpb_dist.experiment.choices import Choice
from mpb_dist.experiment.complaints import shown
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import Snapshot, snapshot_of
from mpb_dist.launch.backends.dask_client import CONNECT_SECONDS, connection
from mpb_dist.launch.backends.dask_versions import QUESTION, difference, with_mend
from mpb_dist.launch.backends.dask_worker import (
    Answer,
    OtherVersion,
    PackedBatch,
    PackedSnapshot,
    Request,
)
from mpb_dist.launch.batches import Backend, Batch
from mpb_dist.launch.settings import Settings

WORKER_FUNCTION = "mpb_dist.launch.backends.dask_worker:serve"
POLL_SECONDS = 0.02
COUNT_SECONDS = 1
CHECKS_A_REQUEST = 100
GROWTH = 1.5  # a cluster must grow by this factor before batches that have begun are cut again
MOST_ADAPTIVE_WORKERS = 32
TRANSCRIPT_BYTES = 64 * 2**20
log = logging.getLogger(__name__)


class DaskBackend(Backend):
    """`scheduler` is an address, a Dask cluster, or a Dask client, which is left open."""

    sandbox = "auto"  # each worker chooses
    starts_players_here = False

    def __init__(self, scheduler: object, settings: Settings) -> None:
        self._scheduler, self._settings = scheduler, settings
        self._jobs, self._timeout_seconds = settings.jobs, settings.timeout_seconds
        self._packed = cache(PackedSnapshot.of)
        self._notify = cache(lambda notice: log.warning("%s", notice))
        self._threads, self._next_count = 0, 0.0
        self._empty_since = math.inf
        self._heartbeats: dict[str, tuple[float, float]] = {}  # each worker's last, and when we saw that
        self._versions: dict[str, Any] = {}  # of each worker that was seen, though it may have died of them
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        self._client = self._exit.enter_context(connection(self._scheduler, self._timeout_seconds))
        self._address = self._client.scheduler.address
        return self

    def jobs_for(self, players: int) -> int:
        return self._jobs or max(1, self._count_threads(), self._promised_workers())

    def _promised_workers(self) -> int:
        """What a cluster object has asked for. An adaptive one grows only as far as it is given tasks."""
        cluster = self._client.cluster
        most = getattr(getattr(cluster, "_adaptive", None), "maximum", 0)
        return max(len(getattr(cluster, "plan", ())), int(min(most, MOST_ADAPTIVE_WORKERS)))

    def most_runs(self, experiment: Experiment) -> int:
        """A transcript has a bit or a float for each reward, and at worst a few bits for the arm."""
        reward_bits = 1 if experiment.rewards == BERNOULLI else 64
        bits = sum(reward_bits + actions.bit_length() for actions in experiment.actions)
        return max(1, 8 * TRANSCRIPT_BYTES // (bits * experiment.horizon))

    def play(self, batches: Sequence[Batch], advance: Advance) -> None:
        waiting = deque(_requests(batches, self.jobs_for(1)))
        flying: dict[Any, list[Batch]] = {}
        cut_for = self.jobs_for(1)
        try:
            while waiting or flying:
                threads = self.jobs_for(1)
                if threads >= GROWTH * cut_for and not waiting and (parts := threads // len(flying)) > 1:
                    # Workers joined late and would stay idle, so the batches start again in smaller parts.
                    cut_for = threads
                    for future, (batch, *_) in list(flying.items()):
                        if len(batch.runs) > 1 and not future.done():
                            del flying[future]
                            future.release()
                            waiting.extend([part] for part in batch.split(parts))
                # A spare task for each thread keeps it busy. No more are out, which bounds all memory.
                while waiting and len(flying) < (self._jobs or 2 * threads):
                    if request := [batch for batch in waiting.popleft() if not batch.account.cause]:
                        with request[0].account.guard():
                            flying[self._submit(request)] = request
                # Those that ended well come first, so that an error loses none of them.
                for future in sorted((f for f in flying if f.done()), key=lambda f: f.status != "finished"):
                    request = flying.pop(future)
                    waiting.extendleft(filter(None, [self._collect(future, request, advance)]))
                time.sleep(POLL_SECONDS)
        finally:
            for future in flying:
                future.release()  # a task that no client wants is cancelled

    def _count_threads(self) -> int:
        """The workers' threads. Raises if the scheduler is gone, or has had no worker for too long."""
        if time.monotonic() < self._next_count:
            return self._threads
        self._threads = sum(self._workers().values())
        now = time.monotonic()
        self._next_count = now + COUNT_SECONDS
        self._empty_since = math.inf if self._threads else min(self._empty_since, now)
        self._refuse_silent_workers(now)
        if not self._threads:
            self._notify(f"Waiting up to {self._timeout_seconds:g} s for a worker to join {self._address}.")
        if now - self._empty_since >= self._timeout_seconds:
            raise InputError(
                f"the Dask scheduler at {self._address} has had no worker for {self._timeout_seconds:g} s. "
                f"Start one with `dask worker {self._address}`, "
                f"or wait longer with {argument('timeout_seconds')}.{self._other_versions()}"
            )
        return self._threads

    def _refuse_silent_workers(self, now: float) -> None:
        """Dask itself waits minutes for a worker that has frozen, or whose host is cut off."""
        seconds = max(self._timeout_seconds, CONNECT_SECONDS)
        try:
            for address, worker in self._client.scheduler_info(n_workers=-1)["workers"].items():
                if self._heartbeats.get(address, (0, 0))[0] != worker["last_seen"]:
                    self._heartbeats[address] = worker["last_seen"], now
                elif now - self._heartbeats[address][1] > seconds and any(
                    str(key).startswith("mpb-") for key in self._client.processing().get(address, ())
                ):
                    raise GameError(
                        f"the worker {address} has a batch, and has given no sign of life for {seconds:g} s "
                        f"(see {argument('timeout_seconds')})."
                    )
        except (OSError, RuntimeError, AttributeError, CancelledError):
            raise self._lost() from None

    def _workers(self) -> dict[str, int]:
        """Each one's threads. New ones are asked for their versions."""
        client, seconds = self._client, self._timeout_seconds
        try:
            workers: dict[str, int] = client.nthreads(callback_timeout=seconds)
            if new := [address for address in workers if address not in self._versions]:
                self._versions |= dict.fromkeys(new)
                asking = {"msg": QUESTION, "workers": new, "on_error": "ignore"}
                with suppress(TimeoutError):
                    self._versions |= client.sync(
                        client.scheduler.broadcast, callback_timeout=min(seconds, CONNECT_SECONDS), **asking
                    )
        except (OSError, RuntimeError, AttributeError, CancelledError):  # the last three from a closed client
            raise self._lost() from None
        for address in new:
            if other := difference("A worker", self._versions[address]):
                self._notify(other)
        return workers

    def _other_versions(self) -> str:
        return with_mend([difference("A worker", each) for each in self._versions.values()])

    def _submit(self, batches: Sequence[Batch]) -> Any:
        places: dict[Snapshot, int] = {}

        def place(choice: Choice) -> int:
            return places.setdefault(snapshot_of(choice), len(places))

        packed = [
            PackedBatch(
                experiment={**batch.experiment.record(), "algorithms": [batch.algorithm.record()]},
                first_run=batch.runs.start,
                runs=len(batch.runs),
                title=batch.title,
                seconds_left=batch.account.seconds_left,
                snapshots=list(map(place, batch.algorithm.choices)),
                environment=place(batch.experiment.environment) if batch.experiment.environment else None,
            )
            for batch in batches
        ]
        ours = self._settings
        settings = replace(ours, jobs=1, sandbox=str(ours.sandbox), memory=ours.memory_bytes)
        request = Request(
            batches=packed,
            snapshots=list(map(self._packed, places)),
            settings=settings,
            on_command_line=errors.on_command_line,
        )
        key = f"mpb-{'batch' if batches[0].runs else 'seats'}-{uuid.uuid4().hex}"
        try:
            # This is resolve_name(WORKER_FUNCTION)(request) in the standard library's functions alone. So the
            # scheduler needs no mpb-dist to unpickle it, and a worker without one raises ImportError.
            return self._client.submit(
                reduce, operator.call, [WORKER_FUNCTION, request.pack()], resolve_name, key=key
            )
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None

    def _collect(self, future: Any, request: list[Batch], advance: Advance) -> list[Batch]:
        """Saves what a batch left. Returns the batches that have to be sent again."""
        batch = request[0]
        answer = self._answer(future, batch)
        # Earlier runs are compared with what is installed on the workers, which the checks of the seats tell.
        for each, versions in zip(request, answer.versions, strict=False):
            for watch, installed in zip(each.watches, versions, strict=False):
                watch.versions = installed
        if batch.transcript and answer.ending in ("done", "broken"):
            _save(answer, batch.transcript, batch.outputs(batch.experiment.game.players))
        if answer.ending == "abandoned":  # the worker lost touch with the scheduler for a while
            return request
        account = request[answer.place].account
        with account.guard():
            account.charge(time.monotonic() - answer.seconds)
            if answer.ending == "refused":
                raise InputError(answer.message, kind=answer.refusal)
            if answer.ending == "broken":
                raise GameError(answer.message, answer.player, answer.run, answer.round, kind=answer.kind)
        if account.cause:
            return request[answer.place + 1 :]
        if answer.message:
            self._notify(answer.message)
        if batch.transcript:
            advance(len(batch.runs) * batch.experiment.horizon)
        return []

    def _answer(self, future: Any, batch: Batch) -> Answer:
        from distributed import KilledWorker

        mend = f"Install mpb-dist {__version__} on every worker, and start them again."
        began = time.monotonic()
        try:
            return Answer.unpack(future.result(self._timeout_seconds))
        except TimeoutError:
            if future.status == "finished":
                raise GameError(
                    f"a worker of {self._address} did not hand over a finished batch within "
                    f"{self._timeout_seconds:g} s (see {argument('timeout_seconds')})."
                ) from None
            # The answer was lost with its worker. If that was the last one, this wait counts too.
            self._empty_since, self._next_count = min(self._empty_since, began), 0
            return Answer(ending="abandoned")
        except OtherVersion as error:
            raise InputError(f"a worker of {self._address} has mpb-dist {error}. {mend}") from None
        except ImportError as error:
            self._workers()
            others = {difference("A worker", each, with_ours=True) for each in self._versions.values()}
            cause = f"a worker of {self._address} cannot load mpb-dist ({error})."
            raise InputError(" ".join([cause, *sorted(others - {""}), mend])) from None
        except KilledWorker:
            where = f"{batch.title}: " if batch.title else ""
            raise GameError(
                f"{where}one worker after another died while it played {shown(batch.algorithm.label)}. "
                f"See the workers' logs: they may lack memory or time.{self._other_versions()}"
            ) from None
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:  # whatever Dask, or a library that is too old, raised over there
            cause = f"{type(error).__name__}: {error}"
            raise GameError(
                f"a worker of {self._address} failed ({cause}).{self._other_versions()}"
            ) from None
        finally:
            future.release()

    def _lost(self) -> GameError:
        return GameError(
            f"the Dask scheduler at {self._address} is gone, or has dropped the tasks."
            + self._other_versions()
        )

    def __exit__(self, *_: object) -> None:
        self._exit.close()


def _save(answer: Answer, transcript: Path, outputs: Sequence[Path]) -> None:
    """The files as a game on this machine leaves them, with none of an earlier try at the batch."""
    files = dict(zip(outputs, answer.output, strict=True))
    files[broken_path(transcript)] = b""
    files[transcript if answer.ending == "done" else broken_path(transcript)] = answer.transcript
    for path, content in files.items():
        if content:
            write_whole(path, content)
        else:
            path.unlink(missing_ok=True)


def _requests(batches: Sequence[Batch], jobs: int) -> list[list[Batch]]:
    checks = [batch for batch in batches if not batch.runs]
    # Users' code gets new processes for each check anyway, so nothing is gained by queueing those.
    quick = [batch for batch in checks if all(snapshot_of(each).built_in for each in batch.algorithm.choices)]
    size = min(CHECKS_A_REQUEST, max(10, math.ceil(len(quick) / jobs)))
    shared = set(map(id, quick))
    return [
        *(quick[start : start + size] for start in range(0, len(quick), size)),
        *([batch] for batch in batches if id(batch) not in shared),
    ]
