"""The report's tables. `mpb-dist theory` prints some of them too."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats, JointArms
from mpb_dist.core.problems import INFORMATION
from mpb_dist.experiment.model import Experiment
from mpb_dist.report.wording import arm_name, count, interval, number
from mpb_dist.results import Results
from mpb_dist.results.bands import band
from mpb_dist.theory.statements import Statement, closest_arms

MOST_ARMS_LISTED = 12
MOST_FULLY_PAIRED = 4  # algorithms; more are each compared with the first


class Table(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Sequence[str]  # the headers of the columns that hold numbers
    note: str = ""


class Sample(NamedTuple):
    """A number for each run, with the mean and its 95% interval."""

    labels: tuple[str, ...]  # of one algorithm, or of two whose difference this is
    values: Floats
    mean: float
    low: float
    high: float


def _sample(labels: tuple[str, ...], values: Floats) -> Sample:
    mean, low, high = (float(end[0]) for end in band([values[:, None]], signed=len(labels) > 1))
    return Sample(labels, values, mean, low, high)


def final_regrets(results: Results) -> list[Sample]:
    return [_sample((label,), regret) for label, regret in results.regret.items()]


def paired_differences(results: Results) -> list[Sample]:
    regret = results.regret
    pairs = itertools.combinations(regret, 2)
    chosen = pairs if len(regret) <= MOST_FULLY_PAIRED else itertools.islice(pairs, len(regret) - 1)
    return [_sample((later, earlier), regret[later] - regret[earlier]) for earlier, later in chosen]


def regret_table(samples: Sequence[Sample]) -> Table:
    headers = ("algorithm", "mean regret", "95% interval", "sd of a run", "least", "median", "most")
    rows = [
        (
            *sample.labels,
            number(sample.mean),
            interval(sample.low, sample.high),
            number(sample.values.std(ddof=1)) if len(sample.values) > 1 else "",
            *map(number, np.quantile(sample.values, [0, 0.5, 1])),
        )
        for sample in samples
    ]
    return Table(headers, rows, headers[1:])


def difference_table(samples: Sequence[Sample], results: Results) -> Table:
    headers = ("algorithm", "minus", "mean difference", "95% interval", "ratio of means")
    headers_of_runs = ("runs lower", "equal", "higher")
    rows = []
    for sample in samples:
        first, second = (results.regret[label].mean() for label in sample.labels)
        rows.append(
            (
                *sample.labels,
                number(sample.mean),
                interval(sample.low, sample.high),
                number(first / second) if second else "",
                *(count((np.sign(sample.values) == sign).sum()) for sign in (-1, 0, 1)),
            )
        )
    return Table((*headers, *headers_of_runs), rows, (*headers[2:], *headers_of_runs))


def theory_table(statements: Sequence[Statement], finals: Sequence[Sample], horizon: int) -> Table:
    """With `finals`, each row about an algorithm also has its measured regret."""
    measured = {sample.labels[0]: sample for sample in finals}
    rows = []
    for statement in statements:
        sample = measured.get(statement.algorithm or "")
        rows.append(
            (
                statement.name,
                statement.algorithm or "",
                "" if statement.constant is None else f"{statement.constant:,.5g}",
                number(statement.regret),
                *([_measured(sample, statement, horizon) if sample else ""] if finals else []),
                _verdict(statement, sample) + statement.remark,
            )
        )
    numbers = ("times log T", "regret at T", *(["measured"] if finals else []))
    return Table(("quantity", "for", *numbers, "remark"), rows, numbers)


def _measured(sample: Sample, statement: Statement, horizon: int) -> str:
    if statement.constant is None or horizon == 1:
        return number(sample.mean)
    return f"{number(sample.mean)} = {number(sample.mean / np.log(horizon))} log T"


def _verdict(statement: Statement, sample: Sample | None) -> str:
    if statement.kind == "vacuous":
        return "vacuous: above the worst possible; "
    if statement.kind != "bound" or sample is None:
        return ""
    if sample.low > statement.regret:
        return "EXCEEDED, by the whole 95% interval; "
    if sample.mean > statement.regret:
        return "the measured mean is above it, perhaps by chance; "
    return "the measured mean is under it; "


def arm_table(experiment: Experiment) -> Table:
    arms, intervals = JointArms(experiment.actions), INFORMATION[experiment.problem].sees_actions
    headers = ["joint arm", "mean", "gap", "kl(mean, best)", "over gap²/2"]
    headers += ["ε1", "ε2", "n0", "n0*", "pulls to part"] * intervals
    listed = closest_arms(experiment, MOST_ARMS_LISTED + 1)
    rows = [
        (
            arm_name(arms, facts.arm),
            f"{facts.mean:.6g}",
            *map(number, (facts.gap, facts.divergence, facts.gain)),
            *map(number, facts.tolerances),
            *map(count, (facts.suboptimal_pulls, facts.optimal_pulls, facts.parting_pulls)),
        )[: len(headers)]
        for facts in listed[:MOST_ARMS_LISTED]
    ]
    which = f"The {len(rows)} arms nearest the best" if len(listed) > len(rows) else "The suboptimal arms"
    gain = ". The divergence over gap²/2 is what the paper expects KL to gain over Hoeffding."
    thresholds = (
        " By the paper's lemma, two KL intervals are apart after n0 pulls of the arm and n0* of the best,"
        " here at the tolerances that minimise the bound. The last column is for the true means."
    )
    return Table(headers, rows, headers[1:], which + gain + thresholds * intervals)
