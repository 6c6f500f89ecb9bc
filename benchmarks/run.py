"""The table of docs/performance.md: `make benchmark`, on a machine that is doing nothing else.

Every figure is a whole `mpb-dist` command with sealed players, from start to results on disk, and the median
of its repeats. The longest commands are timed once.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser
from collections.abc import Iterator
from functools import cache, partial
from itertools import count
from pathlib import Path
from statistics import median

import numpy as np
from measure import Cost, measure

from mpb_dist import Experiment

HERE = Path(__file__).absolute().parent
ROUNDS = 100_000
DSEE = ("run", "paper-c", "--algorithm", "mkl-dsee", "--runs", 1000)
POLICIES = """
import os, time, mpb_dist

class Idle(mpb_dist.Policy):
    def act(self, t):
        return 0

class Stays(mpb_dist.Script):
    def play(self):
        yield mpb_dist.Play(0, rounds=self.seat.horizon)

class Dies(mpb_dist.Policy):
    def act(self, t):
        print("died at", time.time())
        os._exit(1)
"""
Row = tuple[str, str, str, bool | None]  # the work, the measurement, the target, and whether it is met

SHORT_ROUNDS = 10_000  # the horizon for rules that need an exchange in every round
GROUPS = (
    "imed", "script", "policy", "thompson", "plain-thompson", "exp3", "array-audit", "collision",
    "environment", "paper", "idle", "c", "growth", "tools",
)  # fmt: skip

parser = ArgumentParser(description=__doc__)
parser.add_argument("peer", nargs="?", help="a Python that has SMPyBandits, to compare with")
parser.add_argument(
    "--release", help="the absolute path of a Python that has mpb-dist 0.1.0, to compare with"
)
parser.add_argument("--repeats", type=int, default=3, help="how often each command is timed")
parser.add_argument("--only", nargs="+", choices=GROUPS, help="the groups of rows to measure")
parser.add_argument(
    "--runs", type=int, choices=(200, 1000), help="measure thompson and exp3 with only this many runs"
)
arguments = parser.parse_args()
scratch = tempfile.TemporaryDirectory()
policies = Path(scratch.name, "policies.py")
policies.write_text(POLICIES)
numbers = count()


def command(*words: object, python: str | None = None) -> list[str]:
    return [python or sys.executable, "-P", "-m", "mpb_dist", *map(str, words)]


@cache
def cost(*words: object, repeats: int = arguments.repeats, python: str | None = None) -> Cost:
    costs = [measure(command(*words, "--sandbox", "bwrap", python=python)) for _ in range(repeats)]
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


def paper(name: str, algorithm: str, runs: int, horizon: int = ROUNDS) -> Cost:
    return cost("run", name, "--algorithm", algorithm, "--runs", runs, "--horizon", horizon)


def experiment(problem: str, actions: list[int], runs: int, algorithm: object = None) -> Path:
    """With means drawn evenly from 0 to 1. Each has a new path, since timings are cached by the command."""
    means = np.random.default_rng(0).random(np.prod(actions))
    game = Experiment(problem=problem, actions=actions, means=means, horizon=ROUNDS, runs=runs, seed=1)
    path = Path(scratch.name, f"experiment-{next(numbers)}.toml")
    path.write_text(game.changed(algorithms=algorithm and [algorithm]).toml())
    return path


def own(rule: str, runs: int, horizon: int = ROUNDS, problem: str = "paper-a", **more: int) -> Cost:
    words = (
        "run",
        problem,
        "--algorithm",
        f"{HERE / 'rules.py'}:{rule}",
        "--runs",
        runs,
        "--horizon",
        horizon,
    )
    return cost(*words, **more)


def script(form: str, runs: int) -> float:
    return reference(sys.executable, "rules.py", form, str(runs), one_core=False)


def imed_rows() -> Iterator[Row]:
    loop = script("loop", 10)
    yield "IMED in a plain Python loop, 10 runs", f"{loop:.1f} s", "", None
    for runs in (10, 1000):
        arrays, ours, portable = script("arrays", runs), own("Imed", runs), own("PortableImed", runs)
        most = loop if runs == 10 else 2 * arrays
        yield f"IMED as a numpy script, {runs:,} runs", f"{arrays:.1f} s", "", None
        yield (
            f"IMED as an `IndexPolicy`, {runs:,} runs",
            f"{ours.seconds:.1f} s and {ours.megabytes:.0f} MB: {ours.seconds / arrays:.2f} times the script",
            "the plain loop" if runs == 10 else "2 times, in 1 GB",
            ours.seconds <= most and ours.megabytes < 1000,
        )
        measured = f"{portable.seconds:.1f} s: {portable.seconds / arrays:.2f} times the script"
        yield (
            "the same with `mpb_dist.log` and `kl`",
            measured,
            "twice that target",
            portable.seconds <= 2 * most,
        )


def script_rows() -> Iterator[Row]:
    dsee = own("Dsee", 1000, problem="paper-c").seconds
    arrays = script("dsee", 1000)
    yield "mkl-dsee as a numpy script, 1,000 runs", f"{arrays:.1f} s", "", None
    measured = f"{dsee:.1f} s: {dsee / arrays:.1f} times the script"
    yield "the same as a `Script`", measured, *beside_release(dsee, 3, *DSEE)


def policy_rows() -> Iterator[Row]:
    plain = own("PlainImed", 10, 10_000).seconds
    yield "IMED as a plain `Policy`, 10 runs, T = 10,000", f"{plain:.1f} s", "", None
    audit = cost(
        "audit", "paper-a", "--algorithm", f"{HERE / 'rules.py'}:PlainImed", "--horizon", 10_000
    ).seconds
    yield "its audit", f"{audit:.1f} s: {audit / plain:.1f} times its run", "5", audit <= 5 * plain


def randomized(verb: str, rule: str, *words: object) -> Cost:
    name = f"{HERE / 'randomized.py'}:{rule}"
    return cost(verb, "paper-a", "--algorithm", name, "--horizon", SHORT_ROUNDS, *words)


def randomized_rows(rule: str, targets: dict[int, int]) -> Iterator[Row]:
    """`targets` gives, for each number of runs, the most time allowed as a multiple of the script's."""
    for runs in [arguments.runs] if arguments.runs else targets:
        theirs = reference(sys.executable, "randomized.py", rule, str(runs), one_core=False)
        yield f"{rule} as a numpy script, {runs:,} runs, T = 10,000", f"{theirs:.1f} s", "", None
        ours = randomized("run", rule, "--runs", runs)
        yield (
            "the same as an `ArrayPolicy`",
            f"{ours.seconds:.1f} s and {ours.megabytes:.0f} MB: {ours.seconds / theirs:.1f} times the script",
            f"{targets[runs]} times, in 1 GB",
            ours.seconds <= targets[runs] * theirs and ours.megabytes < 1000,
        )


def plain_thompson_rows() -> Iterator[Row]:
    theirs = reference(sys.executable, "randomized.py", "Thompson", "200", one_core=False)
    ours = paper("paper-a", "thompson-shared", 200, SHORT_ROUNDS).seconds
    yield "Thompson as a `Policy`, 200 runs", f"{ours:.1f} s: {ours / theirs:.0f} times the script", "", None


def array_audit_rows() -> Iterator[Row]:
    run, audit = randomized("run", "Thompson", "--runs", 20).seconds, randomized("audit", "Thompson").seconds
    yield "Thompson as an `ArrayPolicy`, 20 runs, T = 10,000", f"{run:.1f} s", "", None
    yield "its audit", f"{audit:.1f} s: {audit / run:.1f} times that run", "7", audit <= 7 * run


def collision_rows() -> Iterator[Row]:
    ours = paper("collision-6", "mctopm", 200, SHORT_ROUNDS)
    measured = f"{ours.seconds:.1f} s and {ours.megabytes:.0f} MB"
    yield "`collision-6`, mctopm, 200 runs, T = 10,000", measured, "1.5 GB", ours.megabytes < 1500
    if arguments.peer:
        peer = reference(str(Path(arguments.peer).absolute()), "peer.py", "MCTopM")
        yield "SMPyBandits' MCTopM, 1 run, one core", f"{peer:.1f} s", "", None
        ratio = 200 * peer / ours.seconds
        yield "mctopm beside it", f"{ratio:,.0f} times as fast for each run", "200", ratio >= 200
    short, long = (paper("collision-6", "sic-mmab", 200, horizon) for horizon in (SHORT_ROUNDS, ROUNDS))
    work = "sic-mmab, 200 runs, T = 100,000"
    yield work, f"{long.seconds:.1f} s", "mctopm's time", long.seconds <= ours.seconds
    yield memory_row("its memory, against T = 10,000", long, short)


def environment_rows() -> Iterator[Row]:
    def idle(rewards: str, policy: str, runs: int, horizon: int) -> Cost:
        path = Path(scratch.name, f"experiment-{next(numbers)}.toml")
        path.write_text(f'problem = "A"\nactions = [2, 2]\nhorizon = {horizon}\nseed = 1\n{rewards}\n')
        return cost("run", path, "--algorithm", f"{policies}:{policy}", "--runs", runs)

    own = f"environment = '{HERE / 'table_environment.py'}:Table'"
    table, ours = (idle(each, "Idle", 200, SHORT_ROUNDS) for each in ("means = [0.2, 0.4, 0.6, 0.8]", own))
    step = reference(sys.executable, "table_environment.py")
    extra = (ours.seconds - table.seconds) / (200 * SHORT_ROUNDS) - step
    yield "a table, idle players, 200 runs, T = 10,000", f"{table.seconds:.1f} s", "", None
    measured = f"{ours.seconds:.1f} s: {step * 1e6:.1f} µs a call of `step`, and {extra * 1e6:.1f} µs more"
    yield "the same as an `Environment`", measured, "5 µs", extra <= 5e-6
    short, long = (idle(own, "Stays", 2, horizon) for horizon in (SHORT_ROUNDS, 50 * SHORT_ROUNDS))
    yield memory_row("its memory with 2 runs, T = 500,000 against 10,000", long, short)


def memory_row(work: str, long: Cost, short: Cost) -> Row:
    measured = f"{long.megabytes:.0f} MB against {short.megabytes:.0f} MB"
    return work, measured, "1.5 times", long.megabytes <= 1.5 * short.megabytes


def beside_release(seconds: float, most: float, *words: object) -> tuple[str, bool | None]:
    """The target, as a multiple of the time that version 0.1.0 takes over this command."""
    if not arguments.release:
        return "", None
    then = cost(*words, python=arguments.release).seconds
    return f"{most} times 0.1.0's {then:.1f} s", seconds <= most * then


def paper_rows() -> Iterator[Row]:
    few, many = (paper("paper-a", "mkl-ucb", runs) for runs in (10, 1000))
    yield "A, mkl-ucb, 10 runs", f"{few.seconds:.1f} s", "", None
    yield (
        "A, mkl-ucb, 1,000 runs",
        f"{many.seconds:.1f} s, {many.megabytes:.0f} MB",
        *beside_release(many.seconds, 1, "run", "paper-a", "--algorithm", "mkl-ucb", "--runs", 1000),
    )
    if arguments.peer:
        peer = reference(str(Path(arguments.peer).absolute()), "peer.py", "klUCB")
        yield "SMPyBandits' klUCB, 1 run, one core", f"{peer:.1f} s", "", None
        ratio = 10 * peer / few.seconds
        yield "mkl-ucb beside it, 10 runs", f"{ratio:,.0f} times as fast", "60", ratio >= 60
        yield "the same, 1,000 runs", f"{1000 * peer / many.seconds:,.0f} times as fast", "", None
    for name, algorithm in (("paper-b", "mkl-ucb-intervals"), ("paper-c", "mkl-dsee")):
        yield (
            f"{name[-1].upper()}, {algorithm}, 1,000 runs",
            f"{paper(name, algorithm, 1000).seconds:.1f} s",
            "",
            None,
        )
    gaussian = Path(scratch.name, "gaussian.toml")
    game = Experiment.read("paper-a").changed(rewards={"family": "gaussian", "sd": 0.3}, algorithms="mkl-ucb")
    gaussian.write_text(game.toml())
    floats = cost("run", gaussian)
    ratio = floats.seconds / few.seconds
    yield (
        "A, mkl-ucb, Gaussian with sd 0.3, 10 runs",
        f"{floats.seconds:.1f} s: {ratio:.1f} times Bernoulli",
        "3",
        ratio <= 3,
    )
    for name, source, short in (("Bernoulli", "paper-a", few), ("Gaussian", gaussian, floats)):
        long = cost("run", source, "--algorithm", "mkl-ucb", "--horizon", 2 * 10**6, repeats=1)
        measured = f"{long.seconds:.1f} s; {long.megabytes:.0f} MB against {short.megabytes:.0f} MB"
        yield (
            f"{name}, 10 runs, T = 2 million",
            measured,
            "1.5 times the memory",
            long.megabytes <= 1.5 * short.megabytes,
        )
    yield "`mpb-dist paper`", f"{cost('paper', repeats=1).seconds:.1f} s", "", None


@cache
def idle_round(runs: int) -> float:
    return cost("run", experiment("A", [2, 2], runs, f"{policies}:Idle"), repeats=1).seconds / ROUNDS


def idle_rows() -> Iterator[Row]:
    bare = reference(sys.executable, "bare.py")
    yield "a bare ZeroMQ exchange with 2 players, one core", f"{bare * 1e6:.0f} µs", "", None
    yield "a `Policy` that does nothing, 1 run", f"{idle_round(1) * 1e6:.0f} µs a round", "", None
    seconds = idle_round(200)
    measured = f"{seconds * 1e6:.0f} µs a round: {seconds / bare:.2f} bare exchanges"
    yield "the same, 200 runs together", measured, "1.5", seconds <= 1.5 * bare


def c_rows() -> Iterator[Row]:
    folder = shutil.copytree(HERE.parent / "examples/programs/c", Path(scratch.name, "c"))
    if subprocess.run(["make", "-C", folder, "idle"], stdout=sys.stderr).returncode:
        yield "a C player that does nothing, 1 run", "not built: see docs/programs.md", "", None
        return
    path = experiment("A", [2, 2], 1, {"command": [str(folder / "idle")]})
    seconds = cost("run", path, repeats=1).seconds / ROUNDS
    yield (
        "a C player that does nothing, 1 run",
        f"{seconds * 1e6:.0f} µs a round",
        "the `Policy`",
        seconds <= idle_round(1),
    )


def growth_rows() -> Iterator[Row]:
    shapes = [("A", actions) for actions in ([2, 2], [64], [8, 8], [2] * 6, [32, 32])]
    for problem, actions in [*shapes, ("B", [2] * 12), ("C", [2] * 12)]:
        seconds = cost("run", experiment(problem, actions, 1), repeats=1).seconds
        yield f"{problem}, actions {actions}, 1 run", f"{seconds:.1f} s", "", None


def tools_rows() -> Iterator[Row]:
    shortest = ("run", "paper-a", "--algorithm", "mkl-ucb", "--horizon", 10)
    seconds = cost(*shortest).seconds
    yield (
        "a game of ten rounds, start to report",
        f"{seconds:.2f} s",
        *beside_release(seconds, 0.5, *shortest),
    )
    ours, theirs = (Path(scratch.name, name, "experiment.toml") for name in ("starter", "old-starter"))
    measure(command("init", ours.parent))
    measure(command("init", theirs.parent, python=arguments.release))
    seconds = cost("audit", ours).seconds
    yield "`audit` of what `init` writes", f"{seconds:.1f} s", *beside_release(seconds, 1, "audit", theirs)
    seconds = cost("audit", "paper-b", repeats=1).seconds
    yield "`mpb-dist audit paper-b`", f"{seconds:.0f} s", "120", seconds <= 120
    output = measure(command("run", experiment("C", [2, 2], 1, f"{policies}:Dies")), status=3).output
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
    "imed": imed_rows,
    "script": script_rows,
    "policy": policy_rows,
    "thompson": partial(randomized_rows, "Thompson", {200: 10, 1000: 5}),
    "plain-thompson": plain_thompson_rows,
    "exp3": partial(randomized_rows, "Exp3", {200: 6, 1000: 4}),
    "array-audit": array_audit_rows,
    "collision": collision_rows,
    "environment": environment_rows,
    "paper": paper_rows,
    "idle": idle_rows,
    "c": c_rows,
    "growth": growth_rows,
    "tools": tools_rows,
}
for group in arguments.only or GROUPS:
    for *cells, met in groups[group]():
        print("|", " | ".join([*cells, {True: "yes", False: "**no**", None: ""}[met]]), "|", flush=True)
