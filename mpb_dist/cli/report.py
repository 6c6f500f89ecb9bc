"""`report` and `theory`."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mpb_dist.cli import options
from mpb_dist.cli.terminal import say, show, show_table
from mpb_dist.experiment import paper
from mpb_dist.experiment.stored import MANIFEST, SUMMARY
from mpb_dist.report import write_overview, write_report
from mpb_dist.results import layout, load


class FigureFormat(StrEnum):
    PDF = "pdf"
    SVG = "svg"


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder, or the one that `paper` wrote.")],
    figures: Annotated[
        list[FigureFormat] | None,
        Option(
            case_sensitive=False, help="Also write each chart to DIR/figures in this format. May be repeated."
        ),
    ] = None,
) -> None:
    """Redraw report.html and regret.png from a results folder."""
    kinds = [kind.value for kind in dict.fromkeys(figures or ())]
    inner = [folder / name for name in paper.EXPERIMENTS if _holds_results(folder / name)]
    overview = bool(inner) and not _holds_results(folder)
    loaded = [load(path) for path in (inner if overview else [folder])]
    for results in loaded:
        write_report(results, figures=kinds)
        beside = f", and the charts in {results.folder / layout.FIGURES}" if kinds else ""
        say(f"Wrote {results.folder / layout.REPORT}{beside}.")
    if overview:
        panels = {f"Problem {results.experiment.problem}": results for results in loaded}
        for path in (
            folder / layout.REGRET_FIGURE,
            *(folder / layout.FIGURES / f"regret.{k}" for k in kinds),
        ):
            write_overview(panels, path)
            say(f"Wrote {path}.")


def _holds_results(folder: Path) -> bool:
    return any(os.path.exists(folder / name) for name in (MANIFEST, SUMMARY))  # noqa: PTH110


def theory(
    source: options.Source, horizon: options.Horizon = None, algorithms: options.Algorithms = None
) -> None:
    """Print what theory says of an experiment; for a results folder, beside the regret measured."""
    from mpb_dist.report import tables
    from mpb_dist.theory.statements import statements

    experiment = options.experiment_from(source, horizon, None, None, algorithms)
    path = Path(source).parent if Path(source).name == SUMMARY else Path(source)
    finals, differences = [], []
    if source not in paper.EXPERIMENTS and os.path.exists(path / SUMMARY):  # noqa: PTH110
        results = load(path)
        # Regret measured with another horizon or other algorithms says nothing of these.
        if experiment.horizon == results.experiment.horizon:
            played = {a.label for a in results.experiment.algorithms if a in experiment.algorithms}
            finals = [sample for sample in tables.final_regrets(results) if played.issuperset(sample.labels)]
            pairs = [
                sample for sample in tables.paired_differences(results) if played.issuperset(sample.labels)
            ]
            differences = [tables.difference_table(pairs, results)]
    found = tables.theory_table(statements(experiment), finals, experiment.horizon)
    for table in (found, tables.arm_table(experiment), *differences):
        if table.rows:
            show(f"\n{table.note}" if table.note else "")
            show_table(table.headers, table.rows, numbers=table.numbers)
