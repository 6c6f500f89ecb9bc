"""The services of a Compose file: what each container is given, and what it is denied."""

import os
import stat
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpb_dist.deploy.container import FOLDER, LINK, LINKS, SOCKET
from mpb_dist.experiment.choices import Choice
from mpb_dist.experiment.snapshot import Snapshot
from mpb_dist.launch import interpreter
from mpb_dist.launch.backends.compose_job import Job
from mpb_dist.launch.backends.external import common_root
from mpb_dist.launch.command import POLICIES, player_arguments
from mpb_dist.launch.process import PLAYER_PROCESSES

COORDINATOR_COMMAND = "coordinate-containers"
NOBODY = "65534:65534"
MEMORY = "2g"
ADDRESS = f"ipc://{(LINK / SOCKET).as_posix()}"
# SELinux gives each container a level of its own, and lets none connect to a socket of another level.
_SELINUX_LEVEL = "label=level:s0:c517,c922"
_NO_NEW_PRIVILEGES = "no-new-privileges:true"
_SCRATCH = "exec,size=1g,mode=1777"
Keys = dict[str, Any]


@dataclass(frozen=True)
class Services:
    image: str  # ours
    user: str | None
    rootless: bool
    memory_bytes: int | None

    def coordinator(self, job: Job, policies: Iterable[Snapshot], links: Sequence[str]) -> Keys:
        keys = _sealed(self.user or NOBODY, MEMORY)
        if self.user is None:
            # Its first step is to become the folder's owner, with no capabilities and no new privileges.
            keys["cap_add"] = ["SETUID", "SETGID", "SETPCAP"]
            keys["security_opt"].remove(_NO_NEW_PRIVILEGES)
        if further := len(job.further):  # each has a coordinator's process of its own
            keys |= {"mem_limit": f"{2048 + 128 * further}m", "pids_limit": PLAYER_PROCESSES + 16 * further}
            keys["memswap_limit"] = keys["mem_limit"]
        words = [*_first_process("coordinator"), "mpb-dist", COORDINATOR_COMMAND, "--", *job.words()]
        if job.own_images:
            keys["stop_grace_period"] = "10m"  # those exit at `stop`, which is before the report is drawn
            # One may also exit at once. Compose's SIGTERM would then be lost while Python starts.
            words = ["env", "--block-signal=TERM", *words]
        keys["volumes"] = [
            f".:{FOLDER.as_posix()}:z",
            *(f"{link}:{(LINKS / str(number)).as_posix()}" for number, link in enumerate(links)),
            # The results keep copies of the policies, under the paths that they have on this machine.
            *(_bind(path, path) for path in _shown(policies)),
        ]
        return keys | {"command": words}

    def player(self, choice: Choice, policies: Sequence[Snapshot], link: str) -> Keys:
        """`policies` are those of all the algorithms that it plays, and `choice` is of any of them."""
        root, shown = common_root(policies), _shown(policies)
        # No registry has our image, and the coordinator's build or pull serves the players too.
        keys: Keys = (
            {"image": choice.image} if choice.image else {"image": self.image, "pull_policy": "never"}
        )
        keys |= _sealed(self.user or self._reader(shown), self.memory_bytes or MEMORY)
        keys["volumes"] = [f"{link}:{LINK.as_posix()}:ro"]
        # A name with no value is passed on only if it is set.
        keys["environment"] = ["HOME=/tmp", "OPENBLAS_CORETYPE"]
        if root:
            keys["volumes"] += [_bind(path, POLICIES / path.relative_to(root)) for path in shown]
            keys["tmpfs"].append(f"{POLICIES}:{_SCRATCH}")  # a player may write beside its files
        if not choice.command:
            return keys | _python_player(root)
        if root:
            keys["working_dir"] = str(POLICIES / policies[0].start)
        if not choice.image:
            return keys | {"command": [*_first_process("player"), *choice.command, ADDRESS]}
        return keys | {
            "entrypoint": list(choice.command),
            "command": [ADDRESS],
            "depends_on": ["coordinator"],  # or its exit could come too early to stop the coordinator
            "healthcheck": {"disable": True},
            "stop_signal": "SIGKILL",  # a container's first process ignores SIGTERM unless it handles it
        }

    def _reader(self, paths: Iterable[Path]) -> str:
        """The user `nobody`, whose id is the same under every engine, unless it could not read the files."""
        if all(map(_open_to_all, paths)):
            return NOBODY
        if self.rootless:
            return "0:0"  # what such an engine calls the user who runs it
        return f"{os.getuid()}:{os.getgid()}" if hasattr(os, "getuid") and os.getuid() else NOBODY


def _sealed(user: str, memory: str | int) -> Keys:
    return {
        "user": user,
        "network_mode": "none",
        "read_only": True,
        "tmpfs": [f"/tmp:{_SCRATCH}"],
        "cap_drop": ["ALL"],
        "security_opt": [_NO_NEW_PRIVILEGES, _SELINUX_LEVEL],
        "mem_limit": memory,
        "memswap_limit": memory,
        "pids_limit": PLAYER_PROCESSES,
        "logging": {"driver": "json-file", "options": {"max-size": "10m"}},
    }


def _python_player(root: Path | None) -> Keys:
    arguments = player_arguments(ADDRESS, root and POLICIES)
    words = [*_first_process("player"), "python", *interpreter.FLAGS, "players", *arguments]
    return {"command": words}


def _first_process(role: str) -> list[str]:
    return ["python", "-P", "-m", "mpb_dist.deploy.container", role]


def _shown(policies: Iterable[Snapshot]) -> list[Path]:
    shown = {part.origin for snapshot in set(policies) for part in snapshot.parts}
    return [path for path in sorted(shown) if shown.isdisjoint(path.parents)]


def _bind(outside: Path, inside: Path) -> str | Keys:
    """Only the short form can carry SELinux's label in every version of Compose, but it allows no colon."""
    if ":" in f"{outside}{inside}":
        return {"type": "bind", "source": str(outside), "target": str(inside), "read_only": True}
    return f"{outside}:{inside}:ro,z"


def _open_to_all(top: Path) -> bool:
    """Whether others may read and run all that its owner may."""
    modes = (path.stat().st_mode for path in (top, *top.rglob("*")) if path.exists())
    return all(mode >> 6 & ~mode & (stat.S_IROTH | stat.S_IXOTH) == 0 for mode in modes)
