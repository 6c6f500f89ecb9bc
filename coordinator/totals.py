"""What is summed up as the pages of a batch finish: digests, pulls, regret and agreement."""

from bisect import bisect_left
from hashlib import sha256

import numpy as np

from mpb_dist.core.games import Bandit
from mpb_dist.core.orders import Order
from mpb_dist.core.trajectory import Trajectory, page_bytes, statements
from mpb_dist.core.transcript import Header


def checkpoints(horizon: int) -> list[int]:
    """The rounds at which regret is kept: evenly spread on a linear axis, and on a logarithmic one."""
    linear = {-(-horizon * step // 100) for step in range(1, 101)}
    logarithmic = {round(10 ** (step / 20)) for step in range(20 * len(str(horizon)))}
    return sorted(t for t in linear | logarithmic if t <= horizon)


class Totals:
    def __init__(self, order: Order, bandit: Bandit | None = None) -> None:
        self._order = order
        self._bandit = bandit or order.game.bandit(order.seed, order.run_numbers, order.horizon)
        self._checkpoints = checkpoints(order.horizon)
        self._digests = [sha256() for _ in range(order.runs)]
        self._stated, self._split, self._first_splits = ([0] * order.runs for _ in range(3))
        self._regret = [0.0] * order.runs
        self.curves = np.zeros((order.runs, len(self._checkpoints)))

    def add(self, run_number: int, page: Trajectory) -> None:
        run, rounds = run_number - self._order.first_run, page.rounds
        self._digests[run].update(b"".join(page_bytes(page, self._order.game.problem)))
        first = bisect_left(self._checkpoints, page.first_round)
        last = bisect_left(self._checkpoints, page.first_round + rounds)
        marks = np.array(self._checkpoints[first:last], np.int64) - page.first_round + 1

        # Players mostly stay on an arm, so the sums go over stretches of one arm, cut at the checkpoints.
        ends = np.zeros(rounds + 1, np.bool_)
        for row in page.arms.reshape(-1, rounds):
            ends[1:-1] |= row[1:] != row[:-1]
        ends[marks] = ends[0] = ends[-1] = True
        cuts = ends.nonzero()[0]
        regret = self._regret[run] + self._bandit.tally(run, page, cuts).cumsum()
        self.curves[run, first:last] = regret[cuts.searchsorted(marks) - 1]
        self._regret[run] = regret[-1]
        self._count_splits(run, page)

    def _count_splits(self, run: int, page: Trajectory) -> None:
        spoken = statements(page)
        rows = page.stated[[type(row) is bytes for row in spoken]]
        if True in spoken:
            self._stated[run] += page.rounds
        elif len(rows):
            self._stated[run] += int(np.count_nonzero(rows.any(axis=0)))
        if len(rows) and len(splits := ((rows != 0) & (rows != page.arms + 1)).any(axis=0).nonzero()[0]):
            self._split[run] += len(splits)
            self._first_splits[run] = self._first_splits[run] or page.first_round + int(splits[0])

    def header(self, exchanges: int, notices: list[str]) -> Header:
        game = self._order.game
        return Header(
            format=2 if game.family_record else 1,
            problem=game.problem,
            actions=list(game.actions),
            horizon=self._order.horizon,
            first_run=self._order.first_run,
            sandbox=self._order.sandbox,
            exchanges=exchanges,
            notices=notices,
            digests=[digest.hexdigest() for digest in self._digests],
            checkpoints=self._checkpoints,
            rewards=game.family_record,
            stated_rounds=self._stated,
            split_rounds=self._split,
            first_splits=self._first_splits,
            **self._bandit.totals(),
        )
