"""The plot of a sweep: mean regret against its first axis."""

import logging
import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mpb_dist.core.files import write_whole
from mpb_dist.report.canvas import colour, house_style, rendered
from mpb_dist.report.lettering import fitted
from mpb_dist.sweep.grid import Value
from mpb_dist.sweep.table import SweepResults

MOST_CURVES_TOGETHER = 8  # beyond that, each combination of the other axes gets a panel
MOST_CURVES = 24
MOST_PANELS = 12
MOST_TICKS = 12
_MARKERS = "osD^vPX"  # seven of them and ten colours: no two curves look alike

Row = dict[str, Any]
Curves = dict[tuple[Value, ...], list[Row]]  # by the algorithm, then any other axes that share the panel


def write_plot(results: SweepResults, path: Path) -> None:
    with house_style():
        write_whole(path, rendered(draw(results), "png", dots_per_inch=130))


def draw(results: SweepResults) -> Figure:
    swept, *others = results.axes
    every_panel = _panels(results.rows, others)
    panels = list(every_panel.items())[:MOST_PANELS]
    names = list(dict.fromkeys(name for _, curves in panels for name in curves))
    if len(every_panel) > MOST_PANELS or len(names) > MOST_CURVES:
        logging.getLogger(__name__).warning(
            "The plot has room for %d panels of %d curves. The table has them all.", MOST_PANELS, MOST_CURVES
        )
    names = names[:MOST_CURVES]
    columns = min(3, math.ceil(math.sqrt(len(panels))))
    lines = math.ceil(len(panels) / columns)
    size = (3 + 4 * columns, 1.2 + 3 * lines + 0.22 * len(names))
    figure = Figure(figsize=size, layout="constrained")
    logarithmic = _spans_decades([row["mean_regret"] for row in results.rows])
    handles = {}
    for place, (values, curves) in enumerate(panels, 1):
        axes = figure.add_subplot(lines, columns, place, sharey=figure.axes[0] if figure.axes else None)
        places = _lay_out(axes, results.axes[swept], as_names=swept == "seed")
        for style, name in enumerate(names):
            if name in curves:
                handles[name] = _curve(axes, curves[name], swept, places, style, len(names))
        axes.set(xlabel=_short(swept), ylabel="mean regret, with 95% interval")
        axes.set_title("\n".join(_settings(others, values)), fontsize="medium")
        axes.grid()
    _scale_regret(figure.axes[0], results.rows, logarithmic)
    labels = [_short(", ".join([_short(name[0]), *_settings(others, name[1:])]), 80) for name in handles]
    # The space keeps matplotlib from taking a label that begins with _ for a hidden one.
    figure.legend(handles.values(), [f" {each}" for each in labels], loc="outside lower left", borderpad=0.6)
    return figure


def _panels(rows: Sequence[Row], others: Sequence[str]) -> dict[tuple[Value, ...], Curves]:
    together: Curves = {}
    for row in rows:
        together.setdefault((row["algorithm"], *(row[axis] for axis in others)), []).append(row)
    if len(together) <= MOST_CURVES_TOGETHER:
        return {(): together}
    panels: dict[tuple[Value, ...], Curves] = {}
    for name, curve in together.items():
        panels.setdefault(name[1:], {})[name[:1]] = curve
    return panels


def _lay_out(axes: Axes, values: Sequence[Value], *, as_names: bool) -> dict[Value, float] | list[Value]:
    """Sets up the swept axis. Returns each number's place on it, or the names in their order."""
    numbers = sorted(float(value) for value in values if not isinstance(value, str))
    if as_names or len(numbers) < len(values) or max(map(abs, numbers)) > 1e100:
        shown = range(0, len(values), math.ceil(len(values) / (2 * MOST_TICKS)))
        texts = [_short(values[place]) for place in shown]
        slanted = sum(map(len, texts)) > 40
        axes.set_xticks(shown, texts, rotation=25 * slanted, ha="right" if slanted else "center")
        axes.set_xlim(-0.5, len(values) - 0.5)
        return list(values)
    if _spans_decades(numbers) and _unevenness(np.log(numbers).tolist()) < _unevenness(numbers):
        axes.set_xscale("log")
        _plain_ticks(axes.xaxis, numbers)
    elif all(number.is_integer() for number in numbers):
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=True))
    return {value: float(value) for value in values}


def _curve(
    axes: Axes, rows: Sequence[Row], swept: str, at: dict[Value, float] | list[Value], style: int, of: int
) -> Any:
    if isinstance(at, list):  # nothing lies between two names, so no line joins them
        places = {value: place + 0.4 * ((style + 0.5) / of - 0.5) for place, value in enumerate(at)}
    else:
        places = at
    table = np.array(sorted((places[r[swept]], r["mean_regret"], r["low"], r["high"]) for r in rows))
    x, mean, low, high = table.T
    ink, few = colour(style), len(rows) <= 40
    axes.vlines(x, low, high, color=ink, linewidth=1.2, alpha=0.8 if few else 0.2)
    line = "none" if isinstance(at, list) else "-"
    marker = _MARKERS[style % len(_MARKERS)]
    return axes.plot(x, mean, color=ink, linestyle=line, marker=marker, markersize=4.5 if few else 1)[0]


def _scale_regret(axes: Axes, rows: Sequence[Row], logarithmic: bool) -> None:
    if not logarithmic:
        axes.set_ylim(bottom=0)
        return
    means = [row["mean_regret"] for row in rows]
    axes.set_yscale("log")
    # An interval may reach down to 0, which such an axis does not have.
    lowest = min(row["low"] if row["low"] > 0 else row["mean_regret"] for row in rows)
    highest = np.nanmax([*means, *(row["high"] for row in rows)])
    axes.set_ylim(max(lowest, min(means) / 10) / 1.3, highest * 1.3)
    _plain_ticks(axes.yaxis, means)


def _plain_ticks(axis: Axis, numbers: Sequence[float]) -> None:
    """The usual labels of a logarithmic axis are mathtext, which is switched off."""
    if max(numbers) / min(numbers) < 500:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}" if 1 <= x < 1e7 else f"{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _spans_decades(numbers: Sequence[float]) -> bool:
    return min(numbers) > 0 and max(numbers) >= 20 * min(numbers)


def _unevenness(numbers: Sequence[float]) -> float:
    """The widest gap between neighbours, as a share of the whole range."""
    return max(after - before for before, after in pairwise(numbers)) / (numbers[-1] - numbers[0])


def _settings(axes: Sequence[str], values: Sequence[Value]) -> list[str]:
    return [f"{_short(axis, 24)} = {_short(value, 24)}" for axis, value in zip(axes, values, strict=False)]


def _short(value: Value, columns: int = 40) -> str:
    return fitted(str(value), columns)
