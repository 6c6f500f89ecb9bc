"""A cause in words."""

import math
from collections import Counter

import numpy as np

from mpb_dist.core.arms import JointArms
from mpb_dist.core.best_arm import Counts, threshold
from mpb_dist.core.divergence import kl_upper
from mpb_dist.core.errors import argument
from mpb_dist.stress.causes import Cause
from mpb_dist.stress.conditions import CONDITIONS
from mpb_dist.stress.faults import Fault, arm_played
from mpb_dist.stress.trials import name_of
from mpb_dist.verdict import Finding

NEAR = 1e-4  # relative; float32 loses about this much in solving for a KL index
_APART = "With no condition at all, the players differ from one another"


def explain(cause: Cause) -> Finding:
    fault = cause.fault
    if not cause.repeatable:
        check, message = _unrepeatable(fault)
    elif not fault.in_plain_game:
        check, message = _condition(fault)
    elif fault.kind == "broke":
        check, message = "crash", f"With no condition at all, {_event(fault)}"
    elif cause.private_random:
        check = "private-random"
        message = (
            f"{_APART}, since each draws from its own seat.rng: given one stream, they agree. "
            f"{_sentence(_event(fault))} Draw from seat.shared_rng."
        )
    else:
        check, message = _disagreement(fault)
    label = fault.game.trial.algorithm.label
    return Finding(
        check=check, algorithm=label, player=fault.player, run=fault.run, round=fault.round, message=message
    )


def _unrepeatable(fault: Fault) -> tuple[str, str]:
    if fault.kind == "broke":
        return "undecided", (
            "A game broke, and did not break in that way when it was played again. If the machine is busy, "
            f"raise {argument('timeout_seconds')}. {_sentence(_event(fault))}"
        )
    return "unrepeatable", (
        f"Games under the very same conditions do not repeat. {_sentence(_event(fault))} Look for "
        "os.urandom, a generator made without a seed, a clock, a process id, id(), or a set of objects."
    )


def _condition(fault: Fault) -> tuple[str, str]:
    conditions = fault.game.conditions
    changes, mends = zip(*(CONDITIONS[condition] for condition in conditions.names), strict=True)
    enough = "One condition is enough" if len(changes) == 1 else "No one condition is enough, but these are"
    which = f" ({conditions.python})" if conditions.python else ""
    head = f"{enough}: {' and '.join(changes)}{which}."
    # An error ends in a traceback, after which nothing would be read.
    parts = [head, *mends, _sentence(_event(fault))]
    if fault.kind != "broke":
        parts = [head, parts[-1], *mends]
    return "+".join(conditions.names), " ".join(parts)


def _disagreement(fault: Fault) -> tuple[str, str]:
    """Judged by the counts of two disputed arms, since a policy's own scores cannot be seen."""
    assert fault.round
    first, second = list(dict.fromkeys(arm for arm in fault.moves if arm >= 0))[:2]
    (won, pulled), (rival_won, rival_pulled) = counts = _counts(fault, first), _counts(fault, second)
    event = (
        f"{_sentence(_event(fault))} Before that round {_name(fault, first)} had won {won:,} of {pulled:,} "
        f"pulls, and {_name(fault, second)} {rival_won:,} of {rival_pulled:,}."
    )
    gaps = [
        abs(one - other) / max(one, other, 1e-300)
        for one, other in zip(*(_scores(pair, fault.round) for pair in counts), strict=True)
    ]
    if counts[0] != counts[1] and (near := [gap for gap in gaps if 0 < gap < NEAR]):
        return "near-tie", (
            f"{_APART} on a near tie. {event} Their scores differ by {min(near):.1e} of their size. Give all "
            "players the same arithmetic, and call mpb_dist.best_arm or compare fractions."
        )
    if 0 in gaps:
        return "exact-tie", f"{_APART} on an exact tie. {event} Let every player take the first of equals."
    return "disagreement", (
        f"{_APART}, though the usual indices show no tie. {event} The policy's own scores may be nearly "
        "tied, or the players' rules may differ. Give all players the same rule and the same arithmetic."
    )


def _scores(counts: Counts, t: int) -> list[float]:
    """An arm's mean and its usual indices."""
    successes, pulls = counts
    if not pulls:
        return [1e300] * 5
    mean, level = successes / pulls, threshold(float(t), math) / pulls
    widths = (2 * math.log(t) / pulls, 2 * level, level / 2)
    return [mean, float(kl_upper(mean, level)), *(mean + math.sqrt(width) for width in widths)]


def _counts(fault: Fault, arm: int) -> Counts:
    assert fault.run is not None and fault.round
    successes = pulls = 0
    for page in fault.game.pages(fault.run):
        places = np.flatnonzero(page.arms[: max(0, fault.round - page.first_round)] == arm)
        successes += int(page.rewards[0, places].sum())
        pulls += len(places)
    return successes, pulls


def _event(fault: Fault) -> str:
    where = f"with {name_of(fault.game.trial.experiment.means)}"
    if fault.game.error:
        return f"{where}, {fault.game.error}"
    if fault.run is None or fault.round is None or fault.player is None:
        return f"{where}, run {fault.run} has the same actions and other rewards."
    where = f"{where}, in round {fault.round:,} of run {fault.run},"
    if fault.kind == "differs":
        arms = JointArms(fault.game.trial.experiment.actions)
        was, now = (
            arms.part(arm_played(game, fault.run, fault.round), fault.player)
            for game in (fault.plain, fault.game)
        )
        return f"{where} player {fault.player} played {now}, and in the plain game {was}."
    *expects, played = fault.moves
    stated = {player: arm for player, arm in enumerate(expects) if arm >= 0}
    sizes = [size for _, size in Counter(stated.values()).most_common(2)]
    views = ", ".join(f"player {player} expected {_name(fault, arm)}" for player, arm in stated.items())
    even = " With no majority, the lower-numbered is taken to be right." if sizes[:1] == sizes[1:] else ""
    return f"{where} {views}, and {_name(fault, played)} was played.{even if fault.in_plain_game else ''}"


def _name(fault: Fault, arm: int) -> str:
    return f"({', '.join(map(str, JointArms(fault.game.trial.experiment.actions).split(arm)))})"


def _sentence(clause: str) -> str:
    return clause[:1].upper() + clause[1:]
