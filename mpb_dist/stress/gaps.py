"""What a hunt left untried, and whether that prevents a pass."""

from collections.abc import Sequence

from mpb_dist.core.strain import cpu_paths
from mpb_dist.core.verdict import Finding
from mpb_dist.stress.conditions import CONDITIONS
from mpb_dist.stress.hunt import Hunt


def find_gaps(hunt: Hunt, label: str, asked: Sequence[str]) -> list[Finding]:
    """Completes the algorithm's `not_tried`. Only what cannot be had, or was not asked for, is excused."""
    coverage, messages = hunt.coverage[label], []
    if label in hunt.cut_short:
        messages.append(
            "The budget ended before every condition had met every instance once. Raise --budget."
        )
    for name in [*(name for name in CONDITIONS if name != "python"), *(f"python {p}" for p in hunt.pythons)]:
        condition, _, python = name.partition(" ")
        if name in coverage.not_tried:
            messages.append(f"{name} was not tried: {coverage.not_tried[name]}")
        elif name in coverage.conditions:
            continue
        elif condition not in asked:
            coverage.not_tried[name] = "--repeat plays just the game that it names."
        elif name == "cpu-paths" and not cpu_paths():
            coverage.not_tried[name] = "numpy has no optional CPU path on this machine."
        elif label in hunt.cut_short:
            coverage.not_tried[name] = "the budget ended first."
        elif python in hunt.own_pythons:
            coverage.not_tried[name] = "it is the interpreter of the plain game."
        else:
            coverage.not_tried[name] = "it was set, but made no change that the players could confirm."
            messages.append(f"{name} was not tried: {coverage.not_tried[name]}")
    return [Finding(check="not-tried", algorithm=label, message=message) for message in messages]
