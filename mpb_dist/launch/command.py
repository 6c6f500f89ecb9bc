"""The one description of a player's process, and the one way to start it."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from mpb_dist.core.loading.names import OPENED_VARIABLE, SNAPSHOT_VARIABLE
from mpb_dist.experiment.choices import Choice
from mpb_dist.experiment.snapshot import Snapshot, snapshot_of
from mpb_dist.launch import interpreter, supervisor
from mpb_dist.launch.process import Process, Streams
from mpb_dist.launch.runtime import Runtime, find_runtime, system_paths
from mpb_dist.launch.sandbox import bubblewrap
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.launch.settings import COMMAND_MEMORY_BYTES

# Where a sealed player finds things.
LINK = Path("/link")
POLICIES = Path("/policies")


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

    @classmethod
    def of(cls, choice: Choice, sandbox: str, memory_bytes: int | None = None) -> Self:
        """Raises `InputError` for a command that cannot be started on this machine."""
        snapshot = snapshot_of(choice)
        if not choice.command:
            return cls(snapshot, sandbox, memory_bytes=memory_bytes)
        written_in = Path(choice.folder or ".")  # on a Dask worker, the files are elsewhere
        folder = snapshot.root / snapshot.start if snapshot.root else written_in
        runtime = find_runtime(choice.command, folder, {written_in, *snapshot.hidden})
        memory_bytes = memory_bytes or COMMAND_MEMORY_BYTES
        return cls(snapshot, sandbox, look_ahead=False, runtime=runtime, memory_bytes=memory_bytes)

    def program(self, address: str, root: Path | None) -> list[str]:
        """The command inside any sandbox, where its files are at `root`."""
        if self.runtime:
            folder = str(root / self.snapshot.start) if root else "."
            parent = [sys.executable, "-I", "-S", self.supervisor, folder, self.runtime.path]
            return [*parent, *self.runtime.words, address]
        words = [*interpreter.command(self.module, self.python), *player_arguments(address, root)]
        return words if self.foreground else [*words, "--with-parent", *["--look-ahead"] * self.look_ahead]

    def shown(self) -> tuple[Path, ...]:
        """What a sandbox must show it, beyond our Python and its own files."""
        return (*system_paths(), *self.runtime.installation) if self.runtime else ()

    def command(self, address: str) -> list[str]:
        if self.sandbox == "none":
            return self.program(address, self.snapshot.root)
        socket = Path(address.removeprefix("ipc://"))
        mounts = [(socket.parent, LINK), *self._at_real_places(), *self.snapshot.mounts(POLICIES)]
        sealed = bubblewrap.wrapper(
            mounts,
            self.python,
            hidden=self.snapshot.hidden,
            shown=self.shown(),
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
    shown = tuple(dict.fromkeys(path for spec in specs for path in spec.shown()))
    if len(specs) == 1:
        return [start(specs[0], workspace.command(programs, addresses, shown=shown))]
    pipes = [os.pipe() for _ in range(2 * len(specs))]  # each player's output, then its exit status
    ours, theirs = [os.fdopen(end, "rb", 0) for end, _ in pipes], [end for _, end in pipes]
    try:
        parent = start(specs[0], workspace.command(programs, addresses, theirs, shown=shown), theirs)
    finally:
        for end in theirs:
            os.close(end)
    return [Process(parent.popen, *pair) for pair in zip(ours[::2], ours[1::2], strict=True)]
