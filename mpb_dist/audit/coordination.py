"""The coordination check: whether the joint actions that the players expected were the ones played."""

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.verdict import Coordination, Miss
from mpb_dist.core.arms import JointArms
from mpb_dist.core.errors import argument
from mpb_dist.display.wording import percent
from mpb_dist.results.agreement import Split


def check_coordination(game: AuditedGame, least: float | None) -> Coordination:
    """`least` is the share of rounds that must be agreed. Without one, Problem A allows no split."""
    found, rounds = _count(game), game.experiment.runs * game.experiment.horizon
    if least is None and game.experiment.game.information.must_agree:
        game.must_be_predictable = found.stated_rounds < rounds and not found.split_rounds
        if found.split_rounds:
            found.outcome = "fail"
            independent = f"If they are meant to learn independently, give {argument('min_agreement', 0)}."
            _note_split(game, found, f"In Problem A any split fails.\n{independent}")
        elif found.stated_rounds == rounds:
            found.outcome = "pass"
    elif not least:
        return found
    elif found.agreement is not None and found.agreement < least:
        found.outcome = "fail"
        _note_split(game, found, f"The least allowed is {least * 100:g}%.")
    elif (found.stated_rounds - found.split_rounds) / rounds < least:
        found.outcome = "unknown"
        message = (
            f"A joint action was stated in {found.stated_rounds:,} of the {rounds:,} rounds of all runs, too "
            f"few to show that the players agree in {least * 100:g}% of them.\n"
            "Return the whole joint action from act(), as a tuple."
        )
        game.note("unknown", "coordination", message)
    else:
        found.outcome = "pass"
    return found


def _count(game: AuditedGame) -> Coordination:
    runs, arms, visible = game.agreements, game.arms, game.experiment.game.information.sees_actions
    stated, split = sum(run.stated_rounds for run in runs), sum(run.split_rounds for run in runs)
    return Coordination(
        outcome="reported" if stated else "not stated",
        agreement=(stated - split) / stated if stated else None,
        rounds=len(runs) * game.experiment.horizon,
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
            if arms
        ],
    )


def _note_split(game: AuditedGame, found: Coordination, rule: str) -> None:
    first = found.splits[0]
    assert game.arms
    message = (
        f"The players first split in round {first.round} of run {first.run}: "
        f"{_expectations(game.agreements[first.run].splits[0], game.arms)}, and {first.played} was played.\n"
        f"They agreed in {percent(found.agreement or 0)} of the stated rounds. {rule}"
    )
    game.note("fail", "coordination", message, player=first.deviators[0], run=first.run, round=first.round)


def _expectations(split: Split, arms: JointArms) -> str:
    speakers: dict[int, list[int]] = {}
    for player, arm in enumerate(split.expects):
        if arm >= 0:
            speakers.setdefault(arm, []).append(player)
    return ", ".join(f"{who(players)} expected {arms.split(arm)}" for arm, players in speakers.items())


def who(players: list[int] | tuple[int, ...]) -> str:
    *others, last = players
    return f"players {', '.join(map(str, others))} and {last}" if others else f"player {last}"
