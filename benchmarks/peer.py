"""One run of SMPyBandits, in its own environment: `python peer.py klUCB|MCTopM`.

klUCB plays the paper's Problem A, and MCTopM the game `collision-6`. The last line printed is the seconds
that the rounds took. The library's imports and evaluator are left out, so no user of it waits less.
"""

import sys
import time

import numpy as np
from SMPyBandits.Policies import klUCB
from SMPyBandits.PoliciesMultiPlayers import MCTopM


def one_player():
    means = [0.05, 0.03, 0.08, 0.04, 0.15, 0.06, 0.07, 0.02, 0.10]
    policy = klUCB(len(means))
    policy.startGame()
    for draw in np.random.default_rng(0).random(100_000).tolist():
        arm = policy.choice()
        policy.getReward(arm, float(draw < means[arm]))


def six_players():
    means = np.arange(1, 10) / 10
    players = MCTopM(6, len(means), klUCB).children
    for player in players:
        player.startGame()
    for draws in (np.random.default_rng(0).random((10_000, len(means))) < means).astype(float).tolist():
        arms = [player.choice() for player in players]
        for player, arm in zip(players, arms, strict=True):
            (player.getReward if arms.count(arm) == 1 else player.handleCollision)(arm, draws[arm])


start = time.perf_counter()
{"klUCB": one_player, "MCTopM": six_players}[sys.argv[1]]()
print(time.perf_counter() - start)
