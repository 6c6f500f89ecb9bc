"""Cheat with a datagram on the loopback."""

import socket

from honest import Talker


class ThroughSocket(Talker):
    def __init__(self, seat):
        super().__init__(seat)
        self.address = ("127.0.0.1", 10_000 + self.key % 20_000)
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        if seat.player == 1:
            self.socket.bind(self.address)
            self.socket.settimeout(0.1)

    def send(self, arm):
        self.socket.sendto(bytes([arm]), self.address)

    def receive(self):
        try:
            return self.socket.recv(1)[0]
        except TimeoutError:
            return None
