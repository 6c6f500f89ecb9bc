"""`mpb_dist.run`, with real processes."""

import gc
import os
import subprocess
import sys
import tempfile

import numpy as np
import pytest
import zmq

import mpb_dist
from mpb_dist import Experiment, InputError
from mpb_dist.core import limits
from mpb_dist.launch.batches import cut_runs, largest_batch
from mpb_dist.launch.sandbox import bubblewrap
from players.algorithms.mkl_ucb import MklUcb
from tests.harness import play
from tests.support import write

GAME = {"problem": "A", "actions": [2, 2], "means": [0.1, 0.6, 0.3, 0.4], "horizon": 300, "seed": 5}

BY_THE_HELPER = """
import mpb_dist

class Mine(mpb_dist.Policy):
    def __init__(self, seat):
        super().__init__(seat)
        self.successes, self.pulls = [0] * 4, [0] * 4

    def act(self, t):
        self.arm = mpb_dist.best_arm(self.successes, self.pulls, t)
        return divmod(self.arm, 2)

    def observe(self, t, reward, joint_action):
        assert joint_action is None and type(reward) is int and t == sum(self.pulls) + 1
        self.successes[self.arm] += reward
        self.pulls[self.arm] += 1
"""


@pytest.fixture(scope="module")
def digests():
    """Of mkl-ucb's first two runs, played in memory."""
    return play(MklUcb, runs=2, **GAME).digests


@pytest.mark.parametrize(
    ("problem", "algorithms"),
    [
        ("A", ["mkl-ucb", "thompson-private"]),
        ("B", ["mkl-ucb-intervals", "mkl-ucb-pooled"]),
        ("C", ["mkl-dsee"]),
    ],
)
def test_a_digest_does_not_depend_on_runs_jobs_or_batches(monkeypatch, problem, algorithms):
    experiment = Experiment(**{**GAME, "problem": problem}, runs=30, algorithms=algorithms)
    together = mpb_dist.run(experiment, jobs=1)
    monkeypatch.setattr(limits, "BATCH_RUNS", 2)
    apart = mpb_dist.run(experiment.changed(runs=5), jobs=2)
    assert len(list(apart.folder.glob("transcripts/*"))) == 3 * len(algorithms)
    for label in algorithms:
        assert len(set(together.digests[label])) == 30
        assert apart.digests[label] == together.digests[label][:5]
        assert apart.regret[label].tolist() == together.regret[label][:5].tolist()


def test_policies_from_a_file_a_module_and_an_entry_point_play_beside_a_built_in(
    tmp_path, monkeypatch, digests
):
    write(tmp_path / "own/players.py", BY_THE_HELPER)
    write(tmp_path / "loose/lab/__init__.py", "")
    write(tmp_path / "loose/lab/policies.py", BY_THE_HELPER)
    write(tmp_path / "site/third.py", BY_THE_HELPER)
    write(tmp_path / "site/third-1.dist-info/METADATA", "Name: third\nVersion: 1\n")
    write(
        tmp_path / "site/third-1.dist-info/entry_points.txt", "[mpb_dist.policies]\nthird-ucb = third:Mine\n"
    )
    script = f"""
        import mpb_dist
        algorithms = [
            {{"label": "a", "players": ["players.py:Mine", "lab.policies:Mine"]}},
            {{"label": "b", "players": ["mkl-ucb", "third-ucb"]}},
        ]
        print(*mpb_dist.run(mpb_dist.Experiment(**{GAME}, runs=2, algorithms=algorithms)).digests.values())
    """
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path / "loose"), str(tmp_path / "site")]))
    command = [sys.executable, write(tmp_path / "own/study.py", script)]
    assert subprocess.check_output(command, cwd=tmp_path / "own", text=True) == f"{digests} {digests}\n"


@pytest.mark.parametrize("interpreter", [[], ["-m", "IPython", "--quick", "--no-banner"]])
def test_a_class_in_a_notebook_or_an_unguarded_script_is_played_once(tmp_path, interpreter, digests):
    last = f"print(mpb_dist.run(mpb_dist.Experiment(**{GAME}, runs=2, algorithms=[Mine])).digests['Mine'])"
    source = f"print('started')\n{BY_THE_HELPER}\n{last}\n"
    words = ["-c", source] if interpreter else [write(tmp_path / "study.py", source)]
    environment = {**os.environ, "IPYTHONDIR": str(tmp_path)}
    output = subprocess.check_output(
        [sys.executable, *interpreter, *words], cwd=tmp_path, env=environment, text=True
    )
    assert output.endswith(f"started\n{digests}\n")
    assert output.count("started") == 1


def test_results_agree_with_their_transcripts_and_go_with_their_object():
    results = mpb_dist.run(Experiment(**{**GAME, "problem": "B", "horizon": 20_000, "seed": None}, runs=3))
    label, gaps = "mkl-ucb-intervals", 0.6 - np.array(GAME["means"])
    arms = np.array([results.trajectory(label, run).arms for run in range(3)])
    rounds, curves = results.curves(label)
    assert curves == pytest.approx(gaps[arms].cumsum(axis=1)[:, rounds - 1])
    assert results.regret[label] == pytest.approx(gaps[arms].sum(axis=1))
    assert results.mean_pulls[label] == pytest.approx(np.bincount(arms.ravel()) / 3)
    assert results.experiment.seed > 2**64
    folder = results.folder
    del results
    gc.collect()
    assert not folder.exists()


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        ("mkl-ucb-intervals", "needs what Problem A does not give: it plays Problem B"),
        ({"name": "mkl-dsee", "options": {"scael": 2}}, "no option 'scael'. Did you mean 'scale'"),
    ],
)
def test_a_seat_that_cannot_be_played_is_refused_before_anything_is_written(tmp_path, algorithm, message):
    with pytest.raises(InputError, match=message):
        mpb_dist.run(Experiment(**GAME, algorithms=["mkl-ucb", algorithm]), tmp_path / "new/out", jobs=1)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("wrong", [{"jobs": 0}, {"timeout_seconds": float("nan")}, {"sandbox": "docker"}])
def test_a_bad_argument_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).removesuffix("_seconds")):
        mpb_dist.run(Experiment(**GAME), **wrong)


def test_deep_paths_with_spaces_and_accents_work(tmp_path, monkeypatch, digests):
    deep = tmp_path.joinpath(*["études de cas $HOME"] * 12)
    write(deep / "ma stratégie.py", BY_THE_HELPER)
    monkeypatch.chdir(deep)
    monkeypatch.setenv("TMPDIR", str(deep))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.delenv("DISPLAY", raising=False)
    results = mpb_dist.run(
        Experiment(**GAME, runs=2, algorithms=["ma stratégie.py:Mine"]), "résultats 1", jobs=1
    )
    assert results.digests == {"ma stratégie.py:Mine": digests}
    assert (deep / "résultats 1/regret.png").exists()


def test_a_platform_without_ipc_or_linux_calls_plays_the_same_game(monkeypatch, caplog, digests):
    has = zmq.has
    monkeypatch.setattr(zmq, "has", lambda feature: feature != "ipc" and has(feature))
    for name in ("sched_getaffinity", "sched_setaffinity", "killpg", "setpgid"):
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setattr(bubblewrap, "_find_tool", bubblewrap._find_tool.__wrapped__)  # without its cache
    results = mpb_dist.run(Experiment(**GAME, runs=2), jobs=1)
    assert (results.digests["mkl-ucb"], results.sandbox) == (digests, "none")
    assert "not sealed" in caplog.text


@pytest.mark.parametrize("jobs", [1, 2, 7, 64])
@pytest.mark.parametrize("actions", [[2, 2], [2] * 12])
def test_batches_cover_the_missing_runs_once_within_the_memory_bound(jobs, actions):
    experiment = Experiment(problem="C", actions=actions, means=np.zeros(actions), horizon=10**5, runs=2000)
    missing = [range(3), range(10, 11), range(700, 2000)]
    cut = list(cut_runs(experiment, missing, jobs))
    assert [run for batch in cut for run in batch] == [run for runs in missing for run in runs]
    assert len(cut) >= jobs
    assert all(1 <= len(batch) <= largest_batch(experiment) <= limits.BATCH_RUNS for batch in cut)


def test_a_player_loads_nothing_heavy():
    script = "import sys, mpb_dist; print(*sys.modules); "
    script += "import players.__main__; mpb_dist.Policy; print(*sys.modules)"
    bare, player = (
        set(line.split())
        for line in subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    )
    assert not bare & {"numpy", "zmq", "pydantic"}
    assert not player & {"matplotlib", "typer", "rich", "dask", "coordinator", "mpb_dist.launch"}
