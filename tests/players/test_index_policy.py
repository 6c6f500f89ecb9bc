"""An `IndexPolicy` plays what a plain loop over its `index` would, however far it looks ahead."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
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


def blended(s, n):
    """A product of many rows differs in its last bits from that of one row."""
    arms = n.shape[-1]
    return np.clip((s / n) @ (np.eye(arms) * 0.6 + 0.4 / arms), 0, 1)


def last_bit(values):
    """Does what `@` may do, whatever this machine's library: for one row alone, it moves every other arm."""
    moved = np.arange(values.shape[-1]) % 2 == 1
    return np.where(moved & (values.ndim == 1), np.nextafter(values, 2), values)


def imed(means, n):
    return -(n * mpb_dist.kl(means, means.max(axis=-1, keepdims=True)) + mpb_dist.log(n))


def behind_the_best(values):
    return values - values.max(axis=-1, keepdims=True)


# Their last bits depend on the shape of the arrays. Most have a greatest index of 0.
ROUNDED = {
    "blended imed": lambda s, n, t: imed(blended(s, n), n),
    "moved imed": lambda s, n, t: imed(last_bit(np.clip(s / n, 0, 1 - 2**-53)), n),
    "blended ucb": lambda s, n, t: behind_the_best(blended(s, n) + 1 / n),
    "moved ucb": lambda s, n, t: behind_the_best(last_bit(s / n + 1 / n)),
    "on a large scale": lambda s, n, t: 1e12 * behind_the_best(last_bit(s / n + 1 / n)),
    "on a small scale": lambda s, n, t: 1e-20 * last_bit(s / n + 1 / n),
    "nothing but rounding": lambda s, n, t: last_bit(1 / n) - 1 / n,
    "a bonus for the best": lambda s, n, t: (behind_the_best(last_bit((s + 1) / n)) == 0) + 0.5 / n,
    "float32": lambda s, n, t: (s / n + 1 / n).astype("f4") @ (np.eye(n.shape[-1], dtype="f4") + 0.1),
    "only late": lambda s, n, t: np.where(t > 40, last_bit(-n), -n),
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


def assert_plays_as_a_plain_loop(rule, **game):
    careful = play(policy(rule), problem="A", **game)
    for run in careful.trajectories:
        assert run.arms.tolist() == plain_loop(rule, len(game["means"]), run.rewards[0].tolist())
    with suppress(LookAheadFailed):
        assert play(policy(rule), problem="A", look_ahead=True, **game).digests == careful.digests


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from(list(RULES)), instances(), st.integers(1, 3), st.sampled_from([None, "gaussian"]))
def test_any_pure_index_plays_as_a_plain_loop_or_asks_to_start_again(name, instance, runs, family):
    actions, means, horizon = instance
    game = {"actions": actions, "means": means, "horizon": horizon, "runs": runs}
    assert_plays_as_a_plain_loop(RULES[name], **game, rewards=family and {"family": family})


@pytest.mark.parametrize("name", ROUNDED)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(instances(), st.integers(2, 6), st.integers(0, 99))
@example(((2, 2), [0.5, 0.5, 0.6, 0.4], 20), 20, 0)
@example(((3,), [0.9, 1.0, 0.9], 60), 3, 0)
def test_last_bits_that_depend_on_the_shape_change_no_move(name, instance, runs, seed):
    actions, means, horizon = instance
    game = {"actions": actions, "means": means, "horizon": min(horizon, 60), "runs": runs, "seed": seed}
    assert_plays_as_a_plain_loop(ROUNDED[name], **game)


def test_a_rule_with_such_bits_still_decides_most_rows_together():
    shapes = []

    def rule(s, n, t):
        shapes.append(s.ndim)
        return last_bit(s / n + np.sqrt(mpb_dist.log(t) / n))

    play(policy(rule), look_ahead=True, **{**GAME, "actions": [4], "horizon": 1000, "runs": 10})
    assert shapes.count(1) < 1000


def test_ties_that_were_trusted_are_played_again_if_such_bits_appear_later():
    def rule(s, n, t):
        all_but_level = n.max(axis=-1, keepdims=True) - n.min(axis=-1, keepdims=True) <= 1
        return np.where(all_but_level & (t > 100), last_bit(-n), -n)

    game = {"actions": [6], "means": [0.5] * 6, "horizon": 130, "runs": 6}
    with pytest.raises(LookAheadFailed):
        play(policy(rule), problem="A", look_ahead=True, **game)
    assert_plays_as_a_plain_loop(rule, **game)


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
        (lambda _, s, n, t: s / n + np.sqrt(np.log(n.sum()) / n), "axis"),
        (lambda _, s, n, t: blended(s, n) + np.sqrt(len(n) / n), "axis"),
        (lambda _, s, n, t: s / n + (n.astype(int) < n.max() / 2) / 9, "axis"),
    ],
)
def test_a_slip_is_named(index, words, runs):
    with pytest.raises(PolicyError, match=words):
        play(type("Slip", (IndexPolicy,), {"index": index}), look_ahead=True, **{**GAME, "runs": runs})
