"""Figures and the report page. matplotlib and Jinja are imported only when something is drawn."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Timer

from mpb_dist.core.files import write_whole
from mpb_dist.display.choices import DEFAULTS, FigureChoices
from mpb_dist.display.drawing import drawing, importing_matplotlib
from mpb_dist.experiment import layout
from mpb_dist.results import Results

PRELOAD_SECONDS = 0.05


@contextmanager
def preloading(wanted: bool) -> Iterator[None]:
    """Readies the drawing in the background while a game is played."""
    timer = Timer(PRELOAD_SECONDS, preload)
    if wanted:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def preload() -> None:
    """It changes none of matplotlib's settings, since the caller's thread may be drawing with them."""
    with importing_matplotlib():
        from mpb_dist.report import page

        page.template()


def write_report(
    results: Results,
    *,
    figures: Collection[str] = (),
    choices: FigureChoices = DEFAULTS,
    baseline: str | None = None,
) -> None:
    """Writes report.html and regret.png, and every chart in each format of `figures`: "pdf" or "svg"."""
    with drawing():
        from mpb_dist.display.canvas import rendered
        from mpb_dist.report.page import Report

        report = Report(results, choices, baseline)
        charts = report.charts | ({"regret-log": report.log_chart()} if figures or choices.log_x else {})
        write_whole(results.folder / layout.REPORT, report.html())
        picture = rendered(charts[main_chart(choices)], "png", dots_per_inch=300 if choices.size else 200)
        write_whole(results.folder / layout.REGRET_FIGURE, picture)
        for kind in figures:
            for name, figure in charts.items():
                write_whole(results.folder / layout.FIGURES / f"{name}.{kind}", rendered(figure, kind))


def main_chart(choices: FigureChoices) -> str:
    """The name of the chart that regret.png shows."""
    return "regret-log" if choices.log_x else "regret-linear"


def write_overview(panels: Mapping[str, Results], path: Path, choices: FigureChoices = DEFAULTS) -> None:
    """One figure with a panel of regret curves for each experiment. Its suffix is .png, .pdf or .svg."""
    with drawing():
        from mpb_dist.display.canvas import rendered
        from mpb_dist.report.curves import regret_figure
        from mpb_dist.report.page import panel_of

        drawn = [
            panel_of(results, replace(choices.among(results.regret), title=title))
            for title, results in panels.items()
        ]
        figure = regret_figure(drawn, choices.size)
        write_whole(path, rendered(figure, path.suffix[1:], dots_per_inch=300 if choices.size else 120))
