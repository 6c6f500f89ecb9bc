"""The figure of a measure against time: curves with their bands, and on request the theory that fits."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mpb_dist.core.arms import Floats
from mpb_dist.core.errors import bad_argument
from mpb_dist.display import canvas
from mpb_dist.display.lettering import fitted
from mpb_dist.display.panels import Legend, panel_figure
from mpb_dist.display.styles import colour
from mpb_dist.results.curves import Curve, draw_curves
from mpb_dist.theory.statements import Statement

BAND_ROOM = 4  # a band is cut off at this many times the greatest mean
THEORY_ROOM = 1.6  # a flat line of theory is left out above this many times the height of the data
_DASHES: tuple[Any, ...] = ((0, (8, 4)), (0, (10, 3, 1, 3, 1, 3)), "-", (0, (20, 4)))


class Panel(NamedTuple):
    title: str
    curves: Mapping[str, Curve]
    statements: Sequence[Statement] = ()
    log_x: bool = False
    log_y: bool = False
    x_label: str | None = None

    @property
    def data_top(self) -> float:
        bands = [curve.band for curve in self.curves.values()]
        return _reach([band.mean for band in bands], [band.high for band in bands])

    @property
    def data_bottom(self) -> float:
        """0, unless a curve goes below that, as Gaussian rewards and an environment's regret can."""
        bands = [curve.band for curve in self.curves.values()]
        return -_reach([-band.mean for band in bands], [-band.low for band in bands])

    @property
    def ceiling(self) -> float:
        return self.data_top * (100 if self.log_y else THEORY_ROOM)

    @property
    def candidates(self) -> list[Statement]:
        """The statements that can be drawn as a line and are about one of these curves, or the game."""
        return [
            statement
            for statement in self.statements
            if statement.kind in ("growing", "level", "bound")
            and statement.algorithm in (None, *self.curves)
            and self.curves
            and 0 < statement.regret < np.inf
        ]

    @property
    def lines(self) -> list[Statement]:
        """The candidates that fit the scale. A growing line starts at 0, so part of it always does."""
        return [line for line in self.candidates if line.kind == "growing" or line.regret <= self.ceiling]


def _reach(means: Sequence[Floats], edges: Sequence[Floats]) -> float:
    """How far above 0 an axis must go for these curves, and for their bands within reason."""
    mean, edge = (
        max((np.nan_to_num(row).max(initial=0) for row in rows), default=0) for rows in (means, edges)
    )
    return float(np.clip(edge, mean, BAND_ROOM * mean))


def curves_figure(panels: Sequence[Panel], size: tuple[float, float] | None = None) -> Figure:
    """Draws the panels side by side, each with its own legend."""
    figure = Figure()
    with canvas.lettering_for(size, len(panels)):
        drawn = []
        for panel in panels:
            axes = figure.add_axes((0, 0, 1, 1))
            lines = draw_curves(axes, panel.curves)
            for line in lines:
                line.set_clip_on(panel.log_y)  # so that a regret of 0 shows on the axis
            key: Legend = [(line, fitted(label, 36)) for line, label in zip(lines, panel.curves, strict=True)]
            drawn.append((axes, key + _draw_theory(axes, panel)))
            _dress(axes, panel)
        panel_figure(figure, drawn, size)
    return figure


def _draw_theory(axes: Axes, panel: Panel) -> Legend:
    """Draws thin lines without markers. A line about one algorithm has that algorithm's colour."""
    entries: Legend = []
    for place, name in enumerate(dict.fromkeys(line.name for line in panel.lines)):
        for line in (named := [line for line in panel.lines if line.name == name]):
            ink = colour(panel.curves[line.algorithm].place) if line.algorithm else canvas.INK
            if line.kind == "growing":
                rounds = next(iter(panel.curves.values())).rounds
                values = line.regret * np.log(rounds) / np.log(rounds[-1])
                start = int(panel.log_y)  # a logarithmic axis cannot show round 1, where the line is 0
                (drawn,) = axes.plot(rounds[start:], values[start:], color=ink, linestyle=":", linewidth=1.1)
            else:
                dashes = _DASHES[(place - 1) % len(_DASHES)]
                drawn = axes.axhline(line.regret, color=ink, linestyle=dashes, linewidth=0.8)
        handle = Line2D([], [])
        handle.update_from(drawn)
        handle.set_color(ink if len(named) == 1 else canvas.MUTED)
        entries.append((handle, name))
    return entries


def _dress(axes: Axes, panel: Panel) -> None:
    horizon = max((curve.rounds[-1] for curve in panel.curves.values()), default=1)
    top = max([panel.data_top, *(min(line.regret, panel.ceiling) for line in panel.lines)])
    bottom = panel.data_bottom
    top = top if top - bottom > 1e-200 else 1
    if panel.log_y and bottom < 0:
        raise bad_argument("log_y", "a curve goes below 0, which such an axis does not have. Leave it out.")
    if panel.log_x:
        canvas.logarithmic(axes, "x", 1, max(horizon, 2))
    else:
        axes.set_xlim(0, horizon)
        canvas.brief_ticks(axes.xaxis, whole=True)
    if panel.log_y:
        # With linear time, the first rounds are too few to see and would only stretch the axis.
        shown = [
            c.band.mean[c.rounds >= (0 if panel.log_x else horizon / 100)] for c in panel.curves.values()
        ]
        least = min((means[means > 0].min(initial=top / 3) for means in shown), default=top / 3)
        canvas.logarithmic(axes, "y", max(least, top / 1e8) / 1.3, top * 1.3)
    else:
        axes.set_ylim(1.04 * bottom, 1.04 * top)
        canvas.brief_ticks(axes.yaxis)
    axes.set_title(fitted(panel.title, 48))
    if panel.x_label is not None:
        axes.set_xlabel(fitted(panel.x_label, 40))
    axes.grid(axis="y")
