"""The package as users get it, away from the checkout."""

import os
import subprocess
import sys
import venv

import pytest

from tests.platforms.study import played, write_study
from tests.support import ROOT, write

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("sandbox")]
GIT = f"git+{ROOT.as_uri()}"


def call(*words, cwd=None, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    variables = inherited | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def tool(*words, **options):
    return call(sys.executable, "-m", *words, **options)


def plays_sealed(study, *command, out="results"):
    call(*command, "run", "experiment.toml", "--out", out, cwd=write_study(study))
    return played(study / out) == "bwrap"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    tool("build", "--installer", "uv", "--outdir", folder, ROOT)  # by way of the source distribution
    return next(folder.glob("*.whl"))


def installed_by_pip(folder, requirement):
    venv.create(folder, symlinks=True)
    tool("pip", "--python", folder / "bin/python", "install", "--no-compile", requirement)
    return folder / "bin/mpb-dist"


def test_pip_seals_players_from_a_git_url(tmp_path):
    assert plays_sealed(tmp_path / "study", installed_by_pip(tmp_path / "venv", GIT))


def test_paper_runs_from_an_installed_wheel_beside_a_players_py(tmp_path, wheel):
    command = installed_by_pip(tmp_path / "venv", wheel)
    folder = write(tmp_path / "study/players.py", "raise SystemExit('the wrong one')").parent
    printed = call(command, "paper", "--horizon", "500", cwd=folder)
    assert [line.split()[0] for line in printed.splitlines()[2:]] == list("AAABBBC")
    assert "1,900" not in printed  # a published figure, which is for the paper's horizon
    assert "1,900" in call(command, "paper", "--runs", "1", "--algorithm", "mucb", cwd=tmp_path)
    assert (folder / "results/paper-a/report.html").exists()
    call(command, "init", cwd=folder)
    assert (folder / "mine.py").exists()
    assert plays_sealed(tmp_path / "other", command)


def test_pipx_seals_players(tmp_path, wheel):
    places = {f"PIPX_{name}": tmp_path / name.lower() for name in ("HOME", "BIN_DIR", "MAN_DIR")}
    tool("pipx", "install", "--backend", "pip", "--pip-args=--no-compile", wheel, **places)
    assert plays_sealed(tmp_path / "study", tmp_path / "bin_dir/mpb-dist")


def test_uv_tool_seals_players(tmp_path):
    places = {"UV_TOOL_DIR": tmp_path / "tools", "UV_TOOL_BIN_DIR": tmp_path / "bin"}
    tool("uv", "tool", "install", "--python", sys.executable, GIT, **places)
    assert plays_sealed(tmp_path / "study", tmp_path / "bin/mpb-dist")


def test_files_that_are_links_and_paths_with_dots_or_links_still_seal_players(tmp_path, wheel):
    study = write_study(tmp_path / "study")
    tool("uv", "venv", "--python", sys.executable, tmp_path / "venv")
    tool("uv", "pip", "install", "--python", tmp_path / "venv", "--link-mode", "symlink", wheel)
    assert next(tmp_path.glob("venv/lib/*/site-packages/numpy/__init__.py")).is_symlink()
    (tmp_path / "aside").mkdir()
    (study / "link").symlink_to("../aside/../venv")
    assert plays_sealed(study, "../venv/bin/python", "-m", "mpb_dist", out="dots")
    assert plays_sealed(study, "link/bin/python", "-m", "mpb_dist", out="linked")
    audit = ("audit", "experiment.toml", "--algorithm", "β", "--runs", "1", "--allow-prior")
    assert "Verdict: pass" in call("../venv/bin/python", "-m", "mpb_dist", *audit, cwd=study)
