"""Figures and the report page. matplotlib and Jinja are imported only when something is drawn."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from threading import RLock, Timer

from mpb_dist.core.files import write_whole
from mpb_dist.results import Results, layout

# matplotlib's settings are global and it is not safe in two threads, while `preload` runs in one of its own.
_drawing_lock = RLock()


@contextmanager
def _drawing() -> Iterator[None]:
    with _drawing_lock:
        from mpb_dist.report.canvas import house_style

        with house_style():
            yield


@contextmanager
def preloading(wanted: bool) -> Iterator[None]:
    """Readies the drawing in the background while a game is played, once its processes have started."""
    timer = Timer(1.5, preload)
    if wanted:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def preload() -> None:
    with _drawing():
        from mpb_dist.report import canvas, page

        page.template()
        figure, axes = canvas.framed("μ", 1, left=1)
        axes.imshow([[0]], interpolation="none")
        for kind in ("svg", "png"):
            canvas.rendered(figure, kind, dots_per_inch=30)


def write_report(results: Results, *, figures: Collection[str] = ()) -> None:
    """Writes report.html and regret.png, and every chart in each format of `figures`: "pdf" or "svg"."""
    with _drawing():
        from mpb_dist.report.canvas import rendered
        from mpb_dist.report.page import Report

        report = Report(results)
        write_whole(results.folder / layout.REPORT, report.html())
        picture = rendered(report.charts["regret-linear"], "png", dots_per_inch=200)
        write_whole(results.folder / layout.REGRET_FIGURE, picture)
        for kind in figures:
            for name, figure in report.charts.items():
                write_whole(results.folder / layout.FIGURES / f"{name}.{kind}", rendered(figure, kind))


def write_overview(panels: Mapping[str, Results], path: Path) -> None:
    """One figure with a panel of regret curves for each experiment. Its suffix is .png, .pdf or .svg."""
    with _drawing():
        from mpb_dist.report.canvas import rendered
        from mpb_dist.report.curves import regret_figure
        from mpb_dist.report.page import panel_of

        figure = regret_figure([panel_of(r, title)._replace(theory_room=1.1) for title, r in panels.items()])
        write_whole(path, rendered(figure, path.suffix.removeprefix("."), dots_per_inch=120))
