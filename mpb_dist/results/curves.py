"""A measure against time with its band, and drawing it on any matplotlib axes."""

import csv
import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.games import Game
from mpb_dist.display.styles import colour, curve_style
from mpb_dist.results.bands import Band, band
from mpb_dist.results.measures import Measure
from mpb_dist.results.samples import FIELDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MARKER_SPACING = 0.16  # as a share of the axes' diagonal


class Curve(NamedTuple):
    rounds: Floats
    band: Band
    place: int  # of its algorithm in the experiment, which gives its style in every figure
    quantity: str = "mean regret"


def curve_of(rounds: Integers, runs: Floats, place: int, game: Game, measure: Measure, error: str) -> Curve:
    """`runs` has the measure of each run after each of `rounds`."""

    def of_all(values: Floats) -> Band:
        return (
            Band(*np.quantile(values, [0.5, 0.25, 0.75], axis=0)) if error == "quartiles" else band([values])
        )

    if (missing := np.isnan(runs)).any():  # a run has no agreement until it states a joint action
        columns = (column[~gaps, None] for column, gaps in zip(runs.T, missing.T, strict=True))
        found = Band(*np.hstack([of_all(each) if len(each) else np.full((3, 1), np.nan) for each in columns]))
    else:
        found = of_all(runs)
    if error != "quartiles":
        found = found.within(*measure.limits(game, rounds))
    return Curve(rounds.astype(np.float64), found, place, f"{FIELDS[error][0]} {measure.noun}")


def stored_bands(path: Path, regret: Mapping[str, Floats], horizon: int) -> dict[str, tuple[Floats, Band]]:
    """The rounds and bands in regret.csv, which spares the transcripts. Empty if the file was edited."""
    with suppress(OSError, ValueError, IndexError, csv.Error):
        with path.open(encoding="utf-8", newline="") as table:
            cells = [[float(cell or "nan") for cell in row[1:]] for row in list(csv.reader(table))[1:]]
        blocks = np.array(cells).reshape(len(regret), -1, 4).transpose(0, 2, 1)
        if all(
            (np.diff(rounds) > 0).all()
            and rounds[-1] == horizon
            and math.isclose(mean[-1], runs.mean(), rel_tol=1e-8)
            for (rounds, mean, _, _), runs in zip(blocks, regret.values(), strict=True)
        ):
            return {label: (block[0], Band(*block[1:])) for label, block in zip(regret, blocks, strict=True)}
    return {}


def draw_curves(axes: "Axes", curves: Mapping[str, Curve]) -> list["Line2D"]:
    lines = []
    for order, (label, (rounds, (mean, low, high), place, quantity)) in enumerate(curves.items()):
        if not np.isnan(low).all():
            axes.fill_between(rounds, low, high, color=colour(place), alpha=0.15, linewidth=0)
        # Markers are staggered, so that curves that coincide both show.
        every = (_MARKER_SPACING * (order + 1) / len(curves), _MARKER_SPACING)
        markers = every if np.count_nonzero(~np.isnan(mean)) > 2 else None
        lines += axes.plot(rounds, mean, label=label, markevery=markers, zorder=3, **curve_style(place))
        axes.set(xlabel="round", ylabel=quantity)
    return lines
