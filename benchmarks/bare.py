"""A bare ZeroMQ exchange: a frame to each of two processes over ipc, and one back. Prints its seconds.
"""

import subprocess
import sys
import tempfile
import time

import zmq

from mpb_dist.core.messages import FROM_COORDINATOR, FROM_PLAYER, ONE, FeedbackA, Plan, decode, encode

EXCHANGES = 20_000
MESSAGES = sys.argv[1] == "messages"


def echo(address: str) -> None:
    socket = zmq.Context().socket(zmq.PAIR)
    socket.connect(address)
    while frame := socket.recv():
        if MESSAGES:
            decode(frame, FROM_COORDINATOR)
            frame = encode(Plan(turn=1, rounds=ONE, actions=ONE))
        socket.send(frame)


def measure(folder: str) -> float:
    context = zmq.Context()
    sockets, players = [context.socket(zmq.PAIR) for _ in range(2)], []
    for number, socket in enumerate(sockets):
        socket.bind(f"ipc://{folder}/{number}")
        players.append(subprocess.Popen([sys.executable, __file__, sys.argv[1], f"ipc://{folder}/{number}"]))
    for exchanges in (100, EXCHANGES):  # the first pass waits for the processes to start
        start = time.perf_counter()
        for _ in range(exchanges):
            for socket in sockets:
                socket.send(
                    encode(FeedbackA(turn=1, runs=ONE, rounds=ONE, rewards=b"1")) if MESSAGES else ONE
                )
            for socket in sockets:
                frame = socket.recv()
                if MESSAGES:
                    decode(frame, FROM_PLAYER)
    seconds = (time.perf_counter() - start) / EXCHANGES
    for socket, player in zip(sockets, players, strict=True):
        socket.send(b"")
        player.wait()
    return seconds


if __name__ == "__main__":
    if sys.argv[2:]:
        echo(sys.argv[2])
    else:
        with tempfile.TemporaryDirectory() as temporary:
            print(measure(temporary))
