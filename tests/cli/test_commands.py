"""The everyday commands, as a user types them."""

import csv
import io
import json
import subprocess

import numpy as np
import pytest

import mpb_dist
from tests.support import COMMAND, ROOT, cli, write

LABEL = "=[bold]a/b $x$\n<i>\x1b[31m"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """After `init` and `run`, beside files that have our packages' names."""
    folder = tmp_path_factory.mktemp("study")
    for name in ("players.py", "coordinator.py"):
        write(folder / name, "raise SystemExit('the wrong one')")
    cli("init", cwd=folder)
    experiment = folder / "experiment.toml"
    write(experiment, experiment.read_text().replace('"mine"', json.dumps(LABEL)))
    done = cli("run", "experiment.toml", "--horizon", "1e2", "--runs", "3", cwd=folder, report=True)
    write(folder / "printed", done.stdout)
    assert "actions 2 x 2, 4 joint arms; best arm (1, 0)" in done.stderr
    return folder


def test_run_prints_the_regret_and_writes_the_folder(folder):
    results, printed = folder / "results", (folder / "printed").read_text()
    summary = json.loads((results / "summary.json").read_text())
    assert (summary["format"], summary["experiment"]["horizon"]) == (1, 100)
    assert [outcome["algorithm"] for outcome in summary["results"]] == ["mkl-ucb", LABEL]
    assert "=[bold]a/b $x$" in printed
    assert "\x1b" not in printed
    with (results / "regret.csv").open(newline="") as file:
        finals = [row for row in csv.DictReader(file) if row["t"] == "100"]
    assert [row["algorithm"] for row in finals] == ["mkl-ucb", f"'{LABEL}"]
    for outcome, row in zip(summary["results"], finals, strict=True):
        assert float(row["low"]) <= float(row["mean"]) <= float(row["high"])
        assert float(row["mean"]) == pytest.approx(np.mean(outcome["regret"]))
        assert f"{np.mean(outcome['regret']):.3g}" in printed
        assert sum(outcome["mean_pulls"]) == pytest.approx(100)
    assert (results / "regret.png").read_bytes().startswith(b"\x89PNG")


def test_export_prints_the_run(folder):
    header, *rows = csv.reader(
        io.StringIO(cli("export", folder / "results", "--algorithm", LABEL, "--run", 2).stdout)
    )
    assert header == ["t", "action_0", "action_1", "reward_0", "reward_1"]
    run = mpb_dist.load(folder / "results").trajectory(LABEL, 2)
    assert (
        np.array(rows, int).T.tolist()
        == np.vstack([range(1, 101), *divmod(run.arms, 2), *run.rewards]).tolist()
    )


def test_export_into_a_closed_pipe_is_quiet():
    words = [*COMMAND, "export", ROOT / "tests/release/stored/built-ins", "--algorithm", "mkl-dsee"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as export:
        assert export.stdout.readline().startswith(b"t,action_0")
        export.stdout.close()
        assert export.stderr.read() == b""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export", "results", "--algorithm", "mkl-ubc"], "Did you mean 'mkl-ucb'?"),
        (["export", "results", "--algorithm", "mkl-ucb", "--run", "3"], "has runs 0 to 2"),
        (["run", "experiment.toml", "--out", "results"], "already holds results"),
        (["run", "experiment.toml", "--horizon", "0"], "the command line: horizon"),
        (["init"], "experiment.toml exists already"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(folder, arguments, message):
    assert message in cli(*arguments, cwd=folder, status=2).stderr
    assert not (folder / "results-2").exists()


def test_algorithms_lists_the_built_ins_and_their_options():
    listing = cli("algorithms").stdout
    assert all(word in listing for word in ("mucb-intervals-tight", "thompson-shared", "scale = 1"))
    assert "Cannot be loaded" not in listing


def test_paper_prints_our_figures_beside_the_published_ones(tmp_path):
    done = cli("paper", "--runs", 2, "--algorithm", "mucb-intervals", "--algorithm", "mkl-dsee", cwd=tmp_path)
    (row,) = (line for line in done.stdout.splitlines() if "mucb-intervals" in line)
    assert row.split()[:3] == ["B", "mucb-intervals", "3,000.0"]
    assert row.rstrip().endswith("past 3,000")
    assert "cannot signal" in done.stderr
    assert "cannot signal" in mpb_dist.load(tmp_path / "results/paper-b").notices[0]
    assert (tmp_path / "results/regret.png").exists()


@pytest.mark.system
@pytest.mark.parametrize(
    ("problem", "kind"), [("A", "IndexPolicy"), ("b", "Script"), ("C", "Script"), ("collision", "Policy")]
)
def test_each_starter_suits_its_problem_and_passes_the_audit(problem, kind, tmp_path, sandbox):
    cli("init", "--problem", problem, cwd=tmp_path)
    assert f"class Mine({kind})" in (tmp_path / "mine.py").read_text()
    assert "Verdict: pass" in cli("audit", "experiment.toml", "--algorithm", "mine", cwd=tmp_path).stdout
