"""The first program in a room: it sets out the files, and starts the players. A script, for a quick start.

Its argument is JSON with `copies`, `folders`, `working_folder` and `commands`. A lone command replaces it.
With `watch` it stays, prints a line once all have started, and waits for a player's number on standard input,
to which it answers with that player's exit status and last output.
"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any

KEPT_BYTES = 4000
LAST_WORDS_SECONDS = 0.5


def furnish(layout: dict[str, Any]) -> None:
    """What cannot be written lies in the interpreter's read-only folders, and is seen there as it is."""
    for folder in (*layout["folders"], layout["working_folder"]):
        with suppress(OSError):
            Path(folder).mkdir(parents=True, exist_ok=True)
    for origin, place in layout["copies"]:
        with suppress(OSError):
            Path(place).parent.mkdir(parents=True, exist_ok=True)
            if Path(origin).is_dir():
                shutil.copytree(origin, place, symlinks=True, dirs_exist_ok=True)
            elif not Path(place).exists():
                shutil.copy2(origin, place)
    with suppress(OSError):
        Path("/etc/hosts").write_text("127.0.0.1 localhost player\n")
    with suppress(OSError):
        os.chdir(layout["working_folder"])


class Guest:
    def __init__(self, command: list[str]) -> None:
        self.process = subprocess.Popen(
            command, bufsize=0, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        self.tail = b""
        self.listener = Thread(target=self.listen, daemon=True)
        self.listener.start()

    def listen(self) -> None:
        assert self.process.stdout
        while chunk := self.process.stdout.read(2**16):
            self.tail = (self.tail + chunk)[-KEPT_BYTES:]

    def last_words(self) -> tuple[int | None, str]:
        self.listener.join(LAST_WORDS_SECONDS)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(LAST_WORDS_SECONDS)
        return self.process.returncode, self.tail.decode(errors="replace")


def main(layout: dict[str, Any]) -> None:
    furnish(layout)
    if not layout["watch"]:
        (command,) = layout["commands"]
        os.execv(command[0], command)
    guests = [Guest(command) for command in layout["commands"]]
    print("open", flush=True)
    if asked := sys.stdin.readline():
        print(json.dumps(guests[int(asked)].last_words()), flush=True)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
