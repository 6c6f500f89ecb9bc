"""Means from a sheet: a column, a row, a matrix for two players, or a row per joint action.

The action counts tell the layouts apart. A sheet that fits none, or reads in two ways, is refused.
"""

import math
import re

from mpb_dist.core.errors import InputError
from mpb_dist.core.rewards import Family
from mpb_dist.experiment.complaints import by, shown
from mpb_dist.experiment.numbers import AmbiguousNumber, decimal_number
from mpb_dist.experiment.sheets.action_names import (
    letters_in,
    number_actions,
    numbers_in,
    place_rows,
    refuse_repeats,
    split_joint_actions,
)
from mpb_dist.experiment.sheets.cells import Row, is_index, is_number, splittings
from mpb_dist.experiment.sheets.player_names import player_order, refuse_transposed
from mpb_dist.experiment.sheets.rows import Table, find_table, read_cells

_MEAN_HEADINGS = (  # the surer first
    re.compile(r"(?<![a-z])(means?|mu|\u03bc)(?![a-z])", re.IGNORECASE),
    re.compile(r"^p$|(?<![a-z])(prob(ability|abilities)?|rewards?|rates?|values?)(?![a-z])", re.IGNORECASE),
    re.compile(r"(?<![a-z])(payoffs?|lambda|\u03bb)(?![a-z])", re.IGNORECASE),
)
_PLAYER_HEADING = re.compile(r"player|action|agent|^[ap][ _]?\d+$", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand |overall )?(totals?|sum|average|avg|mean|overall)\W*", re.IGNORECASE)
_SPARE_ROWS = 1000


def read_table(text: str, actions: tuple[int, ...], rewards: Family, remarks: list[str]) -> tuple[float, ...]:
    readings: dict[tuple[float, ...], list[str]] = {}
    errors = []
    for rows in splittings(text, most_rows=2 * math.prod(actions) + _SPARE_ROWS):
        layout = _Layout(actions, rewards)
        try:
            table = find_table(rows)
            if layout.any_number and layout.lists_actions_alone(table):
                readings, errors = {}, [InputError("it has columns of actions, but none of means. Add one.")]
                break  # the row "1,1" must not be read as the mean 1.1
            means = tuple(layout.read(table))
        except InputError as error:
            errors.append(error)
            continue
        readings[means] = layout.remarks
        if layout.any_number and all(table.heading) and layout.named_mean_column(table):
            readings, errors = {means: layout.remarks}, []  # a heading such as "arm,mean" settles it
            break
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
    def __init__(self, actions: tuple[int, ...], rewards: Family) -> None:
        self.rewards = rewards
        self.any_number = rewards.mean_range[1] > 1  # whole numbers may then be means as well as actions
        self.actions = actions
        self.arms = math.prod(actions)
        self.choosers = [player for player, count in enumerate(actions) if count > 1]
        self.shape = [actions[player] for player in self.choosers]
        self.remarks: list[str] = []

    def read(self, table: Table) -> list[float]:
        # "a2", "a1" on the right may be row labels, which must not be dropped as notes.
        bare = table if numbers_in(table.column(-1)[:2]) else table.without_notes()
        if (named := self.named_mean_column(table)) is not None and not self._is_row(bare):
            return self._long(table, named)
        if len(self.shape) == 2 and (matrix := self._as_matrix(bare, *self.shape)):
            return self._matrix(*matrix)
        if self._is_row(bare):
            return self._row(bare)
        if table.heading[0] == table.rows[0].cells[0] == "" and all(map(is_index, table.rows[0].cells[1:])):
            table = table.headed_by_first_row()  # pandas numbers the columns that have no name
        fractional = [index for index in range(table.width) if table.holds_fractions(index)]
        if (
            len(fractional) > 1
            or not table.rows
            or (self.any_number and self._two_candidates(table, fractional))
        ):
            raise self._misfit(table)
        numeric = [index for index in range(table.width) if any(map(is_number, table.column(index)))]
        return self._long(table, (fractional or numeric or [0])[-1])

    def lists_actions_alone(self, table: Table) -> bool:
        """Whether it has a row for each joint arm, a column for each of several players, and no more."""
        return (
            len(table.rows) == self.arms
            and table.width == len(self.actions) > 1
            and all(map(_PLAYER_HEADING.search, table.heading))
            and self.named_mean_column(table) is None
            and all(is_index(cell) for row in table.rows for cell in row.cells)
        )

    def _two_candidates(self, table: Table, fractional: list[int]) -> bool:
        """Whether whole numbers too large for actions stand beside the column that would be taken."""
        numeric = [index for index in range(table.width) if all(map(is_index, table.column(index)))]
        large = [i for i in numeric if max(decimal_number(cell) or 0 for cell in table.column(i)) > self.arms]
        return len({*large, *(fractional or numeric[-1:])}) > 1

    def _is_row(self, table: Table) -> bool:
        if len(table.rows) == 1:
            return self.arms > 1 and table.width > 1
        numbered = len(table.rows) == 2 and all(map(is_index, table.rows[0].cells[1:]))
        return numbered and sum(map(table.holds_fractions, range(table.width))) > 1

    def _row(self, table: Table) -> list[float]:
        if len(table.rows) == 2:
            table = table.headed_by_first_row()
        first = table.rows[0].cells[0]
        if not is_number(first) or (is_index(first) and not table.heading[0] and table.heading[1]):
            table = table.without_first_column()
        line, cells = table.rows[0]
        _refuse_summary(table.heading)
        self._check_count(len(cells), table)
        means = read_cells([(line, cell) for cell in cells], table.caption, self.rewards)
        if not self._orders_arms(table.heading):
            return means
        return _arranged(means, place_rows([table.heading], [line] * len(cells), self.actions, self.remarks))

    def _as_matrix(self, table: Table, height: int, width: int) -> tuple[Table, list[str], str] | None:
        """The table without its labels, its row labels and its corner, if it is a matrix of this size."""
        top = table.rows[0].cells[-width:]
        if len(table.rows) == height + 1 and all(map(is_index, top)) and len(set(top)) == width:
            table = table.headed_by_first_row()
        if len(table.rows) != height:
            return None
        labels = table.column(0)
        if table.width == width + 1 and not table.holds_fractions(0) and len(set(labels)) == height:
            return table.without_first_column(), labels, table.heading[0]
        labelled = not any(map(is_number, labels)) or (table.heading[-1] and not table.heading[0])
        return (table, [], "") if table.width == width and not labelled else None

    def _matrix(self, table: Table, labels: list[str], corner: str) -> list[float]:
        down, across = self.shape
        rows = self._axis(labels, down, self.choosers[0])
        columns = self._axis(table.heading, across, self.choosers[1])
        above = " ".join([*table.heading, table.caption])
        refuse_transposed(corner, labels[0] if labels else "", above, self.choosers[0])
        means = read_cells(
            [(row.line, cell) for row in table.rows for cell in row.cells], table.caption, self.rewards
        )
        return _arranged(means, [row * across + column for row in rows for column in columns])

    def _axis(self, labels: list[str], count: int, player: int) -> list[int]:
        """Numbers and letters are obeyed. With any other labels, the actions are as they stand."""
        _refuse_summary(labels)
        numbers = numbers_in(labels)
        if numbers is None or len(set(numbers)) < count or max(numbers) > count:
            return letters_in(labels, count) or list(range(count))
        return number_actions(labels, count, f"player {player}'s actions", self.remarks)[0]

    def _long(self, table: Table, mean_column: int) -> list[float]:
        cells = [(row.line, row.cells[mean_column]) for row in table.rows]
        heading = table.heading[mean_column]
        means = read_cells(cells, f"{table.title} {heading}" if heading else table.caption, self.rewards)
        columns = self._action_columns(table, mean_column)
        if not columns:
            for index in range(mean_column or table.width):
                _refuse_summary(table.column(index))
            self._check_count(len(means), table)
            return means
        return _arranged(means, place_rows(columns, [line for line, _ in cells], self.actions, self.remarks))

    def _action_columns(self, table: Table, mean_column: int) -> list[list[str]]:
        """The columns that say which joint arm a row is for, or none where the rows' order says it."""
        columns = {index: table.column(index) for index in range(table.width) if index != mean_column}
        headed = [index for index in columns if _PLAYER_HEADING.search(table.heading[index])]
        before = [index for index in columns if index < mean_column]
        side = before or [index for index in columns if self._may_hold_actions(table, index)]
        # With several players, a column that never repeats is a row number or a name.
        repeating = [index for index in side if len(set(columns[index])) < len(table.rows)]
        varying = [index for index in repeating if len(set(columns[index])) > 1]
        for group in (headed, repeating, varying, side if len(table.rows) <= max(self.actions) else []):
            if len(self.shape) > 1 and len(group) in (len(self.actions), len(self.shape)):
                order = player_order([table.heading[index] for index in group], len(self.actions)) or group
                return [columns[index] for _, index in sorted(zip(order, group, strict=True))]
        if len(varying) > 1:
            raise InputError(
                f"it has {len(varying)} columns of actions beside the means, but there are "
                f"{len(self.actions)} players. Give one for each, headed player_0, player_1 and so on."
            )
        if len(side) > 1:
            side = [index for index in side if len(set(columns[index])) > 1]
        # Of a row number and an arm number, the arm number comes second.
        numbered = [columns[index] for index in side if self._orders_arms(columns[index])]
        if not numbered and before and side and side == varying:
            refuse_repeats(columns[side[0]], [row.line for row in table.rows])
        return numbered[-1:]

    def _may_hold_actions(self, table: Table, index: int) -> bool:
        """Fractions beside the means are other figures, unless they are as few as a player's actions."""
        cells = table.column(index)
        return not table.holds_fractions(index) or len(set(cells)) in self.shape or self._orders_arms(cells)

    def _orders_arms(self, names: list[str]) -> bool:
        if split_joint_actions(names, (len(self.actions), len(self.choosers))):
            return True
        numbers = numbers_in(names)
        return numbers is not None and max(numbers) <= max(self.arms, len(names))

    def _check_count(self, found: int, table: Table) -> None:
        if found != self.arms:
            extra = found == self.arms + 1 and table.rows[0].cells[0] in ("0", "1")
            raise InputError(
                f"actions {by(self.actions)} need {self.arms:,} means, one per joint arm, but it has "
                f"{found:,}, {_span(table.rows)}."
                + (" If the first is a heading or a row number, remove it." if extra else "")
            )

    def _misfit(self, table: Table) -> InputError:
        matrix = f"a {by(self.shape)} matrix, " if len(self.shape) == 2 else ""
        transposed = len(self.shape) == 2 and table.rows and self._as_matrix(table, *self.shape[::-1])
        if transposed:
            mend = "The rows must be the first player's actions: transpose it, or mend the actions."
        else:
            mend = f'Give a column, a row, {matrix}or a row per joint action with a column headed "mean".'
        return InputError(
            f"its table has {len(table.rows):,} rows and {table.width:,} columns, but actions "
            f"{by(self.actions)} need {self.arms:,} means. {mend}"
        )

    def named_mean_column(self, table: Table) -> int | None:
        for pattern in _MEAN_HEADINGS:
            named = [index for index, text in enumerate(table.heading) if pattern.search(text)]
            if len(named) == 1 and any(map(is_number, table.column(named[0]))):
                # "mean" in the corner of a matrix, or a title, stands over the labels and not over the means.
                if self.any_number:
                    return None if len(self.shape) == 2 and len(table.rows) < self.arms else named[0]
                elsewhere = any(map(table.holds_fractions, range(table.width)))
                return named[0] if table.holds_fractions(named[0]) or not elsewhere else None
        return None


def _refuse_summary(labels: list[str]) -> None:
    if len(labels) > 2 and _SUMMARY.fullmatch(labels[-1]) and labels.count(labels[-1]) == 1:
        raise InputError(
            f"its last label is {shown(labels[-1])}, which reads as a summary of the others. "
            "Remove those figures, or rename the label if they are means to play."
        )


def _arranged(means: list[float], arms: list[int]) -> list[float]:
    return [mean for _, mean in sorted(zip(arms, means, strict=True))]


def _span(rows: list[Row]) -> str:
    return f"on line {rows[0].line}" if len(rows) == 1 else f"on lines {rows[0].line} to {rows[-1].line}"
