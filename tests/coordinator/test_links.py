"""The coordinator's process, met over real sockets by players that are not ours."""

import json
import struct
import subprocess
import sys
from contextlib import ExitStack

import msgpack
import numpy as np
import pytest
import zmq

from mpb_dist import GameError
from mpb_dist.core import limits
from mpb_dist.core.orders import Setup
from mpb_dist.core.transcript import Trajectory, Transcript
from mpb_dist.launch.game_processes import GameProcesses
from tests.harness import order_for
from tests.support import ROOT


def coordinator(players):
    return GameProcesses(
        Setup(addresses=["tcp://127.0.0.1:*"] * players, timeout_seconds=100, join_seconds=100)
    )


@pytest.mark.parametrize(
    ("problem", "actions"), [("A", [2, 3]), ("B", [2, 3]), ("B", [16, 16]), ("C", [3, 1])]
)
def test_a_player_written_from_the_protocol_page_finishes_a_game(tmp_path, problem, actions):
    means = np.linspace(0.1, 0.9, np.prod(actions))
    order = order_for(problem=problem, actions=actions, means=means, horizon=100, runs=3)
    order.transcript = str(tmp_path / "game.zip")
    with ExitStack() as stack:
        with coordinator(2) as game:
            command = [sys.executable, "-I", ROOT / "tests/foreign_player.py"]
            players = [subprocess.Popen([*command, link], stdout=subprocess.PIPE) for link in game.bound()]
            for player in players:
                stack.callback(player.kill)
            game.play(order)
        told = [json.loads(player.communicate(timeout=60)[0]) for player in players]
    with Transcript(tmp_path / "game.zip") as transcript:
        for run in range(3):
            trajectory = Trajectory.join(transcript.pages(run))
            assert len(set(trajectory.arms)) > 1
            for player in range(2):
                assert told[player][run]["rewards"] == trajectory.rewards[player].tolist()
                assert told[player][run]["arms"] == (trajectory.arms.tolist() if problem == "B" else [])


HELLO, READY = {"type": "hello", "protocol": 1}, {"type": "ready"}
PLAN = {"type": "plan", "turn": 1, "rounds": struct.pack("<i", 4), "actions": struct.pack("<i", 0)}


@pytest.mark.parametrize(
    ("frames", "cause", "round_"),
    [
        ([{**HELLO, "protocol": 3, "new": 1}], "protocol version 3, and this end speaks 1 to 2", None),
        ([HELLO, PLAN], "a plan message out of turn: ready was due", None),
        ([HELLO, READY, PLAN, b"\xc1"], "not one msgpack value", 5),
        ([HELLO, READY, PLAN, PLAN], "a plan out of turn: for turn 1 in turn 2", 5),
        ([HELLO, READY, PLAN, limits.FRAME_BYTES + 1], "cut off for a frame over 128 MiB", 5),
    ],
)
def test_a_broken_protocol_ends_the_game_by_name(tmp_path, frames, cause, round_):
    order = order_for(problem="A", actions=[2], means=[0, 1], horizon=10)
    order.transcript = str(tmp_path / "game.zip")
    with coordinator(1) as game, zmq.Context() as context, context.socket(zmq.PAIR) as socket:
        socket.linger = 0
        socket.connect(game.bound()[0])

        def send(frames):
            for frame in frames:
                socket.send(msgpack.packb(frame) if isinstance(frame, dict) else bytes(frame))

        # A fourth frame waits for the first plan to be played.
        send(frames[:3])
        with pytest.raises(GameError, match=cause) as raised:
            game.play(order, lambda _: send(frames[3:]))
    assert (raised.value.player, raised.value.round) == (0, round_)
    assert list(tmp_path.iterdir()) == ([tmp_path / "game.broken"] if round_ else [])
