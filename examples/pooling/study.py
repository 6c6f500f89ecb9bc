"""Print the pooling studies in docs/algorithms.md: `python study.py [TABLE ...]`, by default all."""

import sys
import tomllib
from pathlib import Path

import mpb_dist

PAPER = {"actions": [2, 2, 1], "means": [0.05, 0.03, 0.08, 0.04]}
BOTH = ["mkl-ucb-intervals", "mkl-ucb-pooled"]
ANYTIME = "mkl-ucb-intervals-anytime"


def row(title, algorithms=BOTH, *, problem="B", horizon=100_000, **instance):
    """Each algorithm's mean regret, with its standard error."""
    experiment = mpb_dist.Experiment(
        problem=problem, horizon=horizon, algorithms=algorithms, seed=1, **instance
    )
    regrets = mpb_dist.run(experiment).regret.values()
    cells = [f"{regret.mean():,.1f} ± {regret.std(ddof=1) / len(regret) ** 0.5:.1f}" for regret in regrets]
    print("|", " | ".join([title, *cells]), "|", flush=True)


def paper():
    row("Problem B", runs=1000, **PAPER)
    row("Problem A", ["mkl-ucb"], problem="A", runs=100, **PAPER)


def spread():
    for name, instance in tomllib.loads(Path(__file__).with_name("instances.toml").read_text()).items():
        row(name, runs=20, **instance)


def players():
    for count in range(1, 7):
        row(str(count), runs=20, actions=[2] * count, means=[0.04] * (2**count - 1) + [0.08])


def horizons():
    keeping = {"name": ANYTIME, "label": "keeping", "options": {"keep_samples": True}}
    for power in range(3, 8):
        row(f"{10**power:,}", [*BOTH, ANYTIME, keeping], horizon=10**power, runs=20, **PAPER)


def losses():
    for count in (2, 5):
        row(f"{count} players, ties", runs=200, actions=[2] * count, means=[0.9] * (2**count - 1) + [0])
    row("20 rounds", runs=20, horizon=20, actions=[2, 2], means=[0, 0, 0, 1])


TABLES = {table.__name__: table for table in (paper, spread, players, horizons, losses)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TABLES):
        sys.exit(f"There is no table {min(unknown)!r}. Choose from: {', '.join(TABLES)}.")
    for name in sys.argv[1:] or TABLES:
        print(f"\n{name}")
        TABLES[name]()
