"""The example that seats a library's policy."""

import json
from importlib.util import find_spec

import pytest

from tests.support import ROOT, cli, require, write

EXAMPLE = ROOT / "examples/libraries"
pytestmark = [pytest.mark.system, pytest.mark.usefixtures("sandbox")]


@pytest.fixture(autouse=True)
def river():
    require(find_spec("river"), "river is not installed")


def checked(command, experiment, folder, *options, status=0):
    return json.loads(
        cli(command, experiment, "--json", *options, cwd=folder, status=status, timeout=1800).stdout
    )


def test_it_learns_and_passes_the_audit(tmp_path):
    (found,) = checked("audit", EXAMPLE / "experiment.toml", tmp_path, "--runs", 2)["algorithms"]
    assert (found["verdict"], found["coordination"]["agreement"]) == ("pass", 1)
    assert found["mean_regret"] < 200  # what playing at random loses


def test_it_passes_the_stress_test(tmp_path):
    assert (
        checked("stress", EXAMPLE / "experiment.toml", tmp_path, "--sweeps", 1, "--horizon", 200)["verdict"]
        == "pass"
    )


def test_it_fails_if_the_library_seeds_itself(tmp_path):
    write(tmp_path / "from_river.py", (EXAMPLE / "from_river.py").read_text().replace(", seed=seed", ""))
    experiment = write(tmp_path / "experiment.toml", (EXAMPLE / "experiment.toml").read_text())
    findings = checked("audit", experiment, tmp_path, "--runs", 1, status=1)["findings"]
    assert "randomness outside its seat" in findings[0]["message"]
