"""The charts of a collision game: the parts of regret, and who sits on which arm."""

import math
from collections.abc import Mapping

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.games import CollisionGame
from mpb_dist.display import Table, canvas, styles
from mpb_dist.display.wording import number
from mpb_dist.report.excerpt import Excerpt
from mpb_dist.results import Results, mean_series

MOST_PLAYERS_NAMED = 9  # with more, the colours are a scale and the legend names its ends
MOST_ARMS_NAMED = 20
_PARTS = {"bad_arms": "bad arms", "missed_arms": "missed arms", "lost_to_collisions": "collisions"}
_LINES = {
    "regret": (canvas.INK, "-"),
    "bad arms": ("#e69f00", "--"),
    "missed arms": ("#0072b2", "-."),
    "collisions": ("#d55e00", ":"),
    "other": ("#0072b2", "--"),
}
_EMPTY = "#f4f6f8"


def regret_parts(results: Results, label: str) -> tuple[Integers, dict[str, Floats]]:
    """The rounds, and the mean of each part. If the means differ by player, only collisions have a part."""
    rounds, series = mean_series(results, label, ("regret", *_PARTS))
    parts = {name: series[key] for key, name in _PARTS.items() if key in series}
    if len(parts) == 1:
        parts = {"other": series["regret"] - parts["collisions"], **parts}
    return rounds, parts


def parts_figure(label: str, rounds: Integers, parts: Mapping[str, Floats]) -> Figure:
    """The parts are lines and not a stack, because one of them can be negative."""
    figure, axes = canvas.framed(label, 2.4, left=0.8, key_rows=2)
    legend: list[tuple[Artist, str]] = []
    for name, curve in {"regret": sum(parts.values()), **parts}.items():
        colour, dashes = _LINES[name]
        legend.append((axes.plot(rounds, curve, color=colour, linestyle=dashes, linewidth=1.6)[0], name))
    axes.set(xlabel="round", ylabel="mean regret", xlim=(0, rounds[-1]))
    canvas.brief_ticks(axes.xaxis, whole=True)
    canvas.brief_ticks(axes.yaxis)
    axes.grid(axis="y")
    canvas.add_key(figure, legend, 0.8, 2 * canvas.KEY_ROW, columns=2)
    return figure


def parts_table(parts: Mapping[str, Mapping[str, Floats]]) -> Table:
    """`parts` are by label, and then by name."""
    headers = ("regret", *next(iter(parts.values()), ()))
    finals = {label: [float(curve[-1]) for curve in own.values()] for label, own in parts.items()}
    rows = [(label, *map(number, (math.fsum(values), *values))) for label, values in finals.items()]
    return Table(("algorithm", *headers), rows, headers)


def seats_figure(results: Results, label: str) -> tuple[Figure, str]:
    """Run 0, with a row for each arm in the colour of the player who is alone on it. Also its caption."""
    game, excerpt = results.experiment.game, Excerpt.of(results, label)._replace(runs=1)
    players, arms = game.players, game.actions[0]
    actions = excerpt.sampled(results, label, 0, lambda page: page.actions).astype(np.int64)
    columns = np.broadcast_to(np.arange(actions.shape[1]), actions.shape)
    cells, crowd = np.zeros((2, arms, actions.shape[1]), np.int64)
    cells[actions, columns] = np.arange(players)[:, None] + 2
    np.add.at(crowd, (actions, columns), 1)
    cells[crowd > 1] = 1

    order, names = np.arange(arms), [f"arm {arm}" for arm in range(arms)]
    ranked = isinstance(game, CollisionGame) and game.same_for_all
    if ranked:
        means = results.experiment.run_means([0])[0, 0]
        order = np.argsort(-means, kind="stable")
        names = [f"arm {arm}, μ = {means[arm]:.3g}" for arm in order]
    colours = [styles.colour(player) for player in range(players)]
    if players > MOST_PLAYERS_NAMED:
        colours = list(
            map(matplotlib.colors.to_hex, matplotlib.colormaps["turbo"](np.linspace(0.1, 0.9, players)))
        )
    named = range(players) if players <= MOST_PLAYERS_NAMED else (0, players - 1)
    legend: list[tuple[Artist, str]] = [(Patch(color=colours[each]), f"player {each}") for each in named]
    legend.append((Patch(color="black"), "collision"))

    key_rows = -(-len(legend) // 4)
    figure, axes = canvas.framed(label, 2.4, left=1.35 if ranked else 0.8, key_rows=key_rows)
    palette, end = (
        np.array([to_rgb(colour) for colour in (_EMPTY, "black", *colours)]),
        math.log10(excerpt.rounds + 1),
    )
    canvas.show_cells(axes, palette[cells[order]], (0, end, arms - 0.5, -0.5))
    shown = range(0, arms, math.ceil(arms / MOST_ARMS_NAMED * (1 if arms <= MOST_ARMS_NAMED else 2)))
    axes.set_yticks(shown, [names[row] for row in shown], size=8)
    if ranked and players < arms:
        axes.axhline(players - 0.5, color=canvas.INK, linewidth=1, linestyle="--")
    canvas.decade_ticks(axes.xaxis, excerpt.rounds)
    axes.set(xlabel="round", xlim=(0, end))
    canvas.add_key(figure, legend, 0.3, canvas.KEY_ROW * key_rows, columns=4)
    return figure, excerpt.describe(results.experiment)
