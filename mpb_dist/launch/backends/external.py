"""Playing with players that someone else starts. One process serves all of a player's algorithms."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mpb_dist.core.loading.names import split_folders, with_folders
from mpb_dist.core.orders import Setup
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.given import common_folder
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.batches import Backend, Batch
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.sandbox.policy_files import PolicyFiles
from mpb_dist.launch.settings import Advance


def files_by_player(experiment: Experiment) -> list[tuple[PolicyFiles, ...]]:
    """For each player, a policy for each algorithm."""
    by_algorithm = [PolicyFiles.for_players(experiment, algorithm) for algorithm in experiment.algorithms]
    return list(zip(*by_algorithm, strict=True))


def by_programs(experiment: Experiment) -> list[Experiment]:
    """A link has one program at its end, so only algorithms with the same programs can share links."""
    groups: dict[Hashable, list[Algorithm]] = {}
    for algorithm in experiment.algorithms:
        choices = map(algorithm.choice, range(len(experiment.actions)))
        programs = tuple(c.command and (c.command, c.image, c.files, c.folder) for c in choices)
        groups.setdefault(programs, []).append(algorithm)
    return [experiment.model_copy(update={"algorithms": tuple(group)}) for group in groups.values()]


def common_root(policies: Sequence[PolicyFiles]) -> Path | None:
    roots = [policy.root for policy in policies if policy.root]
    return common_folder(roots) if roots else None


def policy_file(policy: PolicyFiles) -> Path | None:
    place = split_folders(policy.algorithm)[0].rpartition(":")[0]
    return policy.root / place if policy.root and place.endswith(".py") else None


def renamed(policy: PolicyFiles, root: Path | None) -> PolicyFiles:
    """The policy as its seat names it to a player whose --policies is `root`."""
    if root is None or policy.root in (None, root):
        return policy
    assert policy.root
    name, folders = split_folders(policy.algorithm)
    if file := policy_file(policy):
        name = f"{file.relative_to(root).as_posix()}:{name.rpartition(':')[2]}"
    # A Compose file of version 0.1.0 may have a root that lies further in.
    moved = [max(policy.root / folder, root, key=lambda path: len(path.parts)) for folder in folders]
    return replace(policy, algorithm=with_folders(name, [folder.relative_to(root) for folder in moved]))


@dataclass(frozen=True)
class _RootedBatch(Batch):
    roots: Sequence[Path | None] = ()

    def policy_files(self) -> tuple[PolicyFiles, ...]:
        return tuple(map(renamed, super().policy_files(), self.roots))


@dataclass
class ExternalBackend(Backend):
    setup: Setup
    roots: Sequence[Path | None]  # the folders that the players' --policies stand for
    sandbox: str  # only recorded
    on_bound: Callable[[list[str]], None]
    join_argument: str = "timeout_seconds"
    _game: GameProcesses | None = None

    def play(self, batches: Sequence[Batch], advance: Advance) -> None:
        # Not before now, so that nobody is invited to a game whose results folder is then refused.
        if self._game is None:
            self._game = GameProcesses(self.setup, join_argument=self.join_argument)
            self.on_bound(self._game.bound())
        for batch in batches:
            _RootedBatch(**vars(batch), roots=self.roots).play(self._game, self.sandbox, advance)

    def __exit__(self, *_: object) -> None:
        if self._game:
            self._game.close()
