"""Building the example programs, in a copy of their folder."""

import shutil
import subprocess

from tests.support import ROOT, require


def build_c(folder):
    """Copies all the examples to the folder. Returns the program."""
    require(all(map(shutil.which, ("make", "cc", "pkg-config"))), "needs make, a C compiler and pkg-config")
    require(subprocess.run(["pkg-config", "libzmq"]).returncode == 0, "needs libzmq3-dev and libmsgpack-dev")
    built = shutil.ignore_patterns("node_modules", "package-lock.json", "ucb", "idle", "results*")
    shutil.copytree(ROOT / "examples/programs", folder, ignore=built, dirs_exist_ok=True)
    subprocess.run(["make", "-C", "c", "CC=cc -Werror"], cwd=folder, check=True)
    return folder / "c/ucb"


def build_javascript(folder):
    require(all(map(shutil.which, ("node", "npm"))), "needs Node.js and npm")
    subprocess.run(["npm", "install", "--no-audit", "--no-fund"], cwd=folder / "javascript", check=True)
