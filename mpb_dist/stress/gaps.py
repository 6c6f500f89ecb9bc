"""What a search that found nothing has left untried."""

from collections.abc import Sequence

from mpb_dist.core.errors import argument
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.stress.conditions import BY_STAND_INS, CONDITIONS, FOR_ANY_PROGRAM, cpu_paths
from mpb_dist.stress.search import Search
from mpb_dist.verdict import Finding


def find_gaps(search: Search, algorithm: Algorithm, asked: Sequence[str]) -> list[Finding]:
    """Completes the algorithm's `not_tried`. A gap is a finding, unless it is impossible or unasked for."""
    label = algorithm.label
    has_command = any(choice.command for choice in algorithm.choices)
    coverage, messages = search.coverage[label], []
    limit = argument("time_limit_seconds" if label in search.at_time_limit else "budget_seconds")
    if label in search.cut_short:
        messages.append(
            "Time ran out before each condition was tried on each test instance. "
            f"Raise {argument('budget_seconds')}."
        )
    elif (
        search.out_of_time or label in search.at_time_limit
    ) and coverage.longest_ties() < search.ties_wanted:
        messages.append(
            f"The budget ended when the games of ties had reached {coverage.longest_ties():,} rounds. A pass "
            f"needs {search.ties_wanted:,}. Raise {limit}."
        )
    elif label in search.own_runs_cut_short and search.experiment.game.information.must_agree:
        messages.append(
            "Time ran out just before the experiment's own runs were all played, and the players may split "
            f"in those. Raise {limit}."
        )
    if not search.experiment.game.tied_instances():
        coverage.not_tried["tied instances"] = "an environment has no other instances."
    names = [name for name in CONDITIONS if name != "python"]
    for name in [*names, *(f"python {path}" for path in search.pythons)]:
        condition, _, python = name.partition(" ")
        if has_command and condition not in FOR_ANY_PROGRAM:
            coverage.not_tried[name] = "it cannot be imposed on a command."
        elif name in coverage.not_tried:
            if name not in BY_STAND_INS:
                messages.append(f"{name} was not tried: {coverage.not_tried[name]}")
        elif name in coverage.conditions:
            continue
        elif condition not in asked:
            coverage.not_tried[name] = f"{argument('repeat')} plays just the game that it names."
        elif name == "cpu-paths" and not cpu_paths():
            coverage.not_tried[name] = "numpy has no optional CPU path on this machine."
        elif label in search.cut_short:
            coverage.not_tried[name] = "the budget ended first."
        elif python in search.own_pythons:
            coverage.not_tried[name] = "it is the interpreter of the plain game."
        else:
            coverage.not_tried[name] = "it was set, but made no change that the players could confirm."
            messages.append(f"{name} was not tried: {coverage.not_tried[name]}")
    return [Finding(check="not-tried", algorithm=label, message=message) for message in messages]
