"""The package as users get it, away from the checkout."""

import subprocess
import sys
import venv

import pytest

from tests.support import ROOT, write

pytestmark = pytest.mark.system


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_paper_runs_from_an_installed_package_beside_a_players_py(tmp_path, source):
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    venv.create(tmp_path / "venv", symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", tmp_path / "venv/bin/python"]
    subprocess.run([*pip, "install", "--quiet", requirement], check=True)

    folder = write(tmp_path / "study/players.py", "raise SystemExit('the wrong one')").parent
    command = [tmp_path / "venv/bin/mpb-dist", "paper", *(["--horizon", "2000"] if source == "git" else [])]
    printed = subprocess.check_output(command, cwd=folder, text=True)
    assert [line.split()[0] for line in printed.splitlines()[2:]] == list("AAABBBC")
    assert ("1,900" in printed) == (source == "wheel")
    assert (folder / "results/paper-a/report.html").exists()
    subprocess.run([command[0], "init"], cwd=folder, check=True)
    assert (folder / "mine.py").exists()
