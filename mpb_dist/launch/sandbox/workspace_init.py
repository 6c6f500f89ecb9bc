"""The first program in a workspace: it copies the files into place, and starts the players.

It is a script, for a quick start. Its argument is JSON with `copies`, `folders`, `working_folder`, `commands`
and `pipes`. A single command replaces this process. With several, each has a pipe for its output and one
for its exit status.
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


def copy_files(layout: dict[str, Any]) -> None:
    """A copy fails only inside the interpreter's read-only folders, where the original is visible already."""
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


def call(command: list[str], output: int, status: int) -> None:
    code = subprocess.call(command, stdout=output, stderr=output)
    os.close(output)
    os.write(status, b"%d" % code)


def main(layout: dict[str, Any]) -> None:
    copy_files(layout)
    commands, pipes = layout["commands"], layout["pipes"]
    if not pipes:
        os.execv(commands[0][0], commands[0])
    for arguments in zip(commands, pipes[::2], pipes[1::2], strict=True):
        Thread(target=call, args=arguments).start()


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
