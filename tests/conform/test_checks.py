"""How the games' endings become a verdict. The games are scripted here, so no process is started."""

from itertools import count
from types import SimpleNamespace

import pytest

from mpb_dist import GameError, InputError
from mpb_dist.conform.checks import Checks
from mpb_dist.conform.rules import RULES
from mpb_dist.launch.settings import Settings

NAMES = [rule.name for rule in RULES]


class ScriptedGames:
    """`digest(batches)` is a game's digest, given how many batches the process has played before."""

    sandbox = "none"
    settings = Settings(timeout_seconds=7)

    def __init__(self, breaks=None, refuses=(), digest=lambda batches: "same", status=0, culprit=None):
        self.breaks, self.refuses, self.digest, self.culprit = breaks, refuses, digest, culprit
        self.batches = 0
        self.process = SimpleNamespace(
            status=lambda: status,
            ending=lambda seconds: None if status is None else f"it exited with status {status}",
            end=lambda: None,
            last_output=lambda: "",
        )

    def start(self, rule):
        if rule.name == self.breaks:
            raise GameError("it broke", rule.player if self.culprit is None else self.culprit, 0, 5)
        coordinator = SimpleNamespace(close_input=lambda: None)
        return SimpleNamespace(coordinator=coordinator, players={rule.player: self.process})

    def play(self, rule, problem):
        self.start(rule)
        if problem in self.refuses:
            raise InputError("not today. Try tomorrow", kind="seat")
        self.batches += 1
        return [self.digest(self.batches - 1)] * rule.runs

    def close(self):
        self.batches = 0


def verdict_of(**script):
    return Checks(ScriptedGames(**script)).verdict(["player"], None)


def test_a_sound_player_passes_every_rule():
    verdict = verdict_of()
    assert str(verdict) == "Verdict: pass"
    assert [(result.rule, result.outcome) for result in verdict.rules] == [(name, "pass") for name in NAMES]


@pytest.mark.parametrize("rule", RULES, ids=NAMES)
def test_the_first_broken_rule_is_named_and_no_later_one_is_tried(rule):
    verdict, before = verdict_of(breaks=rule.name), RULES.index(rule)
    (finding,) = verdict.findings
    assert (verdict.verdict, finding.check, finding.round) == ("fail", rule.name, 5)
    assert rule.text in finding.message
    outcomes = [result.outcome for result in verdict.rules]
    assert outcomes == ["pass"] * before + ["fail"] + ["not tried"] * (len(RULES) - before - 1)


def test_a_refused_problem_leaves_its_rules_untried():
    verdict = verdict_of(refuses=["B"])
    assert (
        str(verdict) == "Verdict: pass (not tried: problem B, broken expectation, many arms, no joint arms)"
    )
    assert {result.note for result in verdict.rules} == {"", "refused: not today"}


def test_a_player_that_refuses_every_problem_is_unknown():
    assert verdict_of(refuses=[*"ABC", "collision"]).verdict == "unknown"


def test_state_that_is_carried_over_fails_and_unseeded_play_does_not():
    assert [finding.check for finding in verdict_of(digest=str).findings] == ["several batches"]
    numbers = count()
    assert str(verdict_of(digest=lambda _: next(numbers))) == "Verdict: pass (not tried: several batches)"


@pytest.mark.parametrize(
    ("status", "cause"), [(1, "exited with status 1"), (None, "running after 7 seconds")]
)
def test_a_player_must_exit_with_0_after_stop(status, cause):
    (finding,) = verdict_of(status=status).findings
    assert finding.check == "stop"
    assert cause in finding.message


def test_a_partners_failure_is_not_held_against_the_player():
    with pytest.raises(GameError, match="it broke"):
        verdict_of(breaks="problem A", culprit=0)
