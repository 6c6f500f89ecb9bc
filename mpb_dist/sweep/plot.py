"""Writing a sweep's plot. matplotlib is imported only then."""

from pathlib import Path

from mpb_dist.display.choices import DEFAULTS, FigureChoices
from mpb_dist.display.drawing import drawing
from mpb_dist.sweep.table import SweepResults


def write_plot(results: SweepResults, *paths: Path, choices: FigureChoices = DEFAULTS) -> None:
    """Each path's suffix is .png, .pdf or .svg. `results` must have the measure and the error chosen."""
    with drawing(math=choices.math):
        from mpb_dist.display.canvas import save
        from mpb_dist.sweep import figure, heat_map

        drawn = (heat_map if results.crossed else figure).draw(results, choices)
        for path in paths:
            save(drawn, path, 300 if choices.size else 160)
