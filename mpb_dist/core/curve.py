"""The keys of a link that leaves the machine, and the authenticator that checks them."""

import ipaddress
import re
from collections.abc import Sequence
from threading import Event, Thread
from typing import NamedTuple

import zmq
from zmq.utils import z85

from mpb_dist.core.errors import InputError

KEYS_VARIABLE = "MPB_DIST_LINK_KEYS"  # hands a player its keys, which a command line would show to everyone
_POLL_MILLISECONDS = 50


class Keys(NamedTuple):
    """What one end of one link holds, in Z85."""

    secret: str
    peer: str  # the other end's public key

    def as_variable(self) -> dict[str, str]:
        return {KEYS_VARIABLE: f"{self.secret} {self.peer}"}


def make_keys() -> tuple[Keys, Keys]:
    """The coordinator's end and the player's end of a new link."""
    (our_public, our_secret), (their_public, their_secret) = zmq.curve_keypair(), zmq.curve_keypair()
    return Keys(our_secret.decode(), their_public.decode()), Keys(their_secret.decode(), our_public.decode())


def refuse_open_network(address: str) -> None:
    """Raises `InputError` unless the address stays on this machine, as a link without keys must."""
    if address.startswith(("ipc://", "inproc://")):
        return
    found = re.fullmatch(r"tcp://\[?([\w.:]+)]?:[\d*]+", address)
    try:
        local = bool(found and (found[1] == "localhost" or ipaddress.ip_address(found[1]).is_loopback))
    except ValueError:
        local = False
    if not local:
        raise InputError(
            f"{address} is beyond loopback, so its link needs keys. Make them with `mpb-dist keys`, and give "
            "each end its file with --keys."
        )


class Authenticator:
    """CURVE alone admits any client. This admits one key to each link, whose ZAP domain is its number.

    pyzmq's authenticator needs an event loop with `add_reader`, which Windows lacks. See ZeroMQ's RFC 27.
    """

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", keys: Sequence[Keys]) -> None:
        self._admitted = {
            (b"%d" % link, b"CURVE", z85.decode(each.peer.encode())) for link, each in enumerate(keys)
        }
        self._stopped = Event()
        socket = context.socket(zmq.REP)
        socket.linger = 0
        socket.bind("inproc://zeromq.zap.01")
        self._thread = Thread(target=self._serve, args=(socket,), daemon=True)
        self._thread.start()

    def _serve(self, socket: "zmq.Socket[bytes]") -> None:
        with socket:
            while not self._stopped.is_set():
                if socket.poll(_POLL_MILLISECONDS):
                    version, request, domain, _address, _identity, *credentials = socket.recv_multipart()
                    client = (domain, *credentials)
                    status = b"200" if client in self._admitted else b"400"
                    # Each key is admitted once. PAIR would ignore a second client, and leave it waiting.
                    self._admitted.discard(client)
                    socket.send_multipart([version, request, status, b"", b"", b""])

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()
