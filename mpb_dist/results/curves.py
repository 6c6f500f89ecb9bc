"""Mean regret against time with its band: read from regret.csv, and drawn on any matplotlib axes."""

import csv
import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats
from mpb_dist.display.styles import colour, curve_style
from mpb_dist.results.bands import Band

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MARKER_SPACING = 0.16  # as a share of the axes' diagonal


class Curve(NamedTuple):
    rounds: Floats
    band: Band
    place: int  # of its algorithm in the experiment, which gives its style in every figure


def stored_curves(path: Path, regret: Mapping[str, Floats], horizon: int) -> dict[str, Curve] | None:
    """At a cost that does not grow with the runs. None if a spreadsheet has saved the file its own way."""
    with suppress(OSError, ValueError, IndexError, csv.Error):
        with path.open(encoding="utf-8", newline="") as table:
            cells = [[float(cell or "nan") for cell in row[1:]] for row in list(csv.reader(table))[1:]]
        blocks = np.array(cells).reshape(len(regret), -1, 4).transpose(0, 2, 1)
        curves = [Curve(rounds, Band(*band), place) for place, (rounds, *band) in enumerate(blocks)]
        if all(_ends_at(curves[place], horizon, each.mean()) for place, each in enumerate(regret.values())):
            return dict(zip(regret, curves, strict=True))
    return None


def _ends_at(curve: Curve, horizon: int, regret: float) -> bool:
    in_order = (np.diff(curve.rounds) > 0).all() and curve.rounds[-1] == horizon
    return bool(in_order) and math.isclose(curve.band.mean[-1], regret, rel_tol=1e-8)


def draw_curves(axes: "Axes", curves: Mapping[str, Curve]) -> list["Line2D"]:
    lines = []
    for order, (label, (rounds, (mean, low, high), place)) in enumerate(curves.items()):
        if not np.isnan(low).any():
            axes.fill_between(rounds, low, high, color=colour(place), alpha=0.15, linewidth=0)
        # Markers are staggered, so that curves that coincide both show.
        every = (_MARKER_SPACING * (order + 1) / len(curves), _MARKER_SPACING) if len(rounds) > 2 else None
        lines += axes.plot(rounds, mean, label=label, markevery=every, zorder=3, **curve_style(place))
    axes.set(xlabel="round", ylabel="mean regret")
    return lines
