"""Playing with players that someone else starts. One process serves all of a player's algorithms."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mpb_dist.core.loading.names import split_folders, with_folders
from mpb_dist.core.orders import Setup
from mpb_dist.display import Advance
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.given import common_folder
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import Snapshot, snapshot_of
from mpb_dist.launch.batches import Backend, Batch
from mpb_dist.launch.game_processes import GameProcesses


def snapshots_by_player(experiment: Experiment) -> list[list[Snapshot]]:
    """For each player, a snapshot for each algorithm."""
    algorithms = experiment.with_snapshots().algorithms
    players = range(experiment.game.players)
    return [[snapshot_of(algorithm.choice(player)) for algorithm in algorithms] for player in players]


def by_programs(experiment: Experiment) -> list[Experiment]:
    """A link has one program at its end, so only algorithms with the same programs can share links."""
    groups: dict[Hashable, list[Algorithm]] = {}
    for algorithm in experiment.algorithms:
        choices = map(algorithm.choice, range(len(experiment.actions)))
        programs = tuple(c.command and (c.command, c.image, c.files, c.folder) for c in choices)
        groups.setdefault(programs, []).append(algorithm)
    return [experiment.model_copy(update={"algorithms": tuple(group)}) for group in groups.values()]


def common_root(snapshots: Sequence[Snapshot]) -> Path | None:
    roots = [snapshot.root for snapshot in snapshots if snapshot.root]
    return common_folder(roots) if roots else None


def _seat_name(snapshot: Snapshot, root: Path | None) -> str:
    """The algorithm as its seat names it to a player whose --policies is `root`."""
    if root is None or snapshot.root is None or snapshot.root == root:
        return snapshot.algorithm
    name, folders = split_folders(snapshot.algorithm)
    file, _, attribute = name.rpartition(":")
    if file.endswith(".py"):
        name = f"{(snapshot.root / file).relative_to(root).as_posix()}:{attribute}"
    # A Compose file of version 0.1.0 may have a root that lies further in.
    moved = [max(snapshot.root / folder, root, key=lambda path: len(path.parts)) for folder in folders]
    return with_folders(name, [folder.relative_to(root) for folder in moved])


@dataclass(frozen=True)
class _RootedBatch(Batch):
    roots: Sequence[Path | None] = ()

    def seat_names(self) -> list[str]:
        return list(map(_seat_name, map(snapshot_of, self.choices()), self.roots))


@dataclass
class ExternalBackend(Backend):
    setup: Setup
    roots: Sequence[Path | None]  # the folders that the players' --policies stand for
    sandbox: str = field()  # only recorded
    on_bound: Callable[[list[str]], None]
    join_argument: str = "timeout_seconds"
    _game: GameProcesses | None = None
    starts_players_here = can_keep_going = False

    def play(self, batches: Sequence[Batch], advance: Advance) -> None:
        # Not before now, so that nobody is invited to a game whose results folder is then refused.
        if self._game is None:
            self._game = GameProcesses(self.setup, join_argument=self.join_argument)
            self.on_bound(self._game.bound())
        for batch in batches:
            self._game.keep_output(batch.outputs(players=0))  # the players print on their own machines
            _RootedBatch(**vars(batch), roots=self.roots).play(self._game, self.sandbox, advance)

    def __exit__(self, *_: object) -> None:
        if self._game:
            self._game.close()
