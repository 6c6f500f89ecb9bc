"""A coordinator and players that an operator starts by hand, linked by TCP."""

import logging
import os
import re
import socket
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from mpb_dist.core.curve import refuse_open_network
from mpb_dist.core.errors import InputError
from mpb_dist.core.open_files import allow_links
from mpb_dist.experiment.complaints import shown
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import Snapshot
from mpb_dist.launch.backends.external import by_programs
from mpb_dist.launch.backends.key_files import read_keys
from mpb_dist.launch.command import PlayerSpec
from mpb_dist.launch.runtime import find_runtime

LAST_PORT = 65535


def split_address(written: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:tcp://)?([\w.*-]+|\[[\w:.%]+]):(\d{1,5})", written, re.ASCII)
    if not found or int(found[2]) > LAST_PORT:
        raise InputError(f"{written!r} is not an address. Write HOST:PORT, such as tcp://127.0.0.1:7100.")
    return "127.0.0.1" if found[1] == "localhost" else found[1], int(found[2])


def link_addresses(listen: Sequence[str], players: int, *, keyed: bool) -> list[str]:
    """One address stands for consecutive ports. Port 0 leaves each to the system."""
    allow_links(players)
    places = [split_address(written) for written in listen]
    if len(places) == 1:
        host, first = places[0]
        places = [(host, first and first + player) for player in range(players)]
    if len(places) != players or places[-1][1] > LAST_PORT:
        raise InputError(
            f"--listen: the game has {players} players. Give an address for each, or one whose port is the "
            f"first of {players} in a row."
        )
    for host, port in () if keyed else places:
        refuse_open_network(f"tcp://{host}:{port}")
    numbers = {host: _numeric(host) for host, _ in places}
    for host, number in numbers.items():
        if number != host and number.startswith("127."):
            logging.getLogger(__name__).warning(
                "--listen: on this machine %s means %s, which no other machine can reach. For players on "
                "other machines, give this one's IP address, or 0.0.0.0.",
                *(host, number),
            )
    return [f"tcp://{numbers[host]}:{port or '*'}" for host, port in places]


def _numeric(host: str) -> str:
    """ZeroMQ listens on no name, and would try a wrong one for ever."""
    if host == "*" or host.startswith("["):
        return host
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise InputError(f"there is no host {host!r}. Check its name, or give its IP address.") from None


def refuse_several_programs(experiment: Experiment) -> None:
    """A program may ignore which algorithm its seat names, so its play would go under another's label."""
    first, *others = (part.algorithms[0].label for part in by_programs(experiment))
    if others:
        raise InputError(
            f"{shown(first)} and {shown(others[0])} are played by different programs, and here one program "
            "plays all of a player's algorithms. Choose between them with --algorithm."
        )


def become_player(address: str, keys: Path | None, policies: Path, words: Sequence[str] = ()) -> NoReturn:
    """Replaces this process, so that the player holds none of the command line's modules.

    With `words` that program plays, in the folder `policies`.
    """
    host, port = split_address(address)
    if not port or host in ("*", "0.0.0.0", "[::]"):
        raise InputError(f"{address} is no one place. Give the coordinator's host, and this player's port.")
    if not policies.is_dir():
        raise InputError(f"--policies: there is no folder {policies}")
    secret = read_keys(keys, "player", 1)[0].as_variable() if keys else {}
    if not keys:
        refuse_open_network(f"tcp://{host}:{port}")
    link, folder = f"tcp://{_numeric(host)}:{port}", policies.absolute()
    if words:
        command, variables = [*find_runtime(words, folder).words, link], {**os.environ, **secret}
        os.chdir(folder)
    else:
        spec = PlayerSpec(Snapshot("", folder), variables=secret, foreground=True)
        command, variables = spec.command(link), spec.environment()
    try:
        if os.name == "nt":  # whose exec returns to the shell at once
            sys.exit(subprocess.call(command, env=variables))
        os.execve(command[0], command, variables)
    except OSError as error:
        raise InputError(f"cannot start {command[0]}: {error.strerror}") from None
