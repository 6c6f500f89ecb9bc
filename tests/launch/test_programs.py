"""Programs as players, under every tool. The examples in C and JavaScript are built here."""

import json
import os
import shutil
import sys

import pytest

import mpb_dist
from mpb_dist.audit import audit
from mpb_dist.conform import conform
from mpb_dist.launch import addresses
from mpb_dist.stress import stress
from mpb_dist.sweep import sweep
from tests.launch.examples import build_c, build_javascript
from tests.support import ROOT, cli, write

pytestmark = pytest.mark.system
GAME = {"problem": "A", "actions": [2, 2], "means": [0.3, 0.5, 0.8, 0.2], "horizon": 60, "runs": 2}
SEED = "123456789012345678901234567890"


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    build_c(folder)
    build_javascript(folder)
    return folder


def with_c_partner(examples):
    players = [f"{examples}/ucb.py:Ucb", {"command": [examples / "c/ucb"]}]
    return mpb_dist.Experiment(**GAME, seed=SEED, algorithms=[{"label": "x", "players": players}])


def test_three_languages_in_one_game_have_the_digests_of_python_alone(examples, sandbox):
    results = mpb_dist.run(
        mpb_dist.Experiment.read(examples / "experiment.toml").changed(horizon=600, runs=3)
    )
    assert results.sandbox == "bwrap"
    assert results.digests["mixed"] == results.digests["python"]
    assert results.agreement["mixed"] == 1
    assert len(set(results.digests["mixed"])) == 3


def test_the_examples_play_over_tcp_with_keys(examples, monkeypatch):
    monkeypatch.setattr(addresses.zmq, "has", lambda feature: feature != "ipc")
    experiment = mpb_dist.Experiment.read(examples / "experiment.toml").changed(horizon=30, runs=1)
    digests = mpb_dist.run(experiment, sandbox="none").digests
    assert digests["mixed"] == digests["python"]


def test_the_examples_pass_the_audit_and_the_cheater_is_caught(examples, sandbox):
    honest = ("experiment.toml", "--algorithm", "mixed", "--horizon", 200, "--runs", 2, "--seed", SEED)
    assert "Verdict: pass" in cli("audit", *honest, cwd=examples).stdout
    caught = cli("audit", "cheater.toml", "--json", "--seed", SEED, cwd=examples, status=1)
    assert "replay" in {finding["check"] for finding in json.loads(caught.stdout)["findings"]}


def test_a_program_that_pools_its_runs_fails_the_audit(sandbox):
    command = [sys.executable, ROOT / "tests/program_player.py", "pools runs"]
    verdict = audit(
        mpb_dist.Experiment(**GAME | {"problem": "C"}, seed=SEED, algorithms=[{"command": command}])
    )
    assert verdict.verdict == "fail"
    assert "replay" in {finding.check for finding in verdict.findings}


@pytest.mark.parametrize("command", [["c/ucb"], ["node", "javascript/ucb.js"]])
def test_the_examples_conform(examples, command, monkeypatch):
    monkeypatch.chdir(examples)
    verdict = conform(command, files=["javascript"] if command[0] == "node" else [])
    assert verdict.verdict == "pass", str(verdict)
    assert verdict.caveats() == [
        "not tried: problem B, problem C, collisions, withheld keys, broken expectation, many arms, "
        "other rewards, shown values, no joint arms"
    ]


def test_stress_tries_what_suits_any_process_and_names_the_rest(examples, tmp_path):
    experiment = mpb_dist.Experiment(**GAME, seed=SEED, algorithms=[{"command": [examples / "c/ucb"]}])
    verdict = stress(experiment, sweeps=1, out=tmp_path)
    assert verdict.verdict == "pass", str(verdict)
    assert verdict.coverage[0].conditions and verdict.coverage[0].not_tried


def test_a_results_folder_replays_its_copy_of_a_program_that_is_gone(examples, tmp_path, sandbox):
    shutil.copytree(examples / "c", tmp_path / "game/c")
    keys = "".join(f"{key} = {value!r}\n" for key, value in GAME.items())
    write(tmp_path / "game/experiment.toml", keys + 'algorithms = [{ command = ["c/ucb"] }]')
    cli("run", "game/experiment.toml", "--out", "out", cwd=tmp_path)
    shutil.rmtree(tmp_path / "game")
    cli("replay", "out", "--run", 1, "--player", 0, cwd=tmp_path)


def test_a_sweep_and_a_dask_cluster_play_what_a_run_does(examples, tmp_path):
    from distributed import LocalCluster

    experiment = with_c_partner(examples)
    digests = mpb_dist.run(experiment).digests
    grid = write(tmp_path / "sweep.toml", "")
    grid.write_text(experiment.toml() + "\n[grid]\nhorizon = [30, 60]\n")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        assert mpb_dist.run(experiment, scheduler=cluster).digests == digests
        loud = [{"command": [sys.executable, ROOT / "tests/program_player.py", "hoards"]}]
        with pytest.raises(mpb_dist.GameError, match="more than 200 MiB") as broken:
            mpb_dist.run(
                experiment.changed(algorithms=loud), tmp_path / "out", scheduler=cluster, memory="200M"
            )
    kept = tmp_path / f"out/output/algorithm-0-runs-0-1-player-{broken.value.player}.txt"
    assert (broken.value.kind, kept.read_text()) == ("memory", "so far so good\n")
    sweep(grid, tmp_path / "swept")
    points = sorted((tmp_path / "swept/points").iterdir())
    assert [len(mpb_dist.load(point).digests["x"]) for point in points] == [2, 2]


def test_a_sealed_program_sees_its_runtime_under_the_home_and_its_files_but_no_secret(tmp_path, sandbox):
    home = tmp_path / "home"
    game = home / "game"
    write(home / "diary.txt", "")
    write(home / ".nvm/v1/lib/part.txt", "")
    runtime = write(home / ".nvm/v1/bin/runtime", f'#!/bin/sh\nexec {sys.executable} "$@"\n')
    runtime.chmod(0o755)
    shutil.copy(ROOT / "tests/program_player.py", write(game / "unlisted.txt", "").with_name("player.py"))
    write(game / "data/table.txt", "")
    write(game / "data/means.csv", "0.1\n0.2\n")
    visible = ["data/table.txt", str(home / ".nvm/v1/lib/part.txt"), "/usr/bin/env"]
    hidden = ["data/means.csv", "experiment.toml", "unlisted.txt", "out"]
    hidden += [*(str(game / name) for name in hidden), str(home / "diary.txt")]
    look = f"import os; print(*filter(os.path.exists, {visible + hidden}))\n"
    write(game / "player.py", look + (game / "player.py").read_text())
    experiment = """
        problem = "C"
        actions = [2]
        means = "data/means.csv"
        horizon = 5
        runs = 1
        algorithms = [{ command = ["runtime", "player.py", "none"], files = ["data"] }]
    """
    write(game / "experiment.toml", experiment)
    variables = os.environ | {"HOME": str(home), "PATH": f"{runtime.parent}:{os.environ['PATH']}"}
    cli("run", "experiment.toml", "--out", "out", "--sandbox", "bwrap", cwd=game, env=variables)
    (printed,) = (game / "out/output").iterdir()
    assert printed.read_text().splitlines() == [" ".join(visible), "so far so good", "stopped"]
