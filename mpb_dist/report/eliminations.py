"""Problem B's timeline: when each joint arm was dropped, and who signalled."""

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpb_dist.display import Table, canvas, styles
from mpb_dist.display.wording import counted
from mpb_dist.report.arms import ArmKey
from mpb_dist.report.excerpt import Excerpt
from mpb_dist.results import Results
from mpb_dist.results.agreement import Agreement, agreement

MOST_LANES = 9  # with more joint arms, the chart counts those left and names none
MOST_SIGNALS = 5000  # read from all the runs together, and fewer with more than 8 players
MOST_MARKS = 300
MOST_LISTED = 60
_MARKERS = "os^vDP"


class Deviation(NamedTuple):
    """A signal: a round in which `players` did not play their part of the expected `arm`."""

    run: int
    round: int
    arm: int
    players: tuple[int, ...]
    final: bool  # nobody expected that arm again


class Eliminations:
    def __init__(self, results: Results, label: str) -> None:
        self._experiment, self._key = results.experiment, ArmKey(results.experiment)
        self._label, self._arms = label, self._key.arms
        self._excerpt = excerpt = Excerpt.of(results, label)
        self._means = self._experiment.run_means(range(excerpt.runs)) if self._key.has_means else None
        self._most = MOST_SIGNALS * 8 // max(8, self._arms.players) // excerpt.runs
        self._runs: list[Agreement] = [
            agreement(excerpt.pages(results, label, run), self._arms, self._most)
            for run in range(excerpt.runs)
        ]
        self._signals = [
            Deviation(run, split.round, split.expected, split.deviators, found.dropped(split))
            for run, found in enumerate(self._runs)
            for split in found.splits
        ]
        self._drops = [signal for signal in self._signals if signal.final]

    def describe(self) -> str:
        if not any(found.stated_rounds for found in self._runs):
            outcome = "No player said which joint arm it expected, so a signal cannot be told from a choice."
        elif not self._signals:
            outcome = "Every round went as the players expected: no signal dropped an arm."
        else:
            signals = counted(sum(found.split_rounds for found in self._runs), "signal")
            cut = any(found.split_rounds > self._most for found in self._runs)
            read = f", of which the first {self._most:,} of each run are read" if cut else ""
            outcome = f"{signals} in all{read}; {counted(len(self._drops), 'elimination')}."
        return f"{self._excerpt.describe(self._experiment)} {outcome}"

    def table(self) -> Table:
        rows = [
            (
                str(drop.run),
                f"{drop.round:,}",
                self._key.arm_name(drop.arm),
                "" if self._means is None else f"{self._means[drop.run, drop.arm]:.6g}",
                ", ".join(map(str, drop.players)),
            )
            for drop in self._drops[:MOST_LISTED]
        ]
        headers = ("run", "round", "joint arm", "mean", "signalled by player")
        return Table(headers, rows, headers, f"The first {len(rows)}." * (len(rows) < len(self._drops)))

    def figure(self) -> Figure | None:
        if not self._signals:
            return None
        lanes, groups = self._arms.count <= MOST_LANES, self._by_signaller()
        key_rows = -(-len(groups) // 3)
        height = 0.2 + self._arms.count * (0.25 + 0.08 * self._excerpt.runs) if lanes else 2.8
        figure, axes = canvas.framed(self._label, height, left=1.15 if lanes else 0.8, key_rows=key_rows)
        end = min(self._excerpt.rounds, 1.15 * max(signal.round for signal in self._signals))
        heights = self._draw_lanes(axes, end) if lanes else self._draw_steps(axes, end)
        key: list[tuple[Artist, str]] = []
        for place, (name, signals) in groups.items():
            shown = signals[:: -(-len(signals) * len(groups) // MOST_MARKS)]
            (marks,) = axes.plot([s.round for s in shown], [heights[s] for s in shown], "o", clip_on=False)
            if signals[0].final:
                marks.set(color=styles.colour(place), marker=_MARKERS[place], markersize=5.5, zorder=3)
            else:
                marks.set(color=canvas.INK, marker="|", markersize=5)
            key.append((marks, name))
        axes.set(xlim=(0, end), xlabel="round")
        canvas.brief_ticks(axes.xaxis, whole=True)
        canvas.add_key(figure, key, 0.3, canvas.KEY_ROW * key_rows, columns=3)
        return figure

    def _by_signaller(self) -> dict[int, tuple[str, list[Deviation]]]:
        """Groups the signals by sender, keyed by colour. With few players, each has a fixed colour."""
        last = len(_MARKERS) - 1
        alone = sorted({drop.players for drop in self._drops if len(drop.players) == 1})[:last]
        places = [who[0] for who in alone] if self._arms.players <= last else range(len(alone))
        groups = {
            place: (f"player {who[0]}", [drop for drop in self._drops if drop.players == who])
            for place, who in zip(places, alone, strict=True)
        }
        rest = [drop for drop in self._drops if drop.players not in alone]
        groups[last] = ("several at once" if all(len(drop.players) > 1 for drop in rest) else "others", rest)
        groups[last + 1] = ("signal, arm came back", [signal for signal in self._signals if not signal.final])
        return {place: group for place, group in groups.items() if group[1]}

    def _draw_lanes(self, axes: Axes, end: float) -> dict[Deviation, float]:
        """A lane for each arm, best first, with a line for each run. Returns the height of each signal."""
        key, runs = self._key, self._excerpt.runs
        order = np.argsort(-key.means, kind="stable").tolist()
        heights = {
            (run, arm): order.index(place) + (run - (runs - 1) / 2) * 0.66 / runs
            for run in range(runs)
            for arm, place in enumerate(key.places(run).tolist())
        }
        ends = {(drop.run, drop.arm): drop.round for drop in self._drops}
        axes.hlines(
            list(heights.values()), 0, [ends.get(at, end) for at in heights], "#aab3bc", linewidth=1.2
        )
        names = [f"{key.name(place)}\n{key.mean(place)}".strip() for place in order]
        axes.set_yticks(range(len(order)), names, size=9)
        axes.set_ylim(len(order) - 0.45, -0.5)
        axes.tick_params(axis="y", length=0, pad=6)
        return {signal: heights[signal.run, signal.arm] for signal in self._signals}

    def _draw_steps(self, axes: Axes, end: float) -> dict[Deviation, float]:
        """The number of arms left, with a line for each run. Returns the height of each signal."""
        heights: dict[Deviation, float] = {}
        for run, found in enumerate(self._runs):
            signals = [signal for signal in self._signals if signal.run == run]
            left = self._arms.count - np.cumsum([0, *(signal.final for signal in signals)])
            heights |= zip(signals, left[1:].tolist(), strict=True)
            last = end if found.split_rounds == len(signals) else signals[-1].round
            rounds = [0, *(signal.round for signal in signals), last]
            axes.step(rounds, [*left, left[-1]], where="post", color="#aab3bc", linewidth=1.2)
        axes.set(ylabel="joint arms left", ylim=(0, 1.04 * self._arms.count))
        canvas.brief_ticks(axes.yaxis, whole=True)
        axes.grid(axis="y")
        return heights
