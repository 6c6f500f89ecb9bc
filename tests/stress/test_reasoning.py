"""The search and the diagnosis, with games in memory, where a policy is simply told its conditions."""

import shlex
import sys
from contextlib import nullcontext
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from mpb_dist import Experiment, GameError, InputError, Policy
from mpb_dist.core import seeds
from mpb_dist.core.arms import JointArms
from mpb_dist.experiment.snapshot import Snapshot
from mpb_dist.launch.command import PlayerSpec
from mpb_dist.stress import stress
from mpb_dist.stress.conditions import CONDITIONS, Conditions
from mpb_dist.stress.runner import Pace, _OutOfTime
from mpb_dist.stress.trials import OWN, trials_of
from tests.stress.in_memory import confirmation, play_in_memory
from tests.support import ROOT

EXPERIMENT = Experiment(
    problem="A", actions=[3, 2, 2], means=[0.1] * 11 + [0.9], horizon=30, seed=5, algorithms=["mkl-ucb"]
)


@pytest.fixture
def search(monkeypatch, tmp_path):
    """Takes `arm(policy, t, conditions)`, the joint arm that a player expects."""

    def search(arm, experiment=EXPERIMENT, is_late=bool, confirmation=confirmation, **options):
        def told(trial, conditions):
            class Told(Policy):
                wins = 0

                def act(self, t):
                    return JointArms(self.seat.actions).split(arm(self, t, conditions))

                def observe(self, t, reward, joint_action):
                    self.wins += reward

            return Told

        play_in_memory(monkeypatch, told, confirmation, is_late)
        return stress(experiment, **{"sweeps": 1, "out": tmp_path, "sandbox": "none", **options})

    return search


def saved(finding):
    """The experiment and the game that the finding's command names."""
    words = shlex.split(finding.command)
    return Experiment.read(words[2]), words[words.index("--repeat") + 1]


def strays_under(*names):
    return lambda policy, t, conditions: int(
        policy.seat.player == 2 and t >= 9 and set(names) <= set(conditions.names)
    )


def test_a_pass_counts_what_was_compared(search):
    verdict = search(lambda *_: 0)
    [coverage] = verdict.coverage
    assert verdict and verdict.sweeps == 1 and not coverage.not_tried and coverage.agreement_checked
    assert (coverage.games, coverage.rounds, coverage.ties, coverage.settled) == (7, 7 * 3 * 30, 42, 21)
    assert coverage.conditions == {name: 7 for name in CONDITIONS if name != "python"}


@pytest.mark.parametrize("cause", ["batch-split", "cpu-paths", "timing", "hash-seed+timing"])
def test_the_cause_is_what_is_needed_and_its_file_repeats_it(search, cause):
    arm = strays_under(*cause.split("+"))
    [finding] = search(arm).findings
    small, game = saved(finding)
    assert (finding.check, finding.player, finding.run, finding.round) == (cause, 2, 0, 9)
    assert (small.actions, small.horizon, small.runs) == ((2, 1, 2), 9, 2 if cause == "batch-split" else 1)
    assert search(arm, small, repeat=game).findings == [finding.model_copy(update={"command": None})]
    assert search(lambda *_: 0, small, repeat=game)


def test_a_fault_that_needs_its_horizon_keeps_it(search):
    arm = strays_under("timing")
    [finding] = search(lambda policy, *rest: policy.seat.horizon == 30 and arm(policy, *rest)).findings
    assert (finding.round, saved(finding)[0].horizon) == (9, 30)


def test_a_later_pass_over_the_instances_reaches_a_late_fault(search, monkeypatch):
    monkeypatch.setattr("mpb_dist.stress.trials.FIRST_ROUNDS", 5)

    def arm(policy, t, conditions):
        return int(t == 15 and "last-bits" in conditions.names)

    long = Experiment(problem="C", actions=[2], means=[0.1, 0.2], horizon=15, seed=0)
    assert search(arm, long).coverage[0].instances[OWN] == 10
    assert [(f.check, f.round) for f in search(arm, long, sweeps=2).findings] == [("last-bits", 15)]


def test_a_tie_that_is_first_broken_after_the_short_games_end_is_caught(search):
    def arm(policy, t, conditions):
        return int(t > 300 and not policy.wins and "global-random" in conditions.names)

    mine = [f"{ROOT}/examples/fragile/policies.py:Sound"]  # only a user's policy gets the long game
    long = Experiment(problem="C", actions=[2], means=[0.4, 0.6], horizon=400, seed=1, algorithms=mine)
    assert [finding.check for finding in search(arm, long).findings] == ["global-random"]


def test_a_search_on_a_budget_passes_only_after_long_games_of_ties(search, monkeypatch):
    monkeypatch.setattr("mpb_dist.stress.trials.FIRST_ROUNDS", 5)
    long = Experiment(problem="C", actions=[2], means=[0.1, 0.2], horizon=300, seed=0)

    def ending_after(games):
        started = count()
        return search(lambda *_: 0, long, lambda: next(started) >= games, sweeps=None, budget_seconds=1)

    short, enough = ending_after(2), ending_after(5)
    assert short.verdict == "unknown" and "reached 6 rounds. A pass needs 300" in short.findings[0].message
    assert enough and enough.coverage[0].instances["all means 0"] == 300


def test_a_split_in_the_last_of_the_experiments_own_runs_is_found(search):
    own = EXPERIMENT.changed(runs=50, horizon=5)
    last = np.random.Generator(seeds.bit_generator(seeds.shared_seed(5, 49))).random()

    def arm(policy, t, conditions):
        return int(t == 1 and policy.seat.shared_rng.random() == last and policy.seat.player == 0)

    assert search(arm, own, sweeps=2)
    [finding] = search(arm, own, sweeps=2, budget_seconds=3600).findings
    assert (finding.player, finding.run, finding.round) == (0, 49, 1)


def test_own_runs_that_the_budget_cuts_short_give_no_pass(search):
    started = count()
    verdict = search(
        lambda *_: 0, EXPERIMENT.changed(horizon=3), lambda: next(started) == 2, sweeps=2, budget_seconds=3600
    )
    assert verdict.verdict == "unknown" and "the experiment's own runs" in verdict.findings[0].message


@pytest.mark.parametrize(("rounds", "fits"), [(5, False), (200, True)])
def test_games_that_cannot_fit_the_budget_are_given_up_early(rounds, fits, monkeypatch):
    monkeypatch.setattr("mpb_dist.stress.runner.time", SimpleNamespace(monotonic=iter([0, 20]).__next__))
    pace = Pace(deadline=100, budget_seconds=100, rounds=1000)
    pace.advance(1)
    with nullcontext() if fits else pytest.raises(_OutOfTime):
        pace.advance(rounds)
    assert pace.hopeless != fits


def test_a_rule_on_arrays_gets_more_runs_than_the_experiment_has():
    own = EXPERIMENT.changed(
        runs=2, algorithms=[f"{ROOT}/examples/cheaters/honest.py:Honest"]
    ).with_snapshots()
    runs = [
        [trials_of(own, own.algorithms, n, vectorised=kind)[0].experiment.runs for n in range(4)]
        for kind in (False, True)
    ]
    assert runs == [[3, 3, 20, 40], [3, 40, 80, 160]]


def test_a_split_without_a_tie_is_not_blamed_on_one(search):
    [finding] = search(lambda policy, t, _: int(t > 2 and policy.seat.player > 0)).findings
    assert finding.check == "disagreement" and "in 2 pulls, and" in finding.message


def test_chance_is_not_blamed_on_a_condition(search):
    tosses = count()

    def arm(policy, t, conditions):  # never the same twice, yet by luck the plain games agree
        if t == 1:
            policy.toss = next(tosses)
        return int(bool(conditions.names) and t == 1 + policy.toss % 29)

    assert [finding.check for finding in search(arm).findings] == ["unrepeatable"]


def test_in_the_plain_game_the_majority_tells_who_strayed(search):
    [finding] = search(lambda policy, t, _: int(policy.seat.player == 0 and t == 4)).findings
    assert (finding.player, finding.round, saved(finding)[1]) == (0, 4, "plain")
    assert "no majority" not in finding.message


@pytest.mark.parametrize("problem", "BC")
def test_only_problem_a_needs_agreement(search, problem):
    assert search(lambda policy, *_: policy.seat.player, EXPERIMENT.changed(problem=problem))


def test_a_crash_on_a_tie_heavy_instance_is_a_finding_and_on_the_own_an_error(search):
    [finding] = search(lambda policy, *_: 0 // (policy.wins - 20)).findings
    assert finding.check == "crash" and saved(finding)[0].horizon == finding.round
    with pytest.raises(GameError):
        search(lambda *_: 1 // 0)


def test_a_game_that_breaks_only_once_leaves_the_verdict_unknown(search):
    calls = count()
    verdict = search(lambda _, t, conditions: 0 // next(calls) if conditions.names else 0)
    assert (verdict.verdict, verdict.findings[0].check) == ("unknown", "undecided")


def test_a_condition_without_effect_is_not_tried_and_prevents_a_pass(search):
    verdict = search(
        lambda *_: 0, confirmation=lambda conditions: confirmation(conditions.without("hash-seed"))
    )
    assert verdict.verdict == "unknown" and list(verdict.coverage[0].not_tried) == ["hash-seed"]


def test_a_machine_without_optional_cpu_paths_can_pass(search, monkeypatch):
    monkeypatch.setattr("mpb_dist.stress.gaps.cpu_paths", list)
    verdict = search(
        lambda *_: 0, confirmation=lambda conditions: confirmation(conditions.without("cpu-paths"))
    )
    assert verdict and list(verdict.coverage[0].not_tried) == ["cpu-paths"]


def test_naming_the_plain_games_interpreter_is_harmless_and_is_not_counted(search):
    verdict = search(lambda *_: 0, pythons=sys.executable)
    assert verdict and list(verdict.coverage[0].not_tried) == [f"python {sys.executable}"]


def test_no_file_is_overwritten_and_a_finding_outlives_a_folder_that_cannot_be_made(search, tmp_path):
    mine = tmp_path / "global-random" / "experiment.toml"
    mine.parent.mkdir()
    mine.write_text("mine")
    assert "global-random-2" in search(strays_under("global-random")).findings[0].command
    [finding] = search(strays_under("global-random"), out=mine).findings
    assert (finding.round, finding.command, mine.read_text()) == (9, None, "mine")


def test_players_differ_under_the_conditions_and_are_alike_without():
    def settings(conditions):
        return [
            dict(conditions.applied(PlayerSpec(Snapshot("mkl-ucb")), player).variables) for player in range(3)
        ]

    plain, stressed = settings(Conditions()), settings(Conditions(tuple(CONDITIONS), 7, 3))
    assert plain[0] == plain[1] == plain[2]
    assert len({player["PYTHONHASHSEED"] for player in [plain[0], *stressed]}) == 4
    assert (
        stressed
        == settings(Conditions(tuple(CONDITIONS), 7, 3))
        != settings(Conditions(tuple(CONDITIONS), 7, 4))
    )


def test_the_instances_have_the_shape_and_never_exceed_the_horizon():
    assert EXPERIMENT.game.tied_instances((3,))["two best arms"].means == (0.75, 0.25, 0.75)
    assert sorted(tied.means for tied in EXPERIMENT.game.tied_instances((1,)).values()) == [
        (0,),
        (0.5,),
        (0.75,),
        (1,),
    ]
    long = EXPERIMENT.changed(horizon=20_000).with_snapshots()
    sweeps = [trials_of(long, long.algorithms, sweep) for sweep in (0, 1, 2, 3, 4, 500)]
    own = [(trials[0].experiment.horizon, trials[0].experiment.seed == 5) for trials in sweeps]
    assert own == [(400, True), (2000, True), (10_000, True), (20_000, True), *[(20_000, False)] * 2]
    assert {len(trial.experiment.means) for trial in sweeps[0]} == {12}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"budget_seconds": 0}, "budget"),
        ({"budget_seconds": float("nan")}, "budget"),
        ({"sweeps": 0}, "sweeps"),
        ({"pythons": ["/nowhere/python"]}, "no program /nowhere/python"),
        ({"repeat": "hash-sead"}, "hash-seed"),
        ({"repeat": "python:1:0"}, "takes one interpreter in `pythons`"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        stress(EXPERIMENT, **options)
