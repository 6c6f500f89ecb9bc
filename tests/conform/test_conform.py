"""Each rule of the conformance test has a player that breaks it, and no earlier one."""

import json
import sys

import pytest

from mpb_dist import InputError
from mpb_dist.conform import conform
from mpb_dist.conform.rules import RULES
from tests.support import ROOT, cli

PLAYER = [sys.executable, ROOT / "tests/program_player.py"]
NAMES = [rule.name for rule in RULES]


def outcomes(verdict):
    return [result.outcome for result in verdict.rules]


@pytest.mark.system
@pytest.mark.parametrize(
    ("flaw", "rule"),
    [*zip(NAMES, NAMES, strict=True), ("children", "stop"), ("needs its rank", "withheld keys")],
)
def test_the_broken_rule_is_named(flaw, rule):
    verdict = conform([*PLAYER, flaw], sandbox="none")
    assert (verdict.verdict, [finding.check for finding in verdict.findings]) == ("fail", [rule])
    before = NAMES.index(rule)
    assert outcomes(verdict) == ["pass"] * before + ["fail"] + ["not tried"] * (len(NAMES) - before - 1)


@pytest.mark.system
def test_a_sound_player_passes_every_rule_in_a_sandbox(sandbox):
    verdict = json.loads(cli("conform", "--json", "--", *PLAYER, "none").stdout)
    assert (verdict["verdict"], verdict["sandbox"]) == ("pass", "bwrap")
    assert verdict["rules"] == [{"rule": name, "outcome": "pass", "note": ""} for name in NAMES]


@pytest.mark.system
def test_unseeded_play_is_not_mistaken_for_state_that_was_carried_over():
    verdict = conform([*PLAYER, "random"], sandbox="none")
    assert str(verdict) == "Verdict: pass (not tried: several batches)"


@pytest.mark.system
def test_a_player_that_refuses_every_seat_is_unknown_and_one_that_breaks_a_rule_fails():
    assert "refused: not today" in cli("conform", "--", *PLAYER, "refuses", status=4).stdout
    assert "protocol version 99" in cli("conform", "--", *PLAYER, "hello", status=1).stdout


@pytest.mark.parametrize(
    ("command", "files", "complaint"),
    [
        (["no-such-program"], (), "no program 'no-such-program' on the PATH"),
        ("node player.js", (), r'\["node", "player.js"\]'),
        (PLAYER, ["absent"], "files: there is no file 'absent'"),
    ],
)
def test_what_cannot_be_started_is_bad_input(command, files, complaint):
    with pytest.raises(InputError, match=complaint):
        conform(command, files=files, sandbox="none")
