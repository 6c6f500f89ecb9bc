"""The experiments that have names: the three of the paper, with its figures, and two collision games.

The paper is Nguyen, Parada and Chang, "Improved Multiplayer Bandit Algorithms for Bernoulli Rewards".
"""

from typing import Any

SEED = 1  # fixed before any run, and not chosen for its results

_COMMON = {"horizon": 100_000, "runs": 10, "seed": SEED}
# The paper gives 3 players and 4 joint arms, which equal action counts cannot make.
_FOUR_ARMS = {"actions": [2, 2, 1], "means": [0.05, 0.03, 0.08, 0.04], **_COMMON}

# The keys of each experiment, by the name that `read_experiment` and the commands know it by.
EXPERIMENTS: dict[str, dict[str, Any]] = {
    "paper-a": {
        "problem": "A",
        "actions": [3, 3],
        "means": [0.05, 0.03, 0.08, 0.04, 0.15, 0.06, 0.07, 0.02, 0.10],
        "algorithms": ["mkl-ucb", "mucb", "mucb-tight"],
        **_COMMON,
    },
    "paper-b": {
        "problem": "B",
        "algorithms": ["mkl-ucb-intervals", "mucb-intervals", "mucb-intervals-tight"],
        **_FOUR_ARMS,
    },
    "paper-c": {"problem": "C", "algorithms": ["mkl-dsee"], **_FOUR_ARMS},
}

# The standard instance of the literature on collisions, which Besson and Kaufmann also play.
_NINE_ARMS = {
    "problem": "collision",
    "actions": 9,
    "means": {"shuffle": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]},
    "algorithms": ["mctopm", "rand-topm", "selfish", "rho-rand"],
    **_COMMON,
    "horizon": 10_000,
}
NAMED = EXPERIMENTS | {f"collision-{players}": {"players": players, **_NINE_ARMS} for players in (3, 6)}

# The final regret that the paper reports, by experiment and label. It does not run the tight baselines.
PUBLISHED: dict[tuple[str, str], str] = {
    ("paper-a", "mkl-ucb"): "250",
    ("paper-a", "mucb"): "1,900",
    ("paper-b", "mkl-ucb-intervals"): "near 700",
    ("paper-b", "mucb-intervals"): "past 3,000",
    ("paper-c", "mkl-dsee"): "no figure",
}
