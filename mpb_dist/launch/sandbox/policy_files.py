"""The files that one player needs to load its algorithm, apart from installed packages."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.core.loading.names import CLASS_FILE_VARIABLE, is_built_in, registered
from mpb_dist.experiment import copies
from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.given import Given, given
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.paths import launching_script
from mpb_dist.experiment.stored import MANIFEST, SUMMARY
from mpb_dist.launch.sandbox.arguments import refuse_secret_arguments
from mpb_dist.launch.sandbox.visibility import real, records_within, without
from mpb_dist.results import layout

_RESULTS = (
    MANIFEST,
    SUMMARY,
    copies.FOLDER,
    layout.TRANSCRIPTS,
    layout.OUTPUT,
    layout.UPDATE,
    *layout.DERIVED,
)


@dataclass(frozen=True)
class PolicyFiles:
    """The seat names the policy relative to `root`, so it tells nothing of where the experiment lies."""

    algorithm: str  # as the seat has it
    root: Path | None = None  # the player's --policies
    paths: tuple[Path, ...] = ()  # files and folders, relative to the root
    built_in: bool = False  # such players keep no state between seats, so one process may serve several
    hidden: frozenset[Path] = frozenset()  # real paths that stay out of sight, whatever folder they lie in
    start: Path = Path()  # the working folder, relative to the root
    class_file: Path | None = None  # the real place of the first path, if that is the copy of a class

    @classmethod
    def for_players(cls, experiment: Experiment, algorithm: Algorithm) -> tuple["PolicyFiles", ...]:
        """A policy for each player, which hides the experiment and the other players' policies."""
        secrets = {*experiment.secret_paths(), *filter(None, [launching_script()])}
        each = list(map(given, algorithm.choices))
        for choice, own in zip(algorithm.choices, each, strict=True):
            refuse_secret_arguments(choice, secrets)
            _refuse_secret_imports(own, secrets)
        hidden = frozenset(map(real, (*secrets, *(own.code for own in each if own.code))))
        # What a player is given by name is no secret from that player.
        policies = tuple(
            replace(policy, hidden=hidden.difference(map(real, policy._named())))
            for policy in map(cls._of, algorithm.choices, each)
        )
        return policies * (len(experiment.actions) // len(policies))

    @classmethod
    def of(cls, choice: Choice) -> "PolicyFiles":
        return cls._of(choice, given(choice))

    @classmethod
    def _of(cls, choice: Choice, own: Given) -> "PolicyFiles":
        if (root := own.root) is None:
            entries = registered().get(choice.name)
            return cls(own.seat_name(choice), built_in=bool(entries and is_built_in(entries[0])))
        return cls(
            own.seat_name(choice),
            root,
            tuple(own.place(path).relative_to(root) for path in own.paths),
            start=own.folders[0].relative_to(root),
            class_file=own.class_file,
        )

    def variables(self) -> dict[str, str]:
        """For a Python player's environment."""
        return {CLASS_FILE_VARIABLE: str(self.class_file)} if self.class_file else {}

    def mounts(self, inside: Path) -> list[tuple[Path, Path]]:
        """What to bind, and where, so that the player finds its root at `inside`."""
        named = self._named()
        records = {record for path in named for record in records_within(path)}
        # A listed folder may itself hold results, as after `--out .`.
        parts = {folder / name for folder in records.intersection(map(real, named)) for name in _RESULTS}
        hidden = self.hidden.union(records, parts).difference(map(real, named))
        if self.root and self.class_file:  # nothing can be added to a folder that is bound whole
            hidden |= {real(self.root / self.paths[0])}
        shown = dict.fromkeys(part for path in named for part in without(path, hidden))
        tops = [path for path in shown if not any(parent in shown for parent in path.parents)]
        return [
            (path, inside / (self.paths[0] if path == self.class_file else path.relative_to(self.root)))
            for path in tops
            if self.root
        ]

    def sealed_mounts(self, inside: Path) -> list[tuple[Path, Path]]:
        """The same, and each at its real place too, where an absolute path in code or options leads."""
        mounts = self.mounts(inside)
        real_places = [path for path, _ in mounts if path.parts[2:] and not path.is_relative_to(inside)]
        return [*((path, path) for path in real_places), *mounts]

    def _named(self) -> list[Path]:
        named = [self.root / path for path in self.paths if self.root]
        return [self.class_file, *named[1:]] if self.class_file else named


def _refuse_secret_imports(own: Given, secrets: Collection[Path]) -> None:
    files = [secret for secret in secrets if secret.is_file()]
    for module in own.imported:
        if (
            module.is_file()
            and any(map(module.samefile, files))
            and real(module) not in map(real, own.listed)
        ):
            importer = "the class" if own.class_file else own.code
            raise InputError(
                f"{importer} imports {module}, directly or through another module. That file launches the "
                "experiment or holds its means, so no player may see it. Move what the policy needs into a "
                "module of its own. To show it to the players on purpose, list it under `files`."
            )
