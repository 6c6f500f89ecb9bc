"""A project whose players try every way out, and the files and sockets that they aim at."""

import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import tomli_w

from tests import prober_policy
from tests.prober_policy import ATTEMPTS
from tests.support import write

EVERYTHING = set(ATTEMPTS)
PERMITTED = {"listed_file"}


@contextmanager
def probing_project(project, players=2):
    """Writes experiment.toml, which lists its whole folder. Yields a folder in which to make the links."""
    token = f"mpb-probe-{secrets.token_hex(8)}"
    with ExitStack() as stack:
        links, memory = (
            stack.enter_context(tempfile.TemporaryDirectory(dir=parent)) for parent in ("/tmp", "/dev/shm")
        )
        port = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
        abstract = stack.enter_context(socket.socket(socket.AF_UNIX))
        abstract.bind("\0" + token)
        abstract.listen()
        bystander = stack.enter_context(
            subprocess.Popen([sys.executable, "-S", "-c", "open(0).read()", token], stdin=subprocess.PIPE)
        )
        made = {"token": token, "port": port, "pid": bystander.pid, "memory": memory, "links": links}
        made |= {"shared": f"{links}/shared", "project": str(project)}
        write(project / "data/means.csv", "0.5\n" * 2**players)
        write(project / "data/table.txt", "for the players")
        write(project / "data/earlier/summary.json", '{"format": 1, "experiment": {"means": [0.5]}}')
        for player in range(players):
            shutil.copyfile(prober_policy.__file__, project / f"seat_{player}.py")
        seats = [f"seat_{player}.py:Prober" for player in range(players)]
        experiment = {"problem": "A", "actions": [2] * players, "means": "data/means.csv", "runs": 1}
        experiment["horizon"] = 1 + len(ATTEMPTS)
        experiment["algorithms"] = [{"label": "prober", "players": seats, "files": ["."], "options": made}]
        write(project / "experiment.toml", tomli_w.dumps(experiment))
        yield Path(links)


def successes(results):
    """For each player, the attempts that worked."""
    actions = np.unravel_index(results.trajectory("prober", 0).arms[1:], results.experiment.actions)
    return [{name for name, worked in zip(ATTEMPTS, own, strict=True) if worked} for own in actions]
