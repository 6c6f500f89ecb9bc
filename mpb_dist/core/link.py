"""One end of a link: a ZeroMQ PAIR socket that carries a message in each frame.

A dead peer fails neither a send nor a receive. So both give up after a tick, and `peer_left` reads the
socket's monitor; the caller keeps the deadline.
"""

import struct

import zmq

from mpb_dist.core import limits
from mpb_dist.core.curve import Keys, refuse_open_network
from mpb_dist.core.errors import InputError

TICK_MILLISECONDS = 100
KEEPALIVE_SECONDS = 20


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
        self.connections: list[int] = []  # the descriptors of those that are open, oldest first
        self._peer: int | None = None
        self._left = self._dropped = False

    def bind(self, address: str, keys: Keys | None = None, domain: str = "") -> str:
        """Returns the address with any wildcard port filled in. Keys need an `Authenticator`."""
        self._prepare(address, keys)
        if keys:
            self.socket.curve_server = True
            self.socket.zap_domain = domain.encode()
        try:
            self.socket.bind(address)
        except zmq.ZMQError as error:
            raise InputError(f"cannot listen on {address}: {error.strerror}") from None
        return self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def connect(self, address: str, keys: Keys | None = None) -> None:
        self._prepare(address, keys)
        if keys:
            self.socket.curve_publickey = zmq.curve_public(keys.secret.encode())
            self.socket.curve_serverkey = keys.peer.encode()
        try:
            self.socket.connect(address)
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to {address}: {error.strerror}") from None

    def _prepare(self, address: str, keys: Keys | None) -> None:
        self.socket.ipv6 = "[" in address
        # A host that loses power closes nothing, and a player has no deadline of its own.
        self.socket.tcp_keepalive = 1
        self.socket.tcp_keepalive_idle = self.socket.tcp_keepalive_intvl = KEEPALIVE_SECONDS
        if keys:
            self.socket.curve_secretkey = keys.secret.encode()
        else:
            refuse_open_network(address)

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
        try:
            self._peer = int(first.get(zmq.SRCFD))
        except zmq.ZMQError:  # ipc on macOS. Nobody is turned away there, and PAIR keeps the first comer.
            self._peer = self.connections[0] if self.connections else -1
        self._left = self._peer not in self.connections
        return first.bytes

    def peer_left(self) -> bool:
        """Once the first frame is in, one other thread may take over the calling of this."""
        self._read_events()
        return self._left

    def turned_away(self) -> bool:
        """For the end that connects: whether a connection has ended."""
        self._read_events()
        return self._dropped

    def _read_events(self) -> None:
        while self._monitor.poll(0):
            # pyzmq's own reader imports asyncio, which would slow every player's start by an eighth.
            event, descriptor = struct.unpack("=hi", self._monitor.recv_multipart()[0])
            if event == zmq.EVENT_DISCONNECTED:
                self._dropped = True
                self.connections = [each for each in self.connections if each != descriptor]
                self._left |= descriptor == self._peer
            else:
                self.connections.append(descriptor)

    def close(self) -> None:
        self.socket.disable_monitor()
        self._monitor.close(0)
        self.socket.close()
