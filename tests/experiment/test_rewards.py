"""The keys `rewards` and `means` outside Bernoulli games with fixed means."""

import numpy as np
import pytest

from mpb_dist import Experiment, InputError
from tests.support import write

CLIMBING = (11, -30, 0, -30, 7, 6, 0, 0, 5)


def experiment(**keys):
    return Experiment(**{"problem": "A", "actions": [2], "means": [0.5, 0.9], "horizon": 9} | keys)


@pytest.mark.parametrize(
    ("rewards", "record"),
    [
        ("Gaussian ", {"family": "gaussian", "sd": 1.0}),
        ({"family": "gaussian", "sd": 0}, {"family": "gaussian", "sd": 0.0}),
        ({"Family": "pareto", "shape": np.float32(2.1)}, {"family": "pareto", "shape": 2.1}),
        ({"family": "gaussian", "sd": "0,5"}, {"family": "gaussian", "sd": 0.5}),
    ],
)
@pytest.mark.parametrize("means", [[2, 1e9], {"uniform": [1, 2]}, {"shuffle": np.array([3, 4])}])
def test_a_family_and_its_means_read_back_from_their_file(tmp_path, rewards, record, means):
    first = experiment(rewards=rewards, means=means)
    assert (first.record()["rewards"], first.record()["format"]) == (record, 2)
    assert Experiment.read(write(tmp_path / "e.toml", first.toml())).record() == first.record()
    assert Experiment(**first.model_dump(exclude={"algorithms"})).changed(runs=10).record() == first.record()


def test_a_bernoulli_game_is_recorded_as_the_first_release_did():
    record = experiment(rewards="bernoulli").record()
    assert record["format"] == 1 and "rewards" not in record


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rewards": "gausian"}, "rewards: unknown family 'gausian'. Did you mean 'gaussian'"),
        ({"rewards": "normal"}, "Did you mean 'gaussian'"),
        ({"rewards": {"sd": 1}}, "rewards: family is missing"),
        ({"rewards": {"family": "gaussian", "sigma": 1}}, "unknown key 'sigma'. Did you mean 'sd'"),
        ({"rewards": {"family": "gaussian", "sd": -1}}, "rewards: sd: -1.0 .* 0 or more"),
        ({"rewards": {"family": "gaussian", "sd": float("nan")}}, "rewards: sd: nan is not a number"),
        ({"rewards": {"family": "gaussian", "sd": 10**400}}, "rewards: sd: .* could overflow"),
        ({"rewards": {"family": "pareto", "shape": 1}}, "rewards: shape: 1.0 .* above 1"),
        ({"rewards": "pareto"}, "shape is missing"),
        ({"rewards": [0.1, 0.2]}, "go under `means`"),
        ({"rewards": "poisson", "means": [-1, 1]}, r"means: joint action \(0,\): .* 0 or more"),
        ({"rewards": "exponential", "means": [1, 0]}, r"means: joint action \(1,\): .* above 0"),
        ({"rewards": "gaussian", "means": [1e300, 0]}, "means: .* could overflow"),
        ({"rewards": "gaussian", "means": ["1,500", 0]}, "Write 1.500 or 1500"),
        ({"means": [11, -30]}, 'rewards = "gaussian"'),
        ({"means": {"uniform": [0.9, 0.1]}}, r"means: uniform: .* Write \[0.1, 0.9\]"),
        ({"means": {"uniform": 0.5}}, "means: uniform: .* two ends"),
        ({"means": {"uniform": [0, 2]}}, "means: uniform: 2 is outside"),
        ({"means": {"shuffle": [0.1]}}, "means: shuffle: actions 2 need 2 means"),
        ({"means": {"shufle": [0.1]}}, "Did you mean 'shuffle'"),
        ({"means": {}}, "means: give one of"),
    ],
)
def test_bad_input_names_the_key_and_the_mend(keys, message):
    with pytest.raises(InputError, match=message):
        experiment(**keys)


def from_sheet(tmp_path, text, actions):
    return experiment(rewards="gaussian", actions=actions, means=write(tmp_path / "m.csv", text)).means


@pytest.mark.parametrize(
    ("text", "actions", "means"),
    [
        ("11,-30,0\n-30,7,6\n0,0,5\n", [3, 3], CLIMBING),
        (",0,1,2\n0,11,-30,0\n1,-30,7,6\n2,0,0,5\n", [3, 3], CLIMBING),
        ("payoff;a;b;c\na;11;\u221230;0\nb;-30;7;6\nc;0;0;5\n", [3, 3], CLIMBING),
        ("0,1\n1,0\n", [2, 2], (0, 1, 1, 0)),
        ("mean,a,b\n0,5,7\n1,3,4\n", [2, 2], (5, 7, 3, 4)),
        ("arm,mean\n1,500\n0,7\n", [2], (7, 500)),
        ("arm,mean,sd\n0,1,0.5\n1,2,0.5\n", [2], (1, 2)),
        ("mean,sd\n3,0.5\n2,0.5\n", [2], (3, 2)),
        ("p0,p1,payoff\n1,1,4\n0,0,1\n0,1,2\n1,0,3\n", [2, 2], (1, 2, 3, 4)),
        ("1e12\n-2500000.5\n", [2], (1e12, -2500000.5)),
        ("3 1 2\n", [3], (3, 1, 2)),
    ],
)
def test_a_means_file_may_hold_any_numbers(tmp_path, text, actions, means):
    assert from_sheet(tmp_path, text, actions) == means


@pytest.mark.parametrize(
    "text", ["1,500\n2,700\n", '"1,500"\n"2,700"\n', "0,5\n1,7\n", "x;y\n30;0.5\n70;0.4\n"]
)
def test_a_means_file_that_reads_in_two_ways_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"ambiguous|headed \"mean\""):
        from_sheet(tmp_path, text, [2])


def test_drawn_means_follow_from_the_seed_and_the_run_alone():
    drawn = experiment(means={"uniform": [0.1, 0.9]}, seed=3)
    assert np.array_equal(drawn.run_means(range(5))[3:], drawn.changed(horizon=99).run_means(range(3, 5)))
    assert len(set(drawn.run_means(range(5)).flat)) == 10
    assert "from 0.1 to 0.9" in drawn.describe()
    with pytest.raises(InputError, match="has none yet"):
        experiment(means={"shuffle": [0.1, 0.9]}).run_means(range(1))


@pytest.mark.parametrize("written", ["-1,200.5", "-1.200,5", "-1 200,5", "-1'200.5", "-1\u00a0200.5"])
def test_thousands_that_read_in_one_way_are_read(written, tmp_path):
    (tmp_path / "means.csv").write_text(f"a;b\n11;-30\n{written};1,000,000\n", "utf-8")
    game = {"problem": "A", "actions": [2, 2], "rewards": "gaussian", "horizon": 5}
    assert Experiment(**game, means=tmp_path / "means.csv").means == (11, -30, -1200.5, 1e6)


def test_joint_actions_without_their_means_are_not_read_as_decimal_commas(tmp_path):
    path = tmp_path / "means.csv"
    path.write_text("a0,a1\n0,0\n0,1\n1,0\n1,1\n")
    with pytest.raises(InputError, match="columns of actions, but none of means"):
        Experiment(problem="A", actions=[2, 2], rewards="gaussian", means=str(path), horizon=9)


@pytest.mark.parametrize(
    ("text", "actions", "means"),
    [
        ("action,action value\n0,3\n1,5\n2,4", [3], (3, 5, 4)),
        ("action,action value\n0,3\n1,5\n2,4", [3, 1], (3, 5, 4)),
        ("a0,a1,agent reward\n0,0,3\n0,1,5\n1,0,4\n1,1,7", [2, 2], (3, 5, 4, 7)),
        ("action 0,action 1\n3,4\n5,6\n7,8", [3, 2], (3, 4, 5, 6, 7, 8)),
    ],
)
def test_whole_means_are_read_under_headings_that_mention_actions(text, actions, means, tmp_path):
    path = write(tmp_path / "means.csv", text)
    assert Experiment(problem="A", actions=actions, rewards="poisson", means=path, horizon=9).means == means
