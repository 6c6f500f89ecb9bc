"""A comparison of folders as a table for the terminal, or as Markdown, LaTeX or CSV."""

import math
import re
from collections.abc import Callable
from functools import partial

from mpb_dist.display import Table
from mpb_dist.display.wording import FORMULA, counted, number, percent, printable
from mpb_dist.report.comparison import Column, Comparison
from mpb_dist.results.csv_files import csv_text
from mpb_dist.results.samples import FIELDS, LOPSIDED, Error, Sample
from mpb_dist.results.splits import share_agreed

_MEANINGS = {
    "ci": "with its 95% interval",
    "se": "± its standard error",
    "sd": "± the standard deviation of one run",
    "quartiles": "with the lower and the upper quartile",
}


def notes(comparison: Comparison, error: Error) -> list[str]:
    """What a caption needs."""
    samples = [sample for column in comparison.columns for sample in column.samples]
    if not samples:
        return list(comparison.warnings)
    least, most = (extreme(sample.runs for sample in samples) for extreme in (min, max))
    runs = counted(most, "run") if least == most else f"{least:,} to {most:,} runs"
    measure, meaning = comparison.measure, f", {_MEANINGS[error]}" if most > 1 else ""
    said = [f"{FIELDS[error][0].capitalize()} final {measure.noun} of {runs}{meaning}."]
    if any(len(sample.labels) > 1 for sample in samples):
        side = "Above" if measure.higher_is_better else "Below"
        said.append(
            f"Differences are taken run by run, on the same draws. {side} 0 is better than the baseline."
        )
    if error == "ci" and any(sample.lopsided for sample in samples):
        said.append(LOPSIDED)
    return [*said, *comparison.warnings]


def _writer(column: Column, error: Error) -> Callable[[float], str]:
    """Gives a column's numbers the same decimals: enough for two digits of every centre and error."""
    sizes = []
    for sample in column.samples:
        centre, *ends = (getattr(sample, field) for field in FIELDS[error])
        sizes += [abs(centre), abs(ends[1] - centre) if len(ends) == 2 else ends[0]]
    sizes = [size for size in sizes if size > 0] or [1]
    decimals = max(1, 1 - math.floor(math.log10(min(sizes))), 2 - math.floor(math.log10(max(sizes))))
    return number if decimals > 6 or max(sizes) >= 1e12 else lambda value: f"{value:z,.{decimals}f}"


def _cells(
    comparison: Comparison,
    error: Error,
    join: Callable[[list[str]], str],
    mark: str,
    escape: Callable[[str], str],
) -> list[list[str]]:
    """The headings, then the rows. `join` takes a centre and its errors. `mark` is for players who split."""

    def cell(column: Column, write: Callable[[float], str], row: str) -> str:
        value = column.cells.get(row, "")
        if not isinstance(value, Sample):
            return escape(value if isinstance(value, str) else percent(value))
        fields = FIELDS[error][: None if value.runs > 1 else 1]
        return join([write(getattr(value, field)) for field in fields]) + mark * (row in column.splits)

    columns = [(column, _writer(column, error)) for column in comparison.columns]
    return [
        list(map(escape, (*comparison.corner, *_headings(comparison)))),
        *(
            [*map(escape, names), *(cell(column, write, row) for column, write in columns)]
            for row, names in comparison.rows.items()
        ),
    ]


def _headings(comparison: Comparison) -> list[str]:
    """With a single subject, a column of words such as "verdict" need not name it again."""
    alone = len({column.subject for column in comparison.columns}) == 1
    return [
        each.aspect if alone and each.aspect and not each.samples else each.heading
        for each in comparison.columns
    ]


def _sides(comparison: Comparison) -> str:
    """For each column, l or r: whether it is aligned left or right."""
    words = ("verdict", "cause")
    return "l" * len(comparison.corner) + "".join(
        "l" if each.aspect in words else "r" for each in comparison.columns
    )


def _plain(numbers: list[str]) -> str:
    return "{} ({} to {})".format(*numbers) if len(numbers) == 3 else " ± ".join(numbers)


def as_table(comparison: Comparison, error: Error) -> Table:
    head, *rows = _cells(comparison, error, _plain, " *", str)
    numbers = [header for header, side in zip(head, _sides(comparison), strict=True) if side == "r"]
    return Table(head, rows, numbers, "\n".join(notes(comparison, error)))


def as_markdown(comparison: Comparison, error: Error, *, math: bool = False) -> str:
    def escaped(text: str) -> str:
        line = printable(" ".join(text.split()))
        parts = FORMULA.split(line) if math else [line]
        parts[::2] = (re.sub(r"([\\`*_\[\]|~$])", r"\\\1", words) for words in parts[::2])
        parts[1::2] = (formula.replace("|", r"\|") for formula in parts[1::2])
        return "".join(parts).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    head, *body = _cells(comparison, error, _plain, r" \*", escaped)
    rule = [":--" if side == "l" else "--:" for side in _sides(comparison)]
    lines = [f"| {' | '.join(row)} |" for row in (head, rule, *body)]
    # A note may begin with a user's title, which must not start a heading or a list.
    said = [re.sub(r"^(\d*)([#+.)-])", r"\1\\\2", escaped(note)) for note in notes(comparison, error)]
    return "\n\n".join(["\n".join(lines), *said]) + "\n"


def as_latex(comparison: Comparison, error: Error, *, math: bool = False) -> str:
    """A tabular alone, for `\\input` inside the author's own table and caption."""
    from mpb_dist.report import latex  # only this format needs pylatexenc

    def join(numbers: list[str]) -> str:
        numbers = list(map(latex.numbers, numbers))
        return "${}$ $[{}, {}]$".format(*numbers) if len(numbers) == 3 else "$" + r" \pm ".join(numbers) + "$"

    cells = _cells(comparison, error, join, "${}^{*}$", partial(latex.text, math=math))
    cells[0][0] = {"algorithm": "Algorithm", "folder": "Folder"}.get(cells[0][0], cells[0][0])
    head, *body = (" & ".join(row) + r" \\" for row in cells)
    said = (" ".join(note.replace("±", "+/-").split()) for note in notes(comparison, error))
    lines = [
        r"% Needs \usepackage{booktabs}.",
        *(f"% {printable(note).encode('ascii', 'backslashreplace').decode()}" for note in said),
        rf"\begin{{tabular}}{{{_sides(comparison)}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"),
    ]
    return "\n".join(lines) + "\n"


def as_csv(comparison: Comparison, error: Error) -> str:
    """Each number has a column of its own."""
    columns: list[tuple[str, dict[str, object]]] = []
    for column, heading in zip(comparison.columns, _headings(comparison), strict=True):
        if column.aspect and not column.samples:
            columns.append(
                (heading, {row: printable(c) if isinstance(c, str) else c for row, c in column.cells.items()})
            )
            continue
        for place, field in enumerate(FIELDS[error]):
            values = {row: getattr(cell, field, None) for row, cell in column.cells.items()}
            columns.append((f"{heading} {field.replace('_', ' ')}" if place else heading, values))
        if splits := column.splits.items():
            columns.append((f"{heading} agreement", {row: share_agreed(found) for row, found in splits}))
            columns.append((f"{heading} first split", {row: found.first_round for row, found in splits}))
    rows = (
        [*map(printable, names), *(cells.get(row) for _, cells in columns)]
        for row, names in comparison.rows.items()
    )
    return csv_text(
        [printable(heading) for heading in (*comparison.corner, *(name for name, _ in columns))], rows
    )
