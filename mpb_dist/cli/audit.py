"""`audit`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from mpb_dist.cli.options import Force, Out, Overrides, Source, output_folder
from mpb_dist.cli.terminal import Json, conclude, progress_bar, show, show_table
from mpb_dist.display.wording import counted
from mpb_dist.launch.accounts import Tolerance
from mpb_dist.launch.settings import Settings

if TYPE_CHECKING:
    from mpb_dist.audit.verdict import AlgorithmAudit, Audit

MinAgreement = Annotated[
    float | None,
    Option(
        metavar="SHARE",
        help="The share of rounds in which the players must agree. 0 leaves coordination out of the verdict.",
        show_default="no split in Problem A, any in B and C",
    ),
]
AllowPrior = Annotated[
    bool, Option("--allow-prior", help="Do not ask whether a policy knew the best arm beforehand.")
]
SHOWN_DEVIATIONS = 6


def audit(
    source: Source,
    out: Out = None,
    as_json: Json = False,
    min_agreement: MinAgreement = None,
    allow_prior: AllowPrior = False,
    *,
    overrides: Overrides,
    settings: Settings,
    tolerance: Tolerance,
    force: Force = False,
) -> None:
    """Check that the players coordinate, and without communication. It covers 20 runs at most, or --runs."""
    from mpb_dist.audit import auditing

    experiment = overrides.experiment(source, keep_going=tolerance.keep_going)
    with output_folder(out, reuse=force, stem="audit") as folder, progress_bar("auditing") as bar:
        verdict = auditing.audit(
            experiment,
            folder,
            most_runs=experiment.runs if overrides.runs else auditing.MOST_RUNS,
            min_agreement=min_agreement,
            allow_prior=allow_prior,
            force=force,
            progress=bar,
            **vars(settings) | vars(tolerance),
        )
    if not as_json and verdict.algorithms:
        table = verdict.table()
        show("")
        show_table(table.headers, table.rows, numbers=table.numbers)
        if experiment.game.information.sees_actions:
            for algorithm in verdict.algorithms:
                _show_deviations(algorithm, verdict.runs)
        _show_scope(verdict)
    conclude(verdict, as_json=as_json)


def _show_deviations(found: "AlgorithmAudit", runs: int) -> None:
    from mpb_dist.audit.coordination import who

    signals, splits = found.coordination.signal_rounds, found.coordination.split_rounds
    for are_signals, count, what in (
        (True, signals, "signalled with its actions, as Problem B permits,"),
        (False, splits - signals, "had players who expected different joint actions"),
    ):
        if not count:
            continue
        show(f"\n{found.algorithm} {what} in {counted(count, 'round')} ({count / runs:,.1f} a run).")
        listed = [miss for miss in found.coordination.splits if miss.signal == are_signals][:SHOWN_DEVIATIONS]
        for miss in listed:
            deviation = f"{who(miss.deviators)} deviated from {miss.expected}"
            fate = f"expected again in round {miss.expected_again}" if miss.expected_again else "dropped"
            show(f"  run {miss.run}, round {miss.round}: {deviation}, which was {fate}")
        if listed and count > len(listed):
            show(f"  and {count - len(listed):,} more")


def _show_scope(verdict: "Audit") -> None:
    runs = f"runs 0 to {verdict.runs - 1}" if verdict.runs > 1 else "run 0"
    if verdict.runs_left_out:
        total = verdict.runs + verdict.runs_left_out
        runs += f" of {total:,} (--runs {total} covers all)"
    else:
        runs = f"every run ({verdict.runs:,})"
    frames = sum(found.frames for found in verdict.algorithms)
    show(f"\nCovered: {runs}, {verdict.horizon:,} rounds each, with seed {verdict.seed}; {frames:,} frames.")
    if any(found.replay != "unknown" for found in verdict.algorithms):
        show("Each player was replayed alone on each run, up to the first that it did not repeat.")
    if names := dict.fromkeys(game.name for game in verdict.extra_games):
        show(f"Further games: {', '.join(names)}.")
    for name, reason in verdict.not_tried.items():
        show(f"Not tried: {name}: {reason}")
    for state in ("closed", "open"):
        if channels := [name for name, found in verdict.isolation.items() if found == state]:
            show(f"{state.capitalize()} in a replay (sandbox: {verdict.sandbox}): {', '.join(channels)}.")
    show("An audit cannot show:\n" + "\n".join(f"  - {limit}" for limit in verdict.limits))
    further = ", and the further games in its extra-games" if names else ""
    show(f"The recorded game is in {verdict.folder}{further}.")
