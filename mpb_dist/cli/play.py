"""`run` and `paper`."""

from dataclasses import replace
from typing import Annotated

from typer import Exit

import mpb_dist
from mpb_dist.cli.blocks import Without
from mpb_dist.cli.options import Overrides, Saving, Scheduler, Source
from mpb_dist.cli.table import show_results
from mpb_dist.cli.terminal import progress_bar, say, show_table
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.experiment import paper as published
from mpb_dist.launch.accounts import Tolerance
from mpb_dist.launch.settings import Settings
from mpb_dist.report import write_overview
from mpb_dist.results.finals import COLUMNS, cells_of


def run(
    source: Source,
    saving: Saving,
    overrides: Overrides,
    settings: Settings,
    tolerance: Tolerance,
    scheduler: Scheduler = None,
) -> None:
    """Play an experiment and write a results folder."""
    source, saving = saving.going_on_from(source)
    experiment = overrides.experiment(source, keep_going=tolerance.keep_going)
    keywords = saving.keywords() | vars(settings) | vars(tolerance)
    with saving.folder() as folder:
        with progress_bar("playing") as bar:
            results = mpb_dist.run(experiment, folder, scheduler=scheduler, progress=bar, **keywords)
        show_results(results, folder)
    if results.broken:
        raise Exit(GameError.exit_code)


def paper(
    saving: Saving,
    overrides: Annotated[Overrides, Without("files")],
    settings: Annotated[Settings, Without("memory")],
) -> None:
    """Play the paper's three experiments, and print our regret beside the published figures."""
    unknown = set(overrides.algorithms or ())
    chosen = {}
    for name, keys in published.EXPERIMENTS.items():
        known = keys["algorithms"]
        unknown -= set(known)
        if labels := [label for label in known if label in (overrides.algorithms or known)]:
            chosen[name] = replace(overrides, algorithms=labels)
    if unknown:
        raise InputError(
            f"--algorithm {min(unknown)} is not one of the paper's. Use `mpb-dist run paper-a` or the like."
        )
    panels, rows = {}, []
    with saving.folder() as folder:
        for name in chosen:
            experiment = chosen[name].experiment(name)
            with progress_bar(name) as bar:
                results = mpb_dist.run(
                    experiment, folder / name, progress=bar, **saving.keywords(), **vars(settings)
                )
            panels[f"Problem {experiment.problem}"] = results
            comparable = experiment.horizon == published.EXPERIMENTS[name]["horizon"]
            for row in results.table():
                figure = published.PUBLISHED.get((name, row["algorithm"]), "") if comparable else ""
                rows.append((experiment.problem, row["algorithm"], *cells_of(row), figure))
        show_table(("problem", "algorithm", *COLUMNS, "the paper"), rows, numbers=(*COLUMNS, "the paper"))
        write_overview(panels, folder / "regret.png")
    say(f"Results are in {folder} (sandbox: {results.sandbox}). The figure is {folder / 'regret.png'}.")
