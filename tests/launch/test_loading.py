"""A policy loads as it would in plain Python. Each plays action 1, for no regret, only if it did."""

import pytest

import mpb_dist
from mpb_dist.launch.sandbox.bubblewrap import find_obstacle
from tests.support import cli, require, write

POLICY = """
import mpb_dist
{head}

class Mine(mpb_dist.Policy):
    def act(self, t):
        return int({check})
"""
POOL = """
import multiprocessing
def one(_): return 1
def in_child():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.map(one, [0])[0]
"""
# By case: the policy's file, its imports, what must be true, and the other files.
CASES = {
    "shadowed": ("mine.py", "import statistics", "statistics.OURS", {"statistics.py": "OURS = True"}),
    "named-as-ours": ("mine.py", "import players", "players.OURS", {"players.py": "OURS = True"}),
    "imported-twice": (
        "mine.py",
        "import helper",
        "helper.kind() is Mine",
        {"helper.py": "def kind():\n import mine\n return mine.Mine"},
    ),
    "opens-file": ("mine.py", "", "open('data/best.txt').read()", {"data/best.txt": "1"}),
    "relative": (
        "lab/mine.py",
        "from .near import BEST",
        "BEST",
        {"lab/__init__.py": "", "lab/near.py": "BEST = 1"},
    ),
    "pool": ("mine.py", POOL, "in_child()", {}),
}
LIBRARIES = {
    "scikit-learn": ("from sklearn.cluster import KMeans", "KMeans(2, n_init=1).fit([[0], [9]]).n_iter_ > 0"),
    "joblib": ("import joblib\ndef one(): return 1", "joblib.Parallel(2)([joblib.delayed(one)()])[0]"),
    "numba": ("import numba\n@numba.njit(cache=True)\ndef one(): return 1", "one()"),
    "torch": ("import torch", "torch.ones(2, 2).matmul(torch.ones(2)).sum() == 4"),
}


def regret(folder, file, head, check, others, sandbox):
    require(sandbox == "none" or find_obstacle() is None, "bubblewrap does not work here")
    for name, text in {file: POLICY.format(head=head, check=check), **others}.items():
        write(folder / name, text)
    files = [name for name in others if not name.endswith(".py")]
    game = 'problem = "C"\nactions = [2]\nmeans = [0, 1]\nhorizon = 1\nruns = 1\n'
    entry = f'algorithms = [{{ label = "x", name = "{file}:Mine", files = {files} }}]'
    return mpb_dist.run(write(folder / "experiment.toml", game + entry), sandbox=sandbox).regret["x"].sum()


@pytest.mark.parametrize("sandbox", ["bwrap", pytest.param("none", marks=pytest.mark.system)])
@pytest.mark.parametrize("case", CASES)
def test_a_users_files_load_as_in_python(case, sandbox, tmp_path):
    assert regret(tmp_path, *CASES[case], sandbox) == 0


@pytest.mark.system
@pytest.mark.parametrize("library", LIBRARIES)
def test_a_compiled_library_works_in_the_sandbox(library, tmp_path):
    assert regret(tmp_path, "mine.py", *LIBRARIES[library], {}, "bwrap") == 0


def test_a_users_entry_point_wins_over_a_newer_built_in_of_its_name(tmp_path, monkeypatch):
    write(tmp_path / "site/lab_rules.py", POLICY.format(head="", check=1))
    write(tmp_path / "site/lab-1.dist-info/METADATA", "Name: lab\nVersion: 1\n")
    write(tmp_path / "site/lab-1.dist-info/entry_points.txt", "[mpb_dist.policies]\nimed = lab_rules:Mine\n")
    write(tmp_path / "game.toml", 'problem = "A"\nactions = [2]\nmeans = [0, 1]\nhorizon = 9\n')
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    done = cli("run", "game.toml", "--algorithm", "imed", cwd=tmp_path)
    assert mpb_dist.load(tmp_path / "results").regret["imed"].sum() == 0 and "built-in" in done.stderr
