"""`report` and `theory`."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mpb_dist.cli.blocks import Without
from mpb_dist.cli.options import Overrides, Source
from mpb_dist.cli.table import Baseline, Labels, holds_sweep, papers_in
from mpb_dist.cli.terminal import say, show, show_table
from mpb_dist.core.errors import bad_argument
from mpb_dist.display.choices import DEFAULTS, FigureChoices
from mpb_dist.experiment import layout, paper
from mpb_dist.experiment.layout import SUMMARY
from mpb_dist.report import main_chart, write_overview, write_report
from mpb_dist.report.comparison import check_labels
from mpb_dist.results import Results, load

_SIZE = re.compile(r"(\d*\.?\d+) *[x\N{MULTIPLICATION SIGN},] *(\d*\.?\d+) *(in|cm|mm|pt)?", re.ASCII)
_PER_INCH = {None: 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}
MOST_INCHES = 30


class FigureFormat(StrEnum):
    PDF = "pdf"
    SVG = "svg"


Figures = Annotated[
    list[FigureFormat] | None,
    Option(
        case_sensitive=False, help="Also write each chart to DIR/figures in this format. May be repeated."
    ),
]


def report(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="A results folder, or one that `paper` or `sweep` wrote.")
    ],
    figures: Figures = None,
    size: Annotated[
        str | None, Option(metavar="WxH", help="The regret figure's size: 3.3x2.5 in inches, or 8.4x6cm.")
    ] = None,
    log_x: Annotated[bool | None, Option("--log-x/--linear-x", help="The scale of the x axis.")] = None,
    log_y: Annotated[bool | None, Option("--log-y/--linear-y", help="The scale of regret.")] = None,
    algorithms: Labels = None,
    theory: Annotated[
        bool, Option("--theory", help="Add the Lai-Robbins line, and the bounds that fit.")
    ] = False,
    title: Annotated[
        str | None, Option(metavar="TEXT", help="The regret figure's title; '' for none.")
    ] = None,
    x_label: Annotated[str | None, Option(metavar="TEXT", help="The label of the x axis.")] = None,
    baseline: Baseline = None,
) -> None:
    """Draw a folder's report and figures again, as you want them. Nothing is played."""
    choices = FigureChoices(
        _inches(size), log_x, log_y, tuple(dict.fromkeys(algorithms or ())), theory, title, x_label
    )
    if holds_sweep(folder):
        if theory or baseline:
            advice = f"it is for one experiment. Give one point, such as {folder / 'points/0000'}."
            raise bad_argument("theory" if theory else "baseline", advice)
        redraw_sweep(folder, figures or (), choices)
    elif panels := papers_in(folder):
        _redraw_papers(folder, panels, figures or (), choices, baseline)
    else:
        results = load(folder)
        _check(list(results.regret), choices, baseline)
        _redraw(results, figures or (), choices, baseline)


def _inches(size: str | None) -> tuple[float, float] | None:
    if size is None:
        return None
    if found := _SIZE.fullmatch(size.strip().lower()):
        across, up = (float(side) / _PER_INCH[found[3]] for side in found.groups()[:2])
        if 1 <= min(across, up) <= max(across, up) <= MOST_INCHES:
            return across, up
    raise bad_argument(
        "size", f"{size!r} is not a width and height of 1 to {MOST_INCHES} inches. Write 3.3x2.5, or 8.4x6cm."
    )


def _check(known: list[str], choices: FigureChoices, baseline: str | None = None) -> None:
    known = list(dict.fromkeys(known))
    check_labels("algorithm", choices.algorithms, known)
    check_labels("baseline", [] if baseline is None else [baseline], known)


def _redraw(results: Results, kinds: Iterable[str], choices: FigureChoices, baseline: str | None) -> None:
    kinds = list(dict.fromkeys(map(str, kinds)))
    write_report(results, figures=kinds, choices=choices, baseline=baseline)
    say(f"Wrote {results.folder / layout.REPORT} and {layout.REGRET_FIGURE}.")
    for kind in kinds:
        say(f"Wrote {results.folder / layout.FIGURES / main_chart(choices)}.{kind}, and the other charts.")


def _redraw_papers(
    folder: Path,
    panels: Mapping[str, Results],
    kinds: Iterable[str],
    choices: FigureChoices,
    baseline: str | None,
) -> None:
    """--size applies only to the figure that has a panel for each problem."""
    _check([label for each in panels.values() for label in each.regret], choices, baseline)
    if choices.algorithms:
        panels = {title: each for title, each in panels.items() if choices.among(each.regret).algorithms}
    figures = [folder / layout.FIGURES / f"regret.{kind}" for kind in kinds]
    for path in (folder / layout.REGRET_FIGURE, *figures):
        write_overview(panels, path, choices)
        say(f"Wrote {path}.")
    for results in panels.values():
        own = replace(choices.among(results.regret), size=None)
        _redraw(results, kinds, own, baseline if baseline in results.regret else None)


def redraw_sweep(folder: Path, kinds: Iterable[str], choices: FigureChoices = DEFAULTS) -> None:
    from mpb_dist.sweep.plot import write_plot
    from mpb_dist.sweep.table import read_table

    results = read_table(folder)
    _check([row["algorithm"] for row in results.rows], choices)
    figures = [results.folder / layout.FIGURES / f"sweep.{kind}" for kind in dict.fromkeys(kinds)]
    for path in (results.folder / layout.SWEEP_PLOT, *figures):
        write_plot(results, path, choices)
        say(f"Wrote {path}.")


def theory(source: Source, overrides: Annotated[Overrides, Without("files")]) -> None:
    """Print what theory says of an experiment; for a results folder, beside the regret measured."""
    from mpb_dist.report import tables
    from mpb_dist.results.samples import final_regrets
    from mpb_dist.theory.statements import scope, statements

    experiment = overrides.experiment(source)
    if experiment.seed is None and not experiment.fixed_means:
        experiment = experiment.seeded()
        say(f"No seed is given to draw the means from. These values are for --seed {experiment.seed}.")
    path = Path(source).parent if Path(source).name == SUMMARY else Path(source)
    finals, differences = [], []
    if source not in paper.EXPERIMENTS and os.path.exists(path / SUMMARY):  # noqa: PTH110
        results = load(path)
        # Regret measured with another horizon, other means or other algorithms says nothing of these.
        same_means = experiment.fixed_means or not (overrides.runs or overrides.seed)
        if same_means and experiment.horizon == results.experiment.horizon:
            played = {a.label for a in results.experiment.algorithms if a in experiment.algorithms}
            finals = [sample for sample in final_regrets(results.regret) if played.issuperset(sample.labels)]
            pairs = [
                sample for sample in tables.paired_differences(results) if played.issuperset(sample.labels)
            ]
            differences = [tables.difference_table(pairs, results)]
    found = tables.theory_table(statements(experiment), finals, experiment.horizon, scope(experiment))
    for table in (found, tables.arm_table(experiment), *differences):
        if table.rows:
            show(f"\n{table.note}" if table.note else "")
            show_table(table.headers, table.rows, numbers=table.numbers)
