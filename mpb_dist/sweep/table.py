"""A finished sweep as one tidy table."""

import math
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from mpb_dist.core.files import write_whole
from mpb_dist.experiment.stored import SUMMARY, Summary
from mpb_dist.results.bands import band
from mpb_dist.results.csv_files import csv_text
from mpb_dist.sweep.grid import COLUMNS, Value
from mpb_dist.sweep.plan import Plan
from mpb_dist.sweep.sweep_folder import TABLE, point_folder


@dataclass(frozen=True, eq=False, repr=False)
class SweepResults:
    """A finished sweep. `mpb_dist.load(results.folder / row["folder"])` opens the point of a row."""

    folder: Path
    axes: dict[str, list[Value]]  # each axis's values, in the grid's order
    rows: list[dict[str, Any]]  # those of sweep.csv, one for each point and algorithm
    sandboxes: list[str]  # those in force at some point
    seed: int | None  # None if the points differ in it

    def __repr__(self) -> str:
        return f"<SweepResults over {', '.join(self.axes)}: {len(self.rows):,} rows, in {self.folder}>"


def write_table(folder: Path, plan: Plan) -> SweepResults:
    rows, sandboxes = [], set()
    for place, values in enumerate(plan.values()):
        path = point_folder(folder, place)
        summary = Summary.read(path / SUMMARY)
        sandboxes.add(summary.sandbox)
        for outcome in summary.results:
            regret = np.array(outcome.regret)
            interval = (float(each[0]) for each in band([regret[:, None]]))
            spread = float(regret.std(ddof=1)) if len(regret) > 1 else math.nan
            cells = (outcome.algorithm, *interval, spread, len(regret), path.relative_to(folder).as_posix())
            rows.append(values | dict(zip(COLUMNS, cells, strict=True)))
    lines = ([_exact(cell) if key in plan.axes else cell for key, cell in row.items()] for row in rows)
    write_whole(folder / TABLE, csv_text(list(rows[0]), lines))
    return SweepResults(folder.absolute(), plan.axes, rows, sorted(sandboxes), plan.seed())


def _exact(value: object) -> object:
    """The table rounds floats to ten digits, which could make two values of an axis look alike."""
    return Decimal(repr(value)) if isinstance(value, float) else value
