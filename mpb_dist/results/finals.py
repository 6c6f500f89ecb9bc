"""The table of final regrets, as `run` prints it and as a notebook shows it."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpb_dist.display import Table, html
from mpb_dist.display.wording import interval, number, percent
from mpb_dist.experiment.stored import Splits
from mpb_dist.results.samples import LOPSIDED, Sample
from mpb_dist.results.splits import share_agreed

COLUMNS = ("mean regret", "95% interval", "sd of a run", "runs")


class Rows(list[dict[str, Any]]):
    """A list of dicts that a notebook shows as a table."""

    def _repr_html_(self) -> str:
        keys = list(dict.fromkeys(key for row in self for key in row))
        numbers = [key for key in keys if not any(isinstance(row.get(key), str) for row in self)]
        return html(Table(keys, [[_cell(key, row.get(key)) for key in keys] for row in self], numbers))


def _cell(key: str, value: object) -> str:
    if isinstance(value, float):
        return percent(value) if key == "agreement" else number(value)
    return "" if value is None else str(value)


def row_of(final: Sample) -> dict[str, Any]:
    """The keys that an experiment's table and a sweep's share."""
    errors = {"low": final.low, "high": final.high, "sd": final.sd, "runs": len(final.values)}
    return {"algorithm": final.labels[0], "mean_regret": final.mean, **errors}


def cells_of(row: Mapping[str, Any]) -> tuple[str, ...]:
    """For `COLUMNS`."""
    return (
        number(row["mean_regret"]),
        interval(row["low"], row["high"]),
        number(row["sd"]),
        f"{row['runs']:,}",
    )


def finals_table(finals: Sequence[Sample], faults: Mapping[str, Splits]) -> Table:
    """`faults` are the splits that must not happen. Without any, their columns are left out."""
    headers = ("algorithm", *COLUMNS, *(("agreed", "first split") if faults else ()))
    rows = [
        (*final.labels, *cells_of(row_of(final)), *_split_cells(faults.get(final.labels[0])))[: len(headers)]
        for final in finals
    ]
    return Table(headers, rows, (*COLUMNS, "agreed"), LOPSIDED * any(final.lopsided for final in finals))


def _split_cells(splits: Splits | None) -> tuple[str, str]:
    if splits is None:
        return "", ""
    return percent(share_agreed(splits) or 0), f"run {splits.first_run}, round {splits.first_round}"
