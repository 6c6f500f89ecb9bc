"""A table written as an environment. As a script, it prints the seconds that one call of `step` takes."""

import time

import mpb_dist

MEANS = {(0, 0): 0.2, (0, 1): 0.4, (1, 0): 0.6, (1, 1): 0.8}
CALLS = 500_000


class Table(mpb_dist.Environment):
    def step(self, t, actions):
        return mpb_dist.Outcome(means=MEANS[actions], regret=0.8 - MEANS[actions])


if __name__ == "__main__":
    start = time.perf_counter()
    for t in range(CALLS):
        Table.step(None, t, (0, 0))
    print((time.perf_counter() - start) / CALLS)
