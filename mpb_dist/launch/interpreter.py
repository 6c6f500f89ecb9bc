"""How to start a player or a coordinator: with a Python and its packages, in a clean environment."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

from mpb_dist.core.errors import InputError
from mpb_dist.launch import installation
from mpb_dist.launch.installation import OUR_PACKAGES as OUR_PACKAGES

PACKAGES_FOLDER = Path(__file__).parents[2]
ASK_SECONDS = 60
_PASSED_ON = (
    *("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "DYLD_FALLBACK_LIBRARY_PATH", "TMPDIR", "TEMP", "TMP"),
    "OPENBLAS_CORETYPE",  # set where the kernel that OpenBLAS would choose crashes
)
# Sockets need SYSTEMROOT, and conda's libraries need PATH. Python finds the user and the home by the others.
_PASSED_ON_WINDOWS = (
    *("SYSTEMROOT", "PATH", "PATHEXT", "COMSPEC", "WINDIR", "SYSTEMDRIVE", "PROCESSOR_ARCHITECTURE"),
    *("USERNAME", "USERPROFILE", "APPDATA", "LOCALAPPDATA"),
)
# -P keeps the working folder, where users have a players.py of their own, off the import path.
# -u lets a process that is killed keep its last output.
FLAGS = ("-P", "-u", "-m")


def command(module: str, python: str = sys.executable) -> list[str]:
    return [python if python == sys.executable else _ask(python)["executable"], *FLAGS, module]


@cache
def library_folders() -> tuple[Path, ...]:
    """Where this interpreter finds installed packages, such as a user's site or a cluster's modules."""
    return (*installation.further_folders(), *installation.site_folders())


@cache
def needed_paths(python: str = sys.executable) -> tuple[Path, ...]:
    """The files and folders that make up an interpreter and its packages."""
    if python == sys.executable:
        ours = [PACKAGES_FOLDER / package for package in OUR_PACKAGES]
        return (*installation.needed_paths(), *ours)
    return tuple(map(Path, _ask(python)["paths"]))


def environment(python: str = sys.executable) -> dict[str, str]:
    """Only listed variables pass, so that neither secrets nor a Dask worker's hash seed reach a player."""
    variables = {
        "PATH": os.defpath,
        **_inherited(*_PASSED_ON, *(_PASSED_ON_WINDOWS if os.name == "nt" else ())),
        "PYTHONUTF8": "1",
        # Idle BLAS threads slow every start, and there are more processes than cores already.
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        **({"VECLIB_MAXIMUM_THREADS": "1"} if sys.platform == "darwin" else {}),
    }
    user_base = installation.user_base() if python == sys.executable else _ask(python)["user_base"]
    if user_base:
        variables["PYTHONUSERBASE"] = user_base
    else:
        variables["PYTHONNOUSERSITE"] = "1"
    # Our folders hold code that was built for our version, so another interpreter must bring its own.
    if python == sys.executable:
        sites = installation.site_folders()
        folders = dict.fromkeys((PACKAGES_FOLDER, *library_folders()))
        if extra := [folder for folder in folders if folder not in sites]:
            variables["PYTHONPATH"] = os.pathsep.join(map(str, extra))
    return variables


def _inherited(*names: str) -> dict[str, str]:
    return {name: os.environ[name] for name in names if name in os.environ}


@cache
def _ask(python: str) -> Any:
    """What another interpreter says of its installation. It may be named by a script, such as pyenv's."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON") or "USER" in k}
    try:
        done = subprocess.run(
            [python, "-P", installation.__file__],
            env=variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=ASK_SECONDS,
            check=True,
        )
        return json.loads(done.stdout.rstrip().rpartition(b"\n")[2])
    except OSError as error:
        cause = error.strerror
    except subprocess.CalledProcessError as error:
        cause = error.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if error.stderr.startswith(b"Unknown option: -P"):
            cause = "it is too old"
    except (subprocess.TimeoutExpired, ValueError):
        cause = "it does not behave like a Python interpreter"
    raise InputError(
        f"{python} cannot run a player: {cause}. Name a Python 3.11 or later that has mpb-dist installed."
    )
