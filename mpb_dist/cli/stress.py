"""`stress`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from mpb_dist.cli.options import Overrides, Source
from mpb_dist.cli.terminal import Json, conclude, progress_bar, say, show, show_table
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.accounts import Tolerance
from mpb_dist.launch.settings import Settings

if TYPE_CHECKING:
    from mpb_dist.stress import StressVerdict

Budget = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="How long to search.",
        show_default="30, or more if a verdict needs it; none with --sweeps",
    ),
]
Sweeps = Annotated[
    int | None, Option(metavar="N", help="End after N passes over the instances, alike on any machine.")
]
Pythons = Annotated[
    list[str] | None, Option("--python", metavar="PATH", help="Another interpreter to try. May be repeated.")
]
Repeat = Annotated[str | None, Option(metavar="GAME", help="Play just the game that a finding names.")]
Failures = Annotated[Path, Option(metavar="DIR", help="Where each failure gets a new folder.")]


def stress(
    source: Source,
    budget: Budget = None,
    sweeps: Sweeps = None,
    pythons: Pythons = None,
    repeat: Repeat = None,
    out: Failures = Path("stress-failures"),
    *,
    overrides: Overrides,
    settings: Settings,
    tolerance: Tolerance,
    as_json: Json = False,
) -> None:
    """Check that the players would make the same moves on another machine."""
    from mpb_dist.stress import stress

    experiment = overrides.experiment(source, keep_going=tolerance.keep_going).seeded()
    say(f"Stressing with seed {experiment.seed}.")
    with progress_bar("searching"):
        verdict = stress(
            experiment,
            budget_seconds=budget,
            sweeps=sweeps,
            pythons=pythons or (),
            repeat=repeat,
            out=out,
            **vars(settings) | vars(tolerance),
        )
    if not as_json:
        _show_coverage(verdict, experiment)
    conclude(verdict, as_json=as_json)


def _show_coverage(verdict: "StressVerdict", experiment: Experiment) -> None:
    table = verdict.table()
    show_table(table.headers, table.rows, numbers=table.numbers)
    instances = dict.fromkeys(name for coverage in verdict.coverage for name in coverage.instances)
    conditions = dict.fromkeys(name for coverage in verdict.coverage for name in coverage.conditions)
    lines = [
        f"\nInstances: {', '.join(instances) or 'none'}",
        f"Conditions confirmed: {', '.join(conditions) or 'none'}",
        *(f"{python} is {versions}" for python, versions in verdict.pythons.items()),
    ]
    for coverage in verdict.coverage:
        lines += [f"Not tried: {name}: {reason}" for name, reason in coverage.not_tried.items()]
        tied = coverage.longest_ties()
        if verdict and 0 < tied < experiment.horizon:
            lines.append(
                f"{coverage.algorithm} met games of ties of up to {tied:,} of the {experiment.horizon:,} "
                "rounds. A longer search goes further."
            )
        if verdict and not coverage.own_runs:
            lines.append(
                f"{coverage.algorithm} did not play all the experiment's runs. That takes a budget that they "
                "fit, and more than one pass over the instances."
            )
        if experiment.game.information.must_agree and coverage.games and not coverage.agreement_checked:
            lines.append(f"{coverage.algorithm} states no joint action, so agreement was not checked.")
    if verdict.sweeps:
        flags = f"--seed {verdict.seed} --sweeps {verdict.sweeps}"
        lines.append(f"To repeat the finished passes over the instances, give {flags}")
    show("\n".join([*dict.fromkeys(lines), f"Sandbox: {verdict.sandbox}"]))
