"""Problem C's timeline: the phases, and the joint arm to which each player commits between them."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mpb_dist.core.arms import Integers, JointArms
from mpb_dist.core.experiment import Algorithm
from mpb_dist.report import canvas
from mpb_dist.report.excerpt import Excerpt
from mpb_dist.report.wording import arm_name, number
from mpb_dist.results import Results
from mpb_dist.theory.phases import Phase
from mpb_dist.theory.statements import schedule_of

COLUMNS = 600  # rounds that are looked at, evenly spread on the logarithmic axis
MOST_NAMED_PLAYERS = 6
_WORSE = ("#e69f00", "#d55e00", "#8e2b5c", "#cc79a7", "#8c564b")  # for the arms nearest the best
_SHADES = (
    ("#2f7fb8", "best arm"),
    ("#4d4d4d", "another arm"),
    ("#d5dade", "exploring"),
    ("#a9cfe8", "own part of best arm"),
    ("#f3cfa5", "another own action"),
    ("#ffffff", ""),
)
_BEST, _OTHER, _EXPLORING, _OWN_BEST, _OWN_OTHER, _BLANK = range(len(_SHADES))


class Commitments:
    def __init__(self, results: Results, algorithm: Algorithm) -> None:
        self._results, self._label = results, algorithm.label
        self._arms, self._means = JointArms(results.experiment.actions), np.array(results.experiment.means)
        self._excerpt = Excerpt.of(results.experiment)
        self._end = self._excerpt.rounds + 1
        self._rounds: Integers = (self._end ** ((np.arange(COLUMNS) + 0.5) / COLUMNS)).astype(np.int64)
        schedule = schedule_of(algorithm)
        self._phases: list[Phase] = (
            schedule.phases(self._arms.count, self._excerpt.rounds) if schedule else []
        )
        best = self._means == self._means.max()
        self._named = np.argsort(-self._means, kind="stable")[best.sum() :][: len(_WORSE)]
        self._shade_of = np.where(best, _BEST, _OTHER)
        self._shade_of[self._named] = len(_SHADES) + np.arange(len(self._named))

    def describe(self) -> str:
        return self._excerpt.describe(self._results.experiment)

    def figure(self) -> Figure:
        blocks = [self._shades(run) for run in range(self._excerpt.runs)]
        # Between runs lies a blank, as high as a player's row or a tenth of them all.
        blank = np.full((1 + self._arms.players // 10, COLUMNS), _BLANK)
        shades = np.vstack([rows for block in blocks for rows in (block, blank)])[: -len(blank)]
        palette = [*_SHADES, *zip(_WORSE, map(self._name, self._named), strict=False)]
        key: list[tuple[Artist, str]] = [
            (Patch(color=palette[shade][0]), palette[shade][1])
            for shade in np.unique(shades)
            if shade != _BLANK
        ]
        key_rows, height = -(-len(key) // 2), float(np.clip(0.135 * len(shades), 0.7, 4.6))
        figure, axes = canvas.framed(self._label, height + 0.3, left=0.85, right=0.85, key_rows=key_rows)
        pixels = np.array([to_rgb(colour) for colour, _ in palette])[shades]
        extent = (0, math.log10(self._end), len(shades), 0)
        axes.imshow(pixels, aspect="auto", interpolation="none", extent=extent)
        self._label_rows(axes, len(blocks[0]) + len(blank), len(shades))
        self._mark_phases(axes, len(shades))
        canvas.decade_ticks(axes.xaxis, self._excerpt.rounds)
        axes.set(
            xlabel="round",
            xlim=extent[:2],
            ylim=(len(shades) * (1 + 0.04 / height), -len(shades) * 0.26 / height),
        )
        canvas.add_key(figure, key, 0.85, canvas.KEY_ROW * key_rows, columns=2)
        return figure

    def _name(self, arm: int) -> str:
        return f"{arm_name(self._arms, int(arm))}, μ = {self._means[arm]:.3g}"

    def _shades(self, run: int) -> Integers:
        """A row for each player, and one for the joint arm played."""
        columns = []
        for page in self._excerpt.pages(self._results, self._label, run):
            places = self._rounds - page.first_round
            places = places[(places >= 0) & (places < len(page.arms))]
            columns.append(np.vstack([page.stated[:, places].astype(np.int64) - 1, page.arms[places]]))
        arms = np.hstack(columns)
        shades: Integers = self._shade_of[arms]
        best = (self._shade_of == _BEST).nonzero()[0]
        for player in (arms < 0).any(axis=1).nonzero()[0].tolist():
            fits = np.isin(self._arms.part(arms[-1], player), self._arms.part(best, player))
            shades[player] = np.where(arms[player] < 0, np.where(fits, _OWN_BEST, _OWN_OTHER), shades[player])
        for first_round, pulls in self._phases:
            last_round = min(self._end, first_round + pulls * self._arms.count - 1)
            shades[:, (self._rounds >= first_round) & (self._rounds <= last_round)] = _EXPLORING
        return shades

    def _label_rows(self, axes: Axes, stride: int, rows: int) -> None:
        players, beside = self._arms.players, axes.get_yaxis_transform()
        names = {player + 0.5: f"player {player}" for player in range(players)} | {players + 0.5: "played"}
        if players > MOST_NAMED_PLAYERS:
            names = {players / 2: f"players\n0 to {players - 1},\nplayed"}
        else:
            axes.hlines(range(1, rows), 0, math.log10(self._end), "white", linewidth=0.7)
        for run in range(self._excerpt.runs):
            for row, name in names.items():
                axes.text(-0.015, run * stride + row, name, transform=beside, ha="right", va="center", size=8)
            words = f"run {run}\nregret\n{number(self._results.regret[self._label][run])}"
            middle = run * stride + (players + 1) / 2
            axes.text(1.02, middle, words, transform=beside, va="center", size=8)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)

    def _mark_phases(self, axes: Axes, rows: int) -> None:
        """Late phases are too short to see on this axis, so a line marks the start of each."""
        starts = [math.log10(phase.first_round) for phase in self._phases]
        if not starts:
            return
        axes.vlines(starts, 0, rows, _SHADES[_EXPLORING][0], linewidth=1)
        above = {"xytext": (0, 3), "textcoords": "offset points", "size": 7.5}
        for place, start in list(enumerate(starts))[:: 1 if self._end < 2**20 else 2]:
            axes.annotate(str(place + 1), (start, 0), ha="center", **above)  # type: ignore[arg-type]
        axes.annotate("phase    ", (0, 0), ha="right", **above)  # type: ignore[arg-type]
