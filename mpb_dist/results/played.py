"""What a folder holds of one run, also if the experiment was interrupted or its game broke."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.core.transcript import BROKEN_SUFFIX, Breakage, Trajectory, Transcript
from mpb_dist.experiment import layout
from mpb_dist.experiment.layout import MANIFEST, SUMMARY
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import Manifest, Stored, Summary
from mpb_dist.results import load, place_of


@dataclass(frozen=True)
class PlayedRun:
    transcript: Path
    run: int
    rounds: int  # fewer than the horizon only if the game broke
    broken: Breakage | None

    def pages(self) -> Iterator[Trajectory]:
        with Transcript(self.transcript) as transcript:
            yield from transcript.pages(self.run)


class Played:
    """A results folder, finished or not."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        path = layout.current(Path(folder).absolute())
        self.stored: Stored
        if (path / MANIFEST).exists() and not (path / SUMMARY).exists():
            self.folder, self.stored = path, Manifest.read(path / MANIFEST)
            experiment = Experiment.from_record(self.stored.as_played(path))
            self.experiment = experiment.with_secret(path, *self.stored.secret_paths(path))
        else:
            results = load(folder)
            self.folder, self.stored = results.folder, Summary.read(results.folder / SUMMARY)
            self.experiment = results.experiment.with_secret(results.folder)

    def run(self, label: str, run: int) -> PlayedRun:
        place = place_of(self.experiment, label)
        if run not in range(self.experiment.runs):
            raise InputError(f"there is no run {run}: {self.folder} has runs 0 to {self.experiment.runs - 1}")
        finished = [path for path, runs in layout.transcripts(self.folder, place).items() if run in runs]
        broken = self.folder.glob(f"{layout.TRANSCRIPTS}/algorithm-{place}-runs-*{BROKEN_SUFFIX}")
        stored = []
        for path in finished or sorted(broken, key=lambda path: -path.stat().st_mtime_ns):
            with Transcript(path) as transcript:
                if run in transcript.runs:
                    return PlayedRun(path, run, transcript.played(run), transcript.header.broken)
                stored.append(f" A game broke in its runs {transcript.runs[0]} to {transcript.runs[-1]}.")
        raise InputError(
            f"{self.folder} holds no round of run {run} of {label!r}: it was not begun, or its game ended "
            f"before the first round.{''.join(stored[:1])}"
        )
