"""A finished sweep as one tidy table."""

import json
import logging
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from mpb_dist.core.errors import InputError, resume_call
from mpb_dist.core.files import write_whole
from mpb_dist.display import Table, html
from mpb_dist.experiment import layout
from mpb_dist.experiment.stored import Summary
from mpb_dist.results.csv_files import csv_text
from mpb_dist.results.finals import COLUMNS, Rows, cells_of, row_of
from mpb_dist.results.samples import sample
from mpb_dist.sweep.grid import Value
from mpb_dist.sweep.plan import title
from mpb_dist.sweep.sweep_folder import SweepManifest

MOST_ROWS_SHOWN = 60
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class SweepResults:
    """A finished sweep. `mpb_dist.load(results.folder / row["folder"])` opens the point of a row."""

    folder: Path
    axes: dict[str, list[Value]]  # each axis's values, in the grid's order
    rows: list[dict[str, Any]]  # those of sweep.csv, one for each point and algorithm
    sandboxes: list[str]  # those in force at some point
    seed: int | None  # None if the points differ in it
    untouched: dict[str, list[str]] = field(default_factory=dict)  # by label: the axes that change nothing

    def __repr__(self) -> str:
        return f"<SweepResults over {', '.join(self.axes)}: {len(self.rows):,} rows, in {self.folder}>"

    def _repr_html_(self) -> str:
        return html(shown_table(self))


def shown_table(results: SweepResults) -> Table:
    rows = [
        (*(str(row[axis]) for axis in results.axes), row["algorithm"], *cells_of(row))
        for row in results.rows[:MOST_ROWS_SHOWN]
    ]
    note = f"These are the first {len(rows)} rows of {len(results.rows):,}." * (len(rows) < len(results.rows))
    return Table((*results.axes, "algorithm", *COLUMNS), rows, COLUMNS, note)


def read_table(folder: Path) -> SweepResults:
    """From the points' summaries. It logs what it leaves out."""
    state = layout.current(folder)
    manifest = SweepManifest.read(state)
    left_out = manifest.left_out_of(state)
    rows, played, sandboxes, seeds = Rows(), [], set(), set()
    unfinished, stale = [], []
    for place, values in manifest.in_order():
        path, labels = layout.current(layout.point_folder(state, place)), left_out.get(place, [])
        if labels != []:
            stale.append(f"{', '.join(labels or ['every algorithm'])} {title(values)}")
        if labels is None:
            continue
        if not (path / layout.SUMMARY).exists():
            unfinished.append(title(values))
            continue
        summary = Summary.read(path / layout.SUMMARY)
        game = dict(summary.experiment)
        sandboxes.add(summary.sandbox)
        seeds.add(int(game["seed"]))
        for result, algorithm in zip(summary.results, game.pop("algorithms"), strict=True):
            if result.algorithm not in labels:
                final = sample((result.algorithm,), np.array(result.regret))
                rows.append(
                    values | row_of(final) | {"folder": layout.point_folder(Path(), place).as_posix()}
                )
                played.append(hash(json.dumps([game, algorithm, result.digests])))
    complete = f"Complete it with `{resume_call(folder, 'sweep')}`."
    if not rows:
        raise InputError(f"{folder} holds an unfinished sweep. {complete}")
    if unfinished:
        log.warning("The sweep is unfinished %s, so the table lacks that. %s", _few(unfinished), complete)
    if stale:
        log.warning(
            "Left out of the table and the plot: %s. That is no longer in the grid, and was not played to "
            "the end with the code, options and game of the other points. It stays on disk. To play it "
            "again, put it back in the grid.",
            _few(stale),
        )
    shown = {axis: {row[axis] for row in rows} for axis in manifest.axes}
    axes = {
        axis: [value for value in values if value in shown[axis]] for axis, values in manifest.axes.items()
    }
    seed = seeds.pop() if len(seeds) == 1 else None
    untouched = _untouched(list(axes), rows, played)
    return SweepResults(state.absolute(), axes, rows, sorted(sandboxes), seed, untouched)


def _few(items: Sequence[str]) -> str:
    return "; ".join(items[:3]) + (f"; and {len(items) - 3:,} more" if len(items) > 3 else "")


def _untouched(axes: Sequence[str], rows: Rows, played: Sequence[Hashable]) -> dict[str, list[str]]:
    """`played` is equal for rows of the same algorithm, game and runs."""
    found: dict[str, list[str]] = {}
    for axis in axes:
        lines: dict[str, dict[tuple[Value, ...], list[Hashable]]] = {}  # along this axis, by label
        for row, games in zip(rows, played, strict=True):
            others = tuple(row[other] for other in axes if other != axis)
            lines.setdefault(row["algorithm"], {}).setdefault(others, []).append(games)
        for label, along in lines.items():
            if max(map(len, along.values())) > 1 and all(len(set(line)) == 1 for line in along.values()):
                found.setdefault(label, []).append(axis)
    return found


def write_table(folder: Path) -> SweepResults:
    results = read_table(folder)
    lines = (
        [_exact(cell) if key in results.axes else cell for key, cell in row.items()] for row in results.rows
    )
    write_whole(folder / layout.SWEEP_TABLE, csv_text(list(results.rows[0]), lines))
    return results


def _exact(value: object) -> object:
    """The table rounds floats to ten digits, which could make two values of an axis look alike."""
    return Decimal(repr(value)) if isinstance(value, float) else value
