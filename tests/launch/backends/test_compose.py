"""The text of a Compose file. test_containers.py runs it."""

import subprocess
import sys

import pytest
import yaml

from mpb_dist import Experiment, InputError
from mpb_dist.launch.backends import compose
from mpb_dist.launch.backends.compose_job import Job
from tests.support import ROOT, cli, write


def generated(experiment, **options):
    return compose.compose_file(experiment, timeout_seconds=60, **options)


def game(*algorithms):
    return Experiment(problem="A", actions=[2, 1], means=[0.125, 0.875], horizon=9, algorithms=algorithms)


def job_of(services):
    words = services["coordinator"]["command"]
    return Job.from_words([word.replace("$$", "$") for word in words[words.index("--") + 1 :]])


def test_the_checked_in_file_is_the_output_for_problem_b():
    assert cli("compose", "paper-b", cwd=ROOT).stdout == (ROOT / "docker-compose.yml").read_text()


@pytest.mark.parametrize("user", [None, "1001:10"])
def test_every_container_is_sealed_and_only_the_coordinator_has_the_experiment(tmp_path, user):
    seats = [f"{write(tmp_path / name, '')}:Mine" for name in ("first.py", "second.py")]
    services = yaml.safe_load(generated(game({"players": seats}), user=user))["services"]
    for name, keys in services.items():
        assert (keys["network_mode"], keys["read_only"], keys["cap_drop"]) == ("none", True, ["ALL"])
        assert keys["mem_limit"] and keys["pids_limit"] and not keys["user"].startswith("0:")
        assert ("cap_add" in keys) == (name == "coordinator" and user is None)
        assert ("0.875" in str(keys)) == (name == "coordinator")
    for player, own in enumerate(("first.py", "second.py")):
        policy = f"{tmp_path / own}:/policies/{own}:ro,z"
        assert services[f"player-{player}"]["volumes"] == [f"link-{player}:/link:ro", policy]


def test_users_text_stays_text_and_the_file_fits_the_schema(tmp_path):
    policy = write(tmp_path / "é $HOME: ${x}/mine.py", "")
    experiment = game({"name": f"{policy}:Mine", "label": '$USER\'s "é"\n  - {no} 🎲'})
    text = generated(experiment)
    assert "$" not in text.replace("$$", "")
    assert Experiment.from_record(job_of(yaml.safe_load(text)["services"]).experiment) == experiment
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, write(tmp_path / "compose.yml", text), ROOT / "docker-compose.yml"], check=True)


def test_every_word_of_a_command_is_quoted():
    words = ["run", "1e-3", "08", "-.5", "it's"]
    text = generated(game({"command": words}, {"command": words, "image": "1e5", "label": "own"}))
    services = {key.value: value for key, value in yaml.compose(text).value[0][1].value}
    lists = [
        value
        for each in services.values()
        for key, value in each.value
        if key.value in ("command", "entrypoint")
    ]
    assert {word.style for each in lists for word in each.value} == {"'"}
    assert yaml.safe_load(text)["services"]["player-0-1"]["entrypoint"] == words
    assert "image: '1e5'" in text


def test_outside_the_source_the_image_is_built_from_it_or_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "Dockerfile", "FROM scratch")  # the user's own
    assert yaml.safe_load(generated(game("mkl-ucb")))["services"]["coordinator"]["build"] == str(ROOT)
    services = yaml.safe_load(generated(game("mkl-ucb"), image="mine:1"))["services"]
    assert all(keys["image"] == "mine:1" and "build" not in keys for keys in services.values())


def test_many_means_are_cut_into_words_that_linux_passes_on():
    job = Job(experiment={"means": [1 / 3] * 20_000}, roots=[None], timeout_seconds=1)
    assert max(map(len, job.words())) < 2**17
    assert Job.from_words(job.words()) == job
    with pytest.raises(InputError, match="mpb-dist run"):
        Job(experiment={"means": [1 / 3] * 100_000}, roots=[None], timeout_seconds=1).words()


def test_two_algorithms_may_have_files_of_one_name(tmp_path):
    entries = [{"name": f"{write(tmp_path / side / 'mine.py', '')}:Mine"} for side in "ab"]
    assert "/policies/b/mine.py" in generated(game(*entries))
    for entry, side in zip(entries, "ab", strict=True):
        entry["files"] = [write(tmp_path / side / "helper.py", "")]
    assert all(f"/policies/{side}/helper.py" in generated(game(*entries)) for side in "ab")


@pytest.mark.parametrize("user", ["0:0", "me", "1000"])
def test_the_user_is_a_number_and_not_root(user):
    with pytest.raises(InputError, match="--user"):
        generated(game("mkl-ucb"), user=user)


def test_outside_a_container_no_result_can_say_container():
    with pytest.raises(InputError, match="no volume of its own"):
        Job(experiment={}, roots=[None], timeout_seconds=1).backend()
