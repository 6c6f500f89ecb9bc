"""An `IndexPolicy` plays what a plain loop over its `index` would, however far it looks ahead."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpb_dist
from mpb_dist import IndexPolicy
from mpb_dist.core.moves import PolicyError
from players.adapters.planner import LookAheadFailed
from tests.harness import play
from tests.instances import instances
from tests.support import write

GAME = {"problem": "A", "actions": (2, 2), "means": [0.2, 0.5, 0.6, 0.3], "horizon": 400, "runs": 3}
RULES = {
    "ucb": lambda s, n, t: s / n + np.sqrt(2 * mpb_dist.log(t) / n),
    "greedy": lambda s, n, t: s / n,
    "constant": lambda s, n, t: 0 * s,
    "not monotone": lambda s, n, t: -abs(s / n - 0.4) + (n % 7 == 3),
    "coupled": lambda s, n, t: s / n - n * (np.roll(s / n, 1, axis=-1) - (s / n).max(-1, keepdims=True)) / t,
    "infinite": lambda s, n, t: np.where(n * n < t, np.inf, np.where(s == 0, -np.inf, s / n)),
    "parity": lambda s, n, t: np.where(t % 2 == 0, s / n, -n),
    "one odd round": lambda s, n, t: np.where(t == 137, -n, s / n),
}


def policy(rule):
    return type("Rule", (IndexPolicy,), {"index": lambda _, sums, pulls, t: rule(sums, pulls, t)})


def plain_loop(rule, arms, rewards):
    sums, pulls, played = np.zeros(arms), np.zeros(arms), []
    for t, reward in enumerate(rewards, 1):
        played.append(arm := t - 1 if t <= arms else int(np.argmax(rule(sums, pulls, np.array([float(t)])))))
        sums[arm] += reward
        pulls[arm] += 1
    return played


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from(list(RULES)), instances(), st.integers(1, 3), st.sampled_from([None, "gaussian"]))
def test_any_pure_index_plays_as_a_plain_loop_or_asks_to_start_again(name, instance, runs, family):
    actions, means, horizon = instance
    game = {"problem": "A", "actions": actions, "means": means, "horizon": horizon, "runs": runs}
    game["rewards"] = family and {"family": family}
    careful = play(policy(RULES[name]), **game)
    for run in careful.trajectories:
        assert run.arms.tolist() == plain_loop(RULES[name], len(means), run.rewards[0].tolist())
    with suppress(LookAheadFailed):
        assert play(policy(RULES[name]), look_ahead=True, **game).digests == careful.digests


@pytest.mark.parametrize("rewards", [None, {"family": "gaussian", "sd": 0.3}])
def test_looking_ahead_saves_most_exchanges_of_a_usual_rule(rewards):
    game = {**GAME, "means": [0.1, 0.1, 0.9, 0.1], "horizon": 5000, "rewards": rewards}
    assert play(policy(RULES["ucb"]), look_ahead=True, **game).exchanges < 1500


def test_a_wrong_guess_costs_a_second_try_and_a_note_but_no_round(tmp_path):
    source = """
    import numpy as np, mpb_dist
    class Odd(mpb_dist.IndexPolicy):
        def index(self, sums, pulls, t):
            return np.where(t == 137, -pulls, pulls)
    """
    name = f"{write(tmp_path / 'odd.py', source)}:Odd"
    results = mpb_dist.run(mpb_dist.Experiment(**GAME, algorithms=[{"name": name, "label": "odd"}]))
    assert results.trajectory("odd", 2).arms.tolist() == [0, 1, 2, 3] + [0] * 132 + [1] + [0] * 263
    assert any("ahead" in notice for notice in results.notices)


def counting(self, sums, pulls, t):
    self.calls = getattr(self, "calls", 0) + 1
    return sums


@pytest.mark.parametrize("runs", [1, 3])
@pytest.mark.parametrize(
    ("index", "words"),
    [
        (lambda _, s, n, t: np.where(t > 50, np.nan, s / n + 1 / n), "NaN for joint arm"),
        (lambda _, s, n, t: s.argmax(-1), "an index for each arm"),
        (lambda _, s, n, t: None, "an array of real numbers"),
        (counting, r"changed self\.calls"),
        (lambda self, s, n, t: s + self.seat.shared_rng.random(), r"may not use seat\.shared_rng"),
        (lambda self, s, n, t: self.sums / n, r"reads self\.sums"),
        (lambda _, s, n, t: s / n + np.sqrt(n.max() / n) / 9, "axis"),
    ],
)
def test_a_slip_is_named(index, words, runs):
    with pytest.raises(PolicyError, match=words):
        play(type("Slip", (IndexPolicy,), {"index": index}), look_ahead=True, **{**GAME, "runs": runs})
