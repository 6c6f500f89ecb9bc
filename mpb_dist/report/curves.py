"""Regret against time, with its bands and the theory that fits beside it."""

import csv
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mpb_dist.core.arms import Floats
from mpb_dist.report import canvas
from mpb_dist.report.lettering import fitted, width
from mpb_dist.results import Results, layout
from mpb_dist.results.bands import Band, band
from mpb_dist.theory.statements import Statement

HEIGHT = 2.9
BAND_ROOM = 4  # times the greatest mean: a band that reaches higher leaves the figure
_DASHES: tuple[Any, ...] = ((0, (4, 2)), (0, (6, 2, 1, 2)), "-", (0, (12, 3)))


class Curve(NamedTuple):
    rounds: Floats
    band: Band


class Panel(NamedTuple):
    title: str
    curves: Mapping[str, Curve]
    statements: Sequence[Statement]
    logarithmic: bool = False
    theory_room: float = 1.6  # times the height of the data: theory above that is left out

    @property
    def data_top(self) -> float:
        bands = [curve.band for curve in self.curves.values()]
        mean, high = max(b.mean[-1] for b in bands), max(np.nan_to_num(b.high).max() for b in bands)
        return float(np.clip(high, mean, BAND_ROOM * mean))

    @property
    def lines(self) -> list[Statement]:
        return [
            statement
            for statement in self.statements
            if statement.kind in ("growing", "level", "bound")
            and statement.algorithm in (None, *self.curves)
            and 0 < statement.regret <= self.theory_room * self.data_top
        ]


def read_curves(results: Results) -> dict[str, Curve]:
    """Of the algorithms that are drawn. regret.csv has them at a cost that does not grow with the runs."""
    labels = list(results.regret)[: canvas.MOST_DRAWN]
    with suppress(OSError, ValueError, IndexError, csv.Error):
        with (results.folder / layout.REGRET_TABLE).open(encoding="utf-8", newline="") as table:
            cells = [[float(cell or "nan") for cell in row[1:]] for row in list(csv.reader(table))[1:]]
        blocks = np.array(cells).reshape(len(results.regret), -1, 4).transpose(0, 2, 1)
        curves = {
            label: Curve(block[0], Band(*block[1:])) for label, block in zip(labels, blocks, strict=False)
        }
        if all(_ends_as_summed_up(curve, results, label) for label, curve in curves.items()):
            return curves
    # The table is gone, or a spreadsheet has saved it its own way.
    played = ((label, *results.curves(label)) for label in labels)
    return {label: Curve(rounds.astype(np.float64), band([runs])) for label, rounds, runs in played}


def _ends_as_summed_up(curve: Curve, results: Results, label: str) -> bool:
    in_order = (np.diff(curve.rounds) > 0).all() and curve.rounds[-1] == results.experiment.horizon
    return bool(in_order) and math.isclose(curve.band.mean[-1], results.regret[label].mean(), rel_tol=1e-8)


def regret_figure(panels: Sequence[Panel]) -> Figure:
    rows = max(max(len(panel.curves), len({line.name for line in panel.lines})) for panel in panels)
    key_top = canvas.KEY_ROW * rows + 0.04
    figure = Figure(figsize=(canvas.WIDTH * len(panels), key_top + 0.58 + HEIGHT + 0.4))
    for place, panel in enumerate(panels):
        left = canvas.WIDTH * place
        axes = canvas.add_axes(figure, left + 0.8, key_top + 0.58, canvas.WIDTH - 1.1, HEIGHT)
        algorithms, theory = _draw_curves(axes, panel), _draw_theory(axes, panel)
        beside = canvas.WIDTH - 0.15 - _key_width(theory)
        indent = np.clip(beside - _key_width(algorithms), 0.1, 0.8)
        canvas.add_key(figure, algorithms, left + indent, key_top)
        canvas.add_key(figure, theory, left + beside, key_top)
        _dress(axes, panel)
    return figure


def _key_width(entries: Sequence[tuple[Artist, str]]) -> float:
    return 0.45 + 0.068 * max((width(words) for _, words in entries), default=0)


def _times(rounds: Floats, panel: Panel) -> Floats:
    return np.log10(rounds) if panel.logarithmic else rounds


def _draw_curves(axes: Axes, panel: Panel) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = []
    for place, (label, (rounds, (mean, low, high))) in enumerate(panel.curves.items()):
        colour, times = canvas.colour(place), _times(rounds, panel)
        if not np.isnan(low).any():
            axes.fill_between(times, low, high, color=colour, alpha=0.17, linewidth=0)
        (line,) = axes.plot(times, mean, color=colour, linewidth=1.9, zorder=3, clip_on=False)
        if len(rounds) == 1 or place >= len(canvas.COLOURS):
            line.set(marker="o", markersize=4, markevery=0.1 if len(rounds) > 1 else None)
        entries.append((line, fitted(label, 30)))
    return entries


def _draw_theory(axes: Axes, panel: Panel) -> list[tuple[Artist, str]]:
    """A line about one algorithm has that algorithm's colour."""
    labels, rounds = list(panel.curves), next(iter(panel.curves.values())).rounds
    entries: list[tuple[Artist, str]] = []
    for place, name in enumerate(dict.fromkeys(line.name for line in panel.lines)):
        for line in (named := [line for line in panel.lines if line.name == name]):
            colour = canvas.colour(labels.index(line.algorithm)) if line.algorithm else canvas.INK
            if line.kind == "growing":
                values = line.regret * np.log(rounds) / np.log(rounds[-1])
                (drawn,) = axes.plot(
                    _times(rounds, panel), values, color=colour, linestyle=":", linewidth=1.2
                )
            else:
                dashes = _DASHES[(place - 1) % len(_DASHES)]
                drawn = axes.axhline(line.regret, color=colour, linestyle=dashes, linewidth=1)
        handle = Line2D([], [])
        handle.update_from(drawn)
        handle.set_color(colour if len(named) == 1 else canvas.MUTED)
        entries.append((handle, name))
    return entries


def _dress(axes: Axes, panel: Panel) -> None:
    horizon = next(iter(panel.curves.values())).rounds[-1]
    top = max([panel.data_top, *(line.regret for line in panel.lines)])
    if panel.logarithmic:
        canvas.decade_ticks(axes.xaxis, horizon)
    else:
        canvas.brief_ticks(axes.xaxis, whole=True)
    canvas.brief_ticks(axes.yaxis)
    axes.set(
        title=fitted(panel.title, 48),
        xlabel="round",
        ylabel="mean regret",
        xlim=(0, math.log10(max(horizon, 2)) if panel.logarithmic else horizon),
        ylim=(0, 1.04 * top if top > 1e-200 else 1),
    )
    axes.grid(axis="y")
