"""The conformance test: does a program in any language speak docs/protocol.md?"""

import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from mpb_dist.conform.checks import Checks, ConformVerdict
from mpb_dist.conform.games import Games
from mpb_dist.display import Progress, notebook_progress
from mpb_dist.experiment.commands import read_words
from mpb_dist.experiment.complaints import about
from mpb_dist.experiment.paths import locate
from mpb_dist.launch.settings import TIMEOUT_SECONDS, Settings

__all__ = ["ConformVerdict", "conform"]


def conform(
    command: Sequence[str | os.PathLike[str]],
    *,
    files: Sequence[str | os.PathLike[str]] = (),
    timeout_seconds: float = TIMEOUT_SECONDS,
    sandbox: str = "auto",
    memory: str | int | None = None,
    progress: Progress | None = None,
) -> ConformVerdict:
    """Play short games with a program, and name the first rule of the protocol that it breaks.

    `command` and `files` are as in an experiment, with paths from the working folder. `progress` is called
    with the rules tried and the rules in all. Raises `InputError` if the program cannot be started.
    """
    settings = Settings(1, timeout_seconds, sandbox, memory)
    with about("command"):
        words = read_words(command)
    with about("files"):
        listed = [files] if isinstance(files, str | os.PathLike) else files
        entry = {"command": words, "files": [locate(os.fspath(path), Path()) for path in listed]}
    with (
        TemporaryDirectory(prefix="mpb-conform-") as scratch,
        closing(Games(entry, settings, Path(scratch))) as games,
        notebook_progress("checking", progress) as progress,
    ):
        return Checks(games).verdict(words, progress)
