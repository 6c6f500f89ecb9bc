"""The coordination check, on games played in memory."""

import numpy as np
import pytest

from mpb_dist import Policy
from mpb_dist.audit.coordination import check_coordination
from mpb_dist.display.wording import percent
from tests.audit.in_memory import recorded

CLEAR = {"actions": [2, 2, 1], "means": [0.1, 0.3, 0.9, 0.5], "horizon": 1500, "runs": 2}
TIED = {"problem": "C", "actions": [2, 2], "means": [0.7, 0.1, 0.1, 0.7], "horizon": 3000, "runs": 4}


def checked(algorithm, floor=None, **game):
    played = recorded(algorithm, **game)
    found = check_coordination(played, floor)
    runs = [played.pages(run)[0] for run in range(game["runs"])]
    return found, played.findings[0][1] if played.findings else None, runs


def test_the_signals_of_problem_b_name_who_dropped_each_worse_arm_and_when():
    found, finding, runs = checked("mkl-ucb-intervals", problem="B", **CLEAR)
    assert (found.outcome, finding, found.signal_rounds, found.split_rounds) == ("reported", None, 6, 6)
    for run in (0, 1):
        assert {miss.expected for miss in found.splits if miss.run == run} == {
            (0, 0, 0),
            (0, 1, 0),
            (1, 1, 0),
        }
    for miss in found.splits:
        assert miss.signal
        assert miss.expected_again is None
        assert runs[miss.run].arms[miss.round - 1] == 2 * miss.played[0] + miss.played[1]
        assert miss.deviators == tuple(np.flatnonzero(np.subtract(miss.played, miss.expected)))


@pytest.mark.parametrize("name", ["mkl-ucb-pooled", "mkl-ucb-intervals-anytime"])
def test_every_round_that_carries_a_signal_is_counted_and_its_arm_may_come_back(name):
    found, finding, runs = checked(name, problem="B", **CLEAR)
    assert finding is None
    assert found.signal_rounds == sum((run.arms != run.expects[2]).sum() for run in runs) > 0
    assert any(miss.expected_again for miss in found.splits)


def test_players_who_disagree_in_problem_b_are_not_said_to_signal():
    found, finding, _ = checked("kl-ucb-independent", problem="B", **CLEAR | {"horizon": 200})
    assert (found.outcome, finding, found.signal_rounds) == ("reported", None, 0)
    assert found.split_rounds > 0


def test_a_split_on_tied_optima_fails_only_below_a_floor():
    found, finding, runs = checked("mkl-dsee", **TIED)
    agreed = np.mean([run.expects[0] == run.expects[1] for run in runs])
    assert (found.outcome, finding, found.agreement, found.signal_rounds) == ("reported", None, agreed, 0)
    assert checked("mkl-dsee", agreed, **TIED)[0].outcome == "pass"
    found, finding, _ = checked("mkl-dsee", agreed + 1e-6, **TIED)
    assert (found.outcome, finding.run) == ("fail", 0)
    assert finding.round == 1 + (runs[0].expects[0] != runs[0].expects[1]).argmax()


def test_one_split_fails_problem_a_unless_a_lower_share_is_allowed():
    class Slips(Policy):
        def act(self, t):
            return (0, int(t == 90 and self.seat.player == 1), 0)

    game = CLEAR | {"problem": "A", "horizon": 90}
    outcomes = [checked(Slips, least, **game)[0].outcome for least in (0, 0.5, 0.99, 1)]
    assert outcomes == ["reported", "pass", "fail", "fail"]
    _, finding, _ = checked(Slips, **game)
    assert (finding.player, finding.run, finding.round) == (1, 0, 90)
    assert "players 0 and 2 expected (0, 0, 0), player 1 expected (0, 1, 0)" in finding.message


def test_a_floor_cannot_be_decided_for_players_who_state_nothing():
    class Silent(Policy):
        def act(self, t):
            return 0

    found, finding, _ = checked(Silent, 0.5, **TIED | {"horizon": 5})
    assert (found.outcome, found.agreement, finding.check) == ("unknown", None, "coordination")
    assert checked(Silent, 0, **TIED | {"horizon": 5})[1] is None


@pytest.mark.parametrize("problem", "ABC")
@pytest.mark.parametrize(
    ("least", "due"), [(0.25, "pass"), (0.3, "unknown"), (0.5, "unknown"), (0.51, "fail")]
)
def test_a_share_cannot_be_reached_by_silence(problem, least, due):
    class Mutters(Policy):
        def act(self, t):
            return {1: (0, 0), 2: (0, 1 - self.seat.player)}.get(t, 0)

    found, finding, _ = checked(Mutters, least, **TIED | {"problem": problem, "horizon": 4})
    assert (found.outcome, found.agreement, found.stated_rounds, found.rounds) == (due, 0.5, 8, 16)
    assert (due == "unknown") == bool(finding and "8 of the 16 rounds" in finding.message)


def test_nearly_all_is_never_shown_as_all():
    assert [percent(share) for share in (1, 0.99997, 0.5, 0)] == ["100%", "99.997%", "50.0%", "0.0%"]
