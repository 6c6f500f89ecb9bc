"""The collision game, played by scripted plans and compared with its rule written out round by round."""

import itertools

import msgpack
import numpy as np
import pytest

from coordinator.engine import Engine
from mpb_dist.core import seeds
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.games import game_from_record
from mpb_dist.core.games.collision import best_assignment
from mpb_dist.core.messages import FROM_COORDINATOR, Plan, decode, encode, pack, too_old
from mpb_dist.core.transcript import Trajectory, Transcript, writing
from tests.harness import collision_game, order_for

ROW = [0.1, 0.9, 0.5, 0.7]
ROWS = [ROW, [0.8, 0.85, 0.1, 0.0], [0.3, 0.9, 0.3, 0.2]]
MEANS = [ROW, ROWS, {"shuffle": ROW}, {"uniform": [0.1, 0.9], "per_player": True}]


def play_at_random(order, path, longest, wary=False):
    """Returns each player's plans in each run, as (pattern, rounds, until_collision, feedback's arrays)."""
    game, rng = order.game, np.random.default_rng(5)
    played, pending, log = np.zeros((game.players, order.runs), int), {}, {}

    def answer(player, feedback):
        runs, rounds = (np.frombuffer(each, "<i4") for each in (feedback.runs, feedback.rounds))
        for run, count, end in zip(runs, rounds, rounds.cumsum(), strict=True):
            told = {
                key: np.frombuffer(
                    getattr(feedback, key), bool if key == "collisions" else game.rewards.dtype
                )
                for key in game.feedback_keys
            }
            if count:
                told = {key: values[end - count : end] for key, values in told.items()}
                log.setdefault((player, run), []).append((*pending[player, run], told))
        played[player, runs] += rounds
        runs = runs[played[player, runs] < order.horizon]
        rounds = np.minimum(rng.integers(1, longest + 1, len(runs)), order.horizon - played[player, runs])
        patterns = rng.integers(0, game.actions[0], (len(runs), 1 + (longest > 1)))
        flags = rng.random(len(runs)) < 0.5 * wary
        pending.update(
            {(player, run): each for run, *each in zip(runs, patterns, rounds, flags, strict=True)}
        )
        return Plan(
            turn=feedback.turn,
            rounds=pack(rounds),
            actions=pack(patterns),
            periods=pack(np.full(len(runs), 2)) if longest > 1 else None,
            until_collision=flags.tobytes() if wary else None,
        )

    with writing(path, game.problem) as writer:
        engine = Engine(order, writer.add)
        feedback = engine.opening()
        while feedback:
            feedback = engine.advance({player: answer(player, each) for player, each in feedback.items()})
        writer.finish(engine.totals.header(0, []), engine.totals.curves, engine.totals.series)
    return log


@pytest.mark.parametrize("means", MEANS)
@pytest.mark.parametrize(("longest", "rewards"), [(1, None), (7, None), (7, {"family": "gaussian"})])
def test_rewards_plans_and_totals_follow_the_rule(tmp_path, means, longest, rewards):
    game = collision_game(players=3, arms=4, means=means, rewards=rewards)
    order = order_for(game=game, horizon=50, runs=3, first_run=2, seed=9)
    log = play_at_random(order, tmp_path / "batch", longest, wary=longest > 1)
    with Transcript(tmp_path / "batch") as stored:
        final = {name: stored.curves(name)[:, -1] for name in ("regret", *stored.header.series)}
        pulls = np.zeros(4, int)
        for place, run in enumerate(stored.runs):
            whole, mean = Trajectory.join(stored.pages(run)), game.run_means(9, [run])[0]
            best = max(sum(mean[range(3), arms]) for arms in itertools.permutations(range(4), 3))
            rounds = whole.actions.T.tolist()
            hit = np.array([[arms.count(arm) > 1 for arm in arms] for arms in rounds]).T
            named = np.take_along_axis(mean, whole.actions, axis=1)
            for player in range(3):
                variates = game.rewards.draw(seeds.bit_generator(seeds.reward_seed(9, run, player)), 50)
                draws = game.rewards.pay(variates, game.rewards.prepare(named[player]))
                due = {"draws": draws, "collisions": hit[player], "rewards": draws * ~hit[player]}
                start = 0
                for pattern, length, wary, told in log[player, place]:
                    if wary and hit[player, start : start + length].any():
                        length = hit[player, start:].argmax() + 1
                    span = slice(start, start := start + length)
                    assert whole.actions[player, span].tolist() == np.resize(pattern, length).tolist()
                    assert all(np.array_equal(told[key], due[key][span]) for key in due)
                assert start == 50
                assert np.array_equal(whole.rewards[player], due["rewards"])
                assert np.array_equal(whole.draws[player], draws)
            regret = best - (named * ~hit).sum(axis=0)
            counts = np.bincount(whole.actions.ravel(), minlength=4)
            pulls += counts
            due = {
                "regret": regret.sum(),
                "optimal": (regret < 1e-9).sum(),
                "collisions": hit.sum(),
                "lost_to_collisions": named[hit].sum(),
                "reward": whole.rewards.sum() / 3,
            }
            if game.same_for_all:
                gaps = mean[0] - np.sort(mean[0])[-3]
                due["bad_arms"] = (-gaps * counts)[gaps < 0].sum()
                due["missed_arms"] = (gaps * (50 - counts))[gaps > 0].sum()
            assert {name: values[place] for name, values in final.items()} == pytest.approx(due)
            assert stored.header.player_rewards[place] == pytest.approx(whole.rewards.sum(axis=1))
        assert stored.header.pulls == pulls.tolist()


@pytest.mark.parametrize("senses", [[], ["collision"], ["draw"], ["collision", "draw"]])
def test_feedback_holds_only_what_is_sensed(senses):
    engine = Engine(order_for(game=collision_game(players=2, arms=4, means=ROW, senses=senses), horizon=5))
    plan = Plan(turn=1, rounds=pack(np.array([1])), actions=pack(np.array([0])))
    for feedback in (engine.opening()[0], engine.advance({0: plan, 1: plan})[0]):
        keys = set(msgpack.unpackb(encode(feedback))) - {"type", "turn", "runs", "rounds", "rewards"}
        assert keys == {f"{sense}s" for sense in senses}


@pytest.mark.parametrize(
    ("knows", "told"),
    [([], set()), (["players"], {"actions"}), (["rank", "shared-seed"], {"player", "shared_seeds"})],
)
def test_a_seat_holds_only_what_is_known(knows, told):
    seat = order_for(game=collision_game(players=2, arms=4, means=ROW, knows=knows), horizon=5).seat(1)
    assert set(msgpack.unpackb(encode(seat))) & {"actions", "player", "shared_seeds", "means"} == told
    assert decode(encode(seat), FROM_COORDINATOR) == seat
    assert "no collision games" in too_old(2, seat, 1)
    assert too_old(3, seat, 1) is None


@pytest.mark.parametrize(
    ("senses", "extra", "complaint"),
    [
        (["draw"], {"until_collision": b"\1"}, '`senses` lacks "collision"'),
        (["collision"], {"until_collision": b"\2"}, "illegal flag"),
        (["collision"], {"until_collision": b"\1\1"}, "2 bytes where 1"),
        (["collision"], {"expects": bytes(4)}, "no joint arms"),
    ],
)
def test_a_plan_that_could_tell_too_much_is_refused(senses, extra, complaint):
    engine = Engine(order_for(game=collision_game(players=1, arms=4, means=ROW, senses=senses), horizon=5))
    engine.opening()
    with pytest.raises(ProtocolError, match=complaint):
        engine.advance({0: Plan(turn=1, rounds=pack(np.array([1])), actions=bytes(4), **extra)})


def test_the_largest_game_needs_no_joint_arms(tmp_path):
    game = collision_game(players=64, arms=1000, means={"uniform": [0, 1], "per_player": True})
    play_at_random(order_for(game=game, horizon=300), tmp_path / "batch", 300)
    with Transcript(tmp_path / "batch") as stored:
        (page,) = stored.pages(0)
        hits = sum(arms.count(arm) > 1 for arms in page.actions.T.tolist() for arm in arms)
        assert stored.curves("collisions")[0, -1] == hits > 0


@pytest.mark.parametrize("means", [ROW, ROWS])
def test_the_instances_for_the_checks_move_the_best_assignment(means):
    game = collision_game(players=3, arms=4, means=means)
    assert game_from_record(game.record()) == game
    given = game.run_means(0, [0])[0]
    easy = game.easy_instance().run_means(0, [0])[0]
    values = {arms: easy[range(3), arms].sum() for arms in itertools.permutations(range(4), 3)}
    assert values[tuple(best_assignment(given))] < max(values.values()) - 0.5
    assert len({frozenset(arms) for arms, value in values.items() if value > max(values.values()) - 0.5}) == 1
    assert game.tied_instances()["a tie for the last seat"].means == (0.25, 0.25, 0.75, 0.75)
    assert collision_game(players=3, arms=4, means={"shuffle": ROW}).easy_instance() is None
