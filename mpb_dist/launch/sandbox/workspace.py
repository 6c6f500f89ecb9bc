"""A workspace: one sandbox in which players find their files at the real paths, and may write anywhere.

All that they write is in memory, and goes with it. The audit's recorded game has every player in one, with
the experiment's files. A replay has one player in a new one without them, so nothing else differs.
"""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from mpb_dist.experiment.snapshot import Snapshot
from mpb_dist.launch.runtime import Runtime, shown_to
from mpb_dist.launch.sandbox.bubblewrap import wrapper

INIT = Path(__file__).with_name("workspace_init.py")
MOUNTS = Path("/mpb-workspace")  # where the links and the originals of the copies are mounted
MOST_COPIES = 100  # of one player. All their paths travel in one argument, which holds 128 KiB


class Workspace:
    def __init__(
        self,
        policies: Sequence[Snapshot],
        folders: Iterable[Path] = (),
        decoys: Mapping[Path, Path] | None = None,
        read_only: Sequence[Path] = (),
    ) -> None:
        """`folders` are made empty. `decoys` maps places in the workspace to the files that lie there."""
        self._folders = [Path("/var/tmp"), *folders, *(b.root / b.start for b in policies if b.root)]
        own = {
            place: origin for b in policies if b.root for origin, place in b.mounts(b.root, most=MOST_COPIES)
        }
        self._files = own | {place: origin for place, origin in (decoys or {}).items() if place not in own}
        self._files |= {path: path for path in read_only}
        too_large = (each.root / name for each in policies if each.root for name in each.in_place)
        self._not_copied = {*read_only, *too_large}
        self._hidden = frozenset[Path]().union(*(policy.hidden for policy in policies if decoys is None))

    def addresses(self, outside: Sequence[str]) -> list[str]:
        """The links as the players see them."""
        return [f"ipc://{MOUNTS}/link-{Path(link).parent.name}/{Path(link).name}" for link in outside]

    def command(
        self,
        programs: Sequence[list[str]],
        addresses: Sequence[str],
        pipes: Sequence[int] = (),
        runtimes: Sequence[Runtime] = (),
    ) -> list[str]:
        """workspace_init.py says what the pipes are for. `runtimes` are those of any `command` players."""
        folders = [Path(address.removeprefix("ipc://")).parent for address in addresses]
        mounts, copies = [(folder, MOUNTS / f"link-{folder.name}") for folder in folders], []
        for index, (place, origin) in enumerate(self._files.items()):
            if place in self._not_copied:
                mounts.append((origin, place))
            else:
                mounts.append((origin, MOUNTS / str(index)))
                copies.append((MOUNTS / str(index), place))
        layout = {
            "copies": copies,
            "folders": self._folders,
            "working_folder": Path.cwd(),
            "commands": programs,
            "pipes": pipes,
        }
        started = [program for runtime in runtimes for program in runtime.programs]
        sealed = wrapper(
            mounts, hidden=self._hidden, writable=True, shown=shown_to(runtimes), programs=started
        )
        return [*sealed, sys.executable, "-I", "-S", "-X", "utf8", str(INIT), json.dumps(layout, default=str)]
