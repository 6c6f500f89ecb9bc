import os
import sys

from mpb_dist.core.perturbation import VARIABLE, Perturbation
from players.stressed.other_host import take_another_process_id
from players.stressed.player import StressedPlayer

if __name__ == "__main__":
    perturbation = Perturbation.model_validate_json(os.environ.get(VARIABLE, "{}"))
    take_another_process_id(perturbation.skipped_process_ids)
    sys.exit(StressedPlayer(perturbation).play())
