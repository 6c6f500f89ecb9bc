"""The rectangle of data in a sheet, apart from the title, the heading, the notes and the empty margins."""

import re
from dataclasses import dataclass

from mpb_dist.core.errors import InputError
from mpb_dist.core.rewards import Family
from mpb_dist.experiment.complaints import about, shown
from mpb_dist.experiment.numbers import decimal_number, read_mean
from mpb_dist.experiment.sheets.cells import Row, is_index, is_number
from mpb_dist.experiment.sheets.headings import is_statistic, words

_PERCENT = re.compile(r"(?<![\d ]) *%|[^\d ] +%|per ?cent|\bpct\b", re.IGNORECASE)
_UNIT = re.compile(r"\W*|[(\[][^\d,]*[)\]]")  # in a row of units under the heading


@dataclass(frozen=True)
class Sheet:
    heading: list[str]  # a cell per column, all empty if there is no heading
    rows: list[Row]  # of equal length
    caption: str = ""  # all the text above the data
    title: str = ""  # the caption without the headings and the units

    @property
    def width(self) -> int:
        return len(self.heading)

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]

    def headed_by_first_row(self) -> "Sheet":
        return Sheet(self.rows[0].cells, self.rows[1:], self.caption, self.caption)

    def without_first_column(self) -> "Sheet":
        rows = [Row(row.line, row.cells[1:]) for row in self.rows]
        return Sheet(self.heading[1:], rows, f"{self.caption} {self.rows[0].cells[0]}")

    def without_notes(self) -> "Sheet":
        """The sheet up to its last column that has a number."""
        width = self.width
        while not any(map(is_number, self.column(width - 1))):
            width -= 1
        return Sheet(
            self.heading[:width], [Row(row.line, row.cells[:width]) for row in self.rows], self.caption
        )

    def holds_fractions(self, index: int) -> bool:
        """Whether a column has numbers that cannot be actions."""
        return any(not is_index(cell) and is_number(cell) for cell in self.column(index))


def find_sheet(rows: list[Row]) -> Sheet:
    first = next((index for index, row in enumerate(rows) if any(map(is_number, row.cells))), None)
    if first is None:
        start = f" It starts with {shown(' '.join(rows[0].cells))}." if rows else ""
        raise InputError(f"it holds no numbers.{start} Give a mean per joint arm, such as 0.05 or 5%.")
    above, body = rows[:first], rows[first:]
    while not any(map(is_number, body[-1].cells)):
        body.pop()
    used = sorted({index for row in body for index, cell in enumerate(row.cells) if cell})
    if len(used) * len(body) > 2 * sum(len(row.cells) for row in body) + 1000:
        raise InputError("its rows differ widely in length. Keep one table in the file.")

    def trimmed(row: Row) -> Row:
        if len(row.cells) == len(used) == used[-1] + 1:
            return row
        return Row(row.line, [row.cells[index] if index < len(row.cells) else "" for index in used])

    heading = [""] * len(used)
    titles: list[Row] = []
    heading_row = None
    for row in above:
        cells = trimmed(row).cells
        if all(_UNIT.fullmatch(cell) for cell in cells[1:] or cells):
            heading = [
                f"{name} %" if "%" in unit else name for name, unit in zip(heading, cells, strict=True)
            ]
        elif all(cells[1:]) or _heads_figures(cells):
            heading, heading_row = cells, row
        if not any(cell and _UNIT.fullmatch(cell) for cell in row.cells[1:]):  # not a row of units
            titles.append(row)
    caption = " ".join(cell for row in above for cell in row.cells)
    title = " ".join(cell for row in titles if row is not heading_row for cell in row.cells)
    return Sheet(heading, [trimmed(row) for row in body], caption, title)


def _heads_figures(cells: list[str]) -> bool:
    """Whether a row with empty cells is a heading all the same, as when a column of notes has no name."""
    names = [cell for cell in cells if cell]
    return len(names) > 1 and any(words(name) == "mean" or is_statistic(name) for name in names[1:])


def read_cells(cells: list[tuple[int, str]], caption: str, rewards: Family) -> list[float]:
    """The means in cells, each given with its line. A caption such as "mean (%)" gives their unit."""
    unit = ""
    if _PERCENT.search(caption) and not any("%" in cell for _, cell in cells):
        numbers = [decimal_number(cell) or 0 for _, cell in cells]
        if 0 < max(numbers) <= 1:
            raise InputError(
                "the heading speaks of percent, but no value is above 1, so the unit is ambiguous. "
                "Put % after each value, or take it out of the heading."
            )
        unit = "%"
    means: list[float] = []
    for line, cell in cells:
        with about(f"line {line}"):
            if not cell:
                raise InputError("a mean is missing. Fill the empty cell, or remove the row.")
            means.append(read_mean(cell + unit if unit and is_number(cell) else cell, rewards))
    return means
