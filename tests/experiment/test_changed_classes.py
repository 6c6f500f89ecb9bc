"""A class is played as it is when the experiment is made, or it is refused."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.experiment.class_samples import CHANGES, HELPERS, RICH

OTHER_PYTHONS = [python for python in os.environ.get("MPB_DIST_PYTHONS", "").split(os.pathsep) if python]
# Each check runs in a script, so that another Python can run it too.
START = f"""
import importlib, re, runpy, sys, types
import mpb_dist
from mpb_dist.experiment.capture.classes import name_of_class

def played(cls):
    return repr(cls(None).act(3))

def copy_of(cls):
    file, _, name = name_of_class(cls)[0].rpartition(":")
    sys.path.insert(0, file.rpartition("/")[0])
    sys.modules.pop(f"copy_of_{{name}}", None)
    return getattr(importlib.import_module(f"copy_of_{{name}}"), name)

CHANGES = {CHANGES!r}
"""
IMPORTED = """
def imported():
    for name in ("rich", "helpers"):
        sys.modules.pop(name, None)
    return importlib.import_module("rich")

rich = imported()
for _ in range(2):  # playing fills its caches
    assert name_of_class(rich.Mine)[0].endswith("rich.py:Mine")
    played(rich.Mine)
for change, words in CHANGES.items():
    rich = imported()
    exec(change, vars(rich))
    try:
        name_of_class(rich.Mine)
    except mpb_dist.InputError as error:
        assert re.search(words, str(error)) and "`options`" in str(error), (change, error)
    else:
        raise AssertionError(f"{change} went unnoticed")
"""
IN_SCRIPT = """
def check(change, may_refuse):
    sys.modules.pop("helpers", None)
    script = sys.modules["__main__"] = types.ModuleType("__main__")
    script.__file__ = f"script{abs(hash(change))}.py"
    with open(script.__file__, "w") as file:
        file.write(text := open("rich.py").read() + change)
    exec(compile(text, script.__file__, "exec"), vars(script))
    try:
        copy = copy_of(script.Mine)
    except mpb_dist.InputError as error:
        assert may_refuse and "Move the class" in str(error), (change, error)
    else:
        assert not change.startswith("helpers."), "a new process would import helpers as it was"
        assert played(copy) == played(script.Mine), change
"""
MARIMO = """
import marimo
app = marimo.App()

@app.cell
def _():
    import mpb_dist
    _c = 100
    return (mpb_dist,)

@app.cell
def _(mpb_dist):
    _c = 5
    def _bonus(t):
        return _c * t
    class Mine(mpb_dist.Policy):
        rate = _c
        def act(self, t):
            return _c + _bonus(t) + self.rate + self.extra()
        def extra(self):
            return 0
    return (Mine,)

@app.cell
def _(Mine):
    _c = 1000
    def _extra(self):
        return _c
    Mine.extra = _extra
    patched = Mine
    return (patched,)
"""


def run(folder, text, python=sys.executable):
    (folder / "helpers.py").write_text(HELPERS)
    (folder / "rich.py").write_text(RICH)
    (folder / "check.py").write_text(START + text)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run([python, "check.py"], cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr


def test_an_imported_class_may_fill_its_caches_but_any_rebinding_is_refused(tmp_path):
    run(tmp_path, IMPORTED)


def test_a_method_that_a_script_replaced_is_played(tmp_path):
    change = "def kind(self): return 'other'\nMine.kind = kind\nBase.inherited = lambda self: 2\nSCALE = 1"
    run(tmp_path, f"{IN_SCRIPT}\ncheck({change!r}, may_refuse=False)")


@pytest.mark.system
def test_every_change_in_a_script_is_played_or_refused(tmp_path):
    run(tmp_path, f"{IN_SCRIPT}\nfor change in CHANGES: check(change, may_refuse=True)")


@pytest.mark.system
@pytest.mark.parametrize("python", OTHER_PYTHONS or [sys.executable])
def test_the_capture_works_on_other_pythons(tmp_path, python):
    run(tmp_path, f"{IMPORTED}{IN_SCRIPT}\ncheck('Mine.kind = lambda self: 1', may_refuse=False)", python)


@pytest.mark.system
def test_a_class_in_marimo_keeps_each_cells_own_variables(tmp_path):
    (tmp_path / "notebook.py").write_text(MARIMO)
    text = "from notebook import app\nassert played(copy_of(app.run()[1]['patched'])) == '1025'"
    run(tmp_path, text)
