"""Writing a sweep's plot. matplotlib is imported only then."""

from pathlib import Path

from mpb_dist.core.files import write_whole
from mpb_dist.display.choices import DEFAULTS, FigureChoices
from mpb_dist.display.drawing import drawing
from mpb_dist.sweep.table import SweepResults


def write_plot(results: SweepResults, path: Path, choices: FigureChoices = DEFAULTS) -> None:
    """Its suffix is .png, .pdf or .svg."""
    with drawing():
        from mpb_dist.display.canvas import rendered
        from mpb_dist.sweep.figure import draw

        figure = draw(results, choices)
        write_whole(path, rendered(figure, path.suffix[1:], dots_per_inch=300 if choices.size else 160))
