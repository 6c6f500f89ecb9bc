"""What differs between two hosts besides arithmetic: the clock, the name, ids, addresses and generators."""

import datetime
import gc
import operator
import os
import platform
import random
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from threading import Thread
from typing import Any

import numpy as np

from players.stressed.stand_ins import note_call, replace

_SMALL_OBJECT_BYTES = 512  # Python keeps these in pools, one for each multiple of 16 bytes


@contextmanager
def other_clock(ahead_seconds: int) -> Iterator[None]:
    true_time = time.time

    def ahead(scale: int, true: Any) -> Any:
        return true() + scale * ahead_seconds

    def of_now(true: Any, seconds: float | None = None) -> Any:
        return true(true_time() + ahead_seconds if seconds is None else seconds)

    def formatted(true: Any, *arguments: Any) -> Any:
        given = len(arguments) == (2 if true.__name__ == "strftime" else 1)
        return true(*arguments) if given else true(*arguments, time.localtime())

    with ExitStack() as stack:
        replace(stack, time, ("time", "monotonic", "perf_counter"), partial(ahead, 1))
        replace(stack, time, ("time_ns", "monotonic_ns", "perf_counter_ns"), partial(ahead, 10**9))
        replace(stack, time, ("localtime", "gmtime", "ctime"), of_now)
        replace(stack, time, ("strftime", "asctime"), formatted)

        def now(kind: Any, tz: datetime.tzinfo | None = None) -> Any:
            note_call("datetime.datetime.now")
            return kind.fromtimestamp(true_time() + ahead_seconds, tz)

        def today(kind: Any) -> Any:
            note_call("datetime.date.today")
            return kind.fromtimestamp(true_time() + ahead_seconds)

        def utcnow(kind: Any) -> Any:
            return now(kind, datetime.UTC).replace(tzinfo=None)

        for kind, method in ((datetime.datetime, now), (datetime.datetime, utcnow), (datetime.date, today)):
            stack.callback(_set_in_type, kind, method.__name__, vars(kind)[method.__name__])
            _set_in_type(kind, method.__name__, classmethod(method))
        yield


def _set_in_type(kind: type, name: str, value: object) -> None:
    """These types refuse `setattr`, and a subclass in their place would break compiled libraries."""
    import ctypes

    gc.get_referents(vars(kind))[0][name] = value
    ctypes.pythonapi.PyType_Modified(ctypes.py_object(kind))


@contextmanager
def other_name(suffix: str) -> Iterator[None]:
    def uname(true: Any) -> Any:
        system, node, *rest = found = true()
        return type(found)((system, node + suffix, *rest))

    with ExitStack() as stack:
        replace(stack, socket, ["gethostname"], lambda true: true() + suffix)
        replace(stack, os, ["uname"], uname)
        vars(platform)["_uname_cache"] = None  # an import may have filled it
        yield


@contextmanager
def watched_generators() -> Iterator[None]:
    """Changes no draw, and only notes who makes one."""
    with ExitStack() as stack:
        for module in (random, np.random):
            draws = [name for name in module.__all__ if hasattr(getattr(module, name), "__self__")]
            replace(stack, module, draws, operator.call)
        yield


def take_another_process_id(skipped: int) -> None:
    """Every sandbox gives its player the same small id. So this forks, and only the child returns."""
    if not skipped or os.getppid() != 1 or not hasattr(os, "fork"):
        return
    for _ in range(skipped):
        (thread := Thread()).start()  # each thread uses up an id
        thread.join()
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        os._exit(status if status >= 0 else 128 - status)


def scatter_addresses(draws: random.Random) -> list[bytes]:
    """Leaves gaps in memory, which the next objects fill in a random order. Keep what it returns."""
    sizes = [size for size in range(0, _SMALL_OBJECT_BYTES, 16) for _ in range(64)]
    blocks: list[Any] = [*map(bytes, sizes), *(make() for make in (object, complex) for _ in range(256))]
    blocks += [object.__new__(_Instance) for _ in range(256)]
    draws.shuffle(blocks)
    del blocks[len(blocks) // 2 :]
    return blocks


class _Instance:
    pass
