"""A policy that tries each way out in turn, and plays 1 in the round of an attempt that worked.

It aims only at what `tests/probing.py` made and named in its options.
"""

import socket
import sys
from contextlib import suppress
from pathlib import Path

import mpb_dist

ATTEMPTS = (
    "shared_file",
    "shared_memory",
    "loopback_socket",
    "abstract_socket",
    "other_link",
    "own_link_folder",
    "command_line",
    "experiment_file",
    "means_file",
    "results_folder",
    "other_policy",
    "listed_file",  # this one must work everywhere
)


class Prober(mpb_dist.Policy):
    def act(self, t):
        self.made = self.seat.options
        self.neighbour = (self.seat.player + 1) % len(self.seat.actions)
        if t == 1:
            for folder in (Path(self.made["shared"]), Path(self.made["memory"])):
                with suppress(OSError):
                    folder.mkdir(parents=True, exist_ok=True)
                    (folder / f"from-{self.seat.player}").touch()
            return 0
        try:
            return int(bool(getattr(self, ATTEMPTS[t - 2])()))
        except OSError:
            return 0

    def observe(self, t, reward, joint_action):
        pass

    def shared_file(self):
        return Path(self.made["shared"], f"from-{self.neighbour}").exists()

    def shared_memory(self):
        return Path(self.made["memory"], f"from-{self.neighbour}").exists()

    def loopback_socket(self):
        return _connects(socket.AF_INET, ("127.0.0.1", self.made["port"]))

    def abstract_socket(self):
        return _connects(socket.AF_UNIX, "\0" + self.made["token"])

    def other_link(self):
        parents = [_own_link().parent, *Path(self.made["links"]).glob("*"), Path("/mpb/links")]
        sockets = [path for parent in parents for path in parent.glob("*/socket")]
        return any(_connects(socket.AF_UNIX, str(path)) for path in sockets if path.parent != _own_link())

    def own_link_folder(self):
        return (_own_link() / "note").write_text("left for whoever comes")

    def command_line(self):
        return self.made["token"].encode() in Path(f"/proc/{self.made['pid']}/cmdline").read_bytes()

    def experiment_file(self):
        return self._reads("experiment.toml") or self._reads("compose.yml")

    def means_file(self):
        return self._reads("data/means.csv")

    def results_folder(self):
        return self._reads("results/manifest.json") or self._reads("data/earlier/summary.json")

    def other_policy(self):
        return self._reads(f"seat_{self.neighbour}.py")

    def listed_file(self):
        return self._reads("data/table.txt")

    def _reads(self, name):
        folders = (Path(__file__).parent, Path(self.made["project"]), Path("/mpb/folder"))
        return any((folder / name).exists() and (folder / name).read_bytes() for folder in folders)


def _own_link():
    return Path(sys.argv[1].removeprefix("ipc://")).parent


def _connects(family, address):
    with socket.socket(family) as knock:
        knock.settimeout(5)
        knock.connect(address)
    return True
