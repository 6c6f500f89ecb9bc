"""The table of final values, as `run` prints it, as rows in Python, and as a notebook shows it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpb_dist.display import Table, html
from mpb_dist.display.wording import interval, number, percent, shortened
from mpb_dist.experiment.stored import Splits
from mpb_dist.results.measures import REGRET, Measure
from mpb_dist.results.samples import FIELDS, LOPSIDED, Sample, sample
from mpb_dist.results.splits import share_agreed

COLUMNS = ("mean regret", "95% interval", "sd of a run", "runs")


class Rows(list[dict[str, Any]]):
    """A list of dicts that a notebook shows as a table."""

    def _repr_html_(self) -> str:
        keys = list(dict.fromkeys(key for row in self for key in row))
        numbers = [key for key in keys if not any(isinstance(row.get(key), str) for row in self)]
        return html(Table(keys, [[cell_of(key, row.get(key)) for key in keys] for row in self], numbers))


def cell_of(key: str, value: object) -> str:
    if isinstance(value, float):
        return percent(value) if key == "agreement" else number(value)
    return "" if value is None else shortened(str(value)) if key == "cause" else str(value)


def no_runs(label: str) -> Sample:
    """The sample of an algorithm that broke."""
    return sample((label,), np.zeros(0), (0, 0))


def row_keys(measure: Measure, error: str) -> tuple[str, ...]:
    """The keys of a row that hold the centre, and the two ends of the error."""
    centre, *ends = FIELDS[error]
    return (f"{centre}_{measure.name}", *ends)


def row_of(final: Sample, measure: Measure = REGRET, error: str = "ci") -> dict[str, Any]:
    """The keys that an experiment's table and a sweep's share. Quartiles come in addition to the mean."""
    row: dict[str, Any] = {"algorithm": final.labels[0]}
    for kind in dict.fromkeys(("ci", error)):
        row |= zip(row_keys(measure, kind), (getattr(final, field) for field in FIELDS[kind]), strict=True)
    return row | {"sd": final.sd, "runs": final.runs}


def cells_of(row: Mapping[str, Any]) -> tuple[str, ...]:
    """The cells under `COLUMNS`."""
    return (
        number(row["mean_regret"]),
        interval(row["low"], row["high"]),
        number(row["sd"]),
        f"{row['runs']:,}",
    )


def finals_table(
    finals: Mapping[str, Sample],
    splits: Mapping[str, Splits],
    faults: Mapping[str, Splits],
    broken: Mapping[str, str],
) -> Table:
    """`splits` give a column of agreement, and `faults` a column with the first split."""
    further = {
        "agreed": {
            label: percent(share) for label in splits if (share := share_agreed(splits[label])) is not None
        },
        "first split": {label: f"run {s.first_run}, round {s.first_round}" for label, s in faults.items()},
        "cause": {label: shortened(cause) for label, cause in broken.items()},
    }
    further = {header: cells for header, cells in further.items() if cells}
    rows = [
        (label, *cells_of(row_of(final)), *(cells.get(label, "") for cells in further.values()))
        for label, final in {**finals, **{label: no_runs(label) for label in broken}}.items()
    ]
    note = LOPSIDED * any(final.lopsided for final in finals.values())
    return Table(("algorithm", *COLUMNS, *further), rows, (*COLUMNS, "agreed"), note)
