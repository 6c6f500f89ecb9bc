"""One run of SMPyBandits' klUCB on the paper's Problem A. Runs in SMPyBandits' own environment.

The last line printed is the seconds that the rounds took. Its imports are left out, and so is its evaluator:
this is the least that a user of that library can wait.
"""

import time

import numpy as np
from SMPyBandits.Policies import klUCB

MEANS = [0.05, 0.03, 0.08, 0.04, 0.15, 0.06, 0.07, 0.02, 0.10]
draws = np.random.default_rng(0).random(100_000).tolist()
policy = klUCB(len(MEANS))
policy.startGame()
start = time.perf_counter()
for draw in draws:
    arm = policy.choice()
    policy.getReward(arm, float(draw < MEANS[arm]))
print(time.perf_counter() - start)
