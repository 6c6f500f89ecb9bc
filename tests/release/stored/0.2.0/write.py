"""How version 0.2.0 wrote the rest of this folder, which was /tmp/study. No later version runs it."""

import json
import os
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import mpb_dist

GAME = "actions = [2, 2]\nhorizon = 40\nseed = 12\n"
TABLE = GAME + 'problem = "B"\nmeans = [0.1, 0.9, 0.3, 0.2]\n'
MINE = '{ label = "mine", name = "mine.py:Mine", options = { stay = 3 }, files = ["first.txt", "data"] }'
PROGRAM = '{ label = "program", command = ["python3", "player.py"] }'
BEFORE = (
    '["mkl-dsee", { label = "dropped", name = "rule.py:Rule" }, { label = "edited", name = "rule.py:Rule" }]'
)
AFTER = '[{ label = "edited", name = "rule.py:Rule" }, "mkl-dsee"]'
RULE = (
    "import mpb_dist\n\n\nclass Rule(mpb_dist.Policy):\n    def act(self, t):\n        return t // {} % 2\n"
)
# Ends the command, as kill -9 would, just before it renames a file to the given path.
STOPPED = """
import os, sys
from mpb_dist.__main__ import main
place = sys.argv.pop(1)
sys.addaudithook(lambda event, a: event == "os.rename" and os.path.abspath(a[1]) == place and os._exit(9))
main()
"""


def command(*words, stop_at="nowhere"):
    status = subprocess.run(
        [sys.executable, "-P", "-c", STOPPED, str(Path(stop_at).absolute()), *words]
    ).returncode
    assert status == (0 if stop_at == "nowhere" else 9)


def write_folders():
    files = {
        "gaussian": GAME
        + 'problem = "C"\nrewards = { family = "gaussian", sd = 0.5 }\nmeans = "means.csv"\n',
        "drawn": GAME + 'problem = "A"\nrewards = "poisson"\nmeans = { uniform = [0.5, 3] }\n',
        "command": TABLE + f"algorithms = [{PROGRAM}]\n",
        "policy": TABLE + f"algorithms = [{MINE}]\n",
    }
    Path("means.csv").write_text("arm,mean\n0,-1.5\n1,2\n2,0.25\n3,1.75\n")
    for name, text in files.items():
        Path(f"{name}.toml").write_text("runs = 2\n" + text)
        command("run", f"{name}.toml", "--out", name, "--jobs", "1")


def write_updates():
    def edit(stay, runs, algorithms, horizons):
        Path("rule.py").write_text(RULE.format(stay))
        Path("updated.toml").write_text(TABLE + f"runs = {runs}\nalgorithms = {algorithms}\n")
        Path("sweep.toml").write_text(f'base = "updated.toml"\n\n[grid]\nhorizon = {horizons}\n')

    stops = {
        "updated": "nowhere",
        "stopped-before-summary": "stopped-before-summary/.update/summary.json",
        "stopped-moving-in": "stopped-moving-in/transcripts/algorithm-2-runs-0-2.zip",
    }
    edit(3, 2, BEFORE, [10, 20])
    for name in stops:
        command("run", "updated.toml", "--out", name, "--jobs", "1")
    command("sweep", "sweep.toml", "--out", "sweep", "--jobs", "1")
    edit(5, 3, AFTER, [20, 30])
    for name, place in stops.items():
        command("run", "updated.toml", "--out", name, "--jobs", "1", "--update", stop_at=place)
    command("sweep", "sweep.toml", "--out", "sweep", "--jobs", "1", "--update")


def write_compose_files():
    Path("compose.toml").write_text("runs = 2\n" + TABLE + f"algorithms = [{MINE}, {PROGRAM}]\n")
    for source, name in (("policy.toml", "compose-1.yml"), ("compose.toml", "compose-2.yml")):
        with Path(name).open("w") as file:
            subprocess.run(
                ["mpb-dist", "compose", source, "--image", "mpb-dist:0.2.0"], stdout=file, check=True
            )


def write_digests():
    """Each built-in in each family that it plays, and the player of protocol 2 in each problem."""
    by_problem = {
        "A": ["mkl-ucb", "imed", "mucb", "mucb-tight", "moss", "thompson-shared", "thompson-private"],
        "B": ["mkl-ucb-intervals", "mkl-ucb-intervals-anytime", "kl-ucb-independent", "mucb-intervals"],
        "C": ["mkl-dsee"],
    }
    by_problem["B"] += ["mucb-intervals-tight", "mkl-ucb-pooled"]
    assert {name for names in by_problem.values() for name in names} == entry_points(
        group="mpb_dist.policies"
    ).names
    bernoulli_only = {"thompson-shared", "thompson-private", "mkl-ucb-pooled"}
    any_family = ("mucb", "moss", "mkl-dsee")
    families = {
        "bernoulli": ({}, [0.05, 0.5, 0.3, 0.95, 0.1, 0.85]),
        "gaussian": ({"sd": 0.5}, [-2, 0.5, 0.3, 1.5, -0.1, 1.25]),
        "poisson": ({}, [0, 1, 3, 14, 0.5, 12]),
        "exponential": ({}, [0.05, 0.5, 0.3, 4, 0.1, 3]),
        "pareto": ({"shape": 2.5}, {"shuffle": [0.05, 0.5, 0.3, 4, 0.1, 3]}),
    }
    games = []
    for family, (parameters, means) in families.items():
        for problem, names in by_problem.items():
            names = [name for name in names if family == "bernoulli" or name not in bernoulli_only]
            names = [name for name in names if family != "pareto" or name.startswith(any_family)]
            if family in ("bernoulli", "gaussian"):
                names.append({"label": "program", "command": ["python3", "player.py"]})
            experiment = {"problem": problem, "actions": [2, 3], "rewards": {"family": family, **parameters}}
            experiment |= {"means": means, "horizon": 400, "runs": 2, "seed": 2027, "algorithms": names}
            digests = mpb_dist.run(mpb_dist.Experiment(**experiment), jobs=1).digests
            games.append(json.dumps({"experiment": experiment, "digests": digests}))
    Path("digests.json").write_text("[\n" + ",\n".join(games) + "\n]\n")


os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
write_folders()
write_updates()
write_compose_files()
write_digests()
for drawn in [*Path().rglob("*.png"), *Path().rglob("report.html")]:
    drawn.unlink()
