"""`mpb-dist table`, the options of a figure, and what a notebook shows."""

import csv
import io
import re
import shutil
import subprocess

import numpy as np
import pytest

from mpb_dist.report import write_report
from tests.report.folders import played
from tests.report.test_commands import printed
from tests.support import cli, require, write

LABEL = "=β_1 & 50% <b>{\\x}|$"
GAME = {"problem": "A", "actions": [2, 2], "horizon": 300, "runs": 6, "seed": 1}


@pytest.fixture(scope="module")
def easy(tmp_path_factory):
    algorithms = ["mkl-ucb", {"name": "mucb", "label": LABEL}]
    return played(
        tmp_path_factory.mktemp("tables") / "easy", **GAME, means=[0.1, 0.2, 0.9, 0.3], algorithms=algorithms
    )


@pytest.fixture(scope="module")
def drawn(easy):
    keys = {"rewards": "gaussian", "means": {"uniform": [-2, 2]}, "algorithms": ["mkl-ucb", "moss"]}
    return played(easy.folder.with_name("drawn"), **GAME, **keys)


def test_a_row_has_the_mean_and_the_paired_difference(easy):
    ours, theirs = easy.regret[LABEL], easy.regret["mkl-ucb"]
    baseline, row = easy.table("mkl-ucb")
    assert (row["algorithm"], row["runs"], baseline["difference"]) == (LABEL, 6, 0)
    assert (row["mean_regret"], row["sd"]) == pytest.approx((ours.mean(), ours.std(ddof=1)))
    assert row["difference_low"] < row["difference"] == pytest.approx((ours - theirs).mean())


def test_each_format_has_a_column_for_each_folder_and_keeps_labels_as_text(easy, drawn):
    def table(*words):
        return printed("table", easy.folder, drawn.folder, *words)

    rows = list(csv.reader(io.StringIO(table("--format", "csv", "--error", "se"))))
    numbers = [float(cell) for row in rows for cell in row if re.fullmatch(r"[\d.]+", cell)]
    for regret in (easy.regret[LABEL], drawn.regret["moss"]):
        for wanted in (regret.mean(), regret.std(ddof=1) / np.sqrt(6)):
            assert any(number == pytest.approx(wanted) for number in numbers)
    assert any(f"'{LABEL}" in row for row in rows)
    lines = [line for line in table("--format", "markdown").splitlines() if line.startswith("|")]
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in lines} == {4} and "<b>" not in "".join(lines)


@pytest.mark.system
@pytest.mark.parametrize("words", [(), ("--baseline", "mkl-ucb", "--error", "sd")])
def test_the_latex_compiles(easy, drawn, words, tmp_path):
    require(shutil.which("pdflatex"), "there is no pdflatex")
    table = cli("table", easy.folder, drawn.folder, "--format", "latex", *words).stdout
    head = "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\n"
    write(tmp_path / "paper.tex", head + table + "\\end{document}\n")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and "\\midrule" in table, done.stdout


def test_an_unknown_baseline_is_refused_with_the_labels(easy):
    assert "mkl-ucb" in cli("table", easy.folder, "--baseline", "mkl", status=2).stderr


def test_a_figure_has_the_size_and_the_curves_asked_for_and_theory_only_then(easy, tmp_path):
    folder = shutil.copytree(easy.folder, tmp_path / "copy")

    def figure(*words):
        printed("report", folder, "--figures", "svg", *words)
        return (folder / "figures/regret-log.svg").read_text("utf-8")

    plain, chosen = figure(), figure("--size", "3x2", "--algorithm", "mkl-ucb", "--theory")
    assert 'width="216pt" height="144pt"' in chosen and "50%" in plain and "50%" not in chosen
    assert "Robbins" in chosen and "Robbins" not in plain


def test_curves_differ_in_more_than_colour_and_a_notebook_gets_escaped_html(easy):
    axes = easy.plot()
    first, second = axes.get_lines()[:2]
    assert first.get_ydata()[-1] == pytest.approx(easy.regret["mkl-ucb"].mean())
    assert (first.get_linestyle(), first.get_marker()) != (second.get_linestyle(), second.get_marker())
    for shown in (easy._repr_html_(), easy.table()._repr_html_()):
        assert "<table" in shown and "&lt;b&gt;" in shown


def test_regret_is_measured_by_each_runs_own_means_and_the_page_has_no_bernoulli_bound(drawn):
    assert drawn.means.shape == (6, 4) and len(np.unique(drawn.means)) == 24
    for run, means in enumerate(drawn.means):
        gaps = means.max() - means[drawn.trajectory("moss", run).arms]
        assert drawn.regret["moss"][run] == pytest.approx(gaps.sum())
    write_report(drawn)
    page = (drawn.folder / "report.html").read_text("utf-8")
    assert "gaussian" in page and "are for Bernoulli rewards, and are left out" in page


def test_replay_yields_the_policy_after_each_round(drawn):
    run = drawn.trajectory("moss", 3)
    pulls = [(t, policy.pulls.tolist()) for t, policy in drawn.replay("moss", 3, 1)]
    assert pulls == [(t, np.bincount(run.arms[:t], minlength=4).tolist()) for t in range(1, 301)]
