"""What is summed up as the pages of a batch finish: digests, pulls and regret."""

from bisect import bisect_left
from hashlib import sha256

import numpy as np

from mpb_dist.core.orders import Order
from mpb_dist.core.transcript import Header, Trajectory, page_bytes


def checkpoints(horizon: int) -> list[int]:
    """The rounds at which regret is kept: evenly spread on a linear axis, and on a logarithmic one."""
    linear = {-(-horizon * step // 100) for step in range(1, 101)}
    logarithmic = {round(10 ** (step / 20)) for step in range(20 * len(str(horizon)))}
    return sorted(t for t in linear | logarithmic if t <= horizon)


class Totals:
    def __init__(self, order: Order) -> None:
        self._order = order
        self._gaps = max(order.means) - np.array(order.means)
        self._checkpoints = checkpoints(order.horizon)
        self._digests = [sha256() for _ in range(order.runs)]
        self._pulls = np.zeros(len(order.means), np.int64)
        self._regret = [0.0] * order.runs
        self.curves = np.zeros((order.runs, len(self._checkpoints)))

    def add(self, run_number: int, page: Trajectory) -> None:
        run, rounds = run_number - self._order.first_run, len(page.arms)
        self._digests[run].update(b"".join(page_bytes(page, self._order.problem)))
        first = bisect_left(self._checkpoints, page.first_round)
        last = bisect_left(self._checkpoints, page.first_round + rounds)
        marks = np.array(self._checkpoints[first:last], np.int64) - page.first_round + 1

        # Players mostly stay on an arm, so the sums go over stretches of one arm, cut at the checkpoints.
        ends = np.zeros(rounds + 1, np.bool_)
        ends[1:-1] = page.arms[1:] != page.arms[:-1]
        ends[marks] = ends[0] = ends[-1] = True
        cuts = ends.nonzero()[0]
        arms, lengths = page.arms[cuts[:-1]], cuts[1:] - cuts[:-1]
        np.add.at(self._pulls, arms, lengths)
        regret = self._regret[run] + (self._gaps[arms] * lengths).cumsum()
        self.curves[run, first:last] = regret[cuts.searchsorted(marks) - 1]
        self._regret[run] = regret[-1]

    def header(self, exchanges: int, notices: list[str]) -> Header:
        return Header(
            problem=self._order.problem,
            actions=self._order.actions,
            horizon=self._order.horizon,
            first_run=self._order.first_run,
            sandbox=self._order.sandbox,
            exchanges=exchanges,
            notices=notices,
            digests=[digest.hexdigest() for digest in self._digests],
            pulls=self._pulls.tolist(),
            checkpoints=self._checkpoints,
        )
