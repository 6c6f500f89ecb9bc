"""How often each joint arm was pulled: a heat map where two players choose, else bars or a scatter."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mpb_dist.core.arms import Floats
from mpb_dist.display import canvas, styles
from mpb_dist.display.wording import brief, count, number
from mpb_dist.report.arms import ArmKey
from mpb_dist.results import Results, place_of

MOST_CELLS = 128 * 128
MOST_WRITTEN_ACTIONS = 6  # with more actions on a side, the cells have no room for numbers
MOST_BARS = 18
MOST_DOTS = 400
_BEST = "#d55e00"


def pulls_figure(results: Results, label: str) -> Figure:
    key = ArmKey(results.experiment)
    arms = key.arms
    pulls = (results.ranked_pulls if key.ranked else results.mean_pulls)[label]
    choosers = [player for player, actions in enumerate(arms.actions) if actions > 1 or arms.players == 2]
    if len(choosers) == 2 and arms.count <= MOST_CELLS and not key.ranked:
        shape = [arms.actions[player] for player in choosers]
        # Every algorithm has the same scale, so that their maps can be compared.
        scale = np.log1p([extreme(list(results.mean_pulls.values())) for extreme in (np.min, np.max)])
        return _heat_map(label, pulls.reshape(shape), key, choosers, scale)
    colour = styles.colour(place_of(results.experiment, label))
    if arms.count <= MOST_BARS:
        return _bars(label, pulls, key, colour)
    return _scatter(label, pulls, key, colour)


def _amount(pulls: float) -> str:
    return count(pulls) if pulls >= 10 else number(pulls)


def _heat_map(title: str, pulls: Floats, key: ArmKey, players: list[int], scale: Floats) -> Figure:
    written = max(pulls.shape) <= MOST_WRITTEN_ACTIONS
    height = max(1.9, 0.7 * len(pulls)) if written else 3.3
    figure, axes = canvas.framed(title, height, left=0.7, right=0.3 if written else 1.2)
    span = scale[1] - scale[0] or 1
    shades = (np.log1p(pulls) - scale[0]) / span
    image = canvas.show_cells(axes, shades, (-0.5, pulls.shape[1] - 0.5, pulls.shape[0] - 0.5, -0.5))
    image.set(cmap="Blues", clim=(-0.08, 1.08))
    for row, column in np.argwhere(key.best.reshape(pulls.shape))[: MOST_WRITTEN_ACTIONS**2]:
        outline = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, edgecolor=_BEST, clip_on=False)
        outline.set(linewidth=2.2 if written else 1.4, zorder=3)
        axes.add_patch(outline)
    if written:
        for row, column in np.ndindex(pulls.shape):
            ink = "white" if shades[row, column] > 0.58 else canvas.INK
            words = f"{_amount(pulls[row, column])}\n{key.mean(row * pulls.shape[1] + column)}".strip()
            size = 11 if pulls.shape[1] <= 4 else 8
            axes.text(column, row, words, ha="center", va="center", color=ink, size=size, linespacing=1.5)
    else:
        bar = figure.colorbar(image, canvas.add_axes(figure, canvas.WIDTH - 1.05, 0.58, 0.14, height))
        digits = 1 if span > 2 else 3
        marks = sorted(
            {float(f"{amount:.{digits}g}") for amount in np.expm1(np.linspace(scale[0], scale[1], 5))}
        )
        bar.set_ticks(((np.log1p(marks) - scale[0]) / span).tolist(), labels=list(map(brief, marks)))
        bar.set_label("mean pulls")
    for axis, player in zip((axes.yaxis, axes.xaxis), players, strict=True):
        axis.set_label_text(f"action of player {player}")
        axis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0, pad=5)
    return figure


def _bars(title: str, pulls: Floats, key: ArmKey, colour: str) -> Figure:
    figure, axes = canvas.framed(title, 0.3 + 0.24 * len(pulls), left=2.0, right=0.8)
    bars = axes.barh(range(len(pulls)), pulls, 0.7, color=colour, edgecolor=_BEST, linewidth=2.0 * key.best)
    axes.bar_label(bars, [_amount(amount) for amount in pulls], padding=4, size=8.5)
    names = [f"{key.name(place)}  {key.mean(place)}" for place in range(len(pulls))]
    axes.set_yticks(range(len(pulls)), names, size=8.5)
    axes.set(xlabel="mean pulls", ylim=(len(pulls) - 0.4, -0.6))
    canvas.brief_ticks(axes.xaxis)
    return figure


def _scatter(title: str, pulls: Floats, key: ArmKey, colour: str) -> Figure:
    """Shows a sample of the arms, evenly spread by mean, and also the most pulled ones."""
    means = key.means if key.has_means else np.arange(len(pulls))
    evenly = np.argsort(means)[np.linspace(0, len(means) - 1, MOST_DOTS).round().astype(int)]
    shown = np.unique([*evenly, *np.argsort(pulls)[-MOST_DOTS // 8 :]])
    figure, axes = canvas.framed(title, 2.6, left=0.8)
    axes.plot(means[shown], np.log1p(pulls[shown]), "o", color=colour, markersize=3.5, alpha=0.6, mew=0)
    best = key.best.nonzero()[0][-1:]
    axes.plot(means[best], np.log1p(pulls[best]), "o", color=_BEST, markersize=9, fillstyle="none")
    marks = [0, *(10**decade for decade in range(len(str(int(pulls.max()))) + 1))]
    axes.set_yticks(np.log1p(marks), [brief(mark) for mark in marks])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.{key.digits + 3}g}"))
    which = f" ({len(shown):,} of {len(means):,} arms)" if len(shown) < len(means) else ""
    quantity = f"mean of the joint arm{', by rank' * key.ranked}" if key.has_means else "joint arm"
    axes.set(xlabel=quantity + which, ylabel="mean pulls")
    axes.grid(axis="y")
    return figure
