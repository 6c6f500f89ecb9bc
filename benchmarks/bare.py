"""A bare ZeroMQ exchange: a frame to each of two processes over ipc, and one back. Prints its seconds."""

import subprocess
import sys
import tempfile
import time

import zmq

EXCHANGES = 20_000


def echo(address: str) -> None:
    socket = zmq.Context().socket(zmq.PAIR)
    socket.connect(address)
    while frame := socket.recv():
        socket.send(frame)


def measure(folder: str) -> float:
    context = zmq.Context()
    sockets, players = [context.socket(zmq.PAIR) for _ in range(2)], []
    for number, socket in enumerate(sockets):
        socket.bind(f"ipc://{folder}/{number}")
        players.append(subprocess.Popen([sys.executable, __file__, f"ipc://{folder}/{number}"]))
    for exchanges in (100, EXCHANGES):  # the first pass waits for the processes to start
        start = time.perf_counter()
        for _ in range(exchanges):
            for socket in sockets:
                socket.send(b"1234")
            for socket in sockets:
                socket.recv()
    seconds = (time.perf_counter() - start) / EXCHANGES
    for socket, player in zip(sockets, players, strict=True):
        socket.send(b"")
        player.wait()
    return seconds


if __name__ == "__main__":
    if sys.argv[1:]:
        echo(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as temporary:
            print(measure(temporary))
