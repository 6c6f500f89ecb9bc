"""A comparison of folders as a table for the terminal, or as Markdown, LaTeX or CSV."""

import math
import re
from collections.abc import Callable
from typing import Literal

from mpb_dist.display import Table
from mpb_dist.display.wording import counted, interval, number, printable
from mpb_dist.report import latex
from mpb_dist.report.comparison import Column, Comparison
from mpb_dist.results.csv_files import csv_text
from mpb_dist.results.samples import LOPSIDED, Sample
from mpb_dist.results.splits import share_agreed

Error = Literal["ci", "se", "sd"]
_MEANINGS = {
    "ci": "with its 95% interval",
    "se": "± its standard error",
    "sd": "± the standard deviation of one run",
}


def notes(comparison: Comparison, error: Error) -> list[str]:
    """What a caption needs."""
    samples = [sample for column in comparison.columns for sample in column.samples.values()]
    least, most = (extreme(len(sample.values) for sample in samples) for extreme in (min, max))
    runs = counted(most, "run") if least == most else f"{least:,} to {most:,} runs"
    said = [f"Mean final regret of {runs}{f', {_MEANINGS[error]}' if most > 1 else ''}."]
    if any(column.paired for column in comparison.columns):
        said.append(
            "Differences are taken run by run, on the same draws. Below 0 is better than the baseline."
        )
    if error == "ci" and any(sample.lopsided for sample in samples):
        said.append(LOPSIDED)
    return [*said, *comparison.warnings]


def _heading(column: Column) -> str:
    return (
        f"{column.title}: minus {next(iter(column.samples.values())).labels[1]}"
        if column.paired
        else column.title
    )


def _cells(comparison: Comparison, write: Callable[[Sample], str], mark: str) -> list[list[str]]:
    """Without the labels. `mark` follows the regret of players who split."""
    return [
        [
            write(column.samples[label]) + mark * (label in column.splits) if label in column.samples else ""
            for column in comparison.columns
        ]
        for label in comparison.labels
    ]


def _plain(sample: Sample, error: Error) -> str:
    if math.isnan(sample.low):
        return number(sample.mean)
    if error == "ci":
        return f"{number(sample.mean)} ({interval(sample.low, sample.high)})"
    return f"{number(sample.mean)} ± {number(getattr(sample, error))}"


def as_table(comparison: Comparison, error: Error) -> Table:
    headers = [_heading(column) for column in comparison.columns]
    cells = _cells(comparison, lambda sample: _plain(sample, error), " *")
    rows = [[label, *row] for label, row in zip(comparison.labels, cells, strict=True)]
    return Table(["algorithm", *headers], rows, headers, "\n".join(notes(comparison, error)))


def as_markdown(comparison: Comparison, error: Error) -> str:
    def escaped(text: str) -> str:
        line = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", printable(" ".join(text.split())))
        return line.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    table = as_table(comparison, error)
    head, *body = ([escaped(cell) for cell in row] for row in (table.headers, *table.rows))
    lines = [f"| {' | '.join(row)} |" for row in (head, [":--", *["--:"] * len(table.numbers)], *body)]
    # A note may begin with a title, and no title may begin a heading or a list.
    said = [re.sub(r"^(\d*)([#+.)-])", r"\1\\\2", escaped(note)) for note in notes(comparison, error)]
    return "\n\n".join(["\n".join(lines), *said]) + "\n"


def as_latex(comparison: Comparison, error: Error) -> str:
    """A tabular alone, for `\\input` inside the author's own table and caption."""

    def write(sample: Sample) -> str:
        mean, low, high, spread = (
            latex.numbers(number(value))
            for value in (sample.mean, sample.low, sample.high, sample.sd if error == "sd" else sample.se)
        )
        if not low:
            return f"${mean}$"
        return f"${mean}$ $[{low}, {high}]$" if error == "ci" else rf"${mean} \pm {spread}$"

    head = ["Algorithm", *(latex.text(_heading(column)) for column in comparison.columns)]
    body = zip(map(latex.text, comparison.labels), _cells(comparison, write, "${}^{*}$"), strict=True)
    said = (" ".join(note.replace("±", "+/-").split()) for note in notes(comparison, error))
    lines = [
        r"% Needs \usepackage{booktabs}.",
        *(f"% {printable(note).encode('ascii', 'backslashreplace').decode()}" for note in said),
        rf"\begin{{tabular}}{{l{'r' * len(comparison.columns)}}}",
        r"\toprule",
        " & ".join(head) + r" \\",
        r"\midrule",
        *(" & ".join([label, *cells]) + r" \\" for label, cells in body),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def as_csv(comparison: Comparison, error: Error) -> str:
    """Each number has a column of its own."""
    fields = ("mean", "low", "high") if error == "ci" else ("mean", error)
    columns: list[tuple[str, dict[str, object]]] = []
    for column in comparison.columns:
        heading = _heading(column)
        for field in fields:
            values = {label: getattr(sample, field) for label, sample in column.samples.items()}
            columns.append((heading if field == "mean" else f"{heading} {field}", values))
        if splits := column.splits.items():
            columns.append((f"{heading} agreement", {label: share_agreed(found) for label, found in splits}))
            columns.append((f"{heading} first split", {label: found.first_round for label, found in splits}))
    rows = ([printable(label), *(cells.get(label) for _, cells in columns)] for label in comparison.labels)
    return csv_text(["algorithm", *(printable(heading) for heading, _ in columns)], rows)
