"""The real coordinator, whose clock stands still until its folder has a file `hurry`, and then races."""

import itertools
import sys
from pathlib import Path
from types import SimpleNamespace

from coordinator import __main__, links
from mpb_dist.core import waiting

LAUNCHER = f"""
from mpb_dist.launch import game_processes
game_processes.COORDINATOR = {__name__!r}
import sys
sys.path.append({str(Path(__file__).parents[2])!r})
from tests.undrawn import main
main()
"""

if __name__ == "__main__":
    hours = itertools.count(3600, 3600)
    waiting.time = SimpleNamespace(monotonic=lambda: next(hours) if Path("hurry").exists() else 1)
    links.time = waiting.time
    sys.exit(__main__.main())
