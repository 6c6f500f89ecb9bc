"""Problem C's timeline: the phases, and the joint arm to which each player commits between them."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from mpb_dist.core.arms import Integers
from mpb_dist.display import canvas
from mpb_dist.display.wording import number
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.report.arms import ArmKey
from mpb_dist.report.excerpt import SAMPLES, Excerpt
from mpb_dist.results import Results
from mpb_dist.theory.statements import schedule_of

MOST_NAMED_PLAYERS = 6
_WORSE = ("#e69f00", "#d55e00", "#8e2b5c", "#cc79a7", "#8c564b")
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
        self._key = ArmKey(results.experiment)
        self._arms, self._means = self._key.arms, self._key.means
        self._best = self._key.best.nonzero()[0]
        self._excerpt = Excerpt.of(results, self._label)
        self._end = self._excerpt.rounds + 1
        rounds = self._excerpt.sample_rounds
        schedule = schedule_of(algorithm)
        self._phases = schedule.phases(self._arms.count, self._excerpt.rounds) if schedule else []
        self._exploring = np.zeros(SAMPLES, bool)
        for first_round, pulls in self._phases:
            stop = min(self._end, first_round + pulls * self._arms.count)
            self._exploring |= (rounds >= first_round) & (rounds < stop)

    def describe(self) -> str:
        return self._excerpt.describe(self._results.experiment)

    def figure(self) -> Figure:
        runs = np.array([self._read(run) for run in range(self._excerpt.runs)])
        places = [self._key.places(run) for run in range(len(runs))]
        committed = zip(places, runs[..., ~self._exploring], strict=True)
        named = self._arms_to_name(np.concatenate([place[arms[arms >= 0]] for place, arms in committed]))
        # Blank rows separate the runs: one, and one more for every ten players.
        blank = np.full((1 + self._arms.players // 10, SAMPLES), _BLANK)
        shades = np.vstack(
            [
                rows
                for run, arms in enumerate(runs)
                for rows in (self._shades(arms, places[run], named), blank)
            ]
        )
        shades = shades[: -len(blank)]
        names = (f"{self._key.name(place)}, {self._key.mean(place)}" for place in named)
        palette = [*_SHADES, *zip(_WORSE, names, strict=False)]
        used = (palette[shade] for shade in np.unique(shades) if shade != _BLANK)
        key: list[tuple[Artist, str]] = [(Patch(color=colour), name) for colour, name in used]

        key_rows, height = -(-len(key) // 2), float(np.clip(0.135 * len(shades), 0.7, 4.2))
        figure, axes = canvas.framed(self._label, height + 0.25, left=0.85, right=0.85, key_rows=key_rows)
        pixels = np.array([to_rgb(colour) for colour, _ in palette])[shades]
        extent = (0, math.log10(self._end), len(shades), 0)
        canvas.show_cells(axes, pixels, extent)
        self._label_rows(axes, len(runs[0]) + len(blank), len(shades))
        self._mark_phases(axes, len(shades))
        canvas.decade_ticks(axes.xaxis, self._excerpt.rounds)
        rows_per_inch = len(shades) / height
        axes.set(
            xlabel="round", xlim=extent[:2], ylim=(len(shades) + 0.05 * rows_per_inch, -0.2 * rows_per_inch)
        )
        canvas.add_key(figure, key, 0.85, canvas.KEY_ROW * key_rows + 0.04, columns=2)
        return figure

    def _read(self, run: int) -> Integers:
        """A row of joint arms for each player, with -1 where it named none, and a row of the arms played."""
        return self._excerpt.sampled(
            self._results, self._label, run, lambda page: np.vstack([page.expects, page.arms])
        )

    def _arms_to_name(self, seen: Integers) -> list[int]:
        """The suboptimal arms that get a colour of their own: those that are committed to most often."""
        counts = np.bincount(seen, minlength=self._arms.count)
        counts[self._best] = -1
        commonest = np.argsort(-counts, kind="stable")[: min(len(_WORSE), len(counts) - len(self._best))]
        return sorted(commonest.tolist(), key=lambda arm: (-self._means[arm], arm))

    def _shades(self, arms: Integers, places: Integers, named: list[int]) -> Integers:
        shade_of = np.full(self._arms.count, _OTHER)
        shade_of[self._best], shade_of[named] = _BEST, len(_SHADES) + np.arange(len(named))
        shades: Integers = shade_of[places[arms]]
        best = np.isin(places, self._best).nonzero()[0]
        for player in np.flatnonzero(arms.min(axis=1) < 0).tolist():
            fits = np.isin(self._arms.part(arms[-1], player), self._arms.part(best, player))
            shades[player] = np.where(arms[player] < 0, np.where(fits, _OWN_BEST, _OWN_OTHER), shades[player])
        shades[:, self._exploring] = _EXPLORING
        return shades

    def _label_rows(self, axes: Axes, stride: int, rows: int) -> None:
        players, beside = self._arms.players, axes.get_yaxis_transform()
        names = {player + 0.5: f"player {player}" for player in range(players)} | {players + 0.5: "played"}
        if players > MOST_NAMED_PLAYERS:
            names = {0.5: "player 0", players / 2: "⋮", players + 0.5: "played"}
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
        above = axes.transData + ScaledTranslation(0, 0.05, axes.figure.dpi_scale_trans)
        for place, start in list(enumerate(starts))[:: 1 if self._end < 2**20 else 2]:
            axes.text(start, 0, str(place + 1), transform=above, ha="center", size=7.5)
        axes.text(-0.04 * math.log10(self._end), 0, "phase", transform=above, ha="right", size=7.5)
