"""The report's tables. `mpb-dist theory` prints some of them too."""

import itertools
from collections.abc import Sequence

import numpy as np

from mpb_dist.display import Table
from mpb_dist.display.wording import count, interval, number
from mpb_dist.experiment.model import Experiment
from mpb_dist.report.arms import ArmKey
from mpb_dist.results import Results, place_of
from mpb_dist.results.samples import LOPSIDED, Sample, difference, final_regrets
from mpb_dist.theory.arms import closest_arms, gaps_vary
from mpb_dist.theory.statements import Statement

MOST_ARMS_LISTED = 12
MOST_FULLY_PAIRED = 4  # with more algorithms, each is compared with the first only
_ARM_COLUMNS = (
    *(("gap", number), ("kl(mean, best)", number), ("over gap²/2", number), ("ε1", number), ("ε2", number)),
    *(("n0", count), ("n0*", count), ("pulls to part", count)),
)


def paired_differences(results: Results, baseline: str | None = None) -> list[Sample]:
    finals = final_regrets(results.regret)
    if baseline is not None:
        chosen = finals[place_of(results.experiment, baseline)]
        return [difference(final, chosen) for final in finals if final is not chosen]
    pairs = itertools.combinations(finals, 2)
    listed = pairs if len(finals) <= MOST_FULLY_PAIRED else itertools.islice(pairs, len(finals) - 1)
    return [difference(later, earlier) for earlier, later in listed]


def regret_table(samples: Sequence[Sample]) -> Table:
    headers = ("algorithm", "mean regret", "95% interval", "sd of a run", "least", "median", "most")
    rows = [
        (
            *sample.labels,
            number(sample.mean),
            interval(sample.low, sample.high),
            number(sample.sd),
            *map(number, np.quantile(sample.values, [0, 0.5, 1])),
        )
        for sample in samples
    ]
    return Table(headers, rows, headers[1:], LOPSIDED * any(sample.lopsided for sample in samples))


def difference_table(samples: Sequence[Sample], results: Results) -> Table:
    headers = ("algorithm", "minus", "mean difference", "95% interval", "ratio of means")
    headers_of_runs = ("runs lower", "equal", "higher")
    rows = []
    for sample in samples:
        first, second = (results.regret[label][: len(sample.values)].mean() for label in sample.labels)
        rows.append(
            (
                *sample.labels,
                number(sample.mean),
                interval(sample.low, sample.high),
                number(first / second) if second > 1e-200 else "",
                *(count((np.sign(sample.values) == sign).sum()) for sign in (-1, 0, 1)),
            )
        )
    return Table((*headers, *headers_of_runs), rows, (*headers[2:], *headers_of_runs))


def theory_table(
    statements: Sequence[Statement], finals: Sequence[Sample], horizon: int, note: str = ""
) -> Table:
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
    return Table(("quantity", "for", *numbers, "remark"), rows, numbers, note)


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
    key, listed = ArmKey(experiment), closest_arms(experiment, MOST_ARMS_LISTED + 1)
    cells = [
        {"joint arm": key.name(facts.arm), "mean": f"{facts.mean:.{max(6, key.digits)}g}"}
        | {
            name: write(fact)
            for (name, write), fact in zip(_ARM_COLUMNS, facts[2:], strict=True)
            if fact is not None
        }
        for facts in listed[:MOST_ARMS_LISTED]
    ]
    headers = list(cells[0]) if cells else []
    note = f"The {len(cells)} arms nearest the best" if len(listed) > len(cells) else "The suboptimal arms"
    note += ", by their rank in a run" * key.ranked + ", averaged over the runs" * gaps_vary(experiment) + "."
    remarks = {
        "over gap²/2": " The divergence over gap²/2 is what the paper expects KL to gain over Hoeffding.",
        "n0": " By the paper's lemma, two KL intervals are apart after n0 pulls of the arm and n0* of the"
        " best, here at the tolerances that minimise the bound.",
        "pulls to part": " The last column is when they part if the estimates are the true means.",
    }
    note += "".join(remarks.get(header, "") for header in headers)
    return Table(headers, [tuple(row.values()) for row in cells], headers[1:], note)
