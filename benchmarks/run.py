"""The table of docs/performance.md: `make benchmark`, on a machine that is doing nothing else.

Every figure is a whole `mpb-dist` command with sealed players, from start to results on disk, and the median
of its repeats. The longest commands are timed once.
"""

import os
import re
import sys
import tempfile
import time
from argparse import ArgumentParser
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
from measure import Cost, measure

from mpb_dist import Experiment

HERE = Path(__file__).absolute().parent
ROUNDS = 100_000
POLICIES = """
import os, time, mpb_dist

class Idle(mpb_dist.Policy):
    def act(self, t):
        return 0

class Dies(mpb_dist.Policy):
    def act(self, t):
        print("died at", time.time())
        os._exit(1)
"""
Row = tuple[str, str, str, bool | None]  # the work, the measurement, the target, and whether it is met

parser = ArgumentParser(description=__doc__)
parser.add_argument("peer", help="a Python that has SMPyBandits")
parser.add_argument("--repeats", type=int, default=3)
parser.add_argument("--only", nargs="+", choices=("paper", "rounds", "arms", "growth", "tools"))
arguments = parser.parse_args()
scratch = tempfile.TemporaryDirectory()
policies = Path(scratch.name, "policies.py")
policies.write_text(POLICIES)


def command(*words: object) -> list[str]:
    return [sys.executable, "-P", "-m", "mpb_dist", *map(str, words)]


@cache
def cost(*words: object, repeats: int = arguments.repeats) -> Cost:
    costs = [measure(command(*words, "--sandbox", "bwrap")) for _ in range(repeats)]
    print(*words, ":", *(f"{c.seconds:.1f}" for c in costs), file=sys.stderr)
    return Cost(median(c.seconds for c in costs), median(c.megabytes for c in costs), "")


@cache
def reference(python: str, script: str, *words: str, one_core: bool = True) -> float:
    costs = [
        measure([python, str(HERE / script), *words], one_core=one_core) for _ in range(arguments.repeats)
    ]
    seconds = [float(c.output.split()[-1]) for c in costs]
    print(script, *words, "on one core" * one_core, ":", *seconds, file=sys.stderr)
    return median(seconds)


def peer() -> float:
    return reference(str(Path(arguments.peer).absolute()), "peer.py")


def paper(name: str, algorithm: str, runs: int, horizon: int = ROUNDS) -> Cost:
    return cost("run", name, "--algorithm", algorithm, "--runs", runs, "--horizon", horizon)


def experiment(problem: str, actions: list[int], runs: int, algorithm: str | None = None) -> Path:
    """With means drawn evenly from 0 to 1."""
    means = np.random.default_rng(0).random(np.prod(actions))
    game = Experiment(problem=problem, actions=actions, means=means, horizon=ROUNDS, runs=runs, seed=1)
    path = Path(scratch.name, f"{problem}-{len(actions)}-players-{len(means)}-arms-{runs}-runs.toml")
    path.write_text(game.changed(algorithms=algorithm and f"{policies}:{algorithm}").toml())
    return path


def paper_rows() -> Iterator[Row]:
    yield "SMPyBandits' klUCB, 1 run, one core", f"{peer():.1f} s", "", None
    few, hundred, many = (paper("paper-a", "mkl-ucb", runs) for runs in (10, 100, 1000))
    for runs, ours, target in ((10, few, 20), (1000, many, 400)):
        ratio = runs * peer() / ours.seconds
        yield (
            f"A, mkl-ucb, {runs:,} runs",
            f"{ours.seconds:.1f} s: {ratio:,.0f} times as fast",
            f"{target}",
            ratio >= target,
        )
    for name, algorithm in (("paper-b", "mkl-ucb-intervals"), ("paper-c", "mkl-dsee")):
        seconds = paper(name, algorithm, 1000).seconds
        yield (
            f"{name[-1].upper()}, {algorithm}, 1,000 runs",
            f"{seconds:.1f} s",
            "no slower than A",
            seconds <= many.seconds,
        )
    long = paper("paper-a", "mkl-ucb", 10, 10**7)
    slower, larger = long.seconds / few.seconds, long.megabytes / few.megabytes
    yield (
        "A, 10 runs, T = 10 million: time",
        f"{long.seconds:.1f} s: {slower:.1f} times T = 100,000",
        "10",
        slower <= 10,
    )
    yield "the same: peak memory", f"{long.megabytes:.0f} MB: {larger:.2f} times", "1.5", larger <= 1.5
    seconds = cost("paper").seconds
    yield (
        "`mpb-dist paper`",
        f"{seconds:.1f} s: {seconds / peer():.2f} runs of SMPyBandits",
        "2",
        seconds <= 2 * peer(),
    )
    most = cost("run", "paper-a", "--algorithm", "mkl-ucb", "--runs", 10_000, repeats=1)
    for runs, before, after in ((100, few, hundred), (1000, hundred, many), (10_000, many, most)):
        ratio = after.seconds / before.seconds
        measured = f"{ratio:.1f} times the time; {before.megabytes:.0f} MB to {after.megabytes:.0f} MB"
        yield f"A, from {runs // 10:,} to {runs:,} runs", measured, "10", ratio <= 10


def rounds_rows() -> Iterator[Row]:
    free = reference(sys.executable, "bare.py", "bytes", one_core=False)
    pinned, validated = (reference(sys.executable, "bare.py", kind) for kind in ("bytes", "messages"))
    yield "a bare exchange, 2 players", f"{free * 1e6:.0f} µs; {pinned * 1e6:.0f} µs on one core", "", None
    yield "the same on one core, with our messages but no game", f"{validated * 1e6:.0f} µs", "", None
    for runs, target in ((1, 1.5), (200, 3)):
        seconds = cost("run", experiment("A", [2, 2], runs, "Idle")).seconds / ROUNDS
        yield (
            f"a `Policy` that does nothing, 2 players, {runs} run{'s' * (runs > 1)}",
            f"{seconds * 1e6:.0f} µs a round: {seconds / free:.2f} bare exchanges",
            f"{target}",
            seconds <= target * free,
        )


def arms_rows() -> Iterator[Row]:
    for problem in "ABC":
        seconds = cost("run", experiment(problem, [2] * 12, 1), repeats=1).seconds
        measured = f"{seconds:.1f} s: {seconds / peer():.1f} runs of SMPyBandits"
        yield f"{problem}, 12 players, 4,096 arms, 1 run", measured, "10", seconds <= 10 * peer()


def growth_rows() -> Iterator[Row]:
    for actions in ([64], [8, 8], [4, 4, 4], [2] * 6, [2, 2], [32, 32]):
        seconds = cost("run", experiment("A", actions, 1), repeats=1).seconds
        yield f"A, actions {actions}, 1 run", f"{seconds:.1f} s", "", None


def tools_rows() -> Iterator[Row]:
    seconds = cost("audit", "paper-b", repeats=1).seconds
    yield "`mpb-dist audit paper-b`", f"{seconds:.0f} s", "120", seconds <= 120
    output = measure(command("run", experiment("C", [2, 2], 1, "Dies")), status=3).output
    seconds = time.time() - float(re.findall(r"died at ([\d.]+)", output)[0])
    yield "from a player's death to the command's exit", f"{seconds:.1f} s", "2", seconds <= 2


processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
print(
    f"{len(os.sched_getaffinity(0))} cores,",
    *processor[:1],
    f"Python {sys.version.split()[0]}, numpy {np.__version__}\n",
)
print("| work | measured | target | met |\n|---|---|---|---|")
groups = {
    "paper": paper_rows,
    "rounds": rounds_rows,
    "arms": arms_rows,
    "growth": growth_rows,
    "tools": tools_rows,
}
for group in arguments.only or groups:
    for *cells, met in groups[group]():
        print("|", " | ".join([*cells, {True: "yes", False: "**no**", None: ""}[met]]), "|", flush=True)
