"""Each player's total reward, which shows whether the players fare alike."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from mpb_dist.core.arms import Floats
from mpb_dist.display import Table, canvas
from mpb_dist.display.wording import number

MOST_DOTS = 600  # with more runs and players, the chart shows quantiles of each player's runs


def players_figure(label: str, totals: Floats, colour: str) -> Figure:
    """`totals` is (runs, players). Each run is a dot, and each player's mean a diamond."""
    runs, players = totals.shape
    ranks = np.linspace(0, runs - 1, min(runs, MOST_DOTS // players)).round().astype(int)
    across = np.arange(players) + 0.5 * (canvas.scattered(len(ranks))[:, None] - 0.5)
    figure, axes = canvas.framed(label, 2.4, left=0.8)
    axes.plot(
        across.ravel(), np.sort(totals, axis=0)[ranks].ravel(), "o", color=colour, ms=3.5, alpha=0.5, mew=0
    )
    axes.plot(totals.mean(axis=0), "D", color=canvas.INK, markersize=4.5)
    axes.set(xlabel="player", ylabel="total reward", xlim=(-0.6, players - 0.4))
    canvas.brief_ticks(axes.xaxis, whole=True)
    if players <= 16:
        axes.set_xticks(range(players))
    canvas.brief_ticks(axes.yaxis)
    axes.grid(axis="y")
    return figure


def players_table(totals: Mapping[str, Floats]) -> Table:
    headers = ("a run's poorest player", "its average player", "its richest player")
    rows = [
        (label, *(number(pick(own, axis=1).mean()) for pick in (np.min, np.mean, np.max)))
        for label, own in totals.items()
    ]
    return Table(("algorithm", *headers), rows, headers, "Total rewards, averaged over the runs.")
