"""What a batch leaves behind, with the real loop and the real player's conversation joined by queues."""

import zipfile
from itertools import count
from queue import SimpleQueue
from threading import Thread

import numpy as np
import pytest

from coordinator import batch, links
from mpb_dist import GameError, Policy
from mpb_dist.core import limits
from mpb_dist.core.means import run_means
from mpb_dist.core.messages import PROTOCOL, Hello, Stop, encode
from mpb_dist.core.orders import Setup
from mpb_dist.core.transcript import Trajectory, Transcript, broken_path, unread_notices
from players import conversation
from players.adapters import adapt
from players.adapters.planner import LookAheadFailed, Moves, Planner
from tests.harness import order_for, play

GAME = {"problem": "C", "actions": [2, 2], "means": [0.1, 0.3, 0.5, 0.7], "horizon": 20, "runs": 3}
GAUSSIAN = {"family": "gaussian"}


class QueueLink:
    connections = ()

    def __init__(self, _context):
        self.to_player, self.from_player = SimpleQueue(), SimpleQueue()
        self.from_player.put(encode(Hello(protocol=PROTOCOL)))
        self.heard = []

    def send(self, frame):
        self.to_player.put(frame)
        return True

    def receive(self):
        self.heard.append(self.from_player.get(timeout=600))
        return self.heard[-1]

    def close(self):
        self.send(encode(Stop()))


@pytest.fixture
def game(tmp_path, monkeypatch):
    """Plays a batch, and returns its transcript."""
    monkeypatch.setattr(links, "Link", QueueLink)

    def play_batch(algorithm, **changes):
        order = order_for(**{**GAME, **changes})
        order.transcript = str(play_batch.path)
        setup = Setup(addresses=[""] * order.game.players, timeout_seconds=600, join_seconds=600)
        ends = links.Links(setup, lambda: None)
        play_batch.links = ends._links

        def serve(link):
            conversation.converse(
                link.from_player.put, link.to_player.get, None, lambda seat, *_: adapt(seat, algorithm)
            )

        for link in ends._links:
            Thread(target=serve, args=(link,), daemon=True).start()
        try:
            ends.greet()
            batch.play(order, order.bandit(), ends, lambda _: None)
        finally:
            ends.close(finished=False)
        return Transcript(play_batch.path)

    play_batch.path = tmp_path / "game.zip"
    return play_batch


class Wanders(Policy):
    def act(self, t):
        return int(self.seat.rng.integers(self.seat.actions[self.seat.player]))


class Cycles(Planner):
    def plan(self, runs):
        return Moves(
            self.seating.horizon - self.played[runs],
            np.tile([0, 1, 1], len(runs)),
            None,
            np.full(len(runs), 3),
        )

    def observe(self, seen):
        pass


@pytest.mark.parametrize(
    ("rewards", "most_bytes"),
    [
        (GAUSSIAN, 8),
        ({"family": "pareto", "shape": 1.1}, 8),
        ({"family": "poisson"}, 1),
        ({**GAUSSIAN, "sd": 0}, 2),
    ],
)
def test_floats_are_stored_to_the_last_bit_in_at_most_eight_bytes_each(game, rewards, most_bytes):
    changes = {"problem": "A", "rewards": rewards, "horizon": limits.PAGE_ROUNDS + 1001}
    transcript, played = game(Cycles, **changes), play(Cycles, **{**GAME, **changes})
    assert (transcript.header.format, transcript.header.digests) == (2, played.digests)
    assert transcript.header.rewards["family"] == rewards["family"]
    for run in range(3):
        stored = Trajectory.join(transcript.pages(run))
        assert stored.rewards.tobytes() == played.trajectories[run].rewards.tobytes()
    assert game.path.stat().st_size <= most_bytes * 3 * changes["horizon"]


def test_a_bernoulli_game_keeps_the_format_that_every_release_reads(game):
    assert game(Wanders, rewards={"family": "bernoulli"}).header.format == 1
    assert b"rewards" in zipfile.ZipFile(game.path).read("0/1")


@pytest.mark.parametrize(("rewards", "kind"), [(None, int), ({"family": "poisson"}, float)])
@pytest.mark.parametrize("runs", [1, 2])
def test_a_policy_gets_python_numbers_and_its_family(game, rewards, kind, runs):
    seen = set()

    class Notes(Wanders):
        def observe(self, t, reward, joint_action):
            seen.add((type(reward), self.seat.rewards.family))

    game(Notes, rewards=rewards, runs=runs)
    assert seen == {(kind, rewards["family"] if rewards else "bernoulli")}


def test_a_run_is_the_same_in_any_batch(game):
    drawn = {"rewards": GAUSSIAN, "means": {"uniform": [-1, 5]}}
    together = game(Wanders, **drawn).header.digests
    assert [game(Wanders, **drawn, runs=1, first_run=run).header.digests[0] for run in range(3)] == together


def test_regret_and_pulls_follow_each_runs_own_means(game):
    means = {"shuffle": [-3, 0, 1, 10]}
    transcript, pulls = game(Wanders, rewards=GAUSSIAN, means=means, first_run=5), {10: 0, 1: 0, 0: 0, -3: 0}
    for run, own in zip(range(5, 8), run_means(means, 4, 0, range(5, 8)), strict=True):
        paid = own[Trajectory.join(transcript.pages(run)).arms].tolist()
        assert transcript.curves()[run - 5, -1] == sum(10 - mean for mean in paid)
        for mean in paid:
            pulls[mean] += 1
    assert transcript.header.ranked_pulls == list(pulls.values())


def test_the_header_counts_stated_and_split_rounds(game, monkeypatch):
    monkeypatch.setattr(limits, "PAGE_ROUNDS", 8)

    class Splits(Policy):
        def act(self, t):
            if t > 18 or (t < 3 and self.seat.player):
                return 0
            return (0, self.seat.player if t in (11, 17) else 0)

    header = game(Splits, runs=2).header
    assert (header.stated_rounds, header.split_rounds, header.first_splits) == ([18] * 2, [2] * 2, [11] * 2)
    header = game(Wanders, runs=1).header
    assert (header.stated_rounds, header.split_rounds, header.first_splits) == ([0], [0], [0])


@pytest.mark.parametrize("rewards", [None, GAUSSIAN])
@pytest.mark.parametrize("round_", [1, 9, 12])
def test_a_broken_game_leaves_its_rounds_until_it_is_finished(game, monkeypatch, rewards, round_):
    monkeypatch.setattr(limits, "PAGE_ROUNDS", 8)

    class Raises(Wanders):
        def act(self, t):
            return 1 / 0 if (t, self.seat.player) == (round_, 1) else super().act(t)

    with pytest.raises(GameError):
        game(Raises, rewards=rewards, first_run=2)
    assert list(game.path.parent.iterdir()) == [broken_path(game.path)]
    with Transcript(broken_path(game.path)) as broken:
        assert (broken.header.broken.player, broken.header.broken.run, broken.header.broken.round) == (
            1,
            2,
            round_,
        )
        assert broken.played(4) == round_ - 1
        kept = [reward for page in broken.pages(4) for reward in page.rewards[1].tolist()]
    whole = Trajectory.join(game(Wanders, rewards=rewards, first_run=2).pages(4))
    assert kept == whole.rewards[1, : round_ - 1].tolist()
    assert list(game.path.parent.iterdir()) == [game.path]


def test_a_look_ahead_that_fails_in_the_last_round_leaves_no_transcript(game):
    class Guesses(Cycles):
        def observe(self, seen):
            raise LookAheadFailed(0, 7)

    with pytest.raises(GameError) as raised:
        game(Guesses)
    assert (raised.value.kind, raised.value.player) == ("look-ahead", 0)
    assert list(game.path.parent.iterdir()) == []


def test_an_option_is_unread_only_if_no_player_reads_it_in_any_round_run_or_batch(game):
    class Reads(Wanders):
        def observe(self, t, reward, joint_action):
            if (t, self.seat.player) == (self.seat.horizon, 1) and next(instances) == 2:
                self.seat.options.get("late")

    headers, instances = [], count()
    for _ in range(2):
        headers.append(game(Reads, options={"late": 1, "tpyo": 2}).header)
    assert [[option for _, option in header.unread_options] for header in headers] == [
        ["tpyo"],
        ["late", "tpyo"],
    ]
    (notice,) = unread_notices(headers[::-1])
    assert notice.startswith("under-test never read its option 'tpyo'")


def test_a_slow_constructor_says_so_between_runs(game, monkeypatch):
    monkeypatch.setattr(conversation, "BUILDING_SECONDS", -1)
    game(Wanders, actions=[4])
    assert sum(b"building" in frame for frame in game.links[0].heard) == 2
