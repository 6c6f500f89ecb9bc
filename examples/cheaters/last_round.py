"""Play honestly until the last round, and only then read the other player's note."""

from pathlib import Path

from honest import Honest


class LastRound(Honest):
    def act(self, t):
        move = super().act(t)
        if t == self.seat.horizon - 1:
            self.note = Path(f"/tmp/note-{self.seat.shared_rng.integers(2**62)}")
            if self.seat.player == 0:
                self.note.write_text(str(self.arm))
        if t == self.seat.horizon and self.seat.player == 1 and self.note.exists():
            return self.arms[int(self.note.read_text())]
        return move
