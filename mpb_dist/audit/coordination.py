"""Check 4: where players say which joint action they expect, whether that is the one played."""

from mpb_dist.audit.outcome import Coordination, Miss
from mpb_dist.core.arms import JointArms
from mpb_dist.core.problems import INFORMATION
from mpb_dist.results import Results
from mpb_dist.results.agreement import Split, agreement
from mpb_dist.verdict import Finding

LISTED_SPLITS = 32  # of each run


def check_coordination(
    results: Results, label: str, floor: float | None
) -> tuple[Coordination, Finding | None]:
    experiment = results.experiment
    arms, visible = JointArms(experiment.actions), INFORMATION[experiment.problem].sees_actions
    runs = [agreement(results.pages(label, run), arms, LISTED_SPLITS) for run in range(experiment.runs)]
    stated, split = sum(run.stated_rounds for run in runs), sum(run.split_rounds for run in runs)
    found = Coordination(
        outcome="reported" if stated else "not stated",
        agreement=(stated - split) / stated if stated else None,
        stated_rounds=stated,
        split_rounds=split,
        signal_rounds=sum(run.unanimous_rounds for run in runs) if visible else 0,
        splits=[
            Miss(
                run=number,
                round=miss.round,
                expected=arms.split(miss.expected),
                played=arms.split(miss.played),
                deviators=miss.deviators,
                signal=visible and miss.unanimous,
                expected_again=run.expected_again.get(miss.round),
            )
            for number, run in enumerate(runs)
            for miss in run.splits
        ],
    )
    if found.agreement is None:
        if floor is None:
            return found, None
        found.outcome = "unknown"
        message = (
            "No player states the joint action that it expects, so no floor can be checked. Return a tuple."
        )
        return found, Finding(check="coordination", algorithm=label, message=message)
    floor = 1 if INFORMATION[experiment.problem].must_agree else floor
    if floor is None:
        return found, None
    found.outcome = "pass" if found.agreement >= floor else "fail"
    if found.outcome == "pass":
        return found, None
    first = found.splits[0]
    rule = (
        "In Problem A any split fails"
        if INFORMATION[experiment.problem].must_agree
        else f"The floor is {floor * 100:g}%"
    )
    message = (
        f"The players first split in round {first.round} of run {first.run}: "
        f"{_expectations(runs[first.run].splits[0], arms)}, and {first.played} was played.\n"
        f"They agreed in {percent(found.agreement)} of the rounds. {rule}."
    )
    player, run, round_ = first.deviators[0], first.run, first.round
    return found, Finding(
        check="coordination", algorithm=label, player=player, run=run, round=round_, message=message
    )


def _expectations(split: Split, arms: JointArms) -> str:
    speakers: dict[int, list[int]] = {}
    for player, arm in enumerate(split.expects):
        if arm >= 0:
            speakers.setdefault(arm, []).append(player)
    return ", ".join(f"{who(players)} expected {arms.split(arm)}" for arm, players in speakers.items())


def who(players: list[int] | tuple[int, ...]) -> str:
    *others, last = players
    return f"players {', '.join(map(str, others))} and {last}" if others else f"player {last}"


def percent(share: float) -> str:
    """With as many digits as it takes for less than all not to look like all."""
    digits = next((digits for digits in range(1, 12) if round(100 * share, digits) < 100), 0)
    return f"{share:.{digits}%}"
