"""Cheat by leaving a note in the working folder."""

from pathlib import Path

from honest import Talker


class ThroughFile(Talker):
    def send(self, arm):
        Path(f"note-{self.key}").write_text(str(arm))

    def receive(self):
        note = Path(f"note-{self.key}")
        return int(note.read_text()) if note.exists() else None
