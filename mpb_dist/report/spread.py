"""A dot for each run: final values, or their differences between two algorithms."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mpb_dist.display import canvas
from mpb_dist.display.lettering import fitted
from mpb_dist.display.styles import colour
from mpb_dist.results.samples import Sample

MOST_DOTS = 200  # with more runs, a row shows this many quantiles, from the least to the greatest


def spread_figure(samples: Sequence[Sample], title: str, quantity: str, labels: Sequence[str]) -> Figure:
    """`labels` are all the algorithms, whose order gives the colours."""
    samples = samples[: canvas.MOST_DRAWN]
    figure, axes = canvas.framed(title, 0.1 + 0.66 * len(samples), left=0.3, key_rows=1)
    for row, sample in enumerate(samples):
        _draw_row(axes, row, sample, colour(labels.index(sample.labels[0])))
    least = min(0, *(sample.values.min() for sample in samples))
    most = max(0, *(sample.values.max() for sample in samples))
    span = most - least if most - least > 1e-200 else 1
    # An interval may reach far beyond the runs, and must not squeeze them into a corner.
    least = max(np.nanmin([least, *(sample.low for sample in samples)]), least - span / 2)
    most = min(np.nanmax([most, least + span, *(sample.high for sample in samples)]), most + span / 2)
    axes.axvline(0, color=canvas.MUTED, linewidth=0.8, zorder=1)
    axes.set(xlim=(least - span / 30, max(most, least + span) + span / 30), ylim=(len(samples) - 0.4, -0.55))
    axes.set(xlabel=quantity, yticks=[])
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    canvas.brief_ticks(axes.xaxis)
    dots = "a run" if len(samples[0].values) <= MOST_DOTS else f"{MOST_DOTS} quantiles of the runs"
    key: list[tuple[Artist, str]] = [
        (Line2D([], [], color=canvas.MUTED, marker="o", markersize=4.5, linestyle="", alpha=0.6), dots),
        (Line2D([], [], color=canvas.INK, marker="D", markersize=4.5), "mean and 95% interval"),
    ]
    canvas.add_key(figure, key, 0.3, canvas.KEY_ROW, columns=2)
    return figure


def _draw_row(axes: Axes, row: int, sample: Sample, ink: str) -> None:
    ranks = np.linspace(0, len(sample.values) - 1, min(len(sample.values), MOST_DOTS)).round().astype(int)
    heights = row - 0.1 + 0.3 * canvas.scattered(len(ranks))
    size = 5.5 if len(ranks) <= 50 else 3.5
    values = np.sort(sample.values)[ranks]
    axes.plot(values, heights, "o", color=ink, markersize=size, alpha=0.6, markeredgewidth=0)
    ends = [sample.low, sample.mean, sample.high]
    axes.plot(ends, [row + 0.35] * 3, "-D", color=canvas.INK, markersize=4.5, markevery=[1], linewidth=1.4)
    name = "  minus  ".join(fitted(label, 56 // len(sample.labels)) for label in sample.labels)
    backing = {"facecolor": "white", "linewidth": 0, "pad": 1.5}
    axes.text(0, row - 0.32, name, transform=axes.get_yaxis_transform(), va="center", size=9, bbox=backing)
