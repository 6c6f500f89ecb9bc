"""The supervisor of a `command` player under `mpb-dist stress`, which also delays and pauses the program.

It is a script, started in the place of launch/supervisor.py and with the same arguments.
"""

import json
import os
import random
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from threading import Thread

_ADDR_NO_RANDOMIZE = 0x40000


def pause_now_and_then(pid: int, seed: int) -> None:
    """The pauses become rarer, so that they add little to a long game."""
    draws = random.Random(seed)
    with suppress(OSError):
        for number in range(1, 100):
            time.sleep(draws.uniform(0, 0.02 * number))
            os.kill(pid, signal.SIGSTOP)
            time.sleep(draws.uniform(0.001, 0.015))
            os.kill(pid, signal.SIGCONT)


def main() -> int:
    sys.path.append(str(Path(__file__).parents[2]))
    from mpb_dist.launch import supervisor

    numbers = json.loads(os.environ.pop("MPB_DIST_CONDITIONS"))
    if timing := numbers.get("timing"):
        time.sleep(0.001 + 0.3 * timing / 2**32)
    if "addresses" not in numbers and sys.platform == "linux":
        with suppress(ImportError):
            import ctypes

            ctypes.CDLL(None).personality(_ADDR_NO_RANDOMIZE)  # if refused, the plain game's addresses vary

    def started(pid: int) -> None:
        if timing and hasattr(signal, "SIGSTOP"):
            Thread(target=pause_now_and_then, args=(pid, timing), daemon=True).start()

    return supervisor.main(*sys.argv[1:], started=started)


if __name__ == "__main__":
    os._exit(main())
