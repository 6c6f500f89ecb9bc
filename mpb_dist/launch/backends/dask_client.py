"""Reaching a Dask scheduler, or saying why not."""

import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from mpb_dist.core.errors import bad_argument
from mpb_dist.experiment.complaints import shown
from mpb_dist.launch.backends.dask_versions import QUESTION, difference, with_mend

CONNECT_SECONDS = 10
CLOSE_SECONDS = 3


@contextmanager
def connection(scheduler: object, timeout_seconds: float) -> Iterator[Any]:
    """A client, from an address, a cluster, or a client of the user's, which is left open."""
    try:
        import distributed
    except ImportError:
        raise bad_argument(
            "scheduler", "it needs Dask. Install it with `pip install 'mpb-dist[dask]'`."
        ) from None
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running":
            raise bad_argument("scheduler", "that Dask client is closed. Give a running one, or an address.")
        yield scheduler
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise bad_argument("scheduler", f"{shown(address)} is not an address such as tcp://127.0.0.1:8786.")
    seconds = min(timeout_seconds, CONNECT_SECONDS)
    versions = None
    with _without_tracebacks():
        try:
            if address is scheduler:  # only an address is probed: a cluster object has its own certificates
                scheduler = address.strip()
                versions = _ask_versions(scheduler, seconds)
            client = _new_client(scheduler, seconds)
        except Exception as error:  # the type depends on the transport, and on what listens on that port
            cause = str(error).partition("\n")[0][:200] or f"no answer in {seconds:g} s"
            if other := with_mend([difference("It", versions)]):
                raise bad_argument(
                    "scheduler", f"cannot use the one at {address} ({cause}).{other}"
                ) from None
            raise bad_argument(
                "scheduler",
                f"no Dask scheduler answers at {shown(address)} ({cause}). Give the address "
                "that `dask scheduler` prints, such as tcp://127.0.0.1:8786.",
            ) from None
        try:
            yield client
        finally:
            with suppress(OSError, CancelledError):
                client.close(timeout=CLOSE_SECONDS)


def _new_client(scheduler: object, seconds: float) -> Any:
    import distributed

    dask: Any = distributed
    client = dask.Client.__new__(dask.Client)
    try:
        with warnings.catch_warnings(action="ignore", category=dask.versions.VersionMismatchWarning):
            client.__init__(scheduler, timeout=seconds, set_as_default=False)
    except Exception:
        client.status = "closed"  # or else its finaliser waits for the scheduler, and prints a traceback
        raise
    return client


def _ask_versions(address: str, seconds: float) -> Any:
    """Probes the scheduler. A client would wait for ever on a silent port, such as a dead tunnel's."""
    import asyncio

    import distributed

    dask: Any = distributed

    async def ask() -> Any:
        arguments = dask.Security().get_connection_args("client")
        link = await asyncio.wait_for(dask.comm.connect(address, seconds, **arguments), seconds)
        try:
            await link.write(QUESTION)
            return await asyncio.wait_for(link.read(), seconds)
        except TimeoutError:  # it completed Dask's handshake, so it is a scheduler, but a busy one
            return None
        finally:
            await link.close()

    with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
        return thread.submit(asyncio.run, ask()).result()


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs a traceback for each failed connection. We give a message instead."""
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("batched", "client", "comm")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
