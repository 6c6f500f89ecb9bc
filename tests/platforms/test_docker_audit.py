"""The command under "Audit in Docker" in docs/install.md, as it stands there, on a real engine."""

import json
import os
import re
import shutil
import subprocess

import pytest

from tests.platforms.study import write_study
from tests.support import ROOT, require

pytestmark = pytest.mark.system
IMAGE = "mpb-dist-audit-test"


@pytest.fixture(scope="module")
def documented():
    require(os.environ.get("DOCKER_HOST"), "DOCKER_HOST names no engine: see .ci/docker-engine")
    subprocess.run(["docker", "build", "--quiet", "--tag", IMAGE, ROOT], check=True)
    page = (ROOT / "docs/install.md").read_text(encoding="utf-8")
    command = re.search(r"```sh\n(docker run .*?)```", page, re.DOTALL)[1]
    assert command.count("/study mpb-dist ") == 1
    return command.replace("/study mpb-dist ", f"/study {IMAGE} ")


def run(command, folder, user):
    """As the shell of that user would."""
    for path in (folder, *folder.rglob("*")):
        os.chown(path, user, user)
    script = f"id() {{ echo {user}; }}; {command}"
    return subprocess.run(["sh", "-c", script], cwd=folder, capture_output=True, text=True)


def test_it_audits_and_stresses_a_policy_with_real_isolation(documented, tmp_path):
    study = write_study(tmp_path / "my study")
    experiment = study / "experiment.toml"
    experiment.write_text(experiment.read_text("utf-8").replace('"mkl-ucb", ', ""), "utf-8")
    done = run(documented, study, 4321)
    assert done.returncode == 0 and done.stdout.count("Verdict: pass") == 2, done.stdout + done.stderr
    assert "sandbox: bwrap" in done.stdout
    sealed = (study / "audit/extra-games").glob("*sealed*/summary.json")  # the recorded game is not
    assert {json.loads(path.read_bytes())["sandbox"] for path in sealed} == {"bwrap"}
    assert {path.stat().st_uid for path in study.rglob("*")} == {4321}


def test_it_catches_players_that_share_a_file_also_for_root(documented, tmp_path):
    study = shutil.copytree(ROOT / "examples/cheaters", tmp_path / "cheaters")
    done = run(documented.replace("experiment.toml", "experiment.toml --algorithm file"), study, 0)
    assert done.returncode == 1 and "sandbox: bwrap" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("privilege", "user"), [("--security-opt seccomp=unconfined", 4321), ("--cap-add SETFCAP", 0)]
)
def test_with_a_privilege_less_there_is_no_sandbox(documented, tmp_path, privilege, user):
    lesser = documented.replace(privilege, "").replace("experiment.toml", "experiment.toml --sandbox bwrap")
    done = run(lesser, write_study(tmp_path), user)
    assert done.returncode == 2 and "bubblewrap was refused" in done.stderr, done.stderr
