"""The files that no player may be given: the experiment, its means, and the records of any game."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.experiment import layout
from mpb_dist.experiment.choices import Choice
from mpb_dist.experiment.commands import paths_in
from mpb_dist.experiment.complaints import shown
from mpb_dist.experiment.given import Given
from mpb_dist.experiment.paths import real

COMPOSE_MARK = b"# Written by `mpb-dist compose`."
_OF_EXPERIMENT = re.compile(rb'"experiment":\s*\{')
_MARKS = {
    layout.MANIFEST: _OF_EXPERIMENT,
    layout.SUMMARY: _OF_EXPERIMENT,
    layout.SWEEP: re.compile(b'"seed"'),
}


def holds_results(folder: Path) -> bool:
    return any(mark.search(_opening(folder / name) or b"") for name, mark in _MARKS.items())


def is_record(path: Path) -> bool:
    """Whether it is a results folder or a Compose file. Both hold the means."""
    if path.suffix in (".yml", ".yaml") and (opening := _opening(path)) is not None:
        # An empty file may be where the shell is sending `mpb-dist compose` at this moment.
        return not opening or opening.startswith(COMPOSE_MARK)
    return path.is_dir() and holds_results(path)


def refuse_secrets(choice: Choice, own: Given, secrets: Collection[Path]) -> None:
    """Raises if a policy imports a secret, or if a command has one among its arguments."""
    files = [secret for secret in secrets if secret.is_file()]
    for module in own.imported:
        is_secret = module.is_file() and any(map(module.samefile, files))
        is_secret = is_secret or (module.is_symlink() and _is_result(real(module), real(own.folders[0])))
        if is_secret and real(module) not in map(real, own.listed):
            importer = "the class" if own.class_file else own.code
            raise InputError(
                f"{importer} imports {module}, directly or through another module. That file launches the "
                "experiment or holds its means, so no player may see it. Move what the policy needs into a "
                "module of its own. To show it to the players on purpose, list it under `files`."
            )
    folder = Path(choice.folder or ".")
    for index, _, path in paths_in(choice.command, folder):
        is_secret = any(map(path.samefile, files)) or (_opening(path) or b"").startswith(COMPOSE_MARK)
        if is_secret or _is_result(real(path), real(folder)):
            raise InputError(
                f"command: {shown(choice.command[index])} is the experiment, its means or its results, which "
                "no player may see. Leave it out: the seat tells a player all that it may know."
            )


def refuse_strays(own: Given, rivals: Collection[Given]) -> None:
    """Where entries have separate folders, raises if an import or a link leads a policy out of its own."""
    homes = list(map(real, own.folders))

    def is_at_home(path: Path) -> bool:
        return any(map(real(path).is_relative_to, homes))

    if homes and not all(is_at_home(rival.folders[0]) for rival in rivals if rival.folders):
        for path in (path for path in own.paths if path not in (*own.listed, own.class_file)):
            if not is_at_home(path):
                raise InputError(
                    f"it loads {real(path)}, which lies outside its folder. To give it that file on purpose, "
                    "list it under `files`."
                )


def _is_result(path: Path, folder: Path) -> bool:
    """If the command works inside a results folder, only the results in it count, and not its own files."""
    for place in filter(holds_results, (path, *path.parents)):
        if not folder.is_relative_to(place) or any(path.is_relative_to(place / n) for n in layout.RESULTS):
            return True
    return False


def _opening(path: Path) -> bytes | None:
    with suppress(OSError):
        if os.path.isfile(path):  # noqa: PTH113 (never raises)
            with path.open("rb") as file:
                return file.read(100)
    return None
