"""The secret seed, on games played in memory."""

from functools import partial
from itertools import count

import numpy as np
import pytest

from mpb_dist.audit import secret_seed
from mpb_dist.audit.secret_seed import GIVEN_RUNS, SECRET_RUNS, beyond_luck, check_secret_seed
from mpb_dist.core import seeds
from tests.audit.in_memory import further_games, outcomes
from tests.audit.policies import Greedy, GuessesSeed, NeedsTheSeed, SplitsStated

GAME = {"actions": [2, 2], "means": [0.3, 0.5, 0.6, 0.2], "horizon": 100, "runs": 4, "seed": 7}


@pytest.fixture(autouse=True)
def repeatable_secrets(monkeypatch):
    numbers = count(2**100)
    monkeypatch.setattr(secret_seed.secrets, "randbits", lambda _: next(numbers))


def played(policy, problem, min_agreement=None, **keys):
    check = partial(check_secret_seed, given=True)
    return further_games(check, policy, min_agreement, problem=problem, **GAME | keys)


class KnowsTheMeansOfItsRun(Greedy):
    """Finds its run by the shared generator, and from the seed that run's shuffle of the means."""

    def __init__(self, seat):
        super().__init__(seat)
        self.best = None
        for run in range(20):
            if seeds.bit_generator(seeds.shared_seed(7, run)).state == seat.shared_rng.bit_generator.state:
                order = seeds.bit_generator(seeds.means_seed(7, run)).random_raw(4).argsort()
                self.best = self.arms[order.tolist().index(2)]

    def act(self, t):
        joint = super().act(t)
        return self.best or joint


def test_a_guessed_seed_that_lowers_the_regret_fails_in_any_problem():
    games = played(KnowsTheMeansOfItsRun, "C", 0, means={"shuffle": GAME["means"]})
    assert outcomes(games) == [("fail", "seed")]
    assert games[-1].findings[0][1].command == "mpb-dist run audit/extra-games/algorithm-0-second-secret-seed"


def test_a_policy_that_breaks_without_the_seed_fails():
    assert outcomes(played(NeedsTheSeed, "B", runs=1)) == [("fail", "seed")]


def test_a_guessed_seed_that_only_raises_the_agreement_fails():
    assert outcomes(played(GuessesSeed, "A", 0.5)) == [("fail", "seed")]


@pytest.mark.parametrize(("policy", "problem"), [(Greedy, "A"), (SplitsStated, "C"), ("mkl-dsee", "C")])
def test_a_lucky_seed_is_no_finding(policy, problem):
    audits = [played(policy, problem, seed=seed, runs=1, means=[0.9, 0.1, 0.1, 0.8]) for seed in range(12)]
    assert [outcomes(games) for games in audits] == [[]] * 12


def test_luck_reaches_the_threshold_less_than_once_in_30_000_times():
    """Counts the orderings of the two games' runs by the pairs that the first game wins."""
    pairs = GIVEN_RUNS * SECRET_RUNS
    ways = np.zeros((GIVEN_RUNS + 1, pairs + 1))
    ways[0, 0] = 1
    for wins in range(SECRET_RUNS + 1):
        for runs in range(1, GIVEN_RUNS + 1):
            ways[runs, wins:] += ways[runs - 1, : pairs + 1 - wins]
    lucky = np.arange(pairs + 1) >= pairs * beyond_luck(GIVEN_RUNS, SECRET_RUNS)
    assert 0 < ways[-1, lucky].sum() / ways[-1].sum() < 1 / 30_000
