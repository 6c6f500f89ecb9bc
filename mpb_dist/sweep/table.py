"""A finished sweep as one tidy table."""

import json
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from mpb_dist.core.errors import InputError, resume_call
from mpb_dist.core.files import write_whole
from mpb_dist.display import Table, html
from mpb_dist.experiment.stored import SUMMARY, Summary
from mpb_dist.results.csv_files import csv_text
from mpb_dist.results.finals import COLUMNS, Rows, cells_of, row_of
from mpb_dist.results.samples import sample
from mpb_dist.sweep.grid import Value
from mpb_dist.sweep.plan import Plan
from mpb_dist.sweep.sweep_folder import TABLE, Manifest, point_folder

MOST_ROWS_SHOWN = 60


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


def read_table(folder: Path, plan: Plan | None = None) -> SweepResults:
    """From the points' summaries. Without a plan, the grid is the folder's own."""
    if plan is None:
        manifest = Manifest.read(folder)
        plan = Plan(manifest.axes, [], points=manifest.points)
    order = {axis: {value: place for place, value in enumerate(values)} for axis, values in plan.axes.items()}
    points = sorted(enumerate(plan.values()), key=lambda point: [order[a][v] for a, v in point[1].items()])
    rows, played, sandboxes, seeds = Rows(), [], set(), set()
    for place, values in points:
        path = point_folder(folder, place)
        if not (path / SUMMARY).exists():
            raise InputError(
                f"{folder} holds an unfinished sweep. Complete it with `{resume_call(folder, 'sweep')}`."
            )
        summary = Summary.read(path / SUMMARY)
        game = dict(summary.experiment)
        sandboxes.add(summary.sandbox)
        seeds.add(int(game["seed"]))
        for outcome, algorithm in zip(summary.results, game.pop("algorithms"), strict=True):
            final = sample((outcome.algorithm,), np.array(outcome.regret))
            rows.append(values | row_of(final) | {"folder": path.relative_to(folder).as_posix()})
            played.append(hash(json.dumps([game, algorithm, outcome.digests])))
    seed = seeds.pop() if len(seeds) == 1 else None
    return SweepResults(
        folder.absolute(), plan.axes, rows, sorted(sandboxes), seed, _untouched(list(plan.axes), rows, played)
    )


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


def write_table(folder: Path, plan: Plan) -> SweepResults:
    results = read_table(folder, plan)
    lines = (
        [_exact(cell) if key in plan.axes else cell for key, cell in row.items()] for row in results.rows
    )
    write_whole(folder / TABLE, csv_text(list(results.rows[0]), lines))
    return results


def _exact(value: object) -> object:
    """The table rounds floats to ten digits, which could make two values of an axis look alike."""
    return Decimal(repr(value)) if isinstance(value, float) else value
