"""The Compose file of an experiment, in the part of the format that Compose 1.29 and 2 share."""

import json
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import yaml

from mpb_dist import __version__
from mpb_dist.core.errors import InputError
from mpb_dist.deploy.container import FOLDER, LINK, LINKS, SOCKET
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch import interpreter
from mpb_dist.launch.backends.compose_job import Job
from mpb_dist.launch.backends.external import common_root, files_by_player, policy_file
from mpb_dist.launch.command import POLICIES, player_arguments
from mpb_dist.launch.interpreter import PACKAGES_FOLDER
from mpb_dist.launch.sandbox.policy_files import PolicyFiles
from mpb_dist.launch.sandbox.visibility import COMPOSE_MARK

IMAGE = f"mpb-dist:{__version__}"


def image_keys(image: str | None) -> dict[str, str]:
    """The coordinator's keys. The players name the same image, so it is built once."""
    if image is not None:
        if len(image.split()) != 1:
            raise InputError(f"--image: {image!r} is not the name of an image")
        return {"image": image}
    for folder in _places():
        if (folder / "Dockerfile").is_file() and (folder / "mpb_dist" / "launch").is_dir():
            return {"image": IMAGE, "build": str(folder)}
    logging.getLogger(__name__).warning(
        "mpb-dist's source is not at hand, so build the image first: run `docker build -t %s .` in a clone.",
        IMAGE,
    )
    return {"image": IMAGE}


def _places() -> Iterator[Path]:
    yield Path()
    yield PACKAGES_FOLDER
    with suppress(PackageNotFoundError, ValueError, KeyError):  # where `pip install .` was run
        origin = urlsplit(json.loads(distribution("mpb-dist").read_text("direct_url.json") or "")["url"])
        if origin.scheme == "file":
            yield Path(url2pathname(origin.path))


COORDINATOR_COMMAND = "coordinate-containers"
NOBODY = "65534:65534"
_HEADER = f"""{COMPOSE_MARK.decode()} It holds the experiment: write it again when that changes.
#   docker compose up --build --exit-code-from coordinator
# The results go to a new folder beside this file. See docs/containers.md.
"""
Keys = dict[str, Any]


def compose_file(
    experiment: Experiment, *, timeout_seconds: float, image: str | None = None, user: str | None = None
) -> str:
    if user is not None and not re.fullmatch(r"[1-9][0-9]{0,8}:[0-9]{1,9}", user):
        raise InputError(f"--user: {user!r} is not UID:GID, in numbers, of a user other than root")
    # The results will appear there, so a listed folder that holds this one must not be bound whole.
    by_player = files_by_player(experiment.with_secret(Path("results")))
    roots = [common_root(policies) for policies in by_player]
    if any(roots) and os.name == "nt":
        raise InputError("policy files are mounted at their Linux paths: run `mpb-dist compose` under WSL")
    if image is None:
        _warn_of_installed(by_player)
    job = Job(experiment=experiment.record(), roots=roots, timeout_seconds=timeout_seconds)
    source = image_keys(image)
    # No registry has our image, and the coordinator's build or pull serves the players too.
    same_image = {"image": source["image"], "pull_policy": "never"}
    services = {"coordinator": source | _coordinator(job, by_player, user)}
    for player, policies in enumerate(by_player):
        services[f"player-{player}"] = same_image | _player(player, policies, user)
    # In memory, so that any user may make the socket, and nothing of one game is left for the next.
    memory = {"type": "tmpfs", "device": "tmpfs", "o": "size=64k,mode=0777"}
    volumes = {f"link-{player}": {"driver_opts": memory} for player in range(len(by_player))}
    document = _literal({"services": services, "volumes": volumes})
    return _HEADER + yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=110)


def _sealed(user: str) -> Keys:
    return {
        "user": user,
        "network_mode": "none",
        "read_only": True,
        "tmpfs": ["/tmp:exec,size=1g,mode=1777"],
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "mem_limit": "2g",
        "pids_limit": 256,
    }


def _coordinator(job: Job, by_player: Sequence[Sequence[PolicyFiles]], user: str | None) -> Keys:
    keys = _sealed(user or NOBODY)
    if user is None:
        # Its first step is to become the folder's owner, with no capabilities and no new privileges.
        keys["cap_add"] = ["SETUID", "SETGID", "SETPCAP"]
        del keys["security_opt"]
    # The results keep copies of the policies, under the paths that they have on this machine.
    policies = _binds([b for policies in by_player for b in policies], Path("/"), Path("/"))
    links = [f"link-{player}:{(LINKS / str(player)).as_posix()}" for player in range(len(by_player))]
    keys["volumes"] = [f".:{FOLDER.as_posix()}", *links, *policies]
    return keys | {
        "command": [*_first_process("coordinator"), "mpb-dist", COORDINATOR_COMMAND, "--", *job.words()]
    }


def _player(player: int, policies: Sequence[PolicyFiles], user: str | None) -> Keys:
    root = common_root(policies)
    # The user's files may be closed to others.
    keys = _sealed(user or (f"{os.getuid()}:{os.getgid()}" if root and os.getuid() else NOBODY))
    keys["volumes"] = [f"link-{player}:{LINK.as_posix()}:ro"]
    arguments = player_arguments(f"ipc://{(LINK / SOCKET).as_posix()}", root and POLICIES)
    if root:
        keys["volumes"] += _binds(policies, root, POLICIES)
        # A policy that is named as a module is imported from its own root.
        roots = {b.root for b in policies if b.root and b.root != root and not policy_file(b)}
        if folders := sorted(str(POLICIES / each.relative_to(root)) for each in roots):
            keys["environment"] = {"PYTHONPATH": ":".join(folders)}
    return keys | {
        "command": [*_first_process("player"), "python", *interpreter.FLAGS, "players", *arguments]
    }


def _first_process(role: str) -> list[str]:
    return ["python", "-P", "-m", "mpb_dist.deploy.container", role]


def _binds(policies: Sequence[PolicyFiles], root: Path, inside: Path) -> list[Keys]:
    shown = {outside for policy in policies for outside, _ in policy.mounts(inside)}
    return [
        {
            "type": "bind",
            "source": str(path),
            "target": str(inside / path.relative_to(root)),
            "read_only": True,
        }
        for path in sorted(shown)
        if shown.isdisjoint(path.parents)
    ]


def _warn_of_installed(by_player: Sequence[Sequence[PolicyFiles]]) -> None:
    names = {b.algorithm for policies in by_player for b in policies if not b.built_in and not b.root}
    for name in sorted(name for name in names if name.split(".")[0] not in interpreter.OUR_PACKAGES):
        logging.getLogger(__name__).warning(
            "%s comes from a package that the image lacks. Build one that has it, and give --image.", name
        )


def _literal(value: Any) -> Any:
    """Compose reads $ as the start of a variable. The copy also keeps YAML from making aliases."""
    if isinstance(value, dict):
        return {key: _literal(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_literal, value))
    return value.replace("$", "$$") if isinstance(value, str) else value
