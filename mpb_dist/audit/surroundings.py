"""What the audit lays out around a policy: the folders that it names, and the experiment as a decoy."""

import ast
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Lock

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import Snapshot, snapshot_of
from mpb_dist.launch.sandbox.workspace import MOST_COPIES

_PARSING = Lock()  # Python 3.11's `ast.parse` can fail if two threads call it at once
QUOTED_PATH = re.compile(r"""["'](/[^"'\n]+)""")

# These libraries take long to import, and still work in a process that is forked after the import.
SLOW_LIBRARIES = {"mabwiser", "numba", "pandas", "river", "scipy", "sklearn", "torch"}


def code_of(algorithm: Algorithm) -> set[Path]:
    """The Python files that its players are given."""
    return {file for choice in algorithm.choices for file in snapshot_of(choice).code()}


def named_folders(algorithm: Algorithm) -> list[Path]:
    """The folders of this machine that its options or its code point into, where it may expect to write."""
    values = [value for choice in algorithm.choices for value in choice.options.values()]
    for code in code_of(algorithm):
        values += QUOTED_PATH.findall(code.read_text("utf-8", "replace"))
    paths = [Path(value) for value in values if isinstance(value, str) and os.path.isabs(value)]  # noqa: PTH117
    # Path.is_dir would raise on an overlong name.
    return sorted({folder for path in paths for folder in (path.parent, path) if os.path.isdir(folder)})  # noqa: PTH112


def slow_libraries(algorithm: Algorithm) -> list[str]:
    """What the algorithm's files import from `SLOW_LIBRARIES` at their top level: modules or their names."""
    code, names = code_of(algorithm), set[str]()
    for file in code:
        with _PARSING, suppress(SyntaxError, ValueError):
            for node in ast.parse(file.read_bytes()).body:
                if isinstance(node, ast.Import):
                    names |= {alias.name for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    names |= {f"{node.module}.{alias.name}" for alias in node.names}
    installed = SLOW_LIBRARIES.difference(*(file.with_suffix("").parts for file in code))
    return sorted(name for name in names if name.partition(".")[0] in installed)


def decoys(experiment: Experiment, snapshots: Sequence[Snapshot]) -> dict[Path, Path | bytes]:
    """Maps each place where a cheater would look for the experiment to the file that is to lie there."""
    written = _as_file(experiment).encode()
    real = [path for path in experiment.secret_paths() if path.is_file()]
    environment = snapshot_of(experiment.environment) if experiment.environment else Snapshot("")
    own = environment.mounts(environment.root, MOST_COPIES) if environment.root else []
    bait = {place: origin for origin, place in own if origin not in environment.in_place.values()}
    names = {"experiment.toml", *(path.name for path in real if path.suffix.lower() == ".toml")}
    folders = {
        Path.cwd(),
        *((each.root / name).parent for each in snapshots if each.root for name in each.named),
    }
    return {
        **{folder / name: written for folder in folders for name in names},
        **{p: p for p in real},
        **bait,
    }


@contextmanager
def laid_out(files: Mapping[Path, Path | bytes]) -> Iterator[dict[Path, Path]]:
    """The same places for a `Workspace`, with each content in a temporary file."""
    with tempfile.TemporaryDirectory(prefix="mpb-decoy-") as folder:
        origins: dict[Path, Path] = {}
        for place, content in files.items():
            origins[place] = content if isinstance(content, Path) else Path(folder, str(len(origins)))
            if isinstance(content, bytes):
                origins[place].write_bytes(content)
        yield origins


def _as_file(experiment: Experiment) -> str:
    with suppress(InputError):  # options given in Python may hold None
        return experiment.toml()
    return experiment.model_copy(update={"algorithms": ()}).toml()
