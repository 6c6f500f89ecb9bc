"""Where things are in a results folder. Labels are users' text, so files go by an algorithm's place."""

import re
from pathlib import Path

TRANSCRIPTS = "transcripts"
REGRET_TABLE = "regret.csv"
REGRET_FIGURE = "regret.png"
REPORT = "report.html"
FIGURES = "figures"
UPDATE = ".update"  # a results folder in which an update is built
OUTPUT = "output"  # what players printed
# What is drawn from the transcripts, and so is ours to replace or remove.
DERIVED = (REGRET_TABLE, REGRET_FIGURE, REPORT)
_FIGURE = re.compile(
    r"(regret-(linear|log)|spread|differences|sweep|(pulls|eliminations|commitments)-\d+)\.(pdf|svg)"
)
_TRANSCRIPT = re.compile(r"algorithm-(\d+)-runs-(\d+)-(\d+)\.zip")
_OUTPUT = re.compile(r"algorithm-(\d+)-runs-\d+-\d+-player-\d+\.txt")


def figures(folder: Path) -> list[Path]:
    """The charts that `mpb-dist report --figures` has written, and no file that the user put beside them."""
    return [path for path in folder.glob(f"{FIGURES}/*") if _FIGURE.fullmatch(path.name)]


def transcript_path(folder: Path, algorithm: int, runs: range) -> Path:
    return folder / TRANSCRIPTS / f"algorithm-{algorithm}-runs-{runs[0]}-{runs[-1]}.zip"


def output_beside(transcript: Path, player: int) -> Path:
    """For what one player printed in that transcript's batch."""
    return transcript.parent.parent / OUTPUT / f"{transcript.stem}-player-{player}.txt"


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
