"""The manual's commands, rules and links work."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mpb_dist
from mpb_dist.launch.sandbox.bubblewrap import find_obstacle
from tests.support import ROOT, require, write

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def follow(page, folder, flags=None):
    """A Python block is saved as mine.py. A command must succeed, unless its comment says that it fails."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, text in blocks(page):
        if language == "python":
            write(folder / "mine.py", text)
        for line in text.splitlines() if language == "sh" else ():
            if line.startswith("cd "):
                folder /= line.removeprefix("cd ")
            elif line.startswith("mpb-dist "):
                shell = {"shell": True, "cwd": folder, "env": {**os.environ, "PATH": path}, "text": True}
                more = flags[line.split()[1]] if flags else ""
                done = subprocess.run(
                    f"{line.partition('#')[0]} {more}", capture_output=True, timeout=900, **shell
                )
                assert done.returncode == line.endswith("# fails"), line + done.stdout + done.stderr
                yield done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_every_named_test_exists(page):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)
    assert [path for path in re.findall(r"\btests/[\w/]+\.\w+", text) if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    assert [page for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text("utf-8")] == []


@pytest.mark.system
def test_the_rules_in_the_manual_learn(tmp_path):
    pages = ROOT / "docs/policies.md", ROOT / "docs/index-rules.md"
    source = "".join(text for page in pages for _, text in blocks(page) if "\nclass " in text)
    names = [f"{write(tmp_path / 'mine.py', source)}:{name}" for name in re.findall(r"class (\w+)", source)]
    game = {"problem": "A", "actions": [2, 2], "means": [0.1, 0.2, 0.9, 0.3], "horizon": 2000, "seed": 1}
    rows = mpb_dist.run(mpb_dist.Experiment(**game, runs=2, algorithms=names)).table()
    assert len(rows) == 4 and all(row["mean_regret"] < 250 for row in rows)


@pytest.mark.system
def test_the_tutorial_goes_as_it_says(tmp_path):
    require(find_obstacle() is None, "bubblewrap does not work here")
    _, _, edited, audited, stressed, *_ = follow(ROOT / "docs/tutorial.md", tmp_path)
    assert "split" in edited and "mine.py changed" in edited
    assert "replay, mine" in audited and "global-random, mine" in stressed
    assert "\\toprule" in (tmp_path / "study/table.tex").read_text()
    assert (tmp_path / "study/results/figures/regret-linear.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.system
def test_the_readmes_rule_passes_the_commands_beside_it(tmp_path):
    require(find_obstacle() is None, "bubblewrap does not work here")
    shorter = {"run": "--horizon 1000", "audit": "--horizon 500", "stress": "--sweeps 1"}
    _, audited, stressed = follow(ROOT / "README.md", tmp_path, shorter)
    assert "Verdict: pass" in audited and "Verdict: pass" in stressed


@pytest.mark.system
def test_the_notebook_runs_and_shows_tables_and_figures(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/study.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=900)
    shown = json.dumps([cell.get("outputs") for cell in notebook.cells])
    assert (
        shown.count("<table") >= 4 and shown.count('"image/png"') >= 2 and shown.count("Verdict: pass") >= 2
    )


@pytest.mark.system
def test_the_grading_page_ranks_five_entries(tmp_path):
    require(find_obstacle() is None, "bubblewrap does not work here")
    index = (
        "import mpb_dist\nclass Entry(mpb_dist.IndexPolicy):\n    def index(self, sums, pulls, t):\n        "
    )
    policy = "import time, mpb_dist\nclass Entry(mpb_dist.Policy):\n    def act(self, t):\n        "
    entries = {
        "cheats": "from pools_runs import PoolsRuns as Entry",
        "crashes": policy + "return 1 // (t - 9) * 0",
        "explores": index + "return sums / pulls + (50 * mpb_dist.log(t) / pulls) ** 0.5",
        "learns": index + "return sums / pulls + (mpb_dist.log(t) / (2 * pulls)) ** 0.5",
        "sleeps": policy + "return time.sleep(0.1) or 0",
    }
    for name, source in entries.items():
        write(tmp_path / f"submissions/{name}/policy.py", source)
    for name in ("honest.py", "pools_runs.py"):
        shutil.copy(ROOT / "examples/cheaters" / name, tmp_path / "submissions/cheats")
    (_, game), (_, add_entries), (_, judge) = blocks(ROOT / "docs/grading.md")
    write(tmp_path / "course.toml", game.replace("2000", "300"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    shell = {"shell": True, "cwd": tmp_path, "env": {**os.environ, "PATH": path}, "text": True}
    lines = (add_entries + judge.replace("--time-limit 120", "--time-limit 75")).splitlines()
    _, audited, table = done = [subprocess.run(line, capture_output=True, **shell) for line in lines]
    assert [each.returncode for each in done] == [0, 3, 0], audited.stdout + audited.stderr
    rows = [line for line in table.stdout.splitlines() if line.partition(" ")[0] in entries]
    assert [row.split()[0] for row in rows[:3]] == ["learns", "explores", "cheats"], table.stdout
    assert "pass" in rows[0] and "pass" in rows[1] and "fail" in rows[2]
    broken = mpb_dist.load(tmp_path / "graded").broken
    assert "ZeroDivisionError" in broken["crashes"] and "longer than its limit" in broken["sleeps"]
