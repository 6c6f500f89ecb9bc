"""Which arm has the greatest index in each run, and for how long that is certain.

There are two ways to keep track. They choose the same arms, and differ in speed and a little in plan length.
"""

from typing import Protocol

from mpb_dist.core.arms import Integers
from mpb_dist.core.bounds import IntervalKind
from players.adapters.index_opening import Leads
from players.fast.index_queue import IndexQueues
from players.fast.index_table import IndexTable

# The table's cost hardly grows with the runs, and the queues' hardly grows with the arms.
TABLE_LEAST_RUNS = 24
TABLE_MOST_ARMS = 128


class Leaders(Protocol):
    def start(self, run: int, successes: Integers, pulls: Integers) -> None:
        """Take up a run in which every arm has been pulled."""

    def choose(self, runs: Integers, t: Integers, most_rounds: Integers) -> Leads:
        """Each run's first arm of greatest index in round t, and a plan through which it stays so."""

    def record(self, runs: Integers, successes: Integers, pulls: Integers) -> None:
        """Add to the counts of the arm last chosen in each of these runs."""


def leaders_for(bound: IntervalKind, runs: int, arms: int) -> Leaders:
    if runs >= TABLE_LEAST_RUNS and arms <= TABLE_MOST_ARMS:
        return IndexTable(bound, runs, arms)
    return IndexQueues(bound)
