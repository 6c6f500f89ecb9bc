"""One end of a link: a ZeroMQ PAIR socket that carries a message in each frame.

A dead peer fails neither a send nor a receive. So both give up after a tick, and `peer_left` reads the
socket's monitor; the caller keeps the deadline.
"""

import zmq
from zmq.utils.monitor import recv_monitor_message

from mpb_dist.core import limits
from mpb_dist.core.errors import InputError

TICK_MILLISECONDS = 100


class Link:
    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]") -> None:
        self.socket = socket = context.socket(zmq.PAIR)
        socket.linger = 500  # long enough for a last message, short enough not to hang an exit
        socket.maxmsgsize = limits.FRAME_BYTES
        socket.rcvhwm = 4
        socket.rcvtimeo = socket.sndtimeo = TICK_MILLISECONDS
        socket.reconnect_ivl = 10
        socket.reconnect_ivl_max = 500
        self._monitor = socket.get_monitor_socket(
            zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED
        )
        # A stranger who knocks and is turned away also makes a disconnect, so connections are told apart.
        self._open: set[int] = set()
        self._peer: int | None = None
        self._left = False

    def bind(self, address: str) -> str:
        """Returns the address with any wildcard port filled in."""
        try:
            self.socket.bind(address)
        except zmq.ZMQError as error:
            raise InputError(f"cannot listen on {address}: {error.strerror}") from None
        return self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def connect(self, address: str) -> None:
        try:
            self.socket.connect(address)
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to {address}: {error.strerror}") from None

    def send(self, frame: bytes) -> bool:
        """False if a tick passed and the frame could not be queued."""
        try:
            self.socket.send(frame)
        except zmq.Again:
            return False
        return True

    def receive(self) -> bytes | None:
        """None if a tick passed and nothing came. Whoever sends the first frame is the peer for good."""
        try:
            if self._peer is not None:
                return self.socket.recv()
            first = self.socket.recv(copy=False)
        except zmq.Again:
            return None
        self._read_events()
        self._peer = int(first.get(zmq.SRCFD))
        self._left = self._peer not in self._open
        return first.bytes

    def peer_left(self) -> bool:
        """Once the first frame is in, one other thread may take over the calling of this."""
        self._read_events()
        return self._left

    def _read_events(self) -> None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)
            if event["event"] == zmq.EVENT_DISCONNECTED:
                self._open.discard(event["value"])
                self._left |= event["value"] == self._peer
            else:
                self._open.add(event["value"])

    def close(self) -> None:
        self.socket.disable_monitor()
        self._monitor.close(0)
        self.socket.close()
