"""The eight rules for collision games, against plain transcriptions and in games that do not suit them."""

import itertools

import numpy as np
import pytest

from mpb_dist import InputError, Policy, log
from mpb_dist.core import seeds
from mpb_dist.core.array_generator import ArrayGenerator
from mpb_dist.core.moves import PolicyError
from mpb_dist.core.seating import Seating
from players.algorithms.collision_script import CollisionScript
from players.algorithms.dpe1 import Dpe1
from players.algorithms.m_etc_elim import MEtcElim
from players.algorithms.musical_chairs import MusicalChairs
from players.algorithms.rho_rand import RhoRand
from players.algorithms.selfish import Selfish
from players.algorithms.sic_mmab import SicMmab
from players.algorithms.top_m import McTopM, RandTopM
from players.failures import failure_from
from tests.harness import collision_game, order_for, play
from tests.players import plain_collision_rules as plain

ON_ARRAYS = [Selfish, RhoRand, RandTopM, McTopM]
SCRIPTS = [MusicalChairs, SicMmab, Dpe1, MEtcElim]
MEANS = [0.3, 0.95, 0.05, 0.6]
BY_PLAYER = [[0.95, 0.9, 0.0], [0.95, 0.1, 0.05]]  # the best assignment gives player 0 its second best arm


def game(players=3, means=MEANS, **keys):
    arms = np.shape(means["shuffle"] if isinstance(means, dict) else means)[-1]
    return collision_game(players=players, arms=arms, means=means, **keys)


def assert_follows(rule, transcription, game, horizon, options=None, runs=2, **arguments):
    played = play(rule, game=game, horizon=horizon, runs=runs, options=options)
    for (run, record), player in itertools.product(enumerate(played.trajectories), range(game.players)):
        seed = seeds.private_seed(0, run, player)
        words = seeds.bit_generator(seed)
        draws = ArrayGenerator([seed]) if rule in ON_ARRAYS else lambda n: words.random_raw() % n  # noqa: B023
        arms = transcription(game.arms, game.players, horizon, draws, **arguments)
        collided = record.collided[player].tolist() if "collision" in game.senses else [None] * horizon
        told = zip(record.rewards[player].tolist(), collided, record.draws[player].tolist(), strict=True)
        for t, feedback in enumerate([None, *told][:-1]):
            assert arms.send(feedback) == record.actions[player, t], (run, player, t)
    return played


@pytest.mark.parametrize(
    ("rule", "transcription", "options", "arguments", "senses"),
    [
        (Selfish, plain.selfish, {}, {}, []),
        (Selfish, plain.selfish, {"noise": True, "index": "ucb"}, {"noise": True, "index_kind": "ucb"}, []),
        (RhoRand, plain.rho_rand, {}, {}, ["collision", "draw"]),
        (RhoRand, plain.rho_rand, {"index": "ucb"}, {"index_kind": "ucb"}, ["draw"]),
        (RandTopM, plain.top_m, {}, {}, ["collision", "draw"]),
        (McTopM, plain.top_m, {}, {"chairs": True}, ["collision", "draw"]),
        (McTopM, plain.top_m, {"index": "ucb"}, {"chairs": True, "index_kind": "ucb"}, ["draw"]),
        (
            McTopM,
            plain.top_m,
            {"collision_first": True},
            {"chairs": True, "collision_first": True},
            ["collision", "draw"],
        ),
    ],
)
def test_an_index_rule_follows_its_transcription(
    rule, transcription, options, arguments, senses, monkeypatch
):
    monkeypatch.setenv("MPB_DIST_SKIP_MIXING_CHECK", "1")  # the transcription plays each run alone
    means = [0.3, 0.5, 0.2, 0.6, 0.4]
    assert_follows(rule, transcription, game(3, means, senses=senses), 80, options, **arguments)


@pytest.mark.parametrize(
    ("index", "rewards"),
    [("kl", None), ("ucb", None), ("kl", {"family": "gaussian"}), ("kl", {"family": "poisson"})],
)
def test_a_run_that_the_bounds_pass_over_has_its_arm_in_top(index, rewards, monkeypatch):
    monkeypatch.setenv("MPB_DIST_SKIP_MIXING_CHECK", "1")
    passed_over = []

    class Checked(McTopM):
        __module__ = McTopM.__module__  # a user's subclass plays without the bounds

        def bumped(self, collided):
            log_t, own = log(self.pulls[0].sum()), (self.rows, self.arm)
            indices = self.indices(self.sums, self.pulls, log_t)
            behind = (indices < indices[own][:, None]).sum(axis=1)
            sure = self.bounds.surely_in_top(self.sums[own], self.pulls[own], log_t)
            assert (behind[sure] >= 2).all()
            passed_over.append(sure.mean())
            return super().bumped(collided)

    each = game(2, {"shuffle": [0.0, 0.4, 0.5, 1.0]}, rewards=rewards)
    play(Checked, game=each, horizon=100, runs=40, options={"index": index})
    assert np.mean(passed_over) > 0.25


def test_estimates_of_the_indices_keep_their_order_and_their_ties():
    seat = Seating(order_for(game=game(2, [0.5] * 6), horizon=9).seat(0), {"index": "kl"}).array_seat()
    rule, rng, estimated = RandTopM(seat), np.random.default_rng(0), 0
    for most_pulls in (3, 10, 1000, 10**7):
        for _ in range(50):
            pulls = rng.integers(most_pulls, size=(2, 6)).astype(float)
            sums, log_t = np.floor(rng.random((2, 6)) ** 0.3 * (pulls + 1)), np.array(rng.uniform(0.6, 20))
            if (estimates := rule.bounds.estimates(sums, pulls, log_t)) is not None:
                indices, estimated = rule.indices(sums, pulls, log_t), estimated + 1
                assert estimates == pytest.approx(indices, abs=1e-11)
                assert (np.equal.outer(estimates, estimates) == np.equal.outer(indices, indices)).all()
    assert estimated > 100
    # Both indices round to 1, and only the portable arithmetic may say so.
    assert rule.bounds.estimates(np.array([999.0, 1.0]), np.array([1000.0, 1.0]), np.array(90.0)) is None


def test_a_variant_with_another_index_leaves_every_arm_that_is_not_in_top(monkeypatch):
    monkeypatch.setenv("MPB_DIST_SKIP_MIXING_CHECK", "1")

    class Greedy(McTopM):
        def indices(self, sums, pulls, log_t):
            return np.where(pulls > 0, sums / np.maximum(pulls, 1) + (pulls < 4), np.inf)

        def moves(self, outside, bumped, shown):
            indices = self.indices(self.sums, self.pulls, 0)
            assert outside[(indices > indices[self.rows, self.arm, None]).sum(axis=1) >= 2].all()
            return super().moves(outside, bumped, shown)

    play(Greedy, game=game(2, [0.3, 0.4, 0.5, 0.6]), horizon=40, runs=20)


def test_musical_chairs_follows_its_transcription_and_ends_on_the_best_arms():
    options = {"explore": 1100}
    played = assert_follows(MusicalChairs, plain.musical_chairs, game(), 1200, options, **options)
    assert [sorted(run.actions[:, -1]) for run in played.trajectories] == [[0, 1, 3]] * 2


def test_sic_mmab_follows_its_transcription_and_ends_on_the_best_arms():
    played = assert_follows(SicMmab, plain.sic_mmab, game(), 9000, runs=1)
    assert sorted(played.trajectories[0].actions[:, -1]) == [0, 1, 3]


@pytest.mark.parametrize("players", [1, 3])
def test_dpe1_follows_its_transcription(players):
    assert_follows(Dpe1, plain.dpe1, game(players, [0.2, 0.3, 0.4, 0.6, 0.5]), 400)


@pytest.mark.parametrize(("players", "means", "horizon"), [(2, BY_PLAYER, 9000), (3, MEANS, 900)])
def test_m_etc_elim_follows_its_transcription(players, means, horizon, monkeypatch):
    monkeypatch.setattr("players.algorithms.m_etc_elim.best_assignment", plain.first_best)
    assert_follows(MEtcElim, plain.m_etc_elim, game(players, means), horizon, runs=1)


@pytest.mark.parametrize(
    ("means", "best"),
    [(BY_PLAYER, [1, 0]), ([[1, 0.9, 0, 0.1], [1, 0, 0.1, 0], [0.1, 0.9, 0, 0.95]], [1, 0, 3])],
)
def test_m_etc_elim_ends_on_the_best_assignment(means, best):
    for run in play(MEtcElim, game=game(len(means), means), horizon=40_000, runs=2).trajectories:
        assert (best == run.actions[:, -5000:].T).all()


@pytest.mark.parametrize("players", [1, 2, 5])
def test_the_seating_gives_ranks_and_every_receiver_decodes_what_was_sent(players):
    results = []

    class Talks(CollisionScript):
        def play(self):
            rank, count = yield from self.find_chair_and_rank()
            values = {other: [rank % 2, 8 * rank + other, 2**9 - 1] for other in range(count)}
            pairs = itertools.permutations(range(count), 2)
            results.append(
                (rank, count, (yield from self.send(pairs, [1, 6, 9], rank, [4, 2, 0, 1, 3], values)))
            )
            yield from self.stay(0)

    play(Talks, game=game(players, [0.5] * 5, senses=["collision"], knows=[]), horizon=700)
    assert sorted(results) == [
        (rank, players, {each: [each % 2, 8 * each + rank, 511] for each in range(players) if each != rank})
        for rank in range(players)
    ]


@pytest.mark.parametrize("rule", ON_ARRAYS + SCRIPTS)
def test_a_rule_plays_with_one_player_and_with_as_many_as_arms_whenever_the_horizon_comes(rule):
    options = {"explore": 5} if rule is MusicalChairs else None
    horizons = [1, 7] if rule in ON_ARRAYS else [1, 2, 3, 8, 21, 55, 89, 144]
    games = [game(1, [0.5]), game(1), game(4), game(2, BY_PLAYER), game(2, [0.0, 0.0]), game(2, [1.0] * 3)]
    for each, horizon in itertools.product(games, horizons):
        assert play(rule, game=each, horizon=horizon, options=options).trajectories[0].rounds == horizon


class Jammer(Policy):
    def act(self, t):
        return t % self.seat.arms if t < 40 and t % 7 else self.seat.rng.integers(self.seat.arms)


class LateJammer(Jammer):
    """It keeps a chair through the seating, and then disturbs the messages."""

    def act(self, t):
        return 0 if t < 90 else super().act(t)


@pytest.mark.parametrize("rule", SCRIPTS[1:])
def test_a_rule_that_signals_plays_on_beside_other_rules_and_after_a_failed_seating(rule):
    for partner in (Jammer, LateJammer, *SCRIPTS):
        played = play([rule, rule, partner], game=game(), horizon=300, runs=2)
        assert [run.rounds for run in played.trajectories] == [300] * 2


@pytest.mark.parametrize("rewards", [{"family": name} for name in ("gaussian", "poisson", "exponential")])
def test_the_rules_that_sense_collisions_learn_in_other_families(rewards):
    each = game(2, [0.1, 9.0, 0.2, 8.0], rewards=rewards)
    for rule, options in [(McTopM, None), (Dpe1, None), (MusicalChairs, {"explore": 60})]:
        (run,) = play(rule, game=each, horizon=120, options=options).trajectories
        assert np.isin(run.actions[:, -40:], [1, 3]).mean() > 0.7, rule


@pytest.mark.parametrize(
    ("rules", "keys", "words"),
    [
        (ON_ARRAYS[1:], {"senses": ["collision"]}, 'must sense "draw".*`senses`'),
        (ON_ARRAYS[1:], {"knows": ["rank"]}, 'must know "players".*`knows`'),
        (SCRIPTS, {"senses": ["draw"]}, 'must sense "collision".*`senses`'),
        (SCRIPTS[1:], {"rewards": {"family": "pareto", "shape": 2}}, "cannot play pareto"),
    ],
)
def test_a_rule_is_refused_by_name_where_it_lacks_something(rules, keys, words):
    for rule in rules:
        with pytest.raises(InputError, match=f"under-test.*{words}"):
            play(rule, game=game(**keys), horizon=1)


@pytest.mark.parametrize("rule", [Selfish, *SCRIPTS])
def test_a_rule_that_needs_to_know_nothing_plays_the_same_when_told_nothing(rule):
    senses = [] if rule is Selfish else ["collision"]
    told_all = play(rule, game=game(knows=["players", "rank", "shared-seed"]), horizon=30)
    assert play(rule, game=game(senses=senses, knows=[]), horizon=30).digests == told_all.digests


def test_a_family_without_a_divergence_needs_the_other_index():
    pareto = game(rewards={"family": "pareto", "shape": 2})
    with pytest.raises(PolicyError) as raised:
        play(McTopM, game=pareto, horizon=5)
    assert failure_from(raised.value).refused and 'index = "ucb"' in failure_from(raised.value).message
    assert play(McTopM, game=pareto, horizon=5, options={"index": "ucb"}).trajectories[0].rounds == 5
