"""`report` and `theory`, and what drawing asks of the program around it."""

import os
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from mpb_dist import Experiment, InputError, load
from mpb_dist.cli import app
from mpb_dist.report import write_report
from mpb_dist.results.transaction import remove_results
from tests.report.folders import Page, played
from tests.support import cli

GAME = {"actions": [2, 2], "means": [0.1, 0.2, 0.3, 0.9], "horizon": 200}


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_report_redraws_the_papers_folder_and_force_spares_the_users_files(tmp_path):
    results = played(tmp_path / "paper-c", problem="C", **GAME)
    printed("report", tmp_path, "--figures", "PDF", "--figures", "svg")
    figures = results.folder / "figures"
    names = ("regret-linear", "regret-log", "spread", "pulls-0", "commitments-0")
    assert {path.name for path in figures.iterdir()} == {
        f"{n}.{kind}" for n in names for kind in ("pdf", "svg")
    }
    assert (tmp_path / "regret.png").read_bytes().startswith(b"\x89PNG")
    assert b"/Type3" not in (overview := (tmp_path / "figures/regret.pdf").read_bytes())
    assert overview.startswith(b"%PDF")

    drawn = (results.folder / "report.html").read_bytes()
    write_report(results)
    assert (results.folder / "report.html").read_bytes() == drawn

    (figures / "mine.pdf").write_text("keep")
    remove_results(results.folder)
    assert [path.name for path in figures.iterdir()] == ["mine.pdf"]


def test_report_names_a_folder_that_holds_no_results(tmp_path):
    with pytest.raises(InputError, match="not a results folder"):
        printed("report", tmp_path)


@pytest.mark.system
def test_the_pages_command_and_file_repeat_the_experiment(tmp_path):
    results = played(tmp_path, problem="C", seed=2**100, **GAME)
    write_report(results)
    texts = Page(tmp_path).texts
    cli(*shlex.split(next(text for text in texts if text.startswith("mpb-dist run")))[1:], cwd=tmp_path)
    assert load(tmp_path / "results").digests == results.digests
    (tmp_path / "experiment.toml").write_text(next(text for text in texts if text.startswith("format = ")))
    assert Experiment.read(tmp_path / "experiment.toml") == results.experiment


def test_theory_prints_the_papers_values():
    assert all(value in printed("theory", "paper-a") for value in ("19.114", "4,023.6", "10.1"))
    assert all(value in printed("theory", "paper-b") for value in ("19.248", "70.164", "4,319.9", "n0*"))
    assert all(value in printed("theory", "paper-c") for value in ("14.4", "vacuous"))


def test_theory_shows_measured_regret_only_at_the_horizon_played(tmp_path):
    regret = played(tmp_path, problem="B", **GAME).regret["mkl-ucb-intervals"].mean()
    assert f"{regret:.1f} = " in printed("theory", tmp_path)
    assert "measured" not in printed("theory", tmp_path, "--horizon", "1e6")


def test_drawing_needs_no_display_and_no_import_until_preload_which_a_thread_may_run(tmp_path):
    played(tmp_path, problem="A", **GAME)
    script = """
import sys, threading, mpb_dist.cli, mpb_dist.report as report
assert not {"matplotlib", "jinja2"} & set(sys.modules)
assert mpb_dist.theory.lai_robbins([0.5]) == 0
threading.Thread(target=report.preload).start()
report.write_report(mpb_dist.load(sys.argv[1]))
assert "matplotlib.pyplot" not in sys.modules
"""
    environment = {**os.environ, "MPLBACKEND": "TkAgg", "DISPLAY": "", "WAYLAND_DISPLAY": ""}
    command = [sys.executable, "-c", script, tmp_path]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=180)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert "pulls-0" in Page(tmp_path).images
