"""The one description of a player's process, and the one way to start it."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from mpb_dist.core.errors import InputError
from mpb_dist.core.loading.names import OPENED_VARIABLE, SNAPSHOT_VARIABLE
from mpb_dist.experiment.choices import Choice
from mpb_dist.experiment.commands import unlisted_folders
from mpb_dist.experiment.snapshot import Snapshot, snapshot_of
from mpb_dist.launch import interpreter, supervisor
from mpb_dist.launch.process import Process, Streams
from mpb_dist.launch.runtime import Runtime, find_runtime, shown_to
from mpb_dist.launch.sandbox import bubblewrap
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.launch.settings import COMMAND_MEMORY_BYTES

# Where a sealed player finds things.
LINK = Path("/link")
POLICIES = Path("/policies")
NEVER_JOINED = (
    "A program must connect a ZeroMQ PAIR socket to its last argument, an ipc:// address, and send `hello` "
    "first. Check that it does not bind, or wait for input. Some libraries have no ipc, such as Java's "
    "JeroMQ. Use a binding of libzmq, or play over TCP with `mpb-dist coordinator EXPERIMENT --listen "
    "127.0.0.1:7100` and `mpb-dist player 127.0.0.1:7100 -- COMMAND...`. See docs/programs.md."
)


@dataclass(frozen=True)
class PlayerSpec:
    snapshot: Snapshot
    sandbox: str = "none"
    python: str = sys.executable
    module: str = "players"
    variables: Mapping[str, str] = field(default_factory=dict)
    foreground: bool = False  # it has the terminal, for a debugger
    look_ahead: bool = True  # for a user's index rule. Whoever leaves it on must be able to start afresh
    runtime: Runtime | None = None  # a command, which runs in the place of `module`
    memory_bytes: int | None = None  # resident, with its children's
    supervisor: str = supervisor.__file__  # the script that starts a command
    talking: bool = False  # the launcher reads its standard output apart from its errors
    unlisted: tuple[str, ...] = ()  # folders that its command names, and that it is not given

    @classmethod
    def of(cls, choice: Choice, sandbox: str, memory_bytes: int | None = None) -> Self:
        """Raises `InputError` for a command that cannot be started on this machine."""
        snapshot = snapshot_of(choice)
        if not choice.command:
            return cls(snapshot, sandbox, memory_bytes=memory_bytes)
        written_in = Path(choice.folder or ".")  # on a Dask worker, the files are elsewhere
        folder = snapshot.root / snapshot.start if snapshot.root else written_in
        runtime = find_runtime(choice.command, folder, {written_in, *snapshot.hidden})
        for venv in runtime.venvs if sandbox != "none" else ():
            if not any(map(venv.is_relative_to, snapshot.named.values())):
                raise InputError(
                    f"command: a script names the virtual environment {venv} by a relative path, where a "
                    "sealed player does not find it. Write its absolute path there, or list it under `files`."
                )
        memory_bytes = memory_bytes or COMMAND_MEMORY_BYTES
        spec = cls(snapshot, sandbox, look_ahead=False, runtime=runtime, memory_bytes=memory_bytes)
        return replace(spec, unlisted=unlisted_folders(choice))

    def likely_causes(self, *, absent: bool) -> str:
        """To append to the error of a player that failed, or is `absent` since it never joined."""
        causes = [NEVER_JOINED] if self.runtime and absent else []
        if self.unlisted:
            causes.append(
                f"Its command names the folder {' and '.join(map(repr, self.unlisted))}, which it is not "
                "given. List what it needs from there under `files`."
            )
        return "".join(f"\n{cause}" for cause in causes)

    def program(self, address: str, root: Path | None) -> list[str]:
        """The command inside any sandbox, where its files are at `root`."""
        if self.runtime:
            folder = str(root / self.snapshot.start) if root else "."
            parent = [sys.executable, "-I", "-S", self.supervisor, folder, "\n".join(self.runtime.variables)]
            return [*parent, *self.runtime.words, address]
        words = [*interpreter.command(self.module, self.python), *player_arguments(address, root)]
        return words if self.foreground else [*words, "--with-parent", *["--look-ahead"] * self.look_ahead]

    def command(self, address: str) -> list[str]:
        if self.sandbox == "none":
            return self.program(address, self.snapshot.root)
        socket = Path(address.removeprefix("ipc://"))
        mounts = [(socket.parent, LINK), *self._at_real_places(), *self.snapshot.mounts(POLICIES)]
        sealed = bubblewrap.wrapper(
            mounts,
            self.python,
            hidden=self.snapshot.hidden,
            shown=shown_to([self.runtime]) if self.runtime else (),
            programs=self.runtime.programs if self.runtime else (),
            folders=[POLICIES / self.snapshot.start],
        )
        return [*sealed, *self.program(f"ipc://{LINK / socket.name}", self.snapshot.root and POLICIES)]

    def _at_real_places(self) -> list[tuple[Path, Path]]:
        """An absolute path in its code or its options leads there."""
        mounts = self.snapshot.mounts(self.snapshot.root) if self.snapshot.root else []
        return [mount for mount in mounts if mount[1].parts[2:] and not mount[1].is_relative_to(POLICIES)]

    def environment(self) -> dict[str, str]:
        variables = interpreter.environment(self.python)
        if self.sandbox == "none" and self.snapshot.store and not self.runtime:
            variables[SNAPSHOT_VARIABLE] = str(self.snapshot.store)
            variables[OPENED_VARIABLE] = str(self.snapshot.opened_log)
        return {**variables, **self.variables}


def player_arguments(address: str, root: Path | None) -> list[str]:
    return [address, "--policies", str(root)] if root else [address]


def start_players(
    specs: Sequence[PlayerSpec],
    addresses: Sequence[str],
    stack: ExitStack,
    workspace: Workspace | None = None,
) -> list[Process]:
    """Each in a sandbox of its own, or all in one `workspace`. Leaving the stack ends them."""
    workspace = None if specs[0].sandbox == "none" else workspace
    processes = _start(specs, addresses, stack, workspace)
    inside = workspace.addresses(addresses) if workspace else addresses
    for spec, process, address in zip(specs, processes, inside, strict=True):
        if spec.memory_bytes:
            process.limit(spec.memory_bytes, address)
    return processes


def _start(
    specs: Sequence[PlayerSpec], addresses: Sequence[str], stack: ExitStack, workspace: Workspace | None
) -> list[Process]:
    def start(spec: PlayerSpec, command: list[str], pass_fds: Sequence[int] = ()) -> Process:
        streams: Streams = "terminal" if spec.foreground else "talking" if spec.talking else "captured"
        process = Process.start(command, spec.environment(), streams, pass_fds)
        stack.callback(process.end)
        return process

    if workspace is None:
        return [start(spec, spec.command(address)) for spec, address in zip(specs, addresses, strict=True)]
    inside = workspace.addresses(addresses)
    programs = [spec.program(link, spec.snapshot.root) for spec, link in zip(specs, inside, strict=True)]
    runtimes = [spec.runtime for spec in specs if spec.runtime]
    if len(specs) == 1:
        return [start(specs[0], workspace.command(programs, addresses, runtimes=runtimes))]
    pipes = [os.pipe() for _ in range(2 * len(specs))]  # each player's output, then its exit status
    ours, theirs = [os.fdopen(end, "rb", 0) for end, _ in pipes], [end for _, end in pipes]
    try:
        parent = start(specs[0], workspace.command(programs, addresses, theirs, runtimes), theirs)
    finally:
        for end in theirs:
            os.close(end)
    return [Process(parent.popen, *pair) for pair in zip(ours[::2], ours[1::2], strict=True)]
