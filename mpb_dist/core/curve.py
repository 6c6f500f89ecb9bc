"""The keys of a link that leaves the machine, and the authenticator that checks them."""

import ipaddress
import re
from collections.abc import Sequence
from typing import NamedTuple

import zmq

from mpb_dist.core.errors import InputError

KEYS_VARIABLE = "MPB_DIST_LINK_KEYS"  # hands a player its keys, which a command line would show to everyone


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
    """For a link without keys."""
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
    """CURVE alone admits any client. This admits one key to each link, whose ZAP domain is its number."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", keys: Sequence[Keys]) -> None:
        from zmq.auth.thread import ThreadAuthenticator  # loads asyncio, which other games do without

        self._admitted = {(str(link), each.peer.encode()) for link, each in enumerate(keys)}
        self._thread = ThreadAuthenticator(context)
        for domain, _ in self._admitted:
            self._thread.configure_curve_callback(domain, self)
        self._thread.start()

    def callback(self, domain: str, key: bytes) -> bool:
        # Once only. PAIR would ignore a second comer too, but leave it waiting without a word.
        admitted = (domain, key) in self._admitted
        self._admitted.discard((domain, key))
        return admitted

    def stop(self) -> None:
        self._thread.stop()
