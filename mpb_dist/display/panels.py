"""Laying out panels and their legends so that the whole figure has exactly the size asked for."""

import math
from collections.abc import Sequence

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from mpb_dist.core.errors import bad_argument
from mpb_dist.display import canvas
from mpb_dist.display.lettering import inches

HEIGHT = 2.9  # inches, of the axes
LEAST_SIDE = 0.6

Legend = list[tuple[Artist, str]]


def panel_figure(
    figure: Figure,
    panels: Sequence[tuple[Axes, Legend]],
    size: tuple[float, float] | None,
    columns: int | None = None,
) -> None:
    """Places finished axes in a grid. A legend goes below its panel, or below all if it is the only one."""
    em, columns = matplotlib.rcParams["font.size"] / 72, columns or len(panels)
    rows, across = math.ceil(len(panels) / columns), size[0] if size else canvas.WIDTH * columns
    keys = [(place, key) for place, (_, key) in enumerate(panels) if key]
    key_width = (across if len(keys) == 1 else across / columns) - em
    shapes = [_key_shape(key, key_width, em) for _, key in keys]
    key_height = 1.45 * em * max((lines for _, lines, _ in shapes), default=0) + 0.2 * em

    left, right, below, above = (
        max(side) for side in zip(*(_margins(axes, em) for axes, _ in panels), strict=True)
    )
    up = size[1] if size else key_height + rows * (below + HEIGHT + above)
    width, height = across / columns - left - right, (up - key_height) / rows - below - above
    too_wide = max((taken - key_width - em for _, _, taken in shapes), default=0)
    if size and (min(width, height) < LEAST_SIDE or too_wide > 0):
        wider, higher = max(0, columns * (LEAST_SIDE - width), too_wide), max(0, rows * (LEAST_SIDE - height))
        least = "x".join(f"{math.ceil(10 * side) / 10:g}" for side in (across + wider, up + higher))
        raise bad_argument(
            "size", f"the axes and the legend do not fit. Give {least} or more, or fewer algorithms."
        )

    figure.set_size_inches(across, up)
    for place, (axes, _) in enumerate(panels):
        x = left + place % columns * across / columns
        y = key_height + below + (rows - 1 - place // columns) * (below + height + above)
        axes.set_position((x / across, y / up, width / across, height / up))
        # We place the axis labels, so that matplotlib need not measure every tick.
        axes.yaxis.set_label_coords(-(left - 1.4 * em) / width, 0.5)
        axes.xaxis.set_label_coords(0.5, -(below - 1.6 * em) / height)
        _thin_out(axes.xaxis, width, em)
    for (place, key), (key_columns, _, taken) in zip(keys, shapes, strict=True):
        start = 0 if len(keys) == 1 else place * across / columns
        canvas.add_key(
            figure, key, start + max(0, min(left, key_width + em / 2 - 1.03 * taken)), key_height, key_columns
        )


def _key_shape(key: Legend, room: float, em: float) -> tuple[int, int, float]:
    """The columns, lines and width of the flattest legend that fits."""
    widths = [0.95 * (inches(words, em) + (canvas.HANDLE + 0.5) * em) for _, words in key]
    for lines in range(1, len(key) + 1):
        columns = math.ceil(len(key) / lines)
        # matplotlib fills the first columns with one entry more than the rest.
        each, longer = divmod(len(key), columns)
        starts = [column * each + min(column, longer) for column in range(columns + 1)]
        taken = sum(max(widths[starts[c] : starts[c + 1]]) + 1.2 * em for c in range(columns)) - 1.2 * em
        if taken <= room:
            break
    return columns, lines, taken


def _tick_labels(axis: Axis) -> list[str]:
    low, high = sorted(axis.get_view_interval())
    ticks = list(axis.get_majorticklocs())
    labels = axis.get_major_formatter().format_ticks(ticks)
    return [label for tick, label in zip(ticks, labels, strict=True) if low <= tick <= high]


def _margins(axes: Axes, em: float) -> tuple[float, float, float, float]:
    """The inches that the labels need to the left, right, bottom and top of the axes."""
    beside, under = (
        [inches(label, em) for label in _tick_labels(axis)] or [0] for axis in (axes.yaxis, axes.xaxis)
    )
    slant = math.sin(math.radians(axes.xaxis.get_major_ticks(1)[0].label1.get_rotation()))
    title = axes.get_title("left")
    return (
        max(beside) + 1.8 * em + 0.1,
        0.6 * em + (0 if slant else under[-1] / 2),
        3.0 * em + 0.1 + slant * max(under),
        0.7 * em + (1.45 * em * len(title.splitlines()) + 0.3 * em) * bool(title),
    )


def _thin_out(axis: Axis, room: float, em: float) -> None:
    """Drops ticks evenly until their labels no longer overlap."""
    labels, (low, high) = _tick_labels(axis), sorted(axis.get_view_interval())
    slanted = axis.get_major_ticks(1)[0].label1.get_rotation()
    needed = len(labels) * (2.2 * em if slanted else max((inches(label, em) for label in labels), default=0))
    if (step := math.ceil(needed / room)) > 1:
        ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
        axis.set_ticks(ticks[::step], labels[::step])
