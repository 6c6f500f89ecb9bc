"""Which channels a replay's sandbox really closes on this machine.

The probe is started just as a replayed player is. Every target is a file or socket made here for it.
"""

import secrets
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Literal

from mpb_dist.audit.forked_player import LonePlayers
from mpb_dist.audit.lone_player import Broke, LonePlayer
from mpb_dist.core.errors import GameError
from mpb_dist.core.messages import ONE, FeedbackC, Plan, Ready, SeatMessage
from mpb_dist.experiment.snapshot import Snapshot
from mpb_dist.launch.addresses import local_links
from mpb_dist.launch.command import PlayerSpec
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.launch.settings import Settings
from mpb_dist.verdict import Finding

Channels = dict[str, Literal["closed", "open"]]
PROBE = Path(__file__).with_name("probe.py")
# A lock carries a message only between two players that are alive at once, and replayed partners never are.
HARMLESS = "file locks"


def check_isolation(sandbox: str) -> tuple[Channels, Finding | None]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mpb-probe-")))
        attempts = {channel: [way, target] for channel, way, target in _targets(folder, stack)}
        spec = PlayerSpec(Snapshot(f"{PROBE.name}:Probe", PROBE.parent), sandbox)
        workspace = Workspace([spec.snapshot], read_only=[folder / "shown"])
        try:
            with LonePlayers(spec, workspace, Settings()) as players, players.start() as probe:
                states = list(_answers(probe, list(attempts.values())))
        except Broke as error:
            raise GameError(f"the isolation probe failed: {error}") from None
    channels: Channels = dict(zip(attempts, states, strict=True))
    leaks = [name for name, state in channels.items() if state == "open" and name != HARMLESS]
    if sandbox != "none" and not leaks:
        return channels, None
    cause = "There is no sandbox" if sandbox == "none" else f"The sandbox leaves open: {', '.join(leaks)}"
    message = (
        f"{cause}. A player that repeats its actions may have read the means, or notes left in the game, so "
        "such a replay proves nothing.\nFor a verdict, audit on Linux with bubblewrap, or on any system with "
        'the `docker run` command under "Audit in Docker" in docs/install.md.'
    )
    return channels, Finding(check="isolation", message=message)


def _targets(folder: Path, stack: ExitStack) -> Iterator[tuple[str, str, str | int]]:
    """Each channel that this machine has: its name, the probe's function for it, and the target."""
    for name in ("hidden", "shown"):
        (folder / name).touch()
    yield "reading files", "read", str(folder / "hidden")
    yield "writing files", "write", str(folder / "shown")
    with suppress(OSError):
        memory = stack.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm", prefix="mpb-probe-"))
        Path(memory, "block").touch()
        yield "shared memory", "read", f"{memory}/block"
    with suppress(OSError):
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        yield "loopback", "loopback", server.getsockname()[1]
    if sys.platform == "linux":
        import fcntl

        _, (link,) = local_links(1, stack)
        yield "other links", "unix_socket", _listen(link.removeprefix("ipc://"), stack)
        yield "abstract sockets", "unix_socket", _listen(f"\0mpb-probe-{secrets.token_hex(8)}", stack)
        fcntl.flock(stack.enter_context((folder / "shown").open("rb")), fcntl.LOCK_EX)
        yield HARMLESS, "lock", str(folder / "shown")


def _listen(address: str, stack: ExitStack) -> str:
    server = stack.enter_context(socket.socket(socket.AF_UNIX))
    server.bind(address)
    server.listen()
    return address


def _answers(probe: LonePlayer, attempts: list[list[str | int]]) -> Iterator[Literal["closed", "open"]]:
    seat = SeatMessage(
        protocol=1,
        player=0,
        actions=[2],
        problem="C",
        horizon=len(attempts),
        algorithm=f"{PROBE.name}:Probe",
        options={"attempts": attempts},
        private_seeds=[bytes(16)],
        shared_seeds=[bytes(16)],
    )
    probe.ask(seat, Ready)
    for turn in range(1, len(attempts) + 1):
        rounds, rewards = (ONE, b"\0") if turn > 1 else (bytes(4), b"")
        feedback = FeedbackC(turn=turn, runs=bytes(4), rounds=rounds, rewards=rewards)
        yield "open" if probe.ask(feedback, Plan).actions == ONE else "closed"
