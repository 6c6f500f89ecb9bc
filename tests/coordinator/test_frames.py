"""What really crosses the links, read with msgpack alone."""

import struct
from pathlib import Path

import msgpack
import numpy as np
import pytest

from mpb_dist import Experiment
from mpb_dist.core.transcript import Trajectory, Transcript
from mpb_dist.launch.batches import Batch
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.settings import Settings

SEED = 0x1234_5678_9ABC_DEF0_0FED_CBA9_8765_4321
MEANS = [0.3141592653, 0.2718281828, 0.5772156649, 0.6931471805]
SEAT_KEYS = {"type", "protocol", "player", "actions", "problem", "horizon", "algorithm", "options"}
SEAT_KEYS |= {"private_seeds", "shared_seeds"}

SCRIPTED = """
import numpy as np
from players.adapters.planner import Moves, Planner

class Scripted(Planner):
    "Plays `script` cyclically, in plans of `cut` rounds, always expecting arm `expect`."
    options = None

    def plan(self, runs):
        script, cut, expect = (self.seating.options[key] for key in ("script", "cut", "expect"))
        rounds = np.minimum(cut, self.seating.horizon - self.played[runs])
        actions = np.concatenate([np.roll(script, -played) for played in self.played[runs]])
        return Moves(rounds, actions, np.full(len(actions), expect), np.full(len(runs), len(script)))

    def observe(self, seen):
        pass
"""


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """Plays one run, and returns the frames that player 0 received, and the trajectory."""
    folder = tmp_path_factory.mktemp("frames")
    (folder / "scripted.py").write_text(SCRIPTED)

    def batch(problem, means=MEANS, script=(0, 1, 1), cut=5):
        own = {"script": [0, 0, 1, 0], "cut": 6, "expect": 0}
        other = {"script": list(script), "cut": cut, "expect": -1}
        players = [{"name": f"{folder}/scripted.py:Scripted", "options": options} for options in (own, other)]
        algorithms = [{"label": "x", "players": players}]
        experiment = Experiment(
            problem=problem, actions=[2, 2], means=means, horizon=200, seed=SEED, algorithms=algorithms
        )
        return Batch(experiment, experiment.algorithms[0], range(1), folder / "game.zip")

    def play(problem, **changes):
        game.play(batch(problem, **changes).order("none", folder / "frames"))
        with (folder / "frames").open("rb") as file, Transcript(folder / "game.zip") as transcript:
            received = [frame for *ends, frame in msgpack.Unpacker(file) if ends == [0, "coordinator"]]
            return received, Trajectory.join(transcript.pages(0))

    with GameProcesses.local(batch("A").specs("none"), Settings(timeout_seconds=100)) as game:
        play.game = game
        yield play


@pytest.mark.parametrize("problem", "ABC")
def test_a_player_receives_its_own_rewards_and_only_in_b_the_actions(record, problem):
    frames, trajectory = record(problem)
    seat, *feedback = map(msgpack.unpackb, frames)
    assert set(seat) == SEAT_KEYS
    keys = {"type", "turn", "runs", "rounds", "rewards"} | ({"arms"} if problem == "B" else set())
    assert all(set(message) == keys for message in feedback)
    assert list(b"".join(message["rewards"] for message in feedback)) == trajectory.rewards[0].tolist()
    assert np.array_equal(*trajectory.rewards) == (problem == "A")
    if problem == "B":
        assert list(b"".join(message["arms"] for message in feedback)) == trajectory.arms.tolist()


@pytest.mark.parametrize("problem", "ABC")
def test_the_others_actions_change_no_byte_unless_the_problem_shows_them(record, problem):
    means = [0.3, 0.3, 0.7, 0.7]  # player 1's action does not change what is paid
    (one, first), (other, second) = (record(problem, means=means, script=s) for s in ([0], [1, 0, 1]))
    assert not np.array_equal(first.arms, second.arms)
    assert (one == other) == (problem != "B")


@pytest.mark.parametrize("problem", "ABC")
def test_how_another_player_cuts_its_plans_changes_no_byte(record, problem):
    frames = [record(problem, cut=cut)[0] for cut in (1, 5, 200)]
    assert frames[0] == frames[1] == frames[2]
    assert len(frames[0]) > 30


@pytest.mark.parametrize("problem", "ABC")
def test_nobody_receives_a_mean_or_the_seed(record, problem):
    known = b"".join(record(problem)[0])
    for child in record.game.players:
        known += " ".join(child.popen.args).encode()
        if (environment := Path(f"/proc/{child.popen.pid}/environ")).exists():
            known += environment.read_bytes()
    secrets = [
        str(SEED).encode(),
        f"{SEED:x}".encode(),
        SEED.to_bytes(16, "little"),
        SEED.to_bytes(16, "big"),
    ]
    for mean in MEANS:
        secrets += [str(mean)[:8].encode(), *(struct.pack(code, mean) for code in ("<d", ">d", "<f", ">f"))]
        secrets.append(struct.pack("<I", round(mean * 2**31)))
    assert [secret for secret in secrets if secret in known] == []
