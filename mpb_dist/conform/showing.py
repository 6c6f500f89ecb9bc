"""The environment of the conformance test's games that have one."""

import mpb_dist
from mpb_dist.core.limits import SHOWN_BYTES


class Showing(mpb_dist.Environment):
    """With the option `shows`, it shows a value of each type, and so much that plans end after 3 rounds."""

    def start(self) -> dict[str, object] | None:
        values = {"context": self.rng.random((2, SHOWN_BYTES // 48)), "level": 7, "raining": True}
        self.shown = values if self.options["shows"] else None
        return self.shown

    def step(self, t: int, actions: tuple[int, ...]) -> mpb_dist.Outcome:
        return mpb_dist.Outcome(means=0.5, regret=0, shown=self.shown)
