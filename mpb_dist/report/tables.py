"""The report's tables. `mpb-dist theory` prints some of them too."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from mpb_dist.core.games import TableGame
from mpb_dist.display import Table
from mpb_dist.display.wording import count, interval, number, percent
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import Splits
from mpb_dist.report.arms import ArmKey
from mpb_dist.results.samples import LOPSIDED, Sample, difference, pairing_notes
from mpb_dist.results.splits import share_agreed
from mpb_dist.theory.arms import closest_arms, gaps_vary
from mpb_dist.theory.statements import Statement

MOST_ARMS_LISTED = 12
MOST_FULLY_PAIRED = 4  # with more algorithms, each is compared with the first only
_ARM_COLUMNS = (
    *(("gap", number), ("kl(mean, best)", number), ("over gap²/2", number), ("ε1", number), ("ε2", number)),
    *(("n0", count), ("n0*", count), ("pulls to part", count)),
)


def paired_differences(finals: Mapping[str, Sample], baseline: str | None = None) -> list[Sample]:
    samples = [final for final in finals.values() if final.runs]
    if baseline is not None:
        pairs = [(finals[baseline], final) for final in samples if final.labels != (baseline,)]
    else:
        most = None if len(samples) <= MOST_FULLY_PAIRED else len(samples) - 1
        pairs = list(itertools.islice(itertools.combinations(samples, 2), most))
    return [found for earlier, later in pairs if (found := difference(later, earlier)).runs]


def measure_table(finals: Mapping[str, Sample], noun: str, splits: Mapping[str, Splits]) -> Table:
    """`splits` add a column of agreement, if any algorithm stated a joint action."""
    agreed = {label: percent(share) for label in splits if (share := share_agreed(splits[label])) is not None}
    headers = (f"mean {noun}", "95% interval", "sd of a run", "least", "median", "quartiles", "most")
    headers_shown = (*headers, "agreed") if agreed else headers
    rows = [
        (
            *(label, number(final.mean), interval(final.low, final.high), number(final.sd)),
            *(number(final.quantile(0)), number(final.median)),
            *(interval(final.lower_quartile, final.upper_quartile), number(final.quantile(1))),
            *([agreed.get(label, "")] if agreed else []),
        )
        for label, final in finals.items()
    ]
    note = LOPSIDED * any(final.lopsided for final in finals.values())
    return Table(("algorithm", *headers_shown), rows, headers_shown, note)


def difference_table(differences: list[Sample], finals: Mapping[str, Sample]) -> Table:
    numbers = ("mean difference", "95% interval", "ratio of means", "runs lower", "equal", "higher")
    rows = []
    for sample in differences:
        first, second = (finals[label].by_run[: len(sample.by_run)].mean() for label in sample.labels)
        rows.append(
            (
                *sample.labels,
                number(sample.mean),
                interval(sample.low, sample.high),
                number(first / second) if first >= 0 and second > 1e-200 else "",
                *(count((np.sign(sample.values) == sign).sum()) for sign in (-1, 0, 1)),
            )
        )
    return Table(("algorithm", "minus", *numbers), rows, numbers, " ".join(pairing_notes(differences)))


def theory_table(
    statements: Sequence[Statement], finals: Mapping[str, Sample], horizon: int, note: str = ""
) -> Table:
    """With `finals`, each row about an algorithm also has its measured regret."""
    rows = []
    for statement in statements:
        sample = finals.get(statement.algorithm or "")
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
    if not isinstance(experiment.game, TableGame):
        return Table((), ())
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
