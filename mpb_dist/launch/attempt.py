"""What a Dask worker runs: one errand, at a table of its own, in a folder of its own."""

import socket
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from tempfile import TemporaryDirectory

from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.reading.wording import about
from mpb_dist.launch import sandbox
from mpb_dist.launch.errand import Answer, Errand, OtherVersion
from mpb_dist.launch.tasks import Task
from mpb_dist.launch.venue import LocalVenue

POLL_SECONDS = 0.2


def attempt(packed: bytes) -> bytes:
    """Launchers of every version call this by name, so neither its name nor its signature may change."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def wanted() -> bool:
        # Dask cannot stop a running task. It only marks it, when the client cancels or dies.
        state = worker.state.tasks.get(key)
        return state is not None and state.state != "cancelled"

    return answer(packed, Path(worker.local_directory), wanted).pack()


def answer(packed: bytes, scratch: Path, wanted: Callable[[], bool]) -> Answer:
    try:
        errand = Errand.unpack(packed)
    except OtherVersion:
        return Answer(ending="refused")  # the launcher sees our version on it
    originals: dict[Path, str] = {}
    try:
        with TemporaryDirectory(prefix="mpb-attempt-", dir=scratch.absolute()) as name:
            roots = [Path(name, f"policies-{place:03}") for place in range(len(errand.luggage))]
            originals = {root: each.root or "" for root, each in zip(roots, errand.luggage, strict=True)}
            bundles = [each.unpack(root) for root, each in zip(roots, errand.luggage, strict=True)]
            transcript = Path(name, "transcript.zip")
            if not _play([leg.task(bundles, transcript) for leg in errand.legs], errand, wanted):
                return Answer(ending="abandoned")
            content = transcript.read_bytes() if errand.legs[0].runs else b""
            return Answer(ending="done", transcript=content, message=_notice(errand.sandbox))
    except OSError as error:
        cause = f"the worker on {socket.gethostname()} cannot write to {scratch}: {error.strerror}"
        return Answer(ending="refused", message=f"{cause}. Give it another --local-directory.")
    except InputError as error:
        return Answer(ending="refused", message=_at_home(error, originals))
    except GameError as error:
        message = _at_home(error, originals)
        return Answer(ending="broken", message=message, player=error.player, run=error.run, round=error.round)


def _play(tasks: Sequence[Task], errand: Errand, wanted: Callable[[], bool]) -> bool:
    """False if it was abandoned."""
    with about(f"the worker on {socket.gethostname()}"):
        venue = LocalVenue(jobs=1, timeout_seconds=errand.timeout_seconds, sandbox=errand.sandbox)
    with ThreadPoolExecutor(1) as thread, venue:  # the venue closes first, which ends the game
        playing = thread.submit(venue.play, tasks, lambda _: None)
        while not wait([playing], POLL_SECONDS).done:
            if not wanted():
                return False
        playing.result()
        return True


def _notice(asked: str) -> str:
    obstacle = sandbox.find_obstacle() if asked == "auto" else None
    return f"On some workers the players are plain processes, not sealed: {obstacle}" if obstacle else ""


def _at_home(error: Exception, originals: dict[Path, str]) -> str:
    """The message, with the user's own paths in the place of the worker's copies."""
    message = str(error).encode(errors="backslashreplace").decode()
    for copy, original in originals.items():
        message = message.replace(str(copy), original)
    return message
