"""How a user's `Policy` is loaded, seated and called."""

import numpy as np
import pytest

from mpb_dist import InputError, Policy
from mpb_dist.core.moves import PolicyError
from players.algorithms.mkl_dsee import MklDsee
from players.loading import find
from tests.harness import play
from tests.support import write

GAME = {"problem": "B", "actions": [2, 3], "means": [0.5] * 6, "horizon": 4}


def returning(move):
    return type("Fixed", (Policy,), {"act": lambda self, t: move if t == 3 else 0})


@pytest.mark.parametrize("problem", "ABC")
def test_a_policy_observes_each_of_its_rounds_and_what_the_problem_shows(problem):
    instances = []

    class Recorder(Policy):
        def __init__(self, seat):
            super().__init__(seat)
            instances.append(self)
            self.seen, self.draws = [], (seat.rng.random(), seat.shared_rng.random())
            seat.options["log"].append("mine")

        def act(self, t):
            return self.seat.rng.integers(self.seat.actions[self.seat.player])

        def observe(self, t, reward, joint_action):
            self.seen.append((t, reward, joint_action))

    played = play(Recorder, **{**GAME, "problem": problem}, runs=2, options={"log": []})
    for index, policy in enumerate(instances):
        trajectory = played.trajectories[index % 2]
        shown = [divmod(arm, 3) if problem == "B" else None for arm in trajectory.arms]
        assert policy.seen == list(zip(range(1, 5), trajectory.rewards[index // 2], shown, strict=True))
        assert policy.seat.options == {"log": ["mine"]}
    private, shared = zip(*(policy.draws for policy in instances), strict=True)
    assert len({*private, *shared}) == 6
    assert shared[:2] == shared[2:]


@pytest.mark.parametrize(
    ("move", "arm", "expects"),
    [
        (1, 4, -1),
        (np.uint8(1), 4, -1),
        (True, 4, -1),
        (1.0, 4, -1),
        ((1, 2), 5, 5),
        ([0, 1], 1, 1),
        (np.array([1, 0]), 3, 3),
    ],
)
def test_a_move_is_an_action_or_the_joint_action_expected(move, arm, expects):
    (trajectory,) = play(returning(move), **GAME).trajectories
    assert trajectory.arms.tolist() == [0, 0, arm, 0]
    assert trajectory.expects.tolist() == [[-1, -1, expects, -1]] * 2


@pytest.mark.parametrize("move", [None, 0.5, "1", 2**40, (0,), (0, 3), (-1, 0), (0, 0.5), ([0], [1]), {0: 1}])
def test_anything_else_is_an_illegal_action(move):
    with pytest.raises(PolicyError, match="illegal action") as raised:
        play(returning(move), **GAME)
    assert (raised.value.run, raised.value.round) == (0, 3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.py:Mien", "Did you mean 'Mine'. Its policies: Mine"),
        ("mine.py:Plain", "make it a subclass of mpb_dist.Policy"),
        ("../mine.py:Mine", "there is no file"),
        ("no_such.module:Mine", "there is no module 'no_such.module'"),
        ("mkl-usb", "Did you mean 'mkl-ucb'"),
    ],
)
def test_a_name_that_leads_to_no_policy_is_refused(tmp_path, monkeypatch, name, message):
    monkeypatch.syspath_prepend(tmp_path / "restored afterwards")
    write(tmp_path / "mine.py", "from mpb_dist import Policy\nclass Mine(Policy): ...\nclass Plain: ...")
    with pytest.raises(InputError, match=message):
        find(name, tmp_path)


def test_an_option_out_of_range_is_named():
    with pytest.raises(InputError, match=r"options.scale of under-test is -1"):
        play(MklDsee, **GAME, options={"scale": -1})
