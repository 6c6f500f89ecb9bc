"""The plot of a sweep: a measure against its first axis."""

import logging
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpb_dist.core.errors import bad_argument
from mpb_dist.display import canvas
from mpb_dist.display.choices import DEFAULTS, FigureChoices
from mpb_dist.display.lettering import fitted
from mpb_dist.display.panels import panel_figure
from mpb_dist.display.styles import curve_style
from mpb_dist.results.finals import row_keys
from mpb_dist.results.measures import MEASURES
from mpb_dist.results.samples import FIELDS
from mpb_dist.sweep.grid import Value
from mpb_dist.sweep.table import SweepResults

MOST_CURVES_TOGETHER = 8  # with more curves, each combination of the other axes gets a panel
MOST_CURVES = 24
MOST_PANELS = 12
MOST_TICKS = 24

Position = tuple[tuple[str, Value], ...]  # axes with their values
Curves = dict[tuple[str, Position], list["Mark"]]  # by the algorithm, and the other axes that share the panel
Places = dict[Value, float] | list[Value]  # each number's place on the axis, or the names in their order


class Mark(NamedTuple):
    """What the plot shows of one row of the table."""

    label: str
    values: dict[str, Value]
    centre: float
    low: float
    high: float


def draw(results: SweepResults, choices: FigureChoices = DEFAULTS) -> Figure:
    swept, measure, unnamed = next(iter(results.axes)), MEASURES[choices.measure], results.has_one_team
    keys = row_keys(measure, choices.error)
    labels = choices.algorithms or dict.fromkeys(row["algorithm"] for row in results.rows)
    order = {label: place for place, label in enumerate(labels)}
    shown = (row for row in results.rows if row["algorithm"] in order and not math.isnan(row[keys[0]]))
    rows = [
        Mark("" if unnamed else row["algorithm"], row, *(row[key] for key in keys))
        for row in sorted(shown, key=lambda row: order[row["algorithm"]])
    ]
    every_panel = _panels(rows, results)
    panels = list(every_panel.items())[:MOST_PANELS]
    names = list(dict.fromkeys(name for _, curves in panels for name in curves))
    if len(every_panel) > MOST_PANELS or len(names) > MOST_CURVES:
        logging.getLogger(__name__).warning(
            "The plot has room for %d panels of %d curves. The table has them all.", MOST_PANELS, MOST_CURVES
        )
    names = names[:MOST_CURVES]
    columns, figure, handles = min(3, math.ceil(math.sqrt(len(panels)))), Figure(), {}
    with canvas.lettering_for(choices.size, columns):
        for position, curves in panels:
            axes = figure.add_axes((0, 0, 1, 1))
            at = _lay_out(axes, swept, results.axes[swept], choices.log_x)
            for style, name in enumerate(names):
                if name in curves and swept in results.untouched.get(name[0], ()):
                    handles[name] = _level(axes, curves[name][0], style)
                elif name in curves:
                    handles[name] = _curve(axes, curves[name], swept, at, style, len(names))
            _scale(axes, rows, choices.log_y)
            axes.set_xlabel(_short(swept if choices.x_label is None else choices.x_label))
            axes.set_ylabel(f"{FIELDS[choices.error][0]} {measure.noun}")
            axes.set_title("\n".join(filter(None, [_short(choices.title or "", 48), *written(position)])))
            axes.grid()
        words = (", ".join(filter(None, [_short(label), *written(position)])) for label, position in names)
        key = [(handles[name], text) for name, text in zip(names, words, strict=True) if text]
        panel_figure(
            figure,
            [(axes, [] if place else key) for place, axes in enumerate(figure.axes)],
            choices.size,
            columns,
        )
    return figure


def _panels(rows: Sequence[Mark], results: SweepResults) -> dict[Position, Curves]:
    swept, *others = results.axes
    together: dict[tuple[str, Position], dict[Value, Mark]] = {}
    panels: dict[Position, Curves] = {}
    for row in rows:
        label, position = row.label, tuple((axis, row.values[axis]) for axis in others)
        panels.setdefault(position, {}).setdefault((label, ()), []).append(row)
        # An axis that does not touch an algorithm gives it no further curves.
        touching = tuple(each for each in position if each[0] not in results.untouched.get(label, ()))
        together.setdefault((label, touching), {})[row.values[swept]] = row
    if len(together) > MOST_CURVES_TOGETHER:
        return panels
    return {(): {name: list(curve.values()) for name, curve in together.items()}}


def _lay_out(axes: Axes, name: str, values: Sequence[Value], logarithmic: bool | None) -> Places:
    """Sets up the swept axis, and returns where its values lie."""
    numbers = sorted(float(value) for value in values if not isinstance(value, str))
    as_names = name == "seed" or len(numbers) < len(values) or max(map(abs, numbers)) > 1e100
    if logarithmic and (as_names or numbers[0] <= 0):
        raise bad_argument("log_x", f"the values of {name!r} are not all amounts above 0. Leave it out.")
    if as_names:
        shown = range(0, len(values), math.ceil(len(values) / MOST_TICKS))
        texts = [_short(values[place], 24) for place in shown]
        slanted = len(texts) * max(map(len, texts)) > 40
        axes.set_xticks(shown, texts, rotation=25 * slanted, ha="right" if slanted else "center")
        axes.set_xlim(-0.5, len(values) - 0.5)
        return list(values)
    least, most = numbers[0], numbers[-1]
    if logarithmic is None:
        logarithmic = _spans_decades(numbers) and _unevenness(np.log(numbers).tolist()) < _unevenness(numbers)
    if logarithmic:
        margin = max(1.05, math.exp((math.log(most) - math.log(least)) / 25))
        canvas.logarithmic(axes, "x", least / margin, most * margin)
    else:
        margin = (most - least) / 25 or abs(most) / 10 or 1
        axes.set_xlim(least - margin, most + margin)
        canvas.brief_ticks(axes.xaxis, whole=all(number.is_integer() for number in numbers))
    return {value: float(value) for value in values}


def _curve(axes: Axes, rows: Sequence[Mark], swept: str, at: Places, style: int, of: int) -> Artist:
    look = curve_style(style)
    if isinstance(at, list):  # nothing lies between two names, so no line joins them
        at = {value: place + 0.4 * ((style + 0.5) / of - 0.5) for place, value in enumerate(at)}
        look["linestyle"] = "none"
    x, mean, low, high = np.array(sorted((at[r.values[swept]], r.centre, r.low, r.high) for r in rows)).T
    few = len(rows) <= 40
    axes.vlines(x, low, high, color=look["color"], linewidth=1.1, alpha=0.8 if few else 0.2)
    return axes.plot(x, mean, markevery=None if few or look["linestyle"] == "none" else 0.1, **look)[0]


def _level(axes: Axes, row: Mark, style: int) -> Artist:
    """For an algorithm that the swept axis does not touch: one line across, with its interval as a band."""
    look = curve_style(style)
    if not math.isnan(row.low):
        axes.axhspan(row.low, row.high, color=look["color"], alpha=0.15, linewidth=0)
    return axes.axhline(row.centre, markevery=[1], clip_on=row.centre <= 0, **look)


def _scale(axes: Axes, rows: Sequence[Mark], logarithmic: bool | None) -> None:
    means = [row.centre for row in rows]
    ends = [0, *means, *(end for row in rows for end in (row.low, row.high))]
    least, highest = float(np.nanmin(ends)), float(np.nanmax(ends))
    if not rows or not (_spans_decades(means) if logarithmic is None else logarithmic):
        axes.set_ylim(1.05 * least, 1.05 * highest if highest - least > 1e-200 else 1)
        canvas.brief_ticks(axes.yaxis)
        return
    if min(means) <= 0:
        raise bad_argument("log_y", "a value is 0 or less, which such an axis does not have. Leave it out.")
    # An interval may reach down to 0.
    lowest = min(row.low if row.low > 0 else row.centre for row in rows)
    canvas.logarithmic(axes, "y", max(lowest, min(means) / 10) / 1.3, highest * 1.3)


def _spans_decades(numbers: Sequence[float]) -> bool:
    return min(numbers) > 0 and max(numbers) >= 20 * min(numbers)


def _unevenness(numbers: Sequence[float]) -> float:
    """The widest gap between neighbours, as a share of the whole range."""
    return max(after - before for before, after in pairwise(numbers)) / (numbers[-1] - numbers[0])


def written(position: Position) -> list[str]:
    return [f"{_short(axis, 24)} = {_short(value, 24)}" for axis, value in position]


def _short(value: Value, columns: int = 40) -> str:
    return fitted(str(value), columns)
