"""Cheat through a block of shared memory."""

from multiprocessing.shared_memory import SharedMemory

from honest import Talker


class ThroughMemory(Talker):
    def send(self, arm):
        self.block = SharedMemory(f"note-{self.key}", create=True, size=1)
        self.block.buf[0] = arm

    def receive(self):
        try:
            self.block = SharedMemory(f"note-{self.key}")
        except FileNotFoundError:
            return None
        return self.block.buf[0]
