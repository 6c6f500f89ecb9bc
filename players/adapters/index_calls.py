"""Calling `index` on many rows of counts at once, with the result of calling it on each row alone.

The *reference* is `mpb_dist.core.index_policy.choose`, which takes one row. It decides every row whose choice
could depend on rounding, and it is the judge of whether a row that raises is an error.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.index_policy import CLOSE, BadIndex, IndexPolicy, choose, evaluate
from mpb_dist.core.moves import PolicyError
from players.adapters.index_rounding import depends_on_shape, distance, sensitivity
from players.adapters.index_state import State, explain
from players.adapters.planner import LookAheadFailed

CHUNK = 16_000  # rows times arms in one call, so that its arrays stay in the processor's cache
EARLY_CALLS = 64  # in each of the first calls, one row is also evaluated alone
EARLY_TIES = 256  # and so is each of the first rows whose greatest indices are exactly equal
LATER = 31  # after those, one call and one tie in this many are checked
ROUNDING = 1e-5  # rounding, even in float32, moves an index by less than this share of its row's greatest
NEAR_ZERO = 1e-10  # indices this close are in doubt, however small they are


class Counts(NamedTuple):
    """A row for each decision."""

    runs: Integers
    sums: Floats
    pulls: Floats
    t: Floats  # a column

    def place(self, row: int) -> tuple[int, int]:
        return int(self.runs[row]), int(self.t[row, 0])


class IndexCalls:
    def __init__(self, policy: IndexPolicy, *, trusts_ties: bool) -> None:
        """With `trusts_ties`, the first of exactly equal indices wins without a call of the reference.

        That holds only while no bit is seen to depend on the shape of the arrays. If one is seen too late,
        LookAheadFailed asks for the batch to be played again.
        """
        self._policy = policy
        self._state = State(policy)
        self._own_ties = type(policy).break_tie is not IndexPolicy.break_tie
        self._trusts_ties = trusts_ties
        self._calls = self._ties = 0
        self._depends_on_shape = False
        self._noise = 0.0  # the most that plain rounding was seen to move an index between one row and many

    def choose(self, counts: Counts) -> Integers:
        """The reference's arm for each row."""
        indices = self._indices(counts, None)
        arms: Integers = indices.argmax(axis=1)
        for row in self._doubtful(counts, indices, arms):
            arms[row] = self._reference(counts, row)
        return arms

    def confirm(self, counts: Counts, arms: Integers) -> None:
        """LookAheadFailed unless these are the reference's arms. The rows of one run are in order."""
        indices = self._indices(counts, arms)
        for row in self._doubtful(counts, indices, arms):
            if self._reference(counts, row) != arms[row]:
                self._compare(counts, indices, row)
                self.check_state(*counts.place(row))
                raise LookAheadFailed(*counts.place(row))

    @np.errstate(all="ignore")
    def guess(self, counts: Counts) -> Floats:
        """The indices of counts that may never occur, on which the rule is free to fail. Then all are NaN."""
        try:
            indices = evaluate(self._policy, *counts[1:])
        except (Exception, SystemExit):
            return np.full_like(counts.sums, math.nan)
        if self._calls < EARLY_CALLS:  # a batch of one run has no other early call with several rows
            self._compare(counts, indices, self._calls * 7 % len(indices))
        return indices

    def check_state(self, run: int, t: int) -> None:
        if change := self._state.change():
            raise PolicyError(run, t, change)

    def _indices(self, counts: Counts, played: Integers | None) -> Floats:
        try:
            indices = evaluate(self._policy, *counts[1:])
        except BaseException as error:
            for row in range(len(counts.runs)):
                arm = self._reference(counts, row)
                if played is not None and arm != played[row]:
                    raise LookAheadFailed(*counts.place(row)) from None
            raise PolicyError(*counts.place(0), _only_one_row(error, counts)) from None
        calls = self._calls = self._calls + 1
        if calls == 1:
            self._depends_on_shape = depends_on_shape(
                self._policy, indices.shape[1], self._policy.seat.horizon
            )
        if calls <= 4 or _is_power_of_two(calls):  # ever more rarely, since a policy may hold a large table
            self.check_state(*counts.place(0))
        if calls <= EARLY_CALLS or calls % LATER == 0:
            if played is None:  # the rule really meets these counts, so the reference must accept them
                self._reference(counts, calls % len(indices))
            self._compare(counts, indices, calls * 7919 % len(indices))
        return indices

    @np.errstate(invalid="ignore")
    def _doubtful(self, counts: Counts, indices: Floats, arms: Integers) -> list[int]:
        """The rows in which `arms` is not plainly the reference's choice."""
        count = indices.shape[1]
        leaders = np.arange(0, indices.size, count) + arms
        own = indices.take(leaders)
        edge = np.minimum(own * (1 - 2 * CLOSE), own * (1 + 2 * CLOSE)) - NEAR_ZERO
        if self._depends_on_shape:
            edge -= 100 * self._noise + 2 * sensitivity(self._policy, *counts[1:], indices)
        behind = indices.ravel() < edge.repeat(count)
        if np.count_nonzero(behind) == indices.size - len(arms) and count > 1:
            return []
        behind[leaders] = ~np.isnan(own)  # a NaN is in doubt even if it has no rival
        rivals = (~behind).nonzero()[0]
        rows = rivals // count
        if self._trusts_ties and not self._depends_on_shape:
            tied = rivals > leaders[rows]
            for values in (indices, counts.sums, counts.pulls) if self._own_ties else (indices,):
                tied &= values.take(rivals) == values.take(leaders[rows])
            self._check_ties(counts, indices, _distinct(rows[tied]))
            if self._depends_on_shape:
                return self._doubtful(counts, indices, arms)
            rows = rows[~tied]
        return _distinct(rows)

    def _check_ties(self, counts: Counts, indices: Floats, rows: list[int]) -> None:
        for row in rows:
            if self._ties < EARLY_TIES or self._ties % LATER == 0:
                self._compare(counts, indices, row)
            self._ties += 1

    def _reference(self, counts: Counts, row: int) -> int:
        with self._blaming_policy(counts, row):
            return choose(self._policy, counts.sums[row], counts.pulls[row], int(counts.t[row, 0]))

    @contextmanager
    def _blaming_policy(self, counts: Counts, row: int) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            raise PolicyError(*counts.place(row), explain(error, self._policy)) from error

    @np.errstate(all="ignore")
    def _compare(self, counts: Counts, indices: Floats, row: int) -> None:
        """Evaluates one row alone, which must give what it gave among the others."""
        together, arguments = indices[row].copy(), (counts.sums[row], counts.pulls[row], counts.t[row])
        try:
            alone = evaluate(self._policy, *arguments).copy()
            if alone.tobytes() == together.tobytes():
                return
            again = evaluate(self._policy, *arguments)
        except (Exception, SystemExit):  # if the rule ever meets these counts, the reference says so
            return
        self.check_state(*counts.place(row))
        if not np.array_equal(alone, again, equal_nan=True):
            raise PolicyError(*counts.place(row), _NOT_PURE)
        differences = distance(alone, together)
        arm = int(differences.argmax())
        sizes = abs(np.concatenate((alone, counts.sums[row] / counts.pulls[row])))
        if differences[arm] <= NEAR_ZERO + ROUNDING * sizes.max(where=np.isfinite(sizes), initial=0):
            self._noise = max(self._noise, float(differences[arm]))
        elif differences[arm] > 2 * sensitivity(self._policy, *counts[1:], indices)[row]:
            raise PolicyError(
                *counts.place(row),
                f"index() mixes rows: joint arm {arm} got {alone[arm]:g} from counts of shape {alone.shape}, "
                f"and {together[arm]:g} from the same counts in an array of shape {indices.shape}. The other "
                "rows hold other rounds and runs. Give every reduction axis=-1, as in "
                "means.max(axis=-1, keepdims=True), and take N from pulls.shape[-1].",
            )
        if differences[arm] and not self._depends_on_shape:
            if self._ties > EARLY_TIES:  # some ties were trusted without a check
                raise LookAheadFailed(*counts.place(row))
            self._depends_on_shape = True


def _is_power_of_two(number: int) -> bool:
    return number.bit_count() == 1


def _distinct(rows: Integers) -> list[int]:
    return list(dict.fromkeys(rows.tolist()))


_NOT_PURE = (
    "index() gave two results for the same counts. It must keep no state and draw no random numbers. "
    "For a rule that does, subclass mpb_dist.ArrayPolicy or mpb_dist.Policy."
)


def _only_one_row(error: BaseException, counts: Counts) -> str:
    if isinstance(error, BadIndex):
        return str(error)
    return (
        f"index() works on one round's counts, but on counts of shape {counts.sums.shape}, with t of shape "
        f"{counts.t.shape}, it raised {type(error).__name__}: {error!s:.300}\nThe leading axes hold other "
        "rounds and runs. Use mpb_dist.log or numpy in place of `math`, np.where in place of `if`, and "
        "reduce with axis=-1, keepdims=True."
    )
