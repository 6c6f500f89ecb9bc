"""A comparison of folders as a table for the terminal, or as Markdown, LaTeX or CSV."""

import math
import re
from collections.abc import Callable
from typing import Literal

from mpb_dist.display import Table
from mpb_dist.display.wording import counted, number, printable
from mpb_dist.report import latex
from mpb_dist.report.comparison import Column, Comparison
from mpb_dist.results.csv_files import csv_text
from mpb_dist.results.samples import LOPSIDED
from mpb_dist.results.splits import share_agreed

Error = Literal["ci", "se", "sd"]
_FIELDS = {"ci": ("mean", "low", "high"), "se": ("mean", "se"), "sd": ("mean", "sd")}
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


def _writer(column: Column, error: Error) -> Callable[[float], str]:
    """A column's numbers have the same decimals: one or more, and two digits of every mean and error."""
    samples = column.samples.values()
    errors = (each.high - each.mean if error == "ci" else getattr(each, error) for each in samples)
    sizes = [abs(size) for size in (*(each.mean for each in samples), *errors) if abs(size) > 0] or [1]
    decimals = max(1, 1 - math.floor(math.log10(min(sizes))), 2 - math.floor(math.log10(max(sizes))))
    return number if decimals > 6 or max(sizes) >= 1e12 else lambda value: f"{value:z,.{decimals}f}"


def _cells(
    comparison: Comparison, error: Error, join: Callable[[list[str]], str], mark: str
) -> list[list[str]]:
    """By row, without the labels. `join` takes a mean and its errors. `mark` is for players who split."""

    def cell(column: Column, write: Callable[[float], str], label: str) -> str:
        if (sample := column.samples.get(label)) is None:
            return ""
        fields = _FIELDS[error] if len(sample.values) > 1 else ("mean",)
        return join([write(getattr(sample, field)) for field in fields]) + mark * (label in column.splits)

    columns = [(column, _writer(column, error)) for column in comparison.columns]
    return [[cell(column, write, label) for column, write in columns] for label in comparison.labels]


def as_table(comparison: Comparison, error: Error) -> Table:
    def join(numbers: list[str]) -> str:
        return "{} ({} to {})".format(*numbers) if len(numbers) == 3 else " ± ".join(numbers)

    headers = [_heading(column) for column in comparison.columns]
    cells = _cells(comparison, error, join, " *")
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

    def join(numbers: list[str]) -> str:
        numbers = list(map(latex.numbers, numbers))
        return "${}$ $[{}, {}]$".format(*numbers) if len(numbers) == 3 else "$" + r" \pm ".join(numbers) + "$"

    head = ["Algorithm", *(latex.text(_heading(column)) for column in comparison.columns)]
    body = zip(map(latex.text, comparison.labels), _cells(comparison, error, join, "${}^{*}$"), strict=True)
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
    columns: list[tuple[str, dict[str, object]]] = []
    for column in comparison.columns:
        heading = _heading(column)
        for field in _FIELDS[error]:
            values = {label: getattr(sample, field) for label, sample in column.samples.items()}
            columns.append((heading if field == "mean" else f"{heading} {field}", values))
        if splits := column.splits.items():
            columns.append((f"{heading} agreement", {label: share_agreed(found) for label, found in splits}))
            columns.append((f"{heading} first split", {label: found.first_round for label, found in splits}))
    rows = ([printable(label), *(cells.get(label) for _, cells in columns)] for label in comparison.labels)
    return csv_text(["algorithm", *(printable(heading) for heading, _ in columns)], rows)
