"""The finding that tells the user a fault's cause and its mend."""

import math
from collections import Counter

import numpy as np

from mpb_dist.core.array_policy import MIXING_CAUSES
from mpb_dist.core.best_arm import threshold
from mpb_dist.core.errors import argument
from mpb_dist.core.rewards import BERNOULLI
from mpb_dist.display.wording import counted
from mpb_dist.stress.causes import Cause
from mpb_dist.stress.conditions import CONDITIONS
from mpb_dist.stress.faults import Fault, arm_played
from mpb_dist.stress.trials import name_of
from mpb_dist.verdict import Finding, first_few

NEAR = 1e-4  # scores that differ by this share nearly tie: float32 loses as much in solving for a KL index
_APART = "With no condition at all, the players differ from one another"


def explain(cause: Cause) -> Finding:
    fault = cause.fault
    if cause.left_over:
        check = "batch-split"
        message = (
            "A game repeats in new processes, and goes otherwise in processes that have played before. "
            f"{_sentence(_event(fault))} {_sharing(fault)} {CONDITIONS[check][1]}"
        )
    elif not cause.repeatable:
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
        check, message = _disagreement(cause)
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
    if fault.kind == "broke":  # the traceback goes last, since nobody reads on after one
        parts = [head, *mends, _sentence(_event(fault))]
    else:
        parts = [head, _sentence(_event(fault)), _counts(fault), _uses(fault), *mends]
    return "+".join(conditions.names), " ".join(filter(None, parts))


def _uses(fault: Fault) -> str:
    """Says what in the policy the conditions touched, such as the functions that it calls."""
    found = [each for each in fault.game.confirmations if each]
    called = {name: caller for each in found for name, caller in sorted(each.called.items())}
    names = ", ".join(f"{name} (in {caller})" if caller else name for name, caller in called.items())
    parts = [f"The policy calls {names}."] if names else []
    if any(each.linear_algebra for each in found):
        parts.append(
            "The last bits of linear algebra depend on the BLAS library and the CPU. Work in fractions, or "
            "round the scores to a few digits before you compare them, which makes a split rare."
        )
    if "batch-split" in fault.game.conditions.names:
        parts.append(_sharing(fault))
    if "global-random" in fault.game.conditions.names and all(called.values()):
        suspects = set(called.values()) or {name for each in found for name in each.libraries}
        named = f" ({', '.join(sorted(suspects))})" if suspects else ""
        parts.append(
            f"Its own code draws from no global generator, so a library{named} "
            "does. Give that library the seat's generator: random_state=seat.shared_rng in scipy, or "
            "seed=int(seat.shared_rng.integers(2**32)) where it takes a seed."
        )
    return " ".join(parts)


def _sharing(fault: Fault) -> str:
    found = [each for each in fault.game.confirmations if each]
    if names := sorted({name for each in found for name in each.shared}):
        return f"Its runs have shared state: it changes {first_few(names)}."
    if any(each.on_arrays for each in found):
        return f"An ArrayPolicy that depends on its batch mixes rows. {MIXING_CAUSES}"
    return "So its runs have shared state."


def _disagreement(cause: Cause) -> tuple[str, str]:
    """Judged by the rewards of two disputed arms, since a policy's own scores cannot be seen."""
    fault = cause.fault
    event = f"{_sentence(_event(fault))} {_counts(fault)}"
    first, second = _histories(fault).values()
    gaps = [
        abs(one - other) / max(abs(one), abs(other), 1e-300)
        for one, other in zip(_scores(fault, first), _scores(fault, second), strict=True)
    ]
    same_counts = sorted(first) == sorted(second)
    if cause.summation:
        return "summation-order", (
            f"{_APART}, through the order of summation: with exact sums they agree. {event} Floats that are "
            "added in another order round otherwise. Add them with math.fsum, or in one agreed order."
        )
    if not same_counts and (near := [gap for gap in gaps if 0 < gap < NEAR]):
        return "near-tie", (
            f"{_APART} on a near tie. {event} Their scores differ by {min(near):.1e} of their size. Give all "
            "players the same arithmetic, with the same precision and order of summation."
        )
    if 0 in gaps and (first == second or cause.on_fixed_rewards):
        return "exact-tie", (
            f"{_APART} on an exact tie, through their tie order. {event} Let every player take the first of "
            "equals."
        )
    if same_counts:
        return "unequal-floats", (
            f"{_APART}, because equal counts gave unequal floats. {event} The rewards came in another order "
            f"({_listed(first)}, and {_listed(second)}), and a running mean or a sum of fractions rounds by "
            "that order. Keep each arm's sum and pulls, and let every player compute its score from those."
        )
    if 0 in gaps:
        return "unequal-floats", (
            f"{_APART}, because scores that are equal on paper gave unequal floats. {event} Keep each arm's "
            "sum and pulls, and let every player compute its score from those two, with one formula and one "
            "order of summation."
        )
    return "disagreement", (
        f"{_APART}, though the usual indices show no tie. {event} The policy's own scores may be nearly "
        "tied, or the players' rules may differ. Give all players the same rule and the same arithmetic."
    )


def _scores(fault: Fault, rewards: list[float]) -> list[float]:
    """An arm's mean and its usual indices."""
    assert fault.round
    family, t = fault.game.trial.experiment.rewards, fault.round
    if not rewards:
        return [1e300] * 5
    mean, level = math.fsum(rewards) / len(rewards), threshold(float(t), math) / len(rewards)
    widths = (2 * math.log(t) / len(rewards), 2 * level, level / 2)
    upper = float(family.kl_upper(mean, level)) if family.has_divergence else mean
    return [mean, upper, *(mean + math.sqrt(width) for width in widths)]


def _histories(fault: Fault) -> dict[int, list[float]]:
    """The rewards that the player at fault had seen from each of the two arms in dispute."""
    numbered = fault.game.trial.experiment.game.joint_arms
    if fault.run is None or fault.round is None or fault.player is None or not numbered:
        return {}
    was, now = (arm_played(game, fault.run, fault.round) for game in (fault.plain, fault.game))
    candidates = (*fault.expects, now, was) if fault.kind == "split" else (was, now)
    disputed = list(dict.fromkeys(arm for arm in candidates if arm >= 0))[:2]
    histories: dict[int, list[float]] = {arm: [] for arm in disputed}
    for page in fault.game.pages(fault.run):
        before = page.arms[: max(0, fault.round - page.first_round)]
        for arm, rewards in histories.items():
            rewards += page.rewards[fault.player, np.flatnonzero(before == arm)].tolist()
    return histories


def _counts(fault: Fault) -> str:
    verb = "had won" if fault.game.trial.experiment.rewards == BERNOULLI else "had a sum of"
    parts = [
        f"{_name(fault, arm)} {verb} {math.fsum(rewards):,.10g} in {counted(len(rewards), 'pull')}"
        for arm, rewards in _histories(fault).items()
    ]
    return f"Before that round {', and '.join(parts)}." if parts else ""


def _listed(rewards: list[float]) -> str:
    return " ".join(f"{reward:g}" for reward in rewards[:12]) + (" ..." if len(rewards) > 12 else "")


def _event(fault: Fault) -> str:
    where = f"with {name_of(fault.game.trial.experiment.game)}"
    if fault.game.error:
        return f"{where}, {fault.game.error}"
    if fault.run is None or fault.round is None or fault.player is None:
        return f"{where}, run {fault.run} has the same actions and other rewards."
    where = f"{where}, in round {fault.round:,} of run {fault.run},"
    if fault.kind == "differs":
        pages = (game.page_of(fault.run, fault.round) for game in (fault.plain, fault.game))
        was, now = (page.actions[fault.player, place] for page, place in pages)
        return f"{where} player {fault.player} played {now}, and in the plain game {was}."
    stated = {player: arm for player, arm in enumerate(fault.expects) if arm >= 0}
    views = ", ".join(f"player {player} expected {_name(fault, arm)}" for player, arm in stated.items())
    event = f"{where} {views}, and {_name(fault, arm_played(fault.game, fault.run, fault.round))} was played."
    votes = [count for _, count in Counter(stated.values()).most_common(2)]
    if fault.in_plain_game and votes[:1] == votes[1:]:
        event += " With no majority, the lower-numbered player is taken to be right."
    return event


def _name(fault: Fault, arm: int) -> str:
    arms = fault.game.trial.experiment.game.joint_arms
    assert arms
    return arms.name(arm)


def _sentence(clause: str) -> str:
    return clause[:1].upper() + clause[1:]
