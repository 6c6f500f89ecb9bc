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
from mpb_dist.cli.table import Baseline, Labels, Math, MeasureName, holds_sweep, papers_in, reading_bar
from mpb_dist.cli.terminal import say, show, show_table
from mpb_dist.core.errors import bad_argument
from mpb_dist.display.choices import DEFAULTS, FigureChoices
from mpb_dist.experiment import layout, paper
from mpb_dist.experiment.layout import SUMMARY
from mpb_dist.report import picture_of, write_overview, write_report
from mpb_dist.report.comparison import check_labels
from mpb_dist.results import Results, final_samples, load
from mpb_dist.results.measures import measure_of

_SIZE = re.compile(r"(\d*\.?\d+) *[x\N{MULTIPLICATION SIGN},] *(\d*\.?\d+) *(in|cm|mm|pt)?", re.ASCII)
_PER_INCH = {None: 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}
MOST_INCHES = 30


class FigureFormat(StrEnum):
    PDF = "pdf"
    SVG = "svg"


class BandKind(StrEnum):
    CI = "ci"
    QUARTILES = "quartiles"


Figures = Annotated[
    list[FigureFormat] | None,
    Option(
        case_sensitive=False,
        metavar="pdf|svg",
        help="Also write each chart to DIR/figures in this format. May be repeated.",
    ),
]


def report(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="A results folder, or one that `paper` or `sweep` wrote.")
    ],
    figures: Figures = None,
    size: Annotated[
        str | None, Option(metavar="WxH", help="The main figure's size: 3.3x2.5 in inches, or 8.4x6cm.")
    ] = None,
    log_x: Annotated[bool | None, Option("--log-x/--linear-x", help="The scale of the x axis.")] = None,
    log_y: Annotated[bool | None, Option("--log-y/--linear-y", help="The scale of the y axis.")] = None,
    algorithms: Labels = None,
    theory: Annotated[
        bool, Option("--theory", help="Add the asymptotic floor, and the bounds that fit.")
    ] = False,
    title: Annotated[str | None, Option(metavar="TEXT", help="The main figure's title; '' for none.")] = None,
    x_label: Annotated[str | None, Option(metavar="TEXT", help="The label of the x axis.")] = None,
    baseline: Baseline = None,
    measure: MeasureName = "regret",
    error: Annotated[
        BandKind,
        Option(case_sensitive=False, help="The mean and its 95% band, or the median and the quartiles."),
    ] = BandKind.CI,
    math: Math = False,
) -> None:
    """Draw a folder's report and figures again, as you want them. Nothing is played."""
    labels, kinds = tuple(dict.fromkeys(algorithms or ())), list(dict.fromkeys(map(str, figures or ())))
    choices = FigureChoices(
        _inches(size),
        log_x,
        log_y,
        labels,
        theory,
        title,
        x_label,
        measure_of(measure).name,
        error.value,
        math,
    )
    if holds_sweep(folder):
        if theory or baseline:
            advice = f"it is for one experiment. Give one point, such as {folder / 'points/0000'}."
            raise bad_argument("theory" if theory else "baseline", advice)
        redraw_sweep(folder, kinds, choices)
    elif panels := papers_in(folder, load):
        _redraw_papers(folder, panels, kinds, choices, baseline)
    else:
        results = load(folder)
        check_labels(results.regret, labels, baseline)
        _redraw(results, kinds, choices, baseline)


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


def _redraw(results: Results, kinds: list[str], choices: FigureChoices, baseline: str | None) -> None:
    with reading_bar() as bar:
        write_report(results, figures=kinds, choices=choices, baseline=baseline, progress=bar)
    say(f"Wrote {results.folder / layout.REPORT} and {picture_of(choices.measure)}.")
    chart = results.folder / layout.FIGURES / f"{choices.measure}-{'log' if choices.log_x else 'linear'}"
    for kind in kinds:
        say(f"Wrote {chart}.{kind}, and the other charts.")


def _redraw_papers(
    folder: Path,
    panels: Mapping[str, Results],
    kinds: list[str],
    choices: FigureChoices,
    baseline: str | None,
) -> None:
    """--size applies only to the figure that has a panel for each problem."""
    check_labels((label for each in panels.values() for label in each.regret), choices.algorithms, baseline)
    if choices.algorithms:
        panels = {title: each for title, each in panels.items() if choices.among(each.regret).algorithms}
    paths = [folder / picture_of(choices.measure)]
    paths += (folder / layout.FIGURES / f"{choices.measure}.{kind}" for kind in kinds)
    with reading_bar() as bar:
        write_overview(panels, *paths, choices=choices, progress=bar)
    say(f"Wrote {' and '.join(map(str, paths))}.")
    for results in panels.values():
        own = replace(choices.among(results.regret), size=None)
        _redraw(results, kinds, own, baseline if baseline in results.regret else None)


def redraw_sweep(folder: Path, kinds: Iterable[str], choices: FigureChoices = DEFAULTS) -> None:
    from mpb_dist.sweep.plot import write_plot
    from mpb_dist.sweep.table import read_table

    with reading_bar() as bar:
        results = read_table(folder, choices.measure, choices.error, bar)
    check_labels((row["algorithm"] for row in results.rows), choices.algorithms)
    paths = [results.folder / layout.SWEEP_PLOT]
    paths += (results.folder / layout.FIGURES / f"sweep.{kind}" for kind in dict.fromkeys(kinds))
    write_plot(results, *paths, choices=choices)
    say(f"Wrote {' and '.join(map(str, paths))}.")


def theory(source: Source, overrides: Annotated[Overrides, Without("files")]) -> None:
    """Print what theory says of an experiment; for a results folder, beside the regret measured."""
    from mpb_dist.report import tables
    from mpb_dist.theory.statements import scope, statements

    experiment = overrides.experiment(source)
    if experiment.seed is None and isinstance(experiment.means, dict):
        experiment = experiment.seeded()
        say(f"No seed is given to draw the means from. These values are for --seed {experiment.seed}.")
    path = Path(source).parent if Path(source).name == SUMMARY else Path(source)
    finals = {}
    if source not in paper.NAMED and os.path.exists(path / SUMMARY):  # noqa: PTH110
        results = load(path)
        # Regret measured with another horizon, other means or other algorithms says nothing of these.
        same_means = experiment.fixed_means or not (overrides.runs or overrides.seed)
        if same_means and experiment.horizon == results.experiment.horizon:
            played = {a.label for a in results.experiment.algorithms if a in experiment.algorithms}
            finals = {label: final for label, final in final_samples([results])[0].items() if label in played}
    found = tables.theory_table(statements(experiment), finals, experiment.horizon, scope(experiment))
    if not found.rows:
        show(found.note)
    differences = tables.difference_table(tables.paired_differences(finals), finals)
    for table in (found, tables.arm_table(experiment), differences):
        if table.rows:
            show(f"\n{table.note}" if table.note else "")
            show_table(table.headers, table.rows, numbers=table.numbers)
