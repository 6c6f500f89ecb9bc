"""Each class is loaded and played in a fresh interpreter, as a player would."""

import importlib
import inspect
import json
import random
import subprocess
import sys
import threading
from pathlib import Path
from textwrap import dedent

import pytest

from mpb_dist import Experiment, InputError, Policy


def seat_of(choice):
    snapshot = choice.snapshot
    return json.dumps([snapshot.algorithm, snapshot.root, snapshot.store], default=str)


GAME = {"problem": "A", "actions": [2], "means": [0.1, 0.2], "horizon": 10}
LOAD = """
import json, pathlib, sys
from mpb_dist.core.loading import Source
for name, *paths in map(json.loads, sys.argv[1:]):
    source = Source(name, *(path and pathlib.Path(path) for path in paths))
    with source.modules:
        print(repr(source.load()(None).act(3)))
"""
# Ends a script or a notebook: prints what each class in `policies` plays here, then in another process.
COMPARE = f"""
import json, subprocess, sys, mpb_dist
{inspect.getsource(seat_of)}
entries = [dict(name=policy, label=str(number)) for number, policy in enumerate(policies)]
experiment = mpb_dist.Experiment(**{GAME}, algorithms=entries).with_snapshots()
choices = [each.choice(0) for each in experiment.algorithms]
command = [sys.executable, "-I", "-c", {LOAD!r}, *map(seat_of, choices)]
there = subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout.splitlines()
print(json.dumps([[repr(policy(None).act(3)) for policy in policies], there, [c.name for c in choices]]))
"""


def choice_of(policy):
    return Experiment(**GAME, algorithms=[policy]).algorithms[0].choice(0)


def played_elsewhere(*policies):
    games = [Experiment(**GAME, algorithms=[policy]).with_snapshots() for policy in policies]
    command = [sys.executable, "-I", "-c", LOAD, *(seat_of(game.algorithms[0].choice(0)) for game in games)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()


def run_script(folder, text):
    (folder / "script.py").write_text(text)
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    here, there, names = json.loads(done.stdout.splitlines()[-1])
    assert here == there, done.stderr
    return here, names


def test_a_script_with_no_main_guard_is_not_run_again(tmp_path):
    (tmp_path / "helpers.py").write_text("import deeper\ndef double(x): return deeper.TWO * x")
    (tmp_path / "deeper.py").write_text("TWO = 2")
    script = """
        import enum, functools, math, xml.dom.minidom
        from dataclasses import dataclass, field
        from random import Random, random
        from typing import ClassVar, NamedTuple
        import numpy as np
        from numpy import sqrt
        import helpers, mpb_dist
        open("started", "a").write("once ")
        TABLE = {"w": np.arange(4.0).reshape(2, 2), "top": math.inf, "n": np.int32(2), "set": {1}}
        first, second = lambda x: x + 1, lambda x: x + 2

        class Mood(enum.Enum):
            CALM = 1

        class Pair(NamedTuple):
            left: int
            right: int = 2

        @dataclass
        class Tally:
            unit: ClassVar[int] = 1
            seen: list = field(default_factory=list)

        @functools.lru_cache(maxsize=None)
        def factorial(n):
            return n * factorial(n - 1) if n else 1

        def logged(method):
            def wrapper(*arguments):
                return ["logged", method(*arguments)]
            return wrapper

        class Base(mpb_dist.Policy):
            rate = 0.1
            draws = Random(5)
            def __init__(self, seat: "Unknown"):
                super().__init__(seat)
                self.__hidden = Mine.rate
            @property
            def hidden(self):
                return self.__hidden

        PAIR, MOOD = Pair(1), Mood.CALM

        class Mine(Base):
            @logged
            def act(self, t):
                return (factorial(t), helpers.double(t), second(t), sqrt(TABLE["w"]).tolist(), TABLE["top"],
                        TABLE["n"], self.hidden, Tally().seen, Tally.unit, PAIR, MOOD, random() < 1,
                        self.draws.random(), xml.dom.minidom.Node.TEXT_NODE)

        Base.rate = 0.3
        policies = [Mine]
        for rate in (1, 2):
            class Looped(mpb_dist.Policy):
                kept = rate
                def act(self, t, also=rate):
                    return self.kept, also
            policies.append(Looped)

        class Patched(Looped):
            kept = 7
        Patched.act = lambda self, t: self.kept + t
        policies.append(Patched)
    """
    played, names = run_script(tmp_path, dedent(script) + COMPARE)
    assert played[1:] == ["(1, 1)", "(2, 2)", "10"]
    assert (tmp_path / "started").read_text() == "once "
    assert not Path(names[0]).parent.parent.exists()


def test_a_notebook_gives_the_newest_definition_and_keeps_older_ones_apart(tmp_path):
    cells = [
        "import mpb_dist\nfrom dataclasses import dataclass\nSTEP = 1\ndef bonus(): return 10",
        "@dataclass\nclass Config:\n    size: int = 1",
        "@dataclass\nclass Config:\n    size: int = 1000",
        "class Mine(mpb_dist.Policy):\n    def act(self, t): return 'old'\nold = Mine",
        "class Process(Mine):\n    pass",
        "%pwd\nclass Mine(mpb_dist.Policy):\n    def act(self, t): return STEP + bonus() + Config().size",
        "STEP = 2\ndef bonus(): return 20\nnewer = Mine",
        "class Mine(Mine):\n    def act(self, t): return super().act(t) + 100",
        "%%time\n\n@dataclass\nclass Timing:\n    size: int = 5\n"
        "class Timed(mpb_dist.Policy):\n    def act(self, t): return t + Timing().size\nadding = Timed",
        "%%time\n\n@dataclass\nclass Unused:\n    size: int = 5\n"
        "class Timed(mpb_dist.Policy):\n    def act(self, t): return t * Timing().size\n%pwd",
        "policies = [Mine, newer, old, Process, adding, Timed]",
        COMPARE,
    ]
    notebook = f"""
        import os
        os.environ["IPYTHONDIR"] = os.getcwd()
        from IPython.core.interactiveshell import InteractiveShell
        shell = InteractiveShell.instance()
        for cell in {cells!r}:
            shell.run_cell(cell, store_history=True).raise_error()
    """
    assert run_script(tmp_path, dedent(notebook))[0] == ["1122", "1022", "'old'", "'old'", "8", "15"]


def test_a_script_may_use_what_it_imported_by_name_a_logger_and_objects_of_its_own(tmp_path):
    (tmp_path / "statistics.py").write_text("MISSING = object()\ndef mode(values): return 'own'")
    script = """
        import collections, dataclasses, datetime, enum, fractions, functools, logging, re, types
        from numpy import r_
        from numpy.polynomial import Polynomial
        from os import environ
        from statistics import MISSING, mode
        import statistics, mpb_dist
        log = logging.getLogger("study")
        Point = collections.namedtuple("Point", "x y", defaults=[2])
        Colour = enum.IntFlag("Colour", "RED BLUE")

        class Side(str, enum.Enum):
            LEFT = "left"

        @dataclasses.dataclass(frozen=True, slots=True)
        class Inner:
            rate: float

        @dataclasses.dataclass(frozen=True)
        class Settings:
            inner: Inner
            side: Side = Side.LEFT
            def doubled(self):
                return 2 * SETTINGS.inner.rate

        class Node:
            def __init__(self):
                self.next = self

        SETTINGS, RING = Settings(Inner(0.25)), Node()
        VALUES = [Point(1), Colour.RED | Colour.BLUE, re.compile("a+"), datetime.date(2020, 1, 2), 1j,
                  collections.Counter("aab"), collections.defaultdict(list, a=[1]), collections.deque([1], 3),
                  fractions.Fraction(1, 3), types.SimpleNamespace(a=1), functools.partial(max, 1),
                  slice(1, 2)]
        LINE, ALSO = Polynomial([1, 2]), RING

        class Mine(mpb_dist.Policy):
            settings: Settings = SETTINGS
            def act(self, t: int) -> tuple:
                log.debug("round %d", t)
                return (log.name, VALUES, SETTINGS, SETTINGS.doubled(), self.settings is SETTINGS, mode([]),
                        RING.next is ALSO, r_[1, 2].tolist(), float(LINE(t)), MISSING is statistics.MISSING,
                        "HOME" in environ or True, Side("left").upper())
        policies = [Mine]
    """
    (played,), _ = run_script(tmp_path, dedent(script) + COMPARE)
    assert played.endswith("0.5, True, 'own', True, [1, 2], 7.0, True, True, 'LEFT')")


def test_a_class_given_to_python_as_an_argument_is_found(tmp_path):
    text = "import mpb_dist\nclass Mine(mpb_dist.Policy):\n def act(self, t): return t + 1\npolicies = [Mine]"
    printed = subprocess.check_output([sys.executable, "-c", text + COMPARE, "extra"], cwd=tmp_path)
    assert json.loads(printed)[1] == ["4"]


def test_classes_made_in_a_function_keep_their_own_variables():
    def make(step):
        class Stepper(Policy):
            start = step * 10

            def act(self, t):
                return self.start + step * t

        return Stepper

    assert played_elsewhere(make(1), make(2)) == ["13", "26"]
    assert choice_of(make(1)) == choice_of(make(1))
    assert Experiment(**GAME, algorithms=[make(1)]).algorithms[0].label == "Stepper"


def test_a_class_in_a_file_or_a_local_package_comes_with_its_neighbours(tmp_path, monkeypatch):
    policy = "from mpb_dist import Policy\nclass Mine(Policy):\n    def act(self, t): return VALUE\n"
    (tmp_path / "lone_file.py").write_text("from lone_neighbour import VALUE\n" + policy)
    (tmp_path / "lone_neighbour.py").write_text("VALUE = 4")
    (tmp_path / "lone_package").mkdir()
    (tmp_path / "lone_package/__init__.py").write_text("VALUE = 5")
    (tmp_path / "lone_package/inner.py").write_text("from . import VALUE\n" + policy)
    monkeypatch.syspath_prepend(tmp_path)
    in_file, in_package = (importlib.import_module(name).Mine for name in ("lone_file", "lone_package.inner"))
    assert choice_of(in_file).source == tmp_path / "lone_file.py"
    assert choice_of(in_file).files == (str(tmp_path / "lone_neighbour.py"),)
    assert played_elsewhere(in_file, in_package) == ["4", "5"]


def test_a_module_loaded_by_path_is_named_by_its_file(tmp_path, monkeypatch):
    (tmp_path / "far.py").write_text("import mpb_dist\nclass Far(mpb_dist.Policy): pass")
    spec = importlib.util.spec_from_file_location("any_name", tmp_path / "far.py")
    monkeypatch.setitem(sys.modules, "any_name", importlib.util.module_from_spec(spec))
    spec.loader.exec_module(sys.modules["any_name"])
    assert choice_of(sys.modules["any_name"].Far).name == f"{tmp_path / 'far.py'}:Far"


def test_an_attribute_set_on_an_imported_class_is_refused(tmp_path, monkeypatch):
    source = """
        import mpb_dist
        class Base(mpb_dist.Policy):
            rate: float = 0.5
        class Tuned(Base):
            arm = 0
            late = 1
            twice = 1
            twice += 1
            seen = []
            def act(self, t):
                self.arm = arm = 1
        Tuned.late = 2
        Tuned.seen.append(1)
    """
    (tmp_path / "tuned.py").write_text(dedent(source))
    spec = importlib.util.spec_from_file_location("tuned", tmp_path / "tuned.py")
    monkeypatch.setitem(sys.modules, "tuned", importlib.util.module_from_spec(spec))
    spec.loader.exec_module(sys.modules["tuned"])
    policy = sys.modules["tuned"].Tuned
    assert choice_of(policy).name == f"{tmp_path / 'tuned.py'}:Tuned"
    for key in ("arm", "rate"):
        with monkeypatch.context() as patch:
            patch.setattr(policy, key, 1)
            with pytest.raises(InputError, match=f"Tuned.{key} is 1 here but 0.*`options`"):
                choice_of(policy)


def test_an_installed_class_is_named_by_its_module():
    assert choice_of(Policy).name == "mpb_dist.core.policy:Policy"


def test_what_cannot_be_written_out_is_refused_with_the_mend():
    lock, count = threading.Lock(), 0

    class Locked(Policy):
        def act(self, t):
            return lock.locked()

    class Counting(Policy):
        def act(self, t):
            nonlocal count
            count += 1

    generator = random.Random()

    class Drawing(Policy):
        def act(self, t):
            return generator.randrange(2)

    class Stranger:
        pass

    typed = {"Policy": Policy, "__name__": "__main__"}
    exec("class Typed(Policy):\n    def act(self, t): return 0", typed)
    for policy, cause in [
        (Locked, "it uses lock.*Move the class into a file"),
        (Drawing, "random generator generator.*self.seat.rng"),
        (Counting, "assigns to a variable.*Move the class into a file"),
        (typed["Typed"], "source of Typed cannot be found.*Move the class into a file"),
        (Stranger, "subclass of mpb_dist.Policy"),
        (Locked(None), "the class, not an instance"),
    ]:
        with pytest.raises(InputError, match=cause):
            choice_of(policy)
