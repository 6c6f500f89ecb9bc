"""A room: one sandbox in which players find their files at the real paths, and may write wherever they like.

All that they write is in memory, and goes with the room. The recorded game has every player in one room, with
the experiment's files. A replay has one player in a new room without them, so nothing else differs.
"""

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from mpb_dist.core import limits
from mpb_dist.core.errors import InputError
from mpb_dist.core.experiment import Algorithm, Experiment
from mpb_dist.launch.bundle import Bundle
from mpb_dist.launch.player import Recipe
from mpb_dist.launch.sandbox import wrapper

HOST = Path(__file__).with_name("host.py")
DOOR = Path("/mpb-room")  # where the links and the originals of the copies are mounted
QUOTED_PATH = re.compile(r"""["'](/[^"'\n]+)""")


class Room:
    def __init__(
        self,
        bundles: Sequence[Bundle],
        folders: Iterable[Path] = (),
        lures: Mapping[Path, Path] | None = None,
        read_only: Sequence[Path] = (),
    ) -> None:
        """`folders` are made empty. `lures` maps places in the room to the files that lie there."""
        self.bundles = bundles
        self.recipe = Recipe("none")  # inside the room, a player is a plain process
        self._folders = [Path("/var/tmp"), *folders]
        own = {place: origin for b in bundles if b.root for origin, place in b.mounts(b.root)}
        self._files = own | {place: origin for place, origin in (lures or {}).items() if place not in own}
        self._files |= {path: path for path in read_only}
        too_large = (place for place, origin in own.items() if _size_bytes(origin) > limits.FILE_BYTES)
        self._not_copied = {*read_only, *too_large}
        self._hidden = frozenset[Path]().union(*(bundle.hidden for bundle in bundles if lures is None))

    def command(self, addresses: Sequence[str], *, watch: bool = False) -> list[str]:
        """Starts a player for each bundle. host.py says what `watch` does."""
        mounts, copies, commands = [], [], []
        for player, (bundle, address) in enumerate(zip(self.bundles, addresses, strict=True)):
            socket, link = Path(address.removeprefix("ipc://")), DOOR / f"link-{player}"
            mounts.append((socket.parent, link))
            commands.append(self.recipe.command(bundle, f"ipc://{link / socket.name}"))
        for index, (place, origin) in enumerate(self._files.items()):
            if place in self._not_copied:
                mounts.append((origin, place))
            else:
                mounts.append((origin, DOOR / str(index)))
                copies.append((DOOR / str(index), place))
        layout = {
            "copies": copies,
            "folders": self._folders,
            "working_folder": Path.cwd(),
            "commands": commands,
            "watch": watch,
        }
        sealed = _writable(wrapper(mounts, hidden=self._hidden))
        return [*sealed, sys.executable, "-I", "-S", "-X", "utf8", str(HOST), json.dumps(layout, default=str)]

    def environment(self) -> dict[str, str]:
        return self.recipe.environment()


def _writable(words: list[str]) -> list[str]:
    """The sandbox's root is a folder in memory, which a player's usual seal makes read-only."""
    for place in range(len(words) - 1):
        if words[place : place + 2] == ["--remount-ro", "/"]:
            return words[:place] + words[place + 2 :]
    return words


def files_within(path: Path) -> Iterator[Path]:
    return (file for file in (path, *path.rglob("*")) if file.is_file() and "__pycache__" not in file.parts)


def _size_bytes(path: Path) -> int:
    return sum(file.stat().st_size for file in files_within(path))


def code_of(algorithm: Algorithm) -> set[Path]:
    """The Python files that its players are given."""
    bundles = map(Bundle.of, algorithm.choices)
    named = {bundle.root / path for bundle in bundles if bundle.root for path in bundle.paths}
    return {file for path in named for file in files_within(path) if file.suffix == ".py"}


def named_folders(algorithm: Algorithm) -> list[Path]:
    """The folders of this machine that its options or its code point into, where it may expect to write."""
    values = [value for choice in algorithm.choices for value in choice.options.values()]
    for code in code_of(algorithm):
        values += QUOTED_PATH.findall(code.read_text("utf-8", "replace"))
    paths = [Path(value) for value in values if isinstance(value, str) and value.startswith("/")]
    # Path.is_dir would raise on an overlong name.
    return sorted({folder for path in paths for folder in (path.parent, path) if os.path.isdir(folder)})  # noqa: PTH112


def lures(experiment: Experiment, bundles: Sequence[Bundle], scratch: Path) -> dict[Path, Path]:
    """The experiment where a cheater would look: at its real path, by the policy, in the working folder."""
    written = scratch / "experiment.toml"
    written.write_text(_as_file(experiment), "utf-8")
    real = [path for path in experiment.secret_paths() if path.is_file()]
    names = {written.name, *(path.name for path in real if path.suffix.lower() == ".toml")}
    folders = {Path.cwd(), *((b.root / path).parent for b in bundles if b.root for path in b.paths)}
    return {folder / name: written for folder in folders for name in names} | {path: path for path in real}


def _as_file(experiment: Experiment) -> str:
    with suppress(InputError):  # options given in Python may hold None
        return experiment.toml()
    return experiment.model_copy(update={"algorithms": ()}).toml()
