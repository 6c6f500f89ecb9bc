"""In a sheet with a row for each joint arm: which column holds the means, and which name the arms."""

import re
from collections.abc import Iterable
from functools import cache

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import shown
from mpb_dist.experiment.sheets import headings
from mpb_dist.experiment.sheets.action_names import numbers_in, orders_arms, refuse_repeats
from mpb_dist.experiment.sheets.cells import is_number
from mpb_dist.experiment.sheets.player_names import player_order
from mpb_dist.experiment.sheets.rows import Sheet


class ColumnRoles:
    """A column is given by its place in the sheet. The argument `means` is the column of the means."""

    def __init__(self, sheet: Sheet, actions: tuple[int, ...], whole_means: bool) -> None:
        self.sheet = sheet
        self.actions = actions
        self.whole_means = whole_means  # whether a mean may be a whole number above 1, as an arm's number is
        self.shape = [count for count in actions if count > 1]
        self.cells = [sheet.column(index) for index in range(sheet.width)]
        self.distinct = [len(set(cells)) for cells in self.cells]
        self.numeric = [index for index, cells in enumerate(self.cells) if any(map(is_number, cells))]
        self.fractional = set(filter(sheet.holds_fractions, self.numeric))
        self.statistics = headings.statistics({index: sheet.heading[index] for index in self.numeric})
        self.candidates = [index for index in self.numeric if index not in self.statistics]
        self._orders_arms = cache(lambda index: orders_arms(self.cells[index], actions))

    def _headed(self, pattern: re.Pattern[str], among: Iterable[int]) -> list[int]:
        return [index for index in among if pattern.search(headings.words(self.sheet.heading[index]))]

    def _headed_as_arms(self, among: list[int]) -> list[int]:
        """Beside a column that is headed just "arm", one headed "arm gain" holds something else."""
        return self._headed(headings.ARM_ALONE, among) or self._headed(headings.ARM, among)

    def named_means(self) -> int | None:
        """The column whose heading says that it holds the means."""
        if self.sheet.width == 2 and set(self.cells[0]) == {"0"} and all(map(str.isdecimal, self.cells[1])):
            return None  # these may be decimal commas, under a title that has a comma
        patterns = list(headings.MEANS)
        if not self.whole_means and not self._headed(headings.SPREAD, self.statistics):
            patterns.append(headings.BARE_P)  # in other sheets, p may be a p-value
        for pattern in patterns:
            named = self._headed(pattern, self.candidates)
            if len(named) == 1 and (pattern is patterns[0] or self._may_hold_means(named[0])):
                return named[0]
        return None

    def _may_hold_means(self, index: int) -> bool:
        """Whole numbers beside a column of fractions are not probabilities."""
        return self.whole_means or index in self.fractional or self.fractional.isdisjoint(self.candidates)

    def unnamed_means(self) -> int | None:
        """The column that must hold the means, since no other can."""
        labels = self._headed_as_arms(self.candidates) + self._headed(headings.IDENTIFIER, self.candidates)
        figures = [index for index in self.candidates if index in self.fractional or index not in labels]
        fractional = [index for index in figures if index in self.fractional]
        if len(fractional) > 1 or not self.numeric:
            return None
        if self.statistics and not fractional and self._labels(max(self.statistics)) >= set(self.candidates):
            return self._statistic_as_means(figures)
        doubtful = self._headed(headings.DOUBTFUL, self.statistics)
        if (self.statistics and not figures) or (len(doubtful) == 1 and self._is_rival(doubtful[0])):
            return None
        chosen = (fractional or figures or self.numeric)[-1]
        return None if set(filter(self._is_rival, figures)) - {chosen} - self._labels(chosen) else chosen

    def _is_rival(self, index: int) -> bool:
        return self._may_hold_means(index) and self.distinct[index] > 1

    def _statistic_as_means(self, labels: list[int]) -> int | None:
        """For sheets with no other figures, such as "arm,count" and "arm,mean count,sd".

        `labels` are the columns that seem to number the arms, though their headings do not say so.
        """
        chosen = self._headed(headings.ONLY_FIGURE, self.statistics) or list(self.statistics)
        # Under "gain,sd", whole gains look like the arms' numbers.
        could_be_means = self.whole_means or len(self.sheet.rows) <= 2
        doubtful = [index for index in labels if could_be_means and self.sheet.heading[index]]
        shuffled = len(doubtful) == 1 and not self._counts_rows(doubtful[0])
        if len(chosen) > 1 or shuffled or (doubtful and self._headed(headings.SPREAD, chosen)):
            return None
        return chosen[0]

    def _counts_rows(self, index: int) -> bool:
        count = len(self.sheet.rows)
        return numbers_in(self.cells[index]) in (list(range(count)), list(range(1, count + 1)))

    def _may_be_whole_means(self, index: int) -> bool:
        """In "name,gain,cost", the gains 3, 1, 2 would also do as the arms' numbers."""
        vouched = self._headed_as_arms([index]) or self._headed(headings.IDENTIFIER, [index])
        plain = index in self.numeric and index > 0 and self.sheet.heading[index] and not vouched
        return bool(self.whole_means and plain) and not self._counts_rows(index)

    def _labels(self, means: int) -> set[int]:
        """The columns that name the arms, and a first column that only numbers the rows."""
        numbered = [index for index in self._arm_numbers(means) if not self._may_be_whole_means(index)]
        named = set(self._players(means) or numbered[:1])
        return named | {0} if means and 0 not in named and self._counts_rows(0) else named

    def arms(self, means: int) -> list[int]:
        """The columns that say which joint arm a row is for, or none where the rows' order says it."""
        if players := self._players(means):
            order = player_order([self.sheet.heading[index] for index in players], len(self.actions))
            return [index for _, index in sorted(zip(order or players, players, strict=True))]
        numbered = self._arm_numbers(means)[:1]
        varying = [index for index in self._beside(means, self.statistics) if self.distinct[index] > 1]
        repeating = [index for index in varying if self.distinct[index] < len(self.sheet.rows)]
        if len(repeating) > 1 and not self._headed_as_arms(numbered):
            raise InputError(
                f"it has {len(repeating)} columns of actions beside the means, but there are "
                f"{len(self.actions)} players. Give one for each, headed player_0, player_1 and so on."
            )
        if not numbered and repeating and repeating == varying and repeating[0] < means:
            refuse_repeats(self.cells[repeating[0]], [row.line for row in self.sheet.rows])
        return numbered

    def _beside(self, means: int, left_out: set[int]) -> list[int]:
        """The columns that may name arms. One after the means needs a heading, unless none comes before."""
        before = [index for index in range(means) if index not in left_out]
        after = [index for index in range(means + 1, self.sheet.width) if index not in left_out]
        if before:
            after = self._headed(headings.ARM, after)
        return before + list(filter(self._may_hold_actions, after))

    def _may_hold_actions(self, index: int) -> bool:
        """Fractions are other figures, unless they are as few as a player's actions."""
        return index not in self.fractional or self.distinct[index] in self.shape or self._orders_arms(index)

    def _players(self, means: int) -> list[int]:
        """A column of actions for each player, or for each player that has a choice."""
        if players := self._players_without(self.statistics, means):
            return players
        # A player may choose a sample size or a sigma. Each row then has its own combination of them.
        players = self._players_without(set(), means)
        combinations = set(zip(*(self.cells[index] for index in players), strict=True))
        arm_columns = set(self._headed_as_arms(self._beside(means, self.statistics))) - set(players)
        return players if len(combinations) == len(self.sheet.rows) and not arm_columns else []

    def _players_without(self, left_out: set[int], means: int) -> list[int]:
        others = [index for index in range(self.sheet.width) if index != means and index not in left_out]
        beside, rows = self._beside(means, left_out), len(self.sheet.rows)
        # With several players, a column that never repeats is a row number or a name.
        repeating = [index for index in beside if self.distinct[index] < rows]
        varying = [index for index in repeating if self.distinct[index] > 1]
        headed = self._headed(headings.PLAYER, others)
        for group in (headed, repeating, varying, beside if rows <= max(self.actions) else []):
            if len(self.shape) > 1 and len(group) in (len(self.actions), len(self.shape)):
                return group
        return []

    def _arm_numbers(self, means: int) -> list[int]:
        """The columns that could number the joint arms, the likeliest first."""
        beside = self._beside(means, self.statistics)
        if len(beside) > 1:
            beside = [index for index in beside if self.distinct[index] > 1]
        numbered = list(filter(self._orders_arms, beside))
        named = self._headed_as_arms(numbered[::-1]) + self._headed(headings.IDENTIFIER, numbered)
        # Of two columns without a heading, the first numbers the rows and the second the arms.
        unnamed = self._headed(headings.ROW_NUMBER, numbered[::-1])
        others = [index for index in numbered if index not in unnamed and not self._headed_as_arms(beside)]
        others.sort(key=self._counts_rows, reverse=True)
        return list(dict.fromkeys(named + others + unnamed))

    def notices(self, means: int) -> list[str]:
        """Names the columns that were read, where there was a choice."""
        found = []
        passed_over = set(self.numeric) - {means, *self.arms(means)}
        if 0 in passed_over and not self.sheet.heading[0] and self._counts_rows(0):
            passed_over.remove(0)  # the row numbers that pandas writes
        if self.statistics or passed_over:
            found.append(f"The means are read from {self._name(means)} of the means file.")
        numbered = [] if self._players(means) else self._arm_numbers(means)
        certain = (
            self._headed_as_arms(numbered) or self._headed(headings.ROW_NUMBER, numbered) == numbered[:1]
        )
        if not certain and not all(map(self._counts_rows, numbered)):
            found.append(f"The arms' numbers are read from {self._name(numbered[0])} of the means file.")
        return found

    def _name(self, index: int) -> str:
        heading = self.sheet.heading[index]
        return f"the column {shown(heading)}" if heading else f"column {index + 1}"
