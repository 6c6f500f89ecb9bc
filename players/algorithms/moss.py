"""MOSS, the minimax optimal strategy of Audibert and Bubeck (2009), for Problem A. It uses the horizon T."""

from typing import Any

import numpy as np

from mpb_dist import IndexPolicy, Options, log


class Moss(IndexPolicy):
    """Play the joint arm of greatest s/n + sqrt(max(log(T / (N n)), 0) / n), among N arms."""

    options = Options  # it takes none

    def index(self, sums: Any, pulls: Any, t: Any) -> Any:
        arms = pulls.shape[-1]
        return sums / pulls + np.sqrt(np.maximum(log(self.seat.horizon / (arms * pulls)), 0) / pulls)
