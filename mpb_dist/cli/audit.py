"""`audit`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from mpb_dist.cli import options
from mpb_dist.cli.terminal import Json, conclude, progress_bar, show, show_table
from mpb_dist.core.problems import INFORMATION
from mpb_dist.launch.settings import TIMEOUT_SECONDS

if TYPE_CHECKING:
    from mpb_dist.audit.verdict import AlgorithmAudit, Audit, Miss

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
    source: options.Source,
    out: options.Out = None,
    as_json: Json = False,
    min_agreement: MinAgreement = None,
    allow_prior: AllowPrior = False,
    horizon: options.Horizon = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    algorithms: options.Algorithms = None,
    files: options.Files = None,
    jobs: options.Jobs = None,
    timeout: options.Timeout = TIMEOUT_SECONDS,
    sandbox: options.Sandbox = options.SandboxChoice.AUTO,
    memory: options.Memory = None,
    force: options.Force = False,
) -> None:
    """Check that the players coordinate, and without communication. It covers 20 runs at most, or --runs."""
    from mpb_dist.audit import auditing

    experiment = options.experiment_from(source, horizon, runs, seed, algorithms, files)
    with options.output_folder(out, reuse=force, stem="audit") as folder, progress_bar("auditing") as bar:
        verdict = auditing.audit(
            experiment,
            folder,
            most_runs=experiment.runs if runs else auditing.MOST_RUNS,
            min_agreement=min_agreement,
            allow_prior=allow_prior,
            jobs=jobs,
            timeout_seconds=timeout,
            sandbox=sandbox,
            memory=memory,
            force=force,
            progress=bar,
        )
    if not as_json and verdict.algorithms:
        table = verdict.table()
        show("")
        show_table(table.headers, table.rows, numbers=table.numbers)
        for algorithm in verdict.algorithms if INFORMATION[verdict.problem].sees_actions else ():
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
        show(f"\n{found.algorithm} {what} in {count:,} round{'s' * (count > 1)} ({count / runs:,.1f} a run).")
        listed = [miss for miss in found.coordination.splits if miss.signal == are_signals][:SHOWN_DEVIATIONS]
        for miss in listed:
            deviation = f"{who(miss.deviators)} deviated from {miss.expected}"
            show(f"  run {miss.run}, round {miss.round}: {deviation}, which was {_fate(miss)}")
        if listed and count > len(listed):
            show(f"  and {count - len(listed):,} more")


def _fate(miss: "Miss") -> str:
    return f"expected again in round {miss.expected_again}" if miss.expected_again else "dropped"


def _show_scope(verdict: "Audit") -> None:
    runs = f"runs 0 to {verdict.runs - 1}" if verdict.runs > 1 else "run 0"
    if verdict.runs_left_out:
        total = verdict.runs + verdict.runs_left_out
        runs += f" of {total:,} (--runs {total} covers all)"
    else:
        runs = f"every run ({verdict.runs:,})"
    frames = sum(found.frames for found in verdict.algorithms)
    show(f"\nCovered: {runs}, {verdict.horizon:,} rounds each, with seed {verdict.seed}; {frames:,} frames.")
    show("Each player was replayed alone on each run, up to the first that it did not repeat.")
    if names := dict.fromkeys(game.name for game in verdict.extra_games):
        show(f"Further games: {', '.join(names)}.")
    for state in ("closed", "open"):
        if channels := [name for name, found in verdict.isolation.items() if found == state]:
            show(f"{state.capitalize()} in a replay (sandbox: {verdict.sandbox}): {', '.join(channels)}.")
    show("An audit cannot show:\n" + "\n".join(f"  - {limit}" for limit in verdict.limits))
    show(
        f"The recorded game is in {verdict.folder}"
        + (", and the further games in its extra-games." if names else ".")
    )
