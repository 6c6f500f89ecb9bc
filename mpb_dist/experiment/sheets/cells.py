"""Delimited text to rows of cells, whatever the delimiter."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.numbers import decimal_number, is_decimal_number, plain

_DELIMITERS = "\t;,| "
_SAMPLE_CHARACTERS = 20_000
# What a spreadsheet writes for a failed calculation. It counts as a number, so that it is reported and is not
# taken for a heading.
_FAILED_NUMBER = re.compile(r"[+-]?(nan|inf|infinity)|#?n/?a|#[a-z/0]+[!?]", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return is_decimal_number(cell) or _FAILED_NUMBER.fullmatch(cell) is not None


def is_index(cell: str) -> bool:
    """Whether it could number an action: 2, or 2.0 from a table of floats, but not the 05 of "0,05"."""
    if cell.isdecimal() and cell.isascii():
        return len(cell) < 10 and (len(cell) == 1 or cell[0] != "0")
    number = None if cell.endswith("%") else decimal_number(cell)
    return number is not None and 0 <= number < 1e9 and number.is_integer()


def splittings(text: str, most_rows: int) -> Iterator[list[Row]]:
    """The rows under the likeliest delimiter. If "0,5" may be one cell or two, it yields both readings."""
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared and declared[1] in _DELIMITERS:
        delimiters = [declared[1]]
        text = text[declared.end() - 1 :]
    else:
        delimiters = _likeliest(text[:_SAMPLE_CHARACTERS])
    for delimiter in delimiters:
        try:
            rows = list(islice(_split(text, delimiter), most_rows + 1))
        except csv.Error as error:
            raise InputError(f"it cannot be read as CSV ({error}). Look for a quote left open.") from None
        if len(rows) > most_rows:
            raise InputError(f"it has over {most_rows:,} rows, far more than the actions have joint arms.")
        yield rows


def _likeliest(sample: str) -> list[str]:
    """The delimiters that leave the most digits inside numbers. Of those that split alike, it keeps one."""
    split = {delimiter: list(_split(sample, delimiter)) for delimiter in _DELIMITERS}
    scores = {delimiter: _digits_in_numbers(rows) for delimiter, rows in split.items()}
    # Titles and names hold spaces too, so a space delimits only where the rows are numbers throughout.
    if any(scores[delimiter] for delimiter in _DELIMITERS if delimiter != " "):
        scores[" "] = _digits_in_numbers([row for row in split[" "] if all(map(is_number, row.cells))])
    distinct: dict[str, str] = {}
    for delimiter, rows in split.items():
        if scores[delimiter] == max(scores.values()):
            distinct.setdefault(repr([row for row in rows if any(map(is_number, row.cells))]), delimiter)
    return list(distinct.values())


def _digits_in_numbers(rows: list[Row]) -> int:
    return sum(sum(map(str.isdigit, cell)) for row in rows for cell in row.cells if is_number(cell))


def _split(text: str, delimiter: str) -> Iterator[Row]:
    """The rows, without empty ones and without comments among the data."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    in_data = False
    for written in reader:
        cells = [_bare(cell) for cell in written]
        if cells and (cells[0].startswith("# ") or (cells[0] == "#" and delimiter == " ")):
            # numpy.savetxt writes the heading as a comment.
            cells = cells[1:] if cells[0] == "#" else [cells[0][2:], *cells[1:]]
            if in_data or any(map(is_number, cells)):
                continue
        if any(cells):
            in_data = in_data or any(map(is_number, cells))
            yield Row(reader.line_num, cells)


def _bare(cell: str) -> str:
    """The cell without the marks that make a spreadsheet keep a number as text: '0.5 and ="0.5"."""
    cell = plain(cell)
    if cell.startswith(("'", '="')) and is_number(inner := cell.strip("='\"")):
        return inner
    return cell
