"""How often the players of one algorithm split, over all its runs."""

from collections.abc import Iterable
from pathlib import Path

from mpb_dist.core.arms import JointArms
from mpb_dist.core.transcript import Transcript
from mpb_dist.display.wording import percent
from mpb_dist.experiment.stored import Splits
from mpb_dist.results.agreement import agreement


def count_splits(transcripts: Iterable[Path]) -> Splits:
    found = Splits()
    for path in transcripts:
        with Transcript(path) as transcript:
            add_splits(found, transcript)
    return found


def add_splits(found: Splits, transcript: Transcript) -> None:
    for run, (stated, split, first) in zip(transcript.runs, _by_run(transcript), strict=True):
        found.stated_rounds += stated
        found.split_rounds += split
        found.split_runs += split > 0
        if first and (found.first_round is None or first < found.first_round):
            found.first_run, found.first_round = run, first


def _by_run(transcript: Transcript) -> Iterable[tuple[int, int, int]]:
    """Each run's stated rounds, split rounds and first split. For version 0.1.0 they come from the pages."""
    header = transcript.header
    if header.stated_rounds and header.split_rounds and header.first_splits:
        return zip(header.stated_rounds, header.split_rounds, header.first_splits, strict=True)
    runs = (agreement(transcript.pages(run), JointArms(header.actions), 1) for run in transcript.runs)
    return ((run.stated_rounds, run.split_rounds, run.splits[0].round if run.splits else 0) for run in runs)


def share_agreed(splits: Splits) -> float | None:
    return (
        (splits.stated_rounds - splits.split_rounds) / splits.stated_rounds if splits.stated_rounds else None
    )


def describe_splits(label: str, splits: Splits, runs: int) -> str:
    return (
        f"The players of {label} split in {splits.split_runs:,} of {runs:,} runs, first in round "
        f"{splits.first_round} of run {splits.first_run}: they did not play the joint action that they "
        f"stated. They agreed in {percent(share_agreed(splits) or 0)} of the stated rounds. "
        "`mpb-dist audit` shows what each expected."
    )
