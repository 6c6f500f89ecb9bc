"""The command that starts one player."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mpb_dist.launch import interpreter, sandbox
from mpb_dist.launch.bundle import Bundle
from mpb_dist.launch.sandbox import Sandbox

# Where a sealed player finds things.
LINK = Path("/link")
POLICIES = Path("/policies")


@dataclass(frozen=True)
class Recipe:
    """How a player is started. Only the audit and the stress test change more than the sandbox."""

    sandbox: Sandbox
    python: str = sys.executable
    module: str = "players"
    variables: Mapping[str, str] = field(default_factory=dict)

    def command(self, bundle: Bundle, address: str) -> list[str]:
        words, root = [], bundle.root
        if self.sandbox == "bwrap":
            socket = Path(address.removeprefix("ipc://"))
            mounts = [(socket.parent, LINK), *bundle.mounts(POLICIES)]
            words = sandbox.wrapper(mounts, self.python, hidden=bundle.hidden)
            address, root = f"ipc://{LINK / socket.name}", root and POLICIES
        words += [*interpreter.command(self.module, self.python), address]
        return [*words, "--policies", str(root)] if root else words

    def environment(self) -> dict[str, str]:
        return {**interpreter.environment(self.python), **self.variables}
