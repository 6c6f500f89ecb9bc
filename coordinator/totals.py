"""What is summed up as the pages of a batch finish: digests, pulls, curves and agreement."""

from bisect import bisect_left
from collections import defaultdict
from hashlib import sha256
from typing import Literal, cast

import numpy as np

from mpb_dist.core.arms import Floats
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
    def __init__(self, order: Order, bandit: Bandit) -> None:
        self._order = order
        self._bandit = bandit
        self._checkpoints = checkpoints(order.horizon)
        self._digests = [sha256() for _ in range(order.runs)]
        self._stated, self._split, self._first_splits = ([0] * order.runs for _ in range(3))
        self._sums: dict[str, list[float]] = defaultdict(lambda: [0.0] * order.runs)  # of each curve so far
        self.curves = np.zeros((order.runs, len(self._checkpoints)))  # of the regret
        self.series: dict[str, Floats] = defaultdict(lambda: np.zeros_like(self.curves))  # the other curves
        self._format = order.game.format
        self._player_rewards = np.zeros((order.runs, order.game.players))

    def add(self, run_number: int, page: Trajectory) -> None:
        run, rounds = run_number - self._order.first_run, page.rounds
        self._digests[run].update(b"".join(page_bytes(page, self._order.game.problem)))
        first = bisect_left(self._checkpoints, page.first_round)
        last = bisect_left(self._checkpoints, page.first_round + rounds)
        marks = np.array(self._checkpoints[first:last], np.int64) - page.first_round + 1

        # Players mostly stay on an arm, so the sums go over stretches of one arm, cut at the checkpoints.
        ends = np.ones(rounds + 1, np.bool_)
        arms = page.arms.reshape(-1, rounds)
        np.any(arms[:, 1:] != arms[:, :-1], axis=0, out=ends[1:-1])
        ends[marks] = True
        cuts = ends.nonzero()[0]
        stretches = self._bandit.tally(run, page, cuts)
        if self._format >= 3:  # a table's transcript has the regret alone
            dtype = np.float64 if page.has_floats else np.uint16
            self._player_rewards[run] += page.rewards.sum(axis=1, dtype=dtype)
            together = page.rewards.sum(axis=0, dtype=dtype)
            stretches["reward"] = np.add.reduceat(together, cuts[:-1], dtype=float) / len(page.rewards)
        places = cuts.searchsorted(marks) - 1
        for name, values in stretches.items():
            sums = self._sums[name][run] + values.cumsum()
            (self.curves if name == "regret" else self.series[name])[run, first:last] = sums[places]
            self._sums[name][run] = sums[-1]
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
            format=cast(Literal[1, 2, 3], self._format),
            problem=game.problem,
            actions=list(game.actions),
            horizon=self._order.horizon,
            first_run=self._order.first_run,
            sandbox=self._order.sandbox,
            exchanges=exchanges,
            notices=[*notices, *self._bandit.notices],
            digests=[digest.hexdigest() for digest in self._digests],
            checkpoints=self._checkpoints,
            rewards=game.family_record,
            stated_rounds=self._stated,
            split_rounds=self._split,
            first_splits=self._first_splits,
            player_rewards=self._player_rewards.tolist() if self._format >= 3 else None,
            series=list(self.series),
            **self._bandit.totals(),
        )
