import json
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpb_dist import Experiment, InputError
from mpb_dist.core import limits
from mpb_dist.experiment import paper

GAME = {"problem": "A", "actions": [2, 2], "means": [0.1, 0.2, 0.007, 0.4], "horizon": 100_000}
MIXED = [
    "mKL-UCB",
    {
        "name": "mkl-dsee",
        "label": '=<b>"$\\beta$/\n',
        "options": {"scale": np.int64(3), "at": (np.float32(0.5), {})},
    },
    {"players": ["mine.py:Mine", {"name": "a.b:C", "options": {}}], "options": {"x": 1.0}, "files": "data"},
]


def game(**keys):
    return Experiment(**GAME | keys)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").touch()
    (tmp_path / "data").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "keys",
    [
        {"problem": " problem a"},
        {"players": 2, "actions": 2},
        {"players": np.int8(2), "actions": np.array([2, 2])},
        {"means": [[0.1, 0.2], (0.007, 0.4)]},
        {"means": np.array([[0.1, 0.2], [0.007, 0.4]], dtype=np.float32)},
        {"means": ["10%", "0,2", "0.7 %", "4e-1"]},
        *(
            {"horizon": text}
            for text in (1e5, "1e5", "100,000", "100\u202f000", "100_000", np.uint32(100_000))
        ),
        {"runs": None, "seed": None, "algorithms": None, "format": 1},
        {"algorithms": "mkl-ucb", "runs": 10.0},
        *(
            {"algorithms": {"name": name, "label": "mkl-ucb"}}
            for name in ("mKL-UCB", "mkl_ucb", "mKL\u2013UCB")
        ),
    ],
    ids=str,
)
def test_every_spelling_gives_the_same_experiment(keys):
    experiment = game(**keys)
    assert experiment == game()
    assert {type(value) for value in (*experiment.actions, experiment.horizon, experiment.runs)} == {int}
    assert experiment.means == (0.1, 0.2, 0.007, 0.4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"horizn": 5}, "unknown key 'horizn'. Did you mean 'horizon'"),
        ({"T": 5}, "Did you mean 'horizon'"),
        ({"horizon": None}, "horizon is missing"),
        ({"format": 4, "novelty": 1}, "format: 4 is newer.*Upgrade"),
        ({"problem": "D"}, 'problem: .*"A", "B" or "C"'),
        ({"actions": 2}, "actions: .*Add players"),
        ({"players": 3}, "lists 2 players, but players = 3"),
        ({"actions": [2, 0]}, "actions: 0 is too small"),
        ({"actions": "2x2"}, "Write a list"),
        ({"horizon": "100.000"}, "horizon: 100.000 is ambiguous"),
        ({"horizon": "1,5"}, "not a whole number"),
        ({"horizon": 10.5}, "not a whole number"),
        ({"runs": True}, "runs: True is not a whole number"),
        ({"seed": -1}, "seed: -1 is too small"),
        ({"seed": str(2**128)}, "seed: .*limit"),
        ({"means": [0.1] * 3}, "need 4 means.*has 3"),
        ({"means": [[0.1] * 2] * 3}, "need 4 means.*has 6"),
        ({"means": [[0.1] * 3] * 3}, "need 4 means.*has 9"),
        ({"means": [[0.1] * 3] * 5}, "need 4 means.*has 15"),
        ({"means": [[0.1, 0.2], [0.3]]}, "differ in length"),
        ({"actions": [2, 3], "means": np.zeros((3, 2))}, "shaped 3 x 2, but the actions are 2 x 3"),
        ({"means": [0.1, 0.2, math.nan, 0.4]}, r"joint action \(1, 0\): nan is not a number"),
        ({"means": [5, 3, 8, 4]}, r'outside \[0, 1\].*write "5%"'),
        ({"means": [-0.1, 0, 0, 0]}, "outside"),
        ({"means": {0.1, 0.2, 0.3, 0.4}}, "not a list"),
        ({"means": "absent.csv"}, "means: there is no file 'absent.csv'"),
        ({"algorithms": []}, "leave the key out"),
        ({"algorithms": ["mkl-ubc"]}, r"algorithms\[0\]: unknown algorithm.*Did you mean 'mkl-ucb'"),
        ({"algorithms": ["mucb", "mucb"]}, "label 'mucb' is used twice"),
        ({"algorithms": ["mien.py:Mine"]}, "no file 'mien.py'.*Did you mean 'mine.py'"),
        ({"algorithms": ["mine.py"]}, "names no class"),
        ({"algorithms": [{"name": "mkl-dsee", "scale": 10}]}, "inside options"),
        ({"algorithms": [{"label": "x"}]}, "either name"),
        ({"algorithms": [{"players": ["mucb"]}]}, "lists 1, but the game has 2 players"),
        ({"algorithms": [{"name": "mucb", "label": " "}]}, "cannot be a label"),
        ({"algorithms": [{"name": "mucb", "label": "a\0"}]}, "cannot be a label"),
        ({"algorithms": [{"name": "mucb", "files": ["absent"]}]}, "files: there is no file"),
        ({"algorithms": [{"name": "mucb", "options": {"x": math.inf}}]}, "'x': inf is not finite"),
        ({"algorithms": [{"name": "mucb", "options": {"x": 2**64}}]}, "64 bits"),
        ({"algorithms": [{"name": "mucb", "options": {"x": {1: 2}}}]}, "key 1 is not text"),
        ({"algorithms": [{"name": "mucb", "options": {"x": len}}]}, "not plain data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_with_the_key_and_the_mend(folder, keys, message):
    with pytest.raises(InputError, match=message):
        game(**keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"players": 40, "actions": 10},
        {"players": 10**12, "actions": 2},
        {"actions": range(1, 10**12)},
        {"horizon": "1e9999"},
        {"horizon": 10**5000},
        {"runs": limits.RUNS + 1},
        {"runs": limits.RUNS, "algorithms": [f"a:C{number}" for number in range(11)]},
        {"means": np.broadcast_to(0.5, (10**6, 10**6))},
        {"means": [[[0.5] * 1000] * 1000] * 1000},
        {"algorithms": range(10**12)},
    ],
)
def test_what_is_too_large_is_refused_without_allocating(keys):
    game()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit|need 4 means"):
            game(**keys)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_entries_say_what_each_player_runs(folder):
    plain, tuned, mixed = game(algorithms=MIXED).algorithms
    assert (plain.label, plain.choice(1).name, plain.choice(1).source) == ("mKL-UCB", "mkl-ucb", None)
    assert tuned.label == MIXED[1]["label"]
    assert repr(tuned.choice(0).options) == "{'scale': 3, 'at': [0.5, {}]}"
    assert mixed.label == "mine.py:Mine + a.b:C"
    assert (mixed.choice(0).source, mixed.choice(0).options) == (folder / "mine.py", {"x": 1.0})
    assert (mixed.choice(1).source, mixed.choice(1).options) == (None, {})
    assert mixed.choice(0).files == mixed.choice(1).files == (str(folder / "data"),)


@pytest.mark.parametrize("seed", [None, 0, 2**128 - 1])
def test_a_record_and_a_file_read_back_equal(folder, seed):
    experiment = game(algorithms=MIXED, seed=seed)
    record = json.loads(json.dumps(experiment.record()), parse_int=lambda text: int(float(text)))
    assert Experiment(**record) == experiment
    Path("data/copy.toml").write_text(experiment.toml(), encoding="utf-8")
    assert Experiment.read("data/copy.toml") == experiment


def test_a_record_opens_when_its_policies_are_gone(folder):
    record = game(algorithms=MIXED).record()
    record["algorithms"][0]["name"] = "uninstalled"
    (folder / "mine.py").unlink()
    (folder / "data").rmdir()
    assert Experiment.from_record(record).record() == record
    with pytest.raises(InputError, match="unknown algorithm"):
        Experiment(**record)


def test_overrides_are_checked_and_may_select_by_label(folder):
    experiment = game(algorithms=MIXED, seed=3)
    changed = experiment.changed(horizon="1e3", seed=None, algorithms=[MIXED[1]["label"], "mine.py:Other"])
    assert (changed.horizon, changed.seed, changed.algorithms[0]) == (1000, 3, experiment.algorithms[1])
    assert changed.algorithms[1].choice(0).source == folder / "mine.py"
    with pytest.raises(InputError, match="runs"):
        experiment.changed(runs=0)
    with pytest.raises(InputError, match="lists 2, but the game has 1"):
        experiment.changed(actions=[4])


def test_a_seed_is_drawn_only_when_there_is_none():
    assert game(seed=0).seeded().seed == 0
    first, second = game().seeded().seed, game().seeded().seed
    assert first != second
    assert max(first, second) > 2**100


def test_the_description_shows_the_shape_and_the_best_arm():
    described = game(actions=[2, 3], means=[0, 0, 0.75, 0, 0, 0]).describe()
    assert "actions 2 x 3, 6 joint arms; best arm (0, 2) with mean 0.75" in described


def test_tied_best_arms_are_noticed_in_problem_c_alone():
    tied = [0.1, 0.4, 0.4, 0.1]
    assert "(0, 1) and (1, 0)" in game(problem="C", means=tied).notices()[0]
    assert game(problem="C").notices() == game(means=tied).notices() == []


def test_each_published_figure_belongs_to_one_of_the_papers_curves():
    for name, label in paper.PUBLISHED:
        experiment = Experiment.read(name)
        assert label in [algorithm.label for algorithm in experiment.algorithms]
        assert (experiment.problem, experiment.seed) == (name[-1].upper(), paper.SEED)


KEYS = st.sampled_from([*GAME, "players", "runs", "seed", "algorithms", "format"])
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["", "\0", "~x", "\ud800", ":", "mucb"]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(
            st.sampled_from(["name", "players", "label", "options", "files"]), inner, max_size=3
        )
    ),
    max_leaves=6,
)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(KEYS, VALUES)
def test_any_value_is_read_or_refused_with_the_one_error(key, value):
    try:
        experiment = game(**{key: value})
    except InputError as error:
        assert key in str(error)
    else:
        assert Experiment(**experiment.record()) == experiment


def test_the_manual_states_the_limits_in_force():
    page = (Path(__file__).parents[2] / "docs/experiment.md").read_text(encoding="utf-8")
    for name in ("players", "joint arms", "horizon", "runs", "algorithms"):
        assert f"| {name} | {getattr(limits, name.upper().replace(' ', '_')):,} |" in page
    assert f"means file | {limits.FILE_BYTES // 2**20} MiB |" in page
    assert f"coordinator | {limits.FRAME_BYTES // 2**20} MiB |" in page


def test_means_from_an_array_are_plain_floats():
    means = Experiment(problem="A", actions=[2], means=np.array([0.1, 0.2]), horizon=9).means
    assert list(map(type, means)) == [float, float]
