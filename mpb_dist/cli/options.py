"""The arguments and options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mpb_dist.cli.terminal import say
from mpb_dist.experiment.complaints import about
from mpb_dist.experiment.model import Experiment, read_experiment
from mpb_dist.results.folder import free_folder


class SandboxChoice(StrEnum):
    AUTO = "auto"
    BWRAP = "bwrap"
    NONE = "none"


Source = Annotated[
    str,
    Argument(
        metavar="EXPERIMENT", help="An experiment file, a results folder, or paper-a, paper-b or paper-c."
    ),
]
ResultsFolder = Annotated[Path, Argument(metavar="DIR", help="A results folder.")]
Label = Annotated[
    str | None, Option("--algorithm", metavar="LABEL", help="Needed if the folder has several.")
]
RunNumber = Annotated[int, Option("--run", metavar="N", help="Runs count from 0.")]

# Numbers are taken as text, so that 1e5 and 100,000 are read as they are in a file.
Horizon = Annotated[str | None, Option(metavar="T", help="Rounds in a run, in place of the file's.")]
Runs = Annotated[str | None, Option(metavar="N", help="Runs of each algorithm, in place of the file's.")]
Seed = Annotated[str | None, Option(metavar="N", help="The seed, in place of the file's.")]
Algorithms = Annotated[
    list[str] | None,
    Option("--algorithm", metavar="NAME", help="A label in the file, or any algorithm. May be repeated."),
]
Files = Annotated[
    list[Path] | None,
    Option("--files", metavar="PATH", help="A file or folder that the --algorithm reads. May be repeated."),
]
Memory = Annotated[
    str | None,
    Option(
        metavar="SIZE",
        help="The most resident memory for each player, such as 500M or 2G.",
        show_default="4G for a command, otherwise none",
    ),
]
Jobs = Annotated[
    int | None, Option(metavar="N", help="Batches played at once.", show_default="from the cores and players")
]
Timeout = Annotated[float, Option(metavar="SECONDS", help="How long a player may take over one reply.")]
Sandbox = Annotated[SandboxChoice, Option(help="auto seals the players if bubblewrap works here.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Play on this Dask cluster, such as tcp://127.0.0.1:8786.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder to write.", show_default="a new one")]
Resume = Annotated[bool, Option("--resume", help="Complete an interrupted folder.")]
Update = Annotated[bool, Option("--update", help="Play only what the folder lacks, and keep the rest.")]
Force = Annotated[bool, Option("--force", help="Replace the results that the folder holds.")]


def experiment_from(
    source: str,
    horizon: str | None,
    runs: str | None,
    seed: str | None,
    algorithms: list[str] | None,
    files: list[Path] | None = None,
) -> Experiment:
    """The experiment with the command line's overrides. Its shape is printed, so that a misreading shows."""
    experiment = read_experiment(source)
    if horizon or runs or seed or algorithms or files:
        with about("the command line"):
            experiment = experiment.changed(
                horizon=horizon, runs=runs, seed=seed, algorithms=algorithms or None, files=files or None
            )
    say(experiment.describe())
    return experiment


@contextmanager
def output_folder(out: Path | None, *, reuse: bool, stem: str = "results") -> Iterator[Path]:
    """`out` if it is given. Else `stem` itself if it is to be reused, or a new folder named after it."""
    if out or reuse:
        yield out or Path(stem)
        return
    folder = free_folder(stem)
    try:
        yield folder
    finally:
        with suppress(OSError):
            folder.rmdir()  # only if nothing was written
