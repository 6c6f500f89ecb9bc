"""A rule to start from, for Problem A: an upper confidence bound for each joint action."""

from typing import Any

import numpy as np

from mpb_dist import IndexPolicy, log


class Mine(IndexPolicy):
    """All players see the same rewards, so all compute the same indices and choose the same joint action."""

    def index(self, sums: Any, pulls: Any, t: Any) -> Any:
        # These are arrays with the arms on the last axis, so reduce with axis=-1.
        # Unlike numpy's, this log gives the same bits on every machine. `mpb-dist stress` checks that.
        exploration = self.seat.options.get("exploration", 0.5)
        return sums / pulls + np.sqrt(exploration * log(t) / pulls)
