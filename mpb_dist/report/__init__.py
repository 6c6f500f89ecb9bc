"""Figures and the report page. matplotlib and Jinja are imported only when something is drawn."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from threading import Timer

from mpb_dist.core.files import write_whole
from mpb_dist.display import Progress
from mpb_dist.display.choices import DEFAULTS, FigureChoices
from mpb_dist.display.drawing import drawing, importing_matplotlib
from mpb_dist.experiment import layout
from mpb_dist.results import Results

PRELOAD_SECONDS = 0.05


@contextmanager
def preloading(wanted: bool) -> Iterator[None]:
    """Imports matplotlib in the background while a game is played."""
    timer = Timer(PRELOAD_SECONDS, preload)
    if wanted:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def preload() -> None:
    """Changes none of matplotlib's settings, since the caller's thread may be drawing with them."""
    with importing_matplotlib():
        from mpb_dist.report import page

        page.template()


def write_report(
    results: Results,
    *,
    figures: Collection[str] = (),
    choices: FigureChoices = DEFAULTS,
    baseline: str | None = None,
    progress: Progress | None = None,
) -> None:
    """Writes report.html and regret.png, and every chart in each format of `figures`: "pdf" or "svg"."""
    with drawing(math=choices.math):
        from mpb_dist.display.canvas import save
        from mpb_dist.report.page import ReportPage

        page = ReportPage(results, choices, baseline, progress)
        write_whole(results.folder / layout.REPORT, page.html())
        for measure in page.panels:
            picture = page.curve_chart(measure, log_x=bool(choices.log_x))
            save(picture, results.folder / picture_of(measure), 300 if choices.size else 200)
        if figures:
            charts = page.charts | {f"{name}-log": page.curve_chart(name, log_x=True) for name in page.panels}
            for kind, (name, figure) in product(figures, charts.items()):
                save(figure, results.folder / layout.FIGURES / f"{name}.{kind}")


def picture_of(measure: str) -> str:
    """Where a folder has the PNG of a measure's curves."""
    return layout.REGRET_FIGURE if measure == "regret" else f"{layout.FIGURES}/{measure}.png"


def write_overview(
    panels: Mapping[str, Results],
    *paths: Path,
    choices: FigureChoices = DEFAULTS,
    progress: Progress | None = None,
) -> None:
    """One figure with a panel of curves for each experiment. Each path's suffix is .png, .pdf or .svg."""
    with drawing(math=choices.math):
        from mpb_dist.display.canvas import save
        from mpb_dist.report.curves import curves_figure
        from mpb_dist.report.page import panel_of

        drawn = [
            panel_of(results, replace(choices.among(results.regret), title=title), progress)
            for title, results in panels.items()
        ]
        figure = curves_figure(drawn, choices.size)
        for path in paths:
            save(figure, path, 300 if choices.size else 120)
