"""The parent of a `command` player: `python -I -S supervisor.py FOLDER VARIABLES PROGRAM ARGUMENT...`.

VARIABLES has a line NAME=value for each.

It ends the program when the launcher exits, which closes standard input. It also ends every process that the
program leaves behind. It is a script that imports nothing of ours, so that it starts quickly.
"""

import os
import signal
import stat
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Thread

LEFT_CHILDREN_STATUS = 76
CANNOT_START_STATUS = 127
GRACE_SECONDS = 1  # for helpers that end by themselves once the program has
PROGRAM_LINK = "/proc/self/program"  # exists only in a sandbox that has a stand-in for /proc
_PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> bool:
    """From now on, a descendant whose parent ends becomes our child."""
    if sys.platform != "linux":
        return False
    try:
        import ctypes
    except ImportError:
        return False
    return not ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def wait_for(pid: int) -> int:
    """Its exit status. Orphans that end meanwhile are reaped."""
    while (ended := os.wait())[0] != pid:
        pass
    return os.waitstatus_to_exitcode(ended[1])


def children_outlast(seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    with suppress(ChildProcessError):
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                if time.monotonic() >= deadline:
                    return True
                time.sleep(0.01)
    return False


def kill_children() -> None:
    """Kills our children. Their orphans then become our children, and are killed in turn."""
    with suppress(OSError):
        while True:
            with open(f"/proc/self/task/{os.getpid()}/children") as listed:  # noqa: PTH123
                for pid in listed.read().split():
                    with suppress(ProcessLookupError):
                        os.kill(int(pid), signal.SIGKILL)
            if not children_outlast(0):
                return
            time.sleep(0.01)


def end_with_launcher(program: "subprocess.Popen[bytes]") -> None:
    os.read(0, 1)
    time.sleep(GRACE_SECONDS)  # a stop message may be on its way
    kill_children()
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    program.kill()


def main(folder: str, lines: str, *command: str, started: Callable[[int], None] = lambda pid: None) -> int:
    """`started` is called with the program's process id. Returns the exit status as a shell would."""
    adopting = adopt_orphans()
    # The command may start another Python, which must not get our import path.
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables |= dict(line.partition("=")[::2] for line in ("PYTHONUNBUFFERED=1", *lines.split("\n")) if line)
    with suppress(OSError):  # now that this Python has started, the link can be the program's
        os.replace(PROGRAM_LINK, "/proc/self/exe")  # noqa: PTH105
    piped = stat.S_ISFIFO(os.fstat(0).st_mode)
    try:
        os.chdir(folder)
        variables["PWD"] = os.getcwd()  # noqa: PTH109
        program = subprocess.Popen(command, env=variables, stdin=subprocess.DEVNULL if piped else None)
    except OSError as error:
        print(f"cannot start {command[0]}: {error.strerror}", file=sys.stderr)
        return CANNOT_START_STATUS
    started(program.pid)
    if piped:
        Thread(target=end_with_launcher, args=(program,), daemon=True).start()
    try:
        status = wait_for(program.pid) if adopting else program.wait()
    except ChildProcessError:  # the other thread has ended it
        return 128 + signal.SIGKILL
    if adopting:
        if status == 0 and children_outlast(GRACE_SECONDS):
            status = LEFT_CHILDREN_STATUS
        kill_children()
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))
