import json
import os
import sys

from players.stressed.player import StressedPlayer

if __name__ == "__main__":
    sys.exit(StressedPlayer(json.loads(os.environ["MPB_DIST_CONDITIONS"])).play())
