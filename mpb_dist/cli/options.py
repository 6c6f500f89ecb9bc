"""The arguments and options that several commands share."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self

from typer import Argument, Option

from mpb_dist.cli.terminal import say
from mpb_dist.experiment.algorithms import missing_allowed
from mpb_dist.experiment.complaints import about
from mpb_dist.experiment.model import Experiment, read_experiment
from mpb_dist.results.folder import free_folder, source_and_out

Source = Annotated[
    str,
    Argument(metavar="EXPERIMENT", help="An experiment file, a results folder, or a name such as paper-a."),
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
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Play on this Dask cluster, such as tcp://127.0.0.1:8786.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder to write.", show_default="a new one")]
Resume = Annotated[bool, Option("--resume", help="Complete an interrupted folder.")]
Update = Annotated[bool, Option("--update", help="Play only what the folder lacks, and keep the rest.")]
Force = Annotated[bool, Option("--force", help="Replace the results that the folder holds.")]


@dataclass(frozen=True)
class Overrides:
    """The keys of an experiment that the command line replaces."""

    horizon: Horizon = None
    runs: Runs = None
    seed: Seed = None
    algorithms: Algorithms = None
    files: Files = None

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value not in (None, [])}

    def experiment(self, source: str, *, keep_going: bool = False) -> Experiment:
        """Reads and changes the experiment. Its shape is printed, so that the user notices a misreading."""
        with missing_allowed(keep_going):
            experiment = read_experiment(source)
            if any(self.given().values()):
                with about("the command line"):
                    experiment = experiment.changed(**self.given())
        say(experiment.describe())
        return experiment


@dataclass(frozen=True)
class Saving:
    """Where the results go, and what happens to those that the folder holds."""

    out: Out = None
    resume: Resume = False
    update: Update = False
    force: Force = False

    def keywords(self) -> dict[str, Any]:
        return {"resume": self.resume, "update": self.update, "force": self.force}

    def going_on_from(self, source: str) -> tuple[str, Self]:
        """With --resume or --update and no --out, a `source` that is a results folder is itself written."""
        state, out = source_and_out(source, self.out, resume=self.resume, update=self.update)
        return str(state), replace(self, out=out)

    def folder(self, stem: str = "results") -> AbstractContextManager[Path]:
        return output_folder(self.out, reuse=self.resume or self.update or self.force, stem=stem)


@contextmanager
def output_folder(out: Path | None, *, reuse: bool, stem: str = "results") -> Iterator[Path]:
    """Yields `out` if given, the folder `stem` if `reuse`, or else a new folder named after `stem`."""
    if out or reuse:
        yield out or Path(stem)
        return
    folder = free_folder(stem)
    try:
        yield folder
    finally:
        with suppress(OSError):
            folder.rmdir()  # only if nothing was written
