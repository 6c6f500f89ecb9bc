"""The plot of a sweep over two seats: a heat map of the measure, and one of the agreement."""

import logging
import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpb_dist.core.arms import Floats
from mpb_dist.display import canvas
from mpb_dist.display.choices import FigureChoices
from mpb_dist.display.lettering import fitted
from mpb_dist.display.panels import panel_figure
from mpb_dist.display.wording import number, percent
from mpb_dist.results.finals import row_keys
from mpb_dist.results.measures import AGREEMENT, MEASURES
from mpb_dist.results.samples import FIELDS
from mpb_dist.sweep.figure import MOST_PANELS, MOST_TICKS, Position, written
from mpb_dist.sweep.table import SweepResults

MOST_WRITTEN = 8  # with more algorithms on a side, the cells have no room for numbers


def draw(results: SweepResults, choices: FigureChoices) -> Figure:
    """Each combination of the other axes gets its own maps. All maps of a quantity share a scale."""
    measure, seats = MEASURES[choices.measure], results.crossed
    quantities = {row_keys(measure, choices.error)[0]: f"{FIELDS[choices.error][0]} {measure.noun}"}
    if measure != AGREEMENT and any(row["agreement"] is not None for row in results.rows):
        quantities["agreement"] = "agreement"
    names = [results.axes[seat] for seat in seats]
    grids: dict[Position, Floats] = {}  # each is (quantities, first seat, second seat)
    for row in results.rows:
        position = tuple((axis, row[axis]) for axis in results.axes if axis not in seats)
        grid = grids.setdefault(position, np.full((len(quantities), *map(len, names)), np.nan))
        down, across = (values.index(row[seat]) for seat, values in zip(seats, names, strict=True))
        if not choices.algorithms or row["algorithm"] in choices.algorithms:
            grid[:, down, across] = [row[key] for key in quantities]
    if len(grids) > (most := MOST_PANELS // len(quantities)):
        logging.getLogger(__name__).warning(
            "The plot has room for %d matrices. The table has them all.", most
        )
    figure, every = Figure(), np.array(list(grids.values()))
    with canvas.lettering_for(choices.size, len(quantities)):
        for position, grid in list(grids.items())[:most]:
            for place, (key, quantity) in enumerate(quantities.items()):
                axes, is_share = figure.add_axes((0, 0, 1, 1)), key == "agreement" or measure.is_share
                known = every[:, place][~np.isnan(every[:, place])]
                scale = (0, 1) if is_share else (known.min(initial=0), known.max(initial=0))
                key_words = _fill(axes, grid[place], scale, percent if is_share else number, is_share)
                for axis, seat, values in zip((axes.yaxis, axes.xaxis), seats, names, strict=True):
                    shown = range(0, len(values), math.ceil(len(values) / MOST_TICKS))
                    axis.set_ticks(shown, [fitted(str(values[each]), 20) for each in shown])
                    axis.set_label_text(seat)
                for label in axes.get_xticklabels():
                    label.set(rotation=25, ha="right")
                title = [fitted(choices.title or "", 48), quantity + key_words, *written(position)]
                axes.set_title("\n".join(filter(None, title)))
        panel_figure(figure, [(axes, []) for axes in figure.axes], choices.size, len(quantities))
    return figure


def _fill(
    axes: Axes, cells: Floats, scale: tuple[float, float], write: Callable[[float], str], is_share: bool
) -> str:
    """Returns the words that explain the colours, if the cells are too small for their numbers."""
    shades = (cells - scale[0]) / (scale[1] - scale[0] or 1)
    image = canvas.show_cells(axes, shades, (-0.5, cells.shape[1] - 0.5, len(cells) - 0.5, -0.5))
    image.set(cmap="Greens" if is_share else "Blues", clim=(-0.08, 1.08))
    for down, across in np.argwhere(np.isnan(cells)):  # a blank cell would look like the least value
        axes.text(across, down, "\N{EN DASH}", ha="center", va="center", color=canvas.INK)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    if max(cells.shape) > MOST_WRITTEN:
        return f", from {write(scale[0])} (pale) to {write(scale[1])} (dark)"
    for down, across in np.argwhere(~np.isnan(cells)):
        ink = "white" if shades[down, across] > 0.58 else canvas.INK
        size = "medium" if cells.shape[1] <= 5 else "x-small"
        axes.text(across, down, write(cells[down, across]), ha="center", va="center", color=ink, size=size)
    return ""
