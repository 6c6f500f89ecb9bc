"""Each condition catches the policy that depends on it, and leaves alone the one that does not."""

import sys

import pytest

from mpb_dist import Experiment
from mpb_dist.stress import stress
from mpb_dist.stress.conditions import CONDITIONS, FOR_ANY_PROGRAM
from tests.stress.in_memory import play_in_memory
from tests.support import ROOT, write

system = pytest.mark.system
POLICY = """
import datetime, math, os, platform, random, socket, time
import numpy as np
import mpb_dist
{head}

class Mine(mpb_dist.Policy):
    def act(self, t):
        return hash({value}) % 8
"""


def experiment(folder, value, head=""):
    """One player, whose action shows every bit of the value."""
    policy = write(folder / "mine.py", POLICY.format(value=value, head=head))
    return Experiment(
        problem="C", actions=[8], means=[0.5] * 8, horizon=24, seed=1, algorithms=[f"{policy}:Mine"]
    )


def bits(value):
    return f"int(float({value}).hex().partition('p')[0].replace('.', ''), 16) >> 3"


@pytest.mark.parametrize(
    ("condition", "value", "named"),
    [
        ("last-bits", bits("(t + 0.1) ** 2"), "the operator **"),
        ("clock", "datetime.datetime.now().year", "datetime.datetime.now"),
        *(
            pytest.param(*case, marks=system)
            for case in [
                ("last-bits", bits("np.float64(t + 0.1) ** 0.5"), "the operator **"),
                ("last-bits", bits("pow(t + 0.1, 0.3)"), "builtins.pow"),
                ("last-bits", bits("np.tanh(t / 30)"), "numpy.tanh"),
                ("last-bits", bits("np.linalg.solve([[3.0, 1], [1, t]], [1, 1])[0]"), "linear algebra"),
                ("last-bits", bits("__import__('scipy.special').special.ndtr(t / 9)"), "scipy.special.ndtr"),
                ("last-bits", bits("__import__('scipy.stats').stats.beta(t, 2).ppf(0.9)"), "scipy.stats"),
                ("clock", "int(time.strftime('%Y'))", "time.strftime"),
                ("host-name", "sum(platform.node().encode()) >> t % 4", "os.uname"),
                ("host-name", "sum(socket.gethostname().encode()) >> t % 4", "socket.gethostname"),
                ("environment", "time.timezone // 1800 >> t % 4", "time zone"),
            ]
        ),
    ],
)
def test_a_condition_reaches(condition, value, named, tmp_path):
    [finding] = stress(experiment(tmp_path, value), repeat=f"{condition}:1:0").findings
    assert finding.check == condition and named in finding.message


@system
@pytest.mark.parametrize(
    ("cause", "value", "head"),
    [
        ("process-id", "os.getpid() >> t % 8", ""),
        (
            "addresses",
            "sorted(range(24), key=lambda i: id(ARMS[i]) % 4096)[t - 1]",
            "ARMS = [object() for _ in range(24)]",
        ),
    ],
)
def test_the_search_names_a_cause_that_a_sandbox_would_hide(cause, value, head, tmp_path):
    [finding] = stress(experiment(tmp_path, value, head), sweeps=1, out=tmp_path).findings
    # Where the system itself varies them from one process to the next, the plain game does not repeat.
    assert finding.check in (cause, "unrepeatable")


def test_our_own_arithmetic_and_exact_results_are_not_moved(tmp_path):
    value = "mpb_dist.log(t) + mpb_dist.exp(1 / t) + mpb_dist.kl_upper(0.3, 1 / t) + 0.5 ** t"
    verdict = stress(
        experiment(tmp_path, bits(f"{value} + (np.full(2, t) ** 0.5) @ np.ones(2)")), repeat="last-bits"
    )
    assert verdict and "not tried: last bits of the operator @" in str(verdict)


@pytest.mark.system
def test_a_stand_in_that_breaks_a_library_is_no_finding(tmp_path):
    head = "assert type(math.log) is type(len), 'not the true function'"
    verdict = stress(experiment(tmp_path, "t", head), sweeps=1)
    assert verdict and "not the true function" in verdict.coverage[0].not_tried["last-bits"]
    assert "hash-seed" in verdict.coverage[0].conditions


@system
def test_numba_compiles_beside_the_stand_ins(tmp_path):
    head = "import numba\nsteps = numba.njit(lambda t: int(math.log2(t + 0.5) + np.exp(0.1) ** 0.3))"
    verdict = stress(experiment(tmp_path, "steps(t)", head), sweeps=1)
    assert verdict and "last-bits" in verdict.coverage[0].conditions
    assert "last bits of compiled code in numba" in verdict.coverage[0].not_tried


@pytest.mark.parametrize("real", [False, pytest.param(True, marks=system)])
@pytest.mark.parametrize(
    "keys",
    [
        {"rewards": "exponential", "means": {"uniform": [0.5, 2]}, "algorithms": ["mkl-ucb", "imed"]},
        {"rewards": "gaussian", "means": [-3, 0, 1e6, 2], "algorithms": ["mkl-ucb"]},
        {"rewards": "poisson", "means": {"shuffle": [0, 1, 2, 3]}, "algorithms": ["moss"]},
    ],
)
def test_other_families_and_drawn_means_pass(keys, real, monkeypatch):
    if not real:
        play_in_memory(monkeypatch)
    verdict = stress(Experiment(problem="A", actions=[2, 2], horizon=40, **keys), sweeps=1)
    assert verdict, verdict.findings
    assert len(verdict.coverage[0].instances) >= 6


def test_a_command_gets_the_conditions_for_any_program():
    command = [sys.executable, str(ROOT / "tests/program_player.py"), "none"]
    game = Experiment(
        problem="C", actions=[2], means=[0.4, 0.6], horizon=20, algorithms=[{"command": command}]
    )
    verdict = stress(game, sweeps=1)
    assert verdict, verdict.findings
    assert set(verdict.coverage[0].conditions) == set(FOR_ANY_PROGRAM)
    assert set(verdict.coverage[0].not_tried) == CONDITIONS.keys() - {*FOR_ANY_PROGRAM, "python"}
