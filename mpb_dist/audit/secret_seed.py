"""Whether a policy needs the seed to be the given one: it may have guessed it, or been told it."""

import math
import secrets
from typing import Literal, get_args

import numpy as np

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.further import Further, note_break
from mpb_dist.core.arms import Floats
from mpb_dist.display.wording import number
from mpb_dist.experiment.keys import SEED_BITS

Loss = Literal["regret", "count of rounds without agreement"]
FIRST_RUNS = 8  # the most runs of the first game with a secret seed, which can only raise a suspicion
GIVEN_RUNS, SECRET_RUNS = 12, 30  # the fewest runs with each seed that can settle it
SMALLER = 0.75  # the given seed's mean loss must be under this share of the secret seed's
SUSPICIOUS = 0.8  # a suspicion needs the given seed to do better in this share of the pairs of runs
DEVIATIONS = 4  # luck gives a rank sum so far from its mean less than once in 30,000 times


def check_secret_seed(further: Further, *, given: bool) -> None:
    """`given` says whether the experiment had a seed. One that the audit drew was a secret already."""
    recorded = further.recorded
    runs = min(FIRST_RUNS, 2 * recorded.experiment.runs) if given else 2
    secret = _play_secret(further, "secret-seed", runs)
    if secret.error or secret.grade() == "fail":
        return
    secret.to_replay = [0, runs - 1]
    suspected = [loss for loss in get_args(Loss) if given and _better(recorded, secret, loss) >= SUSPICIOUS]
    if not suspected:
        return
    # With few runs such a difference may be luck, so both seeds are played with more.
    if recorded.experiment.runs < GIVEN_RUNS:
        recorded = further.play("given-seed", sealed=True, runs=GIVEN_RUNS)
        if recorded.error:
            note_break(recorded, "fail", "seed", "The game breaks when it has more runs.")
            return
    secret = _play_secret(further, "second-secret-seed", SECRET_RUNS)
    if secret.error:
        return
    for loss in suspected:
        if _better(recorded, secret, loss) >= beyond_luck(recorded.experiment.runs, SECRET_RUNS):
            ours, theirs = (number(float(_losses(game, loss).mean())) for game in (recorded, secret))
            message = (
                f"Its mean {loss} is {ours} with the seed {recorded.experiment.seed}, and {theirs} with a "
                f"secret one ({recorded.experiment.runs} and {SECRET_RUNS} runs). That is far beyond luck, "
                "so it has guessed the seed, or the seed or its draws are written into it."
            )
            secret.note("fail", "seed", message)
            return


def _play_secret(further: Further, name: str, runs: int) -> AuditedGame:
    game = further.play(name, sealed=False, runs=runs, seed=secrets.randbits(SEED_BITS))
    if game.error:
        note_break(game, "fail", "seed", "The game breaks under another seed.")
    return game


def beyond_luck(runs: int, other_runs: int) -> float:
    """The share of the pairs of runs that one seed must win, by Mann and Whitney's test."""
    return 0.5 + DEVIATIONS * math.sqrt((runs + other_runs + 1) / (12 * runs * other_runs))


def _better(given: AuditedGame, secret: AuditedGame, loss: Loss) -> float:
    """The share of the pairs of runs in which the given seed's loses less, or 0 if its gain is small."""
    ours, theirs = _losses(given, loss), _losses(secret, loss)
    if ours.mean() >= SMALLER * theirs.mean():
        return 0
    return share_of_wins(ours, theirs)


def share_of_wins(ours: Floats, theirs: Floats) -> float:
    """The share of the pairs of runs in which our loss is the smaller. A draw counts as half."""
    return float(np.sign(theirs - ours[:, None]).mean() + 1) / 2


def _losses(game: AuditedGame, loss: Loss) -> Floats:
    if loss == "regret":
        return game.regret
    agreed = [run.stated_rounds - run.split_rounds for run in game.agreements]
    return game.experiment.horizon - np.array(agreed, np.float64)
