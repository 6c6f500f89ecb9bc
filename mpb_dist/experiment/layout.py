"""Where things are in a results folder. Labels are users' text, so files go by an algorithm's place."""

import os
import re
from pathlib import Path

MANIFEST = "manifest.json"  # written first: it marks the folder as ours, and lets it be resumed
SUMMARY = "summary.json"  # written once every run is played
COPIES = "policy-copies"
ENVIRONMENT_COPIES = f"{COPIES}/kept-environment"
TRANSCRIPTS = "transcripts"
OUTPUT = "output"  # what players printed
REGRET_TABLE = "regret.csv"
REGRET_FIGURE = "regret.png"
REPORT = "report.html"
FIGURES = "figures"
AUDIT = "audit.json"  # the verdict, in the folder of an audit
# What is drawn from the transcripts, and so is ours to replace or remove.
DERIVED = (REGRET_TABLE, REGRET_FIGURE, REPORT, AUDIT)

SWEEP = "sweep.json"  # a sweep's manifest
SWEEP_TABLE = "sweep.csv"
SWEEP_PLOT = "sweep.png"
POINTS = "points"  # holds a results folder for each point of a sweep

UPDATE = ".update"  # the folder's next state, while it is played
COMMITTED = ".committed"  # the folder's next state, once it is whole and while it moves in
SCRATCH = ".scratch-of-mpb-dist"  # for one command alone. The next one removes whatever is left in it

# All the names that tell of the means.
RESULTS: tuple[str, ...] = (MANIFEST, SUMMARY, TRANSCRIPTS, OUTPUT, FIGURES, *DERIVED)
RESULTS += (SWEEP, SWEEP_TABLE, SWEEP_PLOT, POINTS, UPDATE, COMMITTED, SCRATCH)
_FIGURE = re.compile(
    r"((regret|reward|optimal|agreement|collisions)-(linear|log|spread)|spread|differences|sweep|collisions"
    r"|(pulls|eliminations|commitments|parts|seats|players)-\d+)\.(pdf|svg)"
    r"|(reward|optimal|agreement|collisions)\.png"
)
_TRANSCRIPT = re.compile(r"algorithm-(\d+)-runs-(\d+)-(\d+)\.zip")
_OUTPUT = re.compile(r"algorithm-(\d+)-runs-\d+-\d+-(?:player-\d+|environment)\.txt")


def current(folder: Path) -> Path:
    """Where a reader finds the results. If a command stopped while they moved in, that is the next state."""
    # Unlike Path.exists, os.path.exists does not raise in a folder that may not be read.
    if os.path.exists(folder / COMMITTED):  # noqa: PTH110
        return folder / COMMITTED
    if os.path.exists(folder / UPDATE / SUMMARY):  # noqa: PTH110
        return folder / UPDATE
    if (sweep := sweep_around(folder)) and os.path.exists(sweep / COMMITTED / POINTS / folder.name):  # noqa: PTH110
        return sweep / COMMITTED / POINTS / folder.name
    return folder


def point_folder(sweep: Path, place: int) -> Path:
    """Values are users' text, so a point goes by its place."""
    return sweep / POINTS / f"{place:04}"


def points(sweep: Path) -> list[Path]:
    return [path for path in sorted(sweep.glob(f"{POINTS}/{'[0-9]' * 4}*")) if path.name.isdigit()]


def sweep_around(folder: Path) -> Path | None:
    """The sweep of which this folder is a point, if it is one."""
    outer = folder.absolute().parent.parent
    is_point = folder.absolute().parent.name == POINTS and folder.name.isdigit()
    return outer if is_point and any((outer / name).exists() for name in (SWEEP, COMMITTED)) else None


def figures(folder: Path) -> list[Path]:
    """The charts that `mpb-dist report --figures` has written, and no file that the user put beside them."""
    return [path for path in folder.glob(f"{FIGURES}/*") if _FIGURE.fullmatch(path.name)]


def transcript_path(folder: Path, algorithm: int, runs: range) -> Path:
    return folder / TRANSCRIPTS / f"algorithm-{algorithm}-runs-{runs[0]}-{runs[-1]}.zip"


def output_beside(transcript: Path, player: int | None) -> Path:
    """The file for what one player printed in that batch. None stands for the environment."""
    who = "environment" if player is None else f"player-{player}"
    return transcript.parent.parent / OUTPUT / f"{transcript.stem}-{who}.txt"


def outputs(folder: Path, algorithm: int | None = None) -> list[Path]:
    """What the players of one algorithm or of all printed, and no file that the user put beside it."""
    found = (_OUTPUT.fullmatch(path.name) for path in sorted(folder.glob(f"{OUTPUT}/*.txt")))
    return [folder / OUTPUT / name[0] for name in found if name and algorithm in (None, int(name[1]))]


def transcripts(folder: Path, algorithm: int | None = None) -> dict[Path, range]:
    """The transcripts on disk, of one algorithm or of all, with their runs, in the order of the runs."""
    found = (_TRANSCRIPT.fullmatch(path.name) for path in folder.glob(f"{TRANSCRIPTS}/*.zip"))
    runs = {
        folder / TRANSCRIPTS / name[0]: range(int(name[2]), int(name[3]) + 1)
        for name in found
        if name and algorithm in (None, int(name[1]))
    }
    return dict(sorted(runs.items(), key=lambda entry: entry[1].start))
