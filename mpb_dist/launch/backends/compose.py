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
from mpb_dist.experiment.choices import Choice
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.secret_files import COMPOSE_MARK
from mpb_dist.experiment.snapshot import Snapshot, snapshot_of
from mpb_dist.launch import interpreter
from mpb_dist.launch.backends.compose_job import Group, Job
from mpb_dist.launch.backends.compose_services import Keys, Services
from mpb_dist.launch.backends.external import by_programs, common_root, snapshots_by_player
from mpb_dist.launch.interpreter import PACKAGES_FOLDER
from mpb_dist.launch.runtime import find_program, is_own_file
from mpb_dist.launch.settings import read_memory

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


_HEADER = f"""{COMPOSE_MARK.decode()} It holds the experiment: write it again when that changes.
#   docker compose up --build --exit-code-from coordinator
# The results go to a new folder beside this file. See docs/containers.md.
"""
_QUOTED_KEYS = ("command", "entrypoint", "image")
# In memory, so that any user may make the socket, and nothing of one game is left for the next.
_LINK_VOLUME = {"driver_opts": {"type": "tmpfs", "device": "tmpfs", "o": "size=64k,mode=0777"}}


def compose_file(
    experiment: Experiment,
    *,
    timeout_seconds: float,
    image: str | None = None,
    user: str | None = None,
    memory: str | int | None = None,
    rootless: bool = False,
) -> str:
    if user is not None and not re.fullmatch(r"[1-9][0-9]{0,8}:[0-9]{1,9}", user):
        raise InputError(f"--user: {user!r} is not UID:GID, in numbers, of a user other than root")
    if user is not None and rootless:
        raise InputError(
            "--user: under a rootless engine no other user may write to your folder. Leave it out."
        )
    source = image_keys(image)
    services = Services(source["image"], user, rootless, read_memory(memory))
    players: dict[str, Keys] = {}
    policies: list[Snapshot] = []
    groups, links, own_images = [], [], []
    # The results will appear there, so a listed folder that holds this one must not be bound whole.
    for number, part in enumerate(by_programs(experiment.with_secret(Path("results")))):
        by_player = snapshots_by_player(part)
        roots = list(map(common_root, by_player))
        if any(roots) and os.name == "nt":
            raise InputError(
                "policy files are mounted at their Linux paths: run `mpb-dist compose` under WSL"
            )
        groups.append(Group(labels=[algorithm.label for algorithm in part.algorithms], roots=roots))
        for player, own in enumerate(by_player):
            choice, name = part.algorithms[0].choice(player), f"{player}-{number}" if number else str(player)
            links.append(f"link-{name}")
            players[f"player-{name}"] = services.player(choice, own, links[-1])
            policies += own
            own_images += [f"player-{name}"] * bool(choice.image)
            if choice.command:
                _check_command(choice, source["image"])
            elif image is None:
                _warn_of_installed(own)
    if environment := experiment.with_snapshots().environment:  # only the coordinator's container is given it
        policies.append(snapshot_of(environment))
        _warn_of_installed(policies[-1:] if image is None else [])
    job = Job(
        format=2 if own_images or groups[1:] else 1,
        experiment=experiment.record(),
        roots=groups[0].roots,
        timeout_seconds=timeout_seconds,
        further=groups[1:],
        own_images=own_images,
    )
    document = {
        "services": {"coordinator": source | services.coordinator(job, policies, links), **players},
        "volumes": dict.fromkeys(links, _LINK_VOLUME),
    }
    return _HEADER + yaml.dump(
        _literal(document), Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=110
    )


def _check_command(choice: Choice, our_image: str) -> None:
    """All that can be known without the image."""
    program, folder = choice.command[0], Path(choice.folder or ".")
    if is_own_file(program) and (choice.files or not choice.image):
        find_program(program, folder)
    if not choice.image:
        logging.getLogger(__name__).warning(
            "`%s` has no `image`, so it runs in %s, which must hold all that it needs.",
            choice.title,
            our_image,
        )


def _warn_of_installed(policies: Sequence[Snapshot]) -> None:
    names = {each.algorithm for each in policies if not each.built_in and not each.root}
    for name in sorted(name for name in names if name.split(".")[0] not in interpreter.OUR_PACKAGES):
        logging.getLogger(__name__).warning(
            "%s comes from a package that the image lacks. Build one that has it, and give --image.", name
        )


class _Quoted(str):
    """Compose takes a bare `1e-3` or `08` for a number, where PyYAML would see no need for quotes."""


class _Dumper(yaml.SafeDumper):
    pass


_Dumper.add_representer(
    _Quoted, lambda dumper, text: dumper.represent_scalar(dumper.DEFAULT_SCALAR_TAG, text, "'")
)


def _literal(value: Any, kind: type[str] = str) -> Any:
    """Compose reads $ as the start of a variable. The copy also keeps YAML from making aliases."""
    if isinstance(value, dict):
        return {key: _literal(each, _Quoted if key in _QUOTED_KEYS else str) for key, each in value.items()}
    if isinstance(value, list):
        return [_literal(each, kind) for each in value]
    return kind(value.replace("$", "$$")) if isinstance(value, str) else value
