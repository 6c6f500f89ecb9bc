"""Summing up a folder's transcripts as summary.json and regret.csv."""

import platform
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import zmq

from mpb_dist import __version__
from mpb_dist.core.arms import Floats
from mpb_dist.core.files import write_whole
from mpb_dist.core.transcript import Transcript
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import MANIFEST, SUMMARY, Manifest, Outcome, Summary
from mpb_dist.results import layout
from mpb_dist.results.bands import band
from mpb_dist.results.csv_files import csv_text

_WEAKEST_FIRST = ("none", "bwrap", "container")


def write_summary(folder: Path, experiment: Experiment) -> list[str]:
    """Returns the players' notices."""
    outcomes, rows, sandboxes = [], [], set[str]()
    for index, algorithm in enumerate(experiment.algorithms):
        outcome = Outcome(
            algorithm=algorithm.label, regret=[], mean_pulls=[], digests=[], exchanges=0, notices=[]
        )
        checkpoints: list[int] = []
        curve = band(_add_up(list(layout.transcripts(folder, index)), outcome, checkpoints, sandboxes))
        rows += [
            (algorithm.label, *point)
            for point in zip(checkpoints, *map(np.ndarray.tolist, curve), strict=True)
        ]
        outcomes.append(outcome)
    notices = list(dict.fromkeys(notice for outcome in outcomes for notice in outcome.notices))
    manifest = Manifest.read(folder / MANIFEST)
    summary = Summary(
        experiment=manifest.experiment,
        policies=manifest.policies,
        secrets=manifest.secrets,
        sandbox=next((name for name in _WEAKEST_FIRST if name in sandboxes), "none"),
        versions={
            "mpb-dist": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "pyzmq": zmq.__version__,
        },
        notices=[*experiment.notices(), *notices],
        results=outcomes,
    )
    write_whole(folder / layout.REGRET_TABLE, csv_text(("algorithm", "t", "mean", "low", "high"), rows))
    write_whole(folder / SUMMARY, summary.model_dump_json(indent=1) + "\n")
    return notices


def _add_up(
    paths: list[Path], outcome: Outcome, checkpoints: list[int], sandboxes: set[str]
) -> Iterator[Floats]:
    """Yields each batch's curves, so that only one is in memory, and fills in the other arguments."""
    pulls = np.zeros(1, np.int64)
    for path in paths:
        with Transcript(path) as transcript:
            header, curves = transcript.header, transcript.curves()
        # Twelve digits drop the noise of adding floats.
        outcome.regret += [float(f"{final:.12g}") for final in curves[:, -1]]
        outcome.digests += header.digests
        outcome.exchanges += header.exchanges
        outcome.notices = list(dict.fromkeys(outcome.notices + header.notices))
        pulls = pulls + header.pulls
        checkpoints[:] = header.checkpoints
        sandboxes.add(header.sandbox)
        yield curves
    outcome.mean_pulls = (pulls / len(outcome.digests)).tolist()
