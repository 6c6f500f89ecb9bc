"""Means from a sheet: a column, a row, a matrix for two players, or a row per joint action.

The action counts tell the layouts apart. A sheet that fits none, or reads in two ways, is refused.
"""

import math
import re

from mpb_dist.core.errors import InputError
from mpb_dist.core.rewards import Family
from mpb_dist.experiment.complaints import by, shown
from mpb_dist.experiment.numbers import AmbiguousNumber
from mpb_dist.experiment.sheets import headings
from mpb_dist.experiment.sheets.action_names import (
    letters_in,
    number_actions,
    numbers_in,
    orders_arms,
    place_rows,
)
from mpb_dist.experiment.sheets.cells import Row, is_index, is_number, splittings
from mpb_dist.experiment.sheets.columns import ColumnRoles
from mpb_dist.experiment.sheets.player_names import refuse_transposed
from mpb_dist.experiment.sheets.rows import Sheet, find_sheet, read_cells

_SUMMARY = re.compile(r"(grand |overall )?(totals?|sum|average|avg|mean|overall)\W*", re.IGNORECASE)
_SPARE_ROWS = 1000


def read_table(
    text: str, actions: tuple[int, ...], rewards: Family, remarks: list[str], *, by_player: bool = False
) -> tuple[float, ...]:
    """With `by_player`, the two `actions` are the players and the arms of a collision game."""
    readings: dict[tuple[float, ...], list[str]] = {}
    errors = []
    for rows in splittings(text, most_rows=2 * math.prod(actions) + _SPARE_ROWS):
        layout = _Layout(actions, rewards, by_player)
        try:
            sheet = find_sheet(rows)
            # A comma in a title has a space after it, so one without stands between two headings.
            layout.delimiter_is_certain = (
                sheet.width > 1 and all(sheet.heading) and ",".join(sheet.heading) in text
            )
            means = tuple(layout.read(sheet))
        except InputError as error:
            if layout.delimiter_is_certain:
                raise
            errors.append(error)
            continue
        if layout.delimiter_is_certain:
            remarks.extend(layout.remarks)
            return means
        readings[means] = layout.remarks
    for ambiguity in errors:
        if isinstance(ambiguity, AmbiguousNumber):
            raise ambiguity
    if len(readings) > 1:
        raise InputError(
            f"it is ambiguous whether its commas mark decimals or columns: it reads as "
            f"{' or as '.join(shown(list(means)) for means in readings)}. "
            "Write the means with a decimal point."
        )
    if not readings:
        raise errors[0]
    means, made = readings.popitem()
    remarks.extend(made)
    return means


class _Layout:
    def __init__(self, actions: tuple[int, ...], rewards: Family, by_player: bool) -> None:
        self.rewards = rewards
        self.by_player = by_player
        self.whole_means = rewards.mean_range[1] > 1
        self.actions = actions
        self.arms = math.prod(actions)
        self.choosers = [player for player, count in enumerate(actions) if count > 1]
        self.shape = [actions[player] for player in self.choosers]
        self.remarks: list[str] = []
        self.delimiter_is_certain = False  # whether a heading such as "arm,mean" rules out decimal commas

    def read(self, sheet: Sheet) -> list[float]:
        # A last column such as "a2", "a1" may hold row labels, which must not be dropped as notes.
        bare = sheet if numbers_in(sheet.column(-1)[:2]) else sheet.without_notes()
        columns = ColumnRoles(sheet, self.actions, self.whole_means)
        named = columns.named_means()
        if self.whole_means and named is None and self._lists_actions_alone(sheet):
            self.delimiter_is_certain = True  # the row "1,1" must not be read as the mean 1.1
            raise InputError("it has columns of actions, but none of means. Add one.")
        if not self._has_row_per_arm(bare, columns, named):
            if len(self.shape) == 2 and (matrix := self._as_matrix(bare, *self.shape)):
                return self._matrix(*matrix)
            if self._is_row(bare):
                return self._row(bare)
        if sheet.heading[0] == sheet.rows[0].cells[0] == "" and all(map(is_index, sheet.rows[0].cells[1:])):
            sheet = sheet.headed_by_first_row()  # pandas numbers the columns that have no name
            columns = ColumnRoles(sheet, self.actions, self.whole_means)
        means = named if named is not None else columns.unnamed_means()
        if means is None:
            raise self._misfit(sheet)
        read = self._long(columns, means)
        self.delimiter_is_certain |= named is not None and sheet.width > 1 and all(sheet.heading)
        return read

    def _has_row_per_arm(self, sheet: Sheet, columns: ColumnRoles, named: int | None) -> bool:
        """Whether the headings rule out a matrix and a single row of means."""
        if headings.name_different_figures(sheet.heading[1:]):
            return True
        if named is None or len(sheet.rows) == 1:
            return False
        if named and headings.words(sheet.heading[named]) == "mean":
            return True
        # The corner of a matrix may say "mean" over the row labels, and an action may be called "flat rate".
        may_be_matrix = len(self.shape) == 2 and (self.whole_means or named not in columns.fractional)
        return not (may_be_matrix and len(sheet.rows) < self.arms) and not self._is_row(sheet)

    def _lists_actions_alone(self, sheet: Sheet) -> bool:
        """Whether it has a row for each joint arm, a column for each of several players, and no more."""
        return (
            len(sheet.rows) == self.arms
            and sheet.width == len(self.actions) > 1
            and all(headings.PLAYER.search(headings.words(text)) for text in sheet.heading)
            and all(is_index(cell) for row in sheet.rows for cell in row.cells)
        )

    def _is_row(self, sheet: Sheet) -> bool:
        """Whether it is one row of means, perhaps under a row of arm numbers."""
        if len(sheet.rows) == 1:
            return self.arms > 1 and sheet.width > 1
        numbered = len(sheet.rows) == 2 and all(map(is_index, sheet.rows[0].cells[1:]))
        return numbered and sum(map(sheet.holds_fractions, range(sheet.width))) > 1

    def _row(self, sheet: Sheet) -> list[float]:
        if self.by_player:
            raise InputError("it has only one row.")
        if len(sheet.rows) == 2:
            sheet = sheet.headed_by_first_row()
        first = sheet.rows[0].cells[0]
        if not is_number(first) or (is_index(first) and not sheet.heading[0] and sheet.heading[1]):
            sheet = sheet.without_first_column()
        line, cells = sheet.rows[0]
        _refuse_summary(sheet.heading)
        self._check_count(len(cells), sheet)
        means = read_cells([(line, cell) for cell in cells], sheet.caption, self.rewards)
        if not orders_arms(sheet.heading, self.actions):
            return means
        return _arranged(means, place_rows([sheet.heading], [line] * len(cells), self.actions, self.remarks))

    def _as_matrix(self, sheet: Sheet, height: int, width: int) -> tuple[Sheet, list[str], str] | None:
        """If the sheet is a matrix of this size: its figures, its row labels and its corner cell."""
        top = sheet.rows[0].cells[-width:]
        if len(sheet.rows) == height + 1 and all(map(is_index, top)) and len(set(top)) == width:
            sheet = sheet.headed_by_first_row()
        if len(sheet.rows) != height:
            return None
        labels = sheet.column(0)
        if sheet.width == width + 1 and not sheet.holds_fractions(0) and len(set(labels)) == height:
            return sheet.without_first_column(), labels, sheet.heading[0]
        labelled = not any(map(is_number, labels)) or (sheet.heading[-1] and not sheet.heading[0])
        labelled = labelled or bool(headings.ROW_LABELS.match(headings.words(sheet.heading[0])))
        return (sheet, [], "") if sheet.width == width and not labelled else None

    def _matrix(self, sheet: Sheet, labels: list[str], corner: str) -> list[float]:
        if headings.name_different_figures(labels):
            raise InputError(
                f"its rows are labelled {shown(labels)}, which are not actions. Keep only the means."
            )
        if self.by_player and self.shape[0] == self.shape[1]:
            for names, of_arms in ((labels, 1), (sheet.heading, -1), ([corner], 1)):  # the surest comes first
                if (axes := set(map(headings.axis, names))) == {of_arms}:
                    raise InputError(
                        "it has a row for each arm. Transpose it, so that each player has a row."
                    )
                if axes == {-of_arms}:
                    break
        down, across = self.shape
        rows = self._axis(labels, down, self.choosers[0])
        columns = self._axis(sheet.heading, across, self.choosers[1])
        above = " ".join([*sheet.heading, sheet.caption])
        refuse_transposed(corner, labels[0] if labels else "", above, self.choosers[0])
        means = read_cells(
            [(row.line, cell) for row in sheet.rows for cell in row.cells], sheet.caption, self.rewards
        )
        return _arranged(means, [row * across + column for row in rows for column in columns])

    def _axis(self, labels: list[str], count: int, player: int) -> list[int]:
        """The action of each label. Numbers and letters give an order, and other labels stay in place."""
        _refuse_summary(labels)
        numbers = numbers_in(labels)
        if numbers is None or len(set(numbers)) < count or max(numbers) > count:
            return letters_in(labels, count) or list(range(count))
        return number_actions(labels, count, f"player {player}'s actions", self.remarks)[0]

    def _long(self, columns: ColumnRoles, mean_column: int) -> list[float]:
        """Reads a sheet that has a row for each joint arm."""
        sheet = columns.sheet
        cells = [(row.line, row.cells[mean_column]) for row in sheet.rows]
        heading = sheet.heading[mean_column]
        means = read_cells(cells, f"{sheet.title} {heading}" if heading else sheet.caption, self.rewards)
        named = columns.arms(mean_column)
        if self.by_player:
            if len(named) != 2:
                raise InputError('it needs the columns "player", "arm" and "mean".')
            named.sort(key=lambda index: headings.axis(sheet.heading[index]))
        names = list(map(sheet.column, named))
        self.remarks += columns.notices(mean_column)
        if not names:
            for index in range(mean_column or sheet.width):
                _refuse_summary(sheet.column(index))
            self._check_count(len(means), sheet)
            return means
        return _arranged(means, place_rows(names, [line for line, _ in cells], self.actions, self.remarks))

    def _check_count(self, found: int, sheet: Sheet) -> None:
        if found != self.arms:
            extra = found == self.arms + 1 and sheet.rows[0].cells[0] in ("0", "1")
            raise InputError(
                f"actions {by(self.actions)} need {self.arms:,} means, one per joint arm, but it has "
                f"{found:,}, {_span(sheet.rows)}."
                + (" If the first is a heading or a row number, remove it." if extra else "")
            )

    def _misfit(self, sheet: Sheet) -> InputError:
        matrix = f"a {by(self.shape)} matrix, " if len(self.shape) == 2 else ""
        transposed = len(self.shape) == 2 and sheet.rows and self._as_matrix(sheet, *self.shape[::-1])
        if transposed and not headings.name_different_figures(sheet.heading[1:]):
            mend = "The rows must be the first player's actions: transpose it, or mend the actions."
        elif len(sheet.rows) == self.arms:
            mend = 'It is unclear which column holds them. Give just one column headed "mean".'
        else:
            mend = f'Give a column, a row, {matrix}or a row per joint action with a column headed "mean".'
        return InputError(
            f"its table has {len(sheet.rows):,} rows and {sheet.width:,} columns, but actions "
            f"{by(self.actions)} need {self.arms:,} means. {mend}"
        )


def _refuse_summary(labels: list[str]) -> None:
    if len(labels) > 2 and _SUMMARY.fullmatch(labels[-1]) and labels.count(labels[-1]) == 1:
        raise InputError(
            f"its last label is {shown(labels[-1])}, which reads as a summary of the others. "
            "Remove those figures, or rename the label if they are means to play."
        )


def _arranged(means: list[float], arms: list[int]) -> list[float]:
    """The means in the order of their joint arms."""
    return [mean for _, mean in sorted(zip(arms, means, strict=True))]


def _span(rows: list[Row]) -> str:
    return f"on line {rows[0].line}" if len(rows) == 1 else f"on lines {rows[0].line} to {rows[-1].line}"
