"""Compose on the real engine that DOCKER_HOST names. `.ci/docker-engine` starts a private one."""

import json
import os
import re
import secrets
import shutil
import subprocess
import tarfile

import pytest

import mpb_dist
from mpb_dist.launch.backends.compose import IMAGE
from tests.launch.backends import kinds
from tests.launch.backends.kinds import assert_played_as_here, write_game
from tests.launch.examples import build_c
from tests.probing import PERMITTED, probing_project, successes
from tests.support import ROOT, cli, require, wait_until, write

pytestmark = pytest.mark.system
OWNER = (os.getuid(), os.getgid()) if os.getuid() else (4321, 4322)  # someone whom no file foresees
STATUS = ("--exit-code-from", "coordinator")


def works(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


@pytest.fixture(scope="module")
def compose_program():
    named = os.environ.get("DOCKER_HOST")
    require(named and works("docker", "info"), "DOCKER_HOST names no running engine: see .ci/docker-engine")
    found = [words for words in (["docker", "compose"], ["docker-compose"]) if works(*words, "version")]
    require(found, "Docker Compose is not installed")
    return found[0]


@pytest.fixture(scope="module")
def image(compose_program):
    subprocess.run(["docker", "build", "--quiet", "--tag", IMAGE, ROOT], check=True, timeout=600)


class Project:
    def __init__(self, program, folder):
        self.folder = folder
        self.name = f"mpbtest{secrets.token_hex(4)}"
        self.command = [*program, "--project-name", self.name]
        folder.mkdir()
        os.chown(folder, *OWNER)

    def generate(self, *options):
        write(
            self.folder / "compose.yml", cli("compose", "experiment.toml", *options, cwd=self.folder).stdout
        )

    def run(self, *words, status=0):
        done = subprocess.run(
            [*self.command, *words], cwd=self.folder, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def container(self, service):
        labels = (f"project={self.name}", f"service={service}")
        filters = [f"--filter=label=com.docker.compose.{label}" for label in labels]
        return docker("ps", "--all", "--quiet", *filters).strip()

    def status(self, service):
        return json.loads(docker("inspect", self.container(service)))[0]["State"]["ExitCode"]


def docker(*words, **streams):
    return subprocess.check_output(["docker", *words], text=True, timeout=120, **streams)


@pytest.fixture
def project(compose_program, image, tmp_path):
    made = Project(compose_program, tmp_path / "é $HOME & co")
    yield made
    subprocess.run([*made.command, "down", "--volumes"], cwd=made.folder, capture_output=True, timeout=120)


def test_the_checked_in_file_plays_problem_b_and_leaves_the_user_its_results(project):
    for name in ("mpb_dist", "players", "coordinator"):
        shutil.copytree(ROOT / name, project.folder / name)
    for name in ("docker-compose.yml", "Dockerfile", ".dockerignore", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, project.folder)
    earlier = write(project.folder / "results/summary.json", "from an earlier game")
    docker("rmi", "--no-prune", IMAGE)  # as on a machine that has never built it
    project.run("up", "--build")
    assert [project.status(name) for name in ("coordinator", "player-0", "player-1", "player-2")] == [0] * 4
    assert earlier.read_text() == "from an earlier game"
    results = mpb_dist.load(project.folder / "results-2")
    files = [results.folder, *results.folder.rglob("*")]
    assert {(path.stat().st_uid, path.stat().st_gid) for path in files} == {OWNER}
    assert (results.folder / "regret.png").exists()
    assert results.sandbox == "container"
    assert results.digests == mpb_dist.run("paper-b", sandbox="none").digests


def test_eight_players_with_users_policies_match_bubblewrap_when_the_players_start_first(project):
    policy = """
        import mpb_dist

        class Mine(mpb_dist.Policy):
            def act(self, t):
                return {choice}

            def observe(self, t, reward, joint_action):
                pass
    """
    write(project.folder / "a/mine.py", policy.format(choice="__import__('dice').roll(self.seat.rng)"))
    write(project.folder / "a/dice.py", "def roll(rng): return int(rng.integers(2))")
    write(project.folder / "b/mine.py", policy.format(choice="t % 2"))
    write(project.folder / "c/loose.py", policy.format(choice="t // 3 % 2"))
    (project.folder / "loose.py").symlink_to("c/loose.py")
    experiment = f"""
        problem = "B"
        players = 8
        actions = 2
        means = {[arm / 256 for arm in range(256)]}
        horizon = 300
        runs = 2
        seed = 3
        algorithms = [
          "mkl-ucb-intervals",
          {{ name = "a/mine.py:Mine", files = ["a/dice.py"], label = "${{HOME}} é" }},
          "b/mine.py:Mine",
          "loose:Mine",
        ]
    """
    write(project.folder / "experiment.toml", experiment)
    project.generate()
    project.run("up", "--detach", *(f"player-{player}" for player in range(8)))
    project.run("up", *STATUS)
    cli("run", "experiment.toml", "--sandbox", "bwrap", "--jobs", 1, "--out", "local", cwd=project.folder)
    digests = mpb_dist.load(project.folder / "results").digests
    assert digests == mpb_dist.load(project.folder / "local").digests
    assert "${HOME} é" in digests


def test_each_kind_of_rule_plays_other_rewards_on_drawn_means(project):
    game = write_game(project.folder, '{ family = "gaussian", sd = 0.5 }', "{ uniform = [-1, 1] }")
    project.generate()
    project.run("up", *STATUS)
    assert_played_as_here(mpb_dist.load(project.folder / "results"), game)


def test_a_collision_game_is_played_as_here_and_no_container_tells_a_rank(project):
    game = kinds.write_collision_game(project.folder)
    project.generate()
    project.run("up", *STATUS)
    assert_played_as_here(mpb_dist.load(project.folder / "results"), game)
    kinds.assert_no_rank_is_told([docker("logs", project.container(f"player-{each}")) for each in range(3)])


def test_an_environment_is_in_the_coordinators_container_alone(project):
    game = kinds.write_environment_game(project.folder)
    project.generate()
    project.run("up", *STATUS)
    assert "sees ['follower.py']" in docker("logs", project.container("player-0"))
    kinds.assert_environment_played_as_here(mpb_dist.load(project.folder / "results"), game)


@pytest.fixture(scope="module")
def bare_image(compose_program, tmp_path_factory):
    """The C example and the libraries that it needs. It has no Python, no shell and nothing of ours."""
    folder, name = tmp_path_factory.mktemp("bare"), f"mpbtest-bare-{secrets.token_hex(4)}"
    program = build_c(folder)
    with tarfile.open(folder / "image.tar", "w", dereference=True) as archive:
        archive.add(program, "opt/ucb")
        archive.add("/bin/ls", "opt/ls")
        for library in set(re.findall(r"\s(/\S+) \(", subprocess.getoutput(f"ldd {program} /bin/ls"))):
            archive.add(library)
    docker("import", folder / "image.tar", name)
    yield name, program
    docker("rmi", "--force", name)


PROGRAMS = """
    problem = "A"
    actions = [2, 2, 2]
    means = [0.3, 0.5, 0.4, 0.2, 0.6, 0.8, 0.1, 0.5]
    horizon = 200
    runs = 2

    [[algorithms]]
    label = "python"
    name = "ucb.py:Ucb"

    [[algorithms]]
    label = "mixed"
    players = [
      {{ name = "ucb.py:Ucb" }},
      {{ command = ["c/ucb"], image = "{image}" }},
      {{ command = ["/opt/{program}"], image = "{image}" }},
    ]
"""


def with_programs(project, bare_image, program):
    """Player 1 brings its program as a file. Player 2's is a part of its image."""
    (project.folder / "c").mkdir()
    shutil.copy(bare_image[1], project.folder / "c")
    shutil.copy(ROOT / "examples/programs/ucb.py", project.folder)
    write(project.folder / "experiment.toml", PROGRAMS.format(image=bare_image[0], program=program))


def test_a_program_plays_in_its_own_image_with_no_network_one_link_and_the_same_limits(project, bare_image):
    with_programs(project, bare_image, "ucb")
    project.generate("--memory", "300M")
    project.run("up", *STATUS)
    results = mpb_dist.load(project.folder / "results")
    assert (results.sandbox, results.digests["mixed"]) == ("container", results.digests["python"])
    assert (results.folder / "report.html").exists()
    ours, theirs = json.loads(docker("inspect", *map(project.container, ("player-0-1", "player-2-1"))))
    assert (theirs["Config"]["Image"], theirs["State"]["ExitCode"]) == (bare_image[0], 0)
    assert [(mount["Destination"], mount["RW"]) for mount in theirs["Mounts"]] == [("/link", False)]
    limits = {"NetworkMode": "none", "ReadonlyRootfs": True, "CapDrop": ["ALL"], "Memory": 300 * 2**20}
    for container in (ours, theirs):
        assert (limits | {"PidsLimit": 256}).items() <= container["HostConfig"].items()
        assert container["Config"]["User"] == "65534:65534"


def test_a_program_that_exits_in_its_own_image_ends_the_game_and_its_output_can_be_found(project, bare_image):
    with_programs(project, bare_image, "ls")
    project.generate("--algorithm", "mixed")
    project.run("up", *STATUS, status=3)
    assert "docker compose logs player-1 player-2" in project.run("logs", "coordinator")
    assert "cannot access" in docker("logs", project.container("player-2"), stderr=subprocess.STDOUT)


def test_no_way_out_works_in_a_container_and_a_second_up_keeps_the_first_results(project):
    with probing_project(project.folder):
        project.generate("--user", "{}:{}".format(*OWNER))
        project.run("up", *STATUS)
        project.run("up", *STATUS)
    for name in ("results", "results-2"):
        assert successes(mpb_dist.load(project.folder / name)) == [PERMITTED] * 2


def test_stopping_a_players_container_ends_the_game_with_its_name(project):
    write(
        project.folder / "experiment.toml",
        'problem = "A"\nactions = [2, 2]\nmeans = [0.5, 0.5, 0.5, 0.5]\nhorizon = 1e9',
    )
    project.generate()
    command = [*project.command, "up", *STATUS]
    with subprocess.Popen(command, cwd=project.folder, stdout=subprocess.DEVNULL) as up:
        wait_until((project.folder / "results/manifest.json").exists, 180)
        status = docker("exec", project.container("coordinator"), "cat", "/proc/1/status")
        docker("stop", project.container("player-1"))
        assert up.wait(120) == 3
    assert "player 1 (mkl-ucb) broke the game" in project.run("logs", "coordinator")
    fields = dict(line.split(":\t", 1) for line in status.splitlines() if ":\t" in line)
    assert set(fields["Uid"].split()) == {str(OWNER[0])}
    assert {int(value, 16) for name, value in fields.items() if name.startswith("Cap")} == {0}
    assert fields["NoNewPrivs"] == "1"


def test_a_refused_seat_ends_every_container_with_the_status_of_bad_input(project):
    write(project.folder / "experiment.toml", 'problem = "A"\nactions = [2]\nmeans = [0.1, 0.2]\nhorizon = 9')
    project.generate("--algorithm", "mkl-ucb-intervals")
    printed = project.run("up")
    assert "Problem B" in printed
    assert "player 0 refused its seat" in printed
    assert project.status("coordinator") == 2
    assert not (project.folder / "results").exists()


def test_a_player_whose_container_is_not_sealed_does_not_join(project):
    write(project.folder / "experiment.toml", 'problem = "A"\nactions = [2]\nmeans = [0.1, 0.2]\nhorizon = 9')
    project.generate()
    file = project.folder / "compose.yml"
    file.write_text(file.read_text().replace(":/link:ro", ":/link"))
    assert "may write to its root or its link" in project.run("up", "player-0")
    assert project.status("player-0") == 3
