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
from mpb_dist.experiment.stored import AlgorithmSummary, Manifest, Splits, Stored, Summary
from mpb_dist.results.bands import band
from mpb_dist.results.csv_files import csv_text
from mpb_dist.results.measures import REGRET
from mpb_dist.results.splits import add_splits, describe_splits

_WEAKEST_FIRST = ("none", "bwrap", "container")


def write_summary(folder: Path, experiment: Experiment) -> list[str]:
    """Sums up every algorithm of the folder's manifest that did not break.

    Returns the players' notices, and one for each algorithm whose players split where they must not.
    """
    summary, rows = _summarise(folder, Manifest.read(folder / MANIFEST))
    notices, summary.notices = summary.notices, [*experiment.notices(), *summary.notices]
    write_whole(folder / layout.REGRET_TABLE, csv_text(("algorithm", "t", "mean", "low", "high"), rows))
    write_whole(folder / SUMMARY, summary.model_dump_json(indent=1) + "\n")
    return notices + [
        describe_splits(each.algorithm, each.splits, len(each.regret))
        for each in summary.results
        if experiment.game.information.must_agree and each.splits and each.splits.split_rounds
    ]


def summary_so_far(folder: Path, manifest: Manifest) -> Summary:
    """Sums up an unfinished folder, and writes nothing. An algorithm that lacks runs counts as broken."""
    experiment, broken = Experiment.from_record(manifest.experiment), dict(manifest.broken)
    for place, algorithm in enumerate(experiment.algorithms):
        wanted = manifest.fewer_runs.get(algorithm.label, experiment.runs)
        if (played := sum(map(len, layout.transcripts(folder, place).values()))) != wanted:
            broken.setdefault(algorithm.label, f"unfinished: {played:,} of {wanted:,} runs were played")
    return _summarise(folder, manifest.model_copy(update={"broken": broken}))[0]


def _summarise(folder: Path, manifest: Manifest) -> tuple[Summary, list[tuple[object, ...]]]:
    """The summary, and the rows of regret.csv."""
    experiment = Experiment.from_record(manifest.experiment)
    summaries, rows, sandboxes = [], list[tuple[object, ...]](), set[str]()
    for place, algorithm in enumerate(experiment.algorithms):
        if algorithm.label in manifest.broken:
            continue
        totals = _Totals(algorithm.label)
        curve = band(map(totals.add, layout.transcripts(folder, place)))
        curve = curve.within(*REGRET.limits(experiment.game, np.array(totals.checkpoints)))
        points = zip(totals.checkpoints, *map(np.ndarray.tolist, curve), strict=True)
        rows += [(algorithm.label, *point) for point in points]
        summaries.append(totals.summary())
        sandboxes |= totals.sandboxes
    summary = Summary(
        **{key: getattr(manifest, key) for key in Stored.model_fields},
        sandbox=next((name for name in _WEAKEST_FIRST if name in sandboxes), "none"),
        versions={
            "mpb-dist": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "pyzmq": zmq.__version__,
        },
        notices=list(dict.fromkeys(notice for each in summaries for notice in each.notices)),
        results=summaries,
    )
    return summary, rows


class _Totals:
    """Adds up one algorithm's batches, with one batch in memory at a time."""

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
