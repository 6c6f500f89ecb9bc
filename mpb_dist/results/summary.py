"""Summing up a folder's transcripts as summary.json and regret.csv."""

import platform
from pathlib import Path

import numpy as np
import zmq

from mpb_dist import __version__
from mpb_dist.core.arms import Floats
from mpb_dist.core.files import write_whole
from mpb_dist.core.transcript import Header, Transcript, unread_notices
from mpb_dist.experiment import layout
from mpb_dist.experiment.layout import MANIFEST, SUMMARY
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import AlgorithmSummary, Manifest, Splits, Summary
from mpb_dist.results.bands import band
from mpb_dist.results.csv_files import csv_text
from mpb_dist.results.splits import add_splits, describe_splits

_WEAKEST_FIRST = ("none", "bwrap", "container")


def write_summary(folder: Path, experiment: Experiment) -> list[str]:
    """Sums up every algorithm of the folder's manifest.

    Returns the players' notices, and one for each algorithm whose players split where they must not.
    """
    manifest = Manifest.read(folder / MANIFEST)
    summaries, rows, sandboxes, splits = [], [], set[str](), []
    for index, algorithm in enumerate(Experiment.from_record(manifest.experiment).algorithms):
        totals = _Totals(algorithm.label)
        curve = band(map(totals.add, layout.transcripts(folder, index)))
        rows += [
            (algorithm.label, *point)
            for point in zip(totals.checkpoints, *map(np.ndarray.tolist, curve), strict=True)
        ]
        summaries.append(totals.summary())
        sandboxes |= totals.sandboxes
        if experiment.game.information.must_agree and totals.splits.split_rounds:
            splits.append(describe_splits(algorithm.label, totals.splits, len(summaries[-1].regret)))
    notices = list(dict.fromkeys(notice for each in summaries for notice in each.notices))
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
        results=summaries,
    )
    write_whole(folder / layout.REGRET_TABLE, csv_text(("algorithm", "t", "mean", "low", "high"), rows))
    write_whole(folder / SUMMARY, summary.model_dump_json(indent=1) + "\n")
    return [*notices, *splits]


class _Totals:
    """Of one algorithm's batches, of which only one is in memory at a time."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._regret: list[float] = []
        self._headers: list[Header] = []
        self._pulls = self._ranked_pulls = np.zeros(1, np.int64)
        self.checkpoints: list[int] = []
        self.sandboxes: set[str] = set()
        self.splits = Splits()

    def add(self, path: Path) -> Floats:
        """Returns the batch's curves."""
        with Transcript(path) as transcript:
            header, curves = transcript.header, transcript.curves()
            add_splits(self.splits, transcript)
        # Twelve digits drop the noise of adding floats.
        self._regret += [float(f"{final:.12g}") for final in curves[:, -1]]
        self._pulls = self._pulls + header.pulls
        self._ranked_pulls = self._ranked_pulls + (header.ranked_pulls or 0)
        self._headers.append(header.model_copy(update={"pulls": [], "ranked_pulls": None}))
        self.checkpoints = header.checkpoints
        self.sandboxes.add(header.sandbox)
        return curves

    def summary(self) -> AlgorithmSummary:
        headers, runs = self._headers, len(self._regret)
        notices = dict.fromkeys(notice for header in headers for notice in header.notices)
        return AlgorithmSummary(
            algorithm=self._label,
            regret=self._regret,
            mean_pulls=(self._pulls / runs).tolist(),
            ranked_pulls=(self._ranked_pulls / runs).tolist() if self._ranked_pulls.any() else None,
            digests=[digest for header in headers for digest in header.digests],
            exchanges=sum(header.exchanges for header in headers),
            notices=[*notices, *unread_notices(headers)],
            splits=self.splits,
        )
