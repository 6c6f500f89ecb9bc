"""The coordinator's process, met over real sockets by players that are not ours."""

import json
import struct
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

from mpb_dist import GameError, InputError
from mpb_dist.core import limits
from mpb_dist.core.message_bound import MOST_BYTES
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
    ("problem", "actions", "versions", "rewards"),
    [
        ("A", [2, 3], "11", None),
        ("B", [2, 3], "22", {"family": "gaussian"}),
        ("B", [16, 16], "12", None),
        ("C", [3, 1], "11", None),
    ],
)
def test_a_player_written_from_the_protocol_page_finishes_a_game(
    tmp_path, problem, actions, versions, rewards
):
    means = np.linspace(0.1, 0.9, np.prod(actions))
    order = order_for(problem=problem, actions=actions, means=means, horizon=100, runs=3, rewards=rewards)
    order.transcript = str(tmp_path / "game.zip")
    with ExitStack() as stack:
        with coordinator(2) as game:
            command = [sys.executable, "-I", ROOT / "tests/foreign_player.py"]
            players = [
                subprocess.Popen([*command, *words], stdout=subprocess.PIPE)
                for words in zip(versions, game.bound(), strict=True)
            ]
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
        ([{**HELLO, "protocol": 4, "new": 1}], "protocol version 4, and this end speaks 1 to 3", None),
        (
            [HELLO, READY, {**PLAN, "floors": bytes(16)}],
            "`floors` of protocol 2, after a hello with protocol 1",
            1,
        ),
        (
            [{**HELLO, "protocol": 2}, {"type": "building"}],
            "a building message out of turn: ready was due",
            None,
        ),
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


def test_a_player_of_version_1_is_refused_in_another_family_before_it_is_sent_anything(tmp_path):
    order = order_for(problem="A", actions=[2], means=[0, 1], horizon=10, rewards={"family": "poisson"})
    with coordinator(1) as game, zmq.Context() as context, context.socket(zmq.PAIR) as socket:
        socket.connect(game.bound()[0])
        socket.send(msgpack.packb(HELLO))
        with pytest.raises(
            InputError, match=r"speaks protocol 1, which has only Bernoulli rewards.*are poisson"
        ):
            game.play(order)
        assert not socket.poll(0)


# ZeroMQ's own sockets hold a message until its last part, so this writes ZMTP 3.0 by hand.
ENDLESS = """
import socket, struct, sys, msgpack
def frame(flags, body):
    return bytes([flags | 2]) + struct.pack(">Q", len(body)) + body
link = socket.create_connection(("127.0.0.1", int(sys.argv[1].rpartition(":")[2])))
link.sendall(b"\\xff" + bytes(8) + b"\\x7f\\x03\\x00" + b"NULL".ljust(52, b"\\0"))
link.recv(64 + 28, socket.MSG_WAITALL)  # the greeting and READY
link.sendall(frame(4, b"\\x05READY\\x0bSocket-Type" + struct.pack(">I", 4) + b"PAIR"))
link.sendall(frame(0, msgpack.packb({"type": "hello", "protocol": 1})))
part = frame(1, bytes(int(sys.argv[2])))
parts = part * (2**20 // len(part) + 1)
try:
    for _ in range(int(sys.argv[3])):
        link.sendall(parts)
    link.recv(2**20, socket.MSG_WAITALL)
except OSError:
    pass
"""


@pytest.mark.system
@pytest.mark.parametrize(("part_bytes", "mebibytes"), [(2**20, 1500), (0, 200)])
def test_a_message_without_end_is_cut_off_while_another_player_is_awaited(tmp_path, part_bytes, mebibytes):
    order = order_for(problem="A", actions=[2, 2], means=[0.5] * 4, horizon=10)
    peaks = []

    def note_peak():
        status = Path(f"/proc/{game.coordinator.popen.pid}/status").read_text().splitlines()
        peaks.extend(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))

    setup = Setup(addresses=["tcp://127.0.0.1:*"] * 2, timeout_seconds=100, join_seconds=100)
    with (
        GameProcesses(setup, note_peak) as game,
        zmq.Context() as context,
        context.socket(zmq.PAIR) as silent,
    ):
        links = game.bound()
        silent.connect(links[0])
        silent.send(msgpack.packb(HELLO))
        with subprocess.Popen(
            [sys.executable, "-c", ENDLESS, links[1], str(part_bytes), str(mebibytes)]
        ) as sender:
            with pytest.raises(GameError, match="message without end") as raised:
                game.play(order)
            sender.kill()
    assert (raised.value.player, raised.value.kind) == (1, "protocol")
    assert max(peaks) < 3 * MOST_BYTES
