"""A command's arguments count as listed files, so they must not name what no player may see."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.choices import Choice
from mpb_dist.experiment.commands import paths_in
from mpb_dist.experiment.complaints import shown
from mpb_dist.experiment.stored import MANIFEST, SUMMARY
from mpb_dist.launch.sandbox.visibility import COMPOSE_MARK, real
from mpb_dist.results import layout

_RESULTS = (MANIFEST, SUMMARY, layout.TRANSCRIPTS, layout.OUTPUT, layout.FIGURES, *layout.DERIVED)


def refuse_secret_arguments(choice: Choice, secrets: Collection[Path]) -> None:
    if not (choice.command and choice.folder):
        return
    folder = Path(choice.folder)
    for index, _, path in paths_in(choice.command, folder):
        if _is_secret(real(path), secrets) or _is_result(real(path), real(folder)):
            raise InputError(
                f"command: {shown(choice.command[index])} is the experiment, its means or its results, which "
                "no player may see. Leave it out: the seat tells a player all that it may know."
            )


def _is_secret(path: Path, secrets: Collection[Path]) -> bool:
    same = (os.path.isfile(secret) and path.samefile(secret) for secret in secrets)  # noqa: PTH113
    return any(same) or _opening(path).startswith(COMPOSE_MARK)


def _is_result(path: Path, folder: Path) -> bool:
    """A results folder that holds the command's own folder holds files of the player's too."""
    for place in (path, *path.parents):
        if any(b'"experiment"' in _opening(place / name) for name in (MANIFEST, SUMMARY)):
            inside = path.relative_to(place).parts
            if not folder.is_relative_to(place) or (inside and inside[0] in _RESULTS):
                return True
    return False


def _opening(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(100)
    return b""
