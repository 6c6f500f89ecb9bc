"""How to start one of our programs: the same Python and packages, and nothing else of the launcher's."""

import os
import site
import sys
from functools import cache
from pathlib import Path

OUR_PACKAGES = ("mpb_dist", "players", "coordinator")
PACKAGES_FOLDER = Path(__file__).parents[2]
_PASSED_ON = ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "SYSTEMROOT", "TMPDIR", "TEMP", "TMP")


def command(module: str, python: str = sys.executable) -> list[str]:
    # -P keeps the working folder, where users have a players.py of their own, off the import path.
    # -u lets a process that is killed keep its last output.
    return [python, "-P", "-u", "-m", module]


@cache
def library_folders() -> tuple[Path, ...]:
    """Where this interpreter finds installed packages, such as a user's site or a cluster's modules."""
    standard = {*site.getsitepackages(), site.getusersitepackages()}
    folders = (Path(entry) for entry in sys.path if Path(entry).is_absolute())
    return tuple(
        folder
        for folder in folders
        if folder.is_dir() and (str(folder) in standard or any(folder.glob("*.dist-info")))
    )


def environment() -> dict[str, str]:
    """Built from nothing, so that neither secrets nor a Dask worker's hash seed reach a player."""
    own_sites = set(map(Path, site.getsitepackages()))
    extra = [
        folder for folder in dict.fromkeys((PACKAGES_FOLDER, *library_folders())) if folder not in own_sites
    ]
    return {
        **{name: os.environ[name] for name in _PASSED_ON if name in os.environ},
        **({"PYTHONPATH": os.pathsep.join(map(str, extra))} if extra else {}),
        "PATH": os.defpath,
        "PYTHONUTF8": "1",
        # Idle BLAS threads slow every start, and there are more processes than cores already.
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
    }
