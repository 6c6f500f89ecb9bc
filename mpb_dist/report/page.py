"""report.html: which charts and tables an experiment gets, and the page that holds them."""

import base64
import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import jinja2
import numpy as np
from matplotlib.figure import Figure

from mpb_dist.core.errors import InputError
from mpb_dist.core.games import CollisionGame, TableGame
from mpb_dist.display import Progress, Table, canvas, styles
from mpb_dist.display.choices import DEFAULTS, FigureChoices
from mpb_dist.display.wording import counted, number, printable, shortened
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.report import tables
from mpb_dist.report.collisions import parts_figure, parts_table, regret_parts, seats_figure
from mpb_dist.report.commitments import Commitments
from mpb_dist.report.curves import Panel, curves_figure
from mpb_dist.report.eliminations import Eliminations
from mpb_dist.report.players import players_figure, players_table
from mpb_dist.report.pulls import pulls_figure
from mpb_dist.report.spread import spread_figure
from mpb_dist.results import Results, faulty_splits, final_samples, mean_curves, shown_splits
from mpb_dist.results.measures import MEASURES
from mpb_dist.results.samples import Sample
from mpb_dist.results.splits import describe_splits
from mpb_dist.theory.statements import scope, statements

MOST_EXPERIMENT_CHARACTERS = 100_000
log = logging.getLogger(__name__)


class Timeline(NamedTuple):
    label: str
    caption: str
    chart: str | None
    table: Table | None = None


class ReportPage:
    """Everything on the page. `charts` are keyed by the names of their files.

    The page is about regret. Another measure that is chosen gets a section of its own.
    """

    def __init__(
        self,
        results: Results,
        choices: FigureChoices = DEFAULTS,
        baseline: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.results, self._choices, self._baseline = results, choices, baseline
        self.statements = statements(results.experiment)
        self.panels: dict[str, Panel] = {}  # by measure, as are the next two
        self.finals: dict[str, dict[str, Sample]] = {}
        self.differences: dict[str, list[Sample]] = {}
        self.charts: dict[str, Figure] = {}
        self.eliminations: list[Timeline] = []
        self.commitments: list[Timeline] = []
        self.seats: list[Timeline] = []
        self.tables: dict[str, Table] = {}  # of the sections that only some games have
        for measure in dict.fromkeys((choices.measure, "regret")):
            self._draw_measure(measure, progress)
        regret = self.panels["regret"]
        title = f"{_title(results)}, logarithmic time"
        self.charts["regret-log"] = curves_figure(
            [Panel(title, regret.curves, self.statements, True, regret.log_y)]
        )
        self._draw_game({label: curve.place for label, curve in regret.curves.items()})

    def curve_chart(self, measure: str, *, log_x: bool) -> Figure:
        """The chart for a file. Unlike the page's logarithmic one, it has theory only on request."""
        linear = None if log_x else self.charts.get(f"{measure}-linear")
        return linear or curves_figure([self.panels[measure]._replace(log_x=log_x)], self._choices.size)

    def _draw_measure(self, measure: str, progress: Progress | None) -> None:
        panel = self.panels[measure] = panel_of(
            self.results, replace(self._choices, measure=measure), progress
        )
        (finals,) = (self.finals[measure],) = final_samples([self.results], measure, progress=progress)
        self.differences[measure] = tables.paired_differences(finals, self._baseline)
        self.charts[f"{measure}-linear"] = self.curve_chart(measure, log_x=False)
        labels, noun = [each.label for each in self.results.experiment.algorithms], MEASURES[measure].noun
        if shown := [finals[label] for label in panel.curves if finals[label].runs]:
            name = "spread" if measure == "regret" else f"{measure}-spread"
            self.charts[name] = spread_figure(shown, f"Final {noun}", noun, labels)
        differences = [each for each in self.differences[measure] if each.labels[0] in panel.curves]
        if differences and measure == "regret":
            quantity = "difference in final regret, run by run"
            self.charts["differences"] = spread_figure(differences, "Paired differences", quantity, labels)

    def _draw_game(self, places: Mapping[str, int]) -> None:
        """Draws the charts that this kind of game has, for the algorithms at these places."""
        results, game = self.results, self.results.experiment.game
        if game.joint_arms:
            for label, place in places.items():
                self.charts[f"pulls-{place}"] = pulls_figure(results, label)
                self._draw_timeline(place, results.experiment.algorithms[place])
        if not isinstance(game, TableGame) and game.information.streams(game.players) > 1:
            self.tables["players"] = players_table(results.player_rewards)
            for label, place in places.items():
                totals = results.player_rewards[label]
                self.charts[f"players-{place}"] = players_figure(label, totals, styles.colour(place))
        if isinstance(game, CollisionGame):
            parts = {label: regret_parts(results, label) for label in results.regret}
            self.tables["parts"] = parts_table({label: own for label, (_, own) in parts.items()})
            for label, place in places.items():
                self.charts[f"parts-{place}"] = parts_figure(label, *parts[label])
        if game.problem == "collision":
            curves = mean_curves(results, places, "collisions", self._choices.error)
            self.charts["collisions"] = curves_figure([Panel("Collisions so far", curves, log_x=True)])
            for label, place in places.items():
                self.charts[f"seats-{place}"], caption = seats_figure(results, label)
                self.seats.append(Timeline(label, caption, f"seats-{place}"))

    def _draw_timeline(self, place: int, algorithm: Algorithm) -> None:
        game = self.results.experiment.game
        commits = game.information.learns_alone or all(each.name == "mkl-dsee" for each in algorithm.choices)
        if commits and isinstance(game, TableGame):  # the chart's colours say which arm is the best
            name, committed = f"commitments-{place}", Commitments(self.results, algorithm)
            self.charts[name] = committed.figure()
            self.commitments.append(Timeline(algorithm.label, committed.describe(), name))
        elif game.information.sees_actions:
            name, dropped = f"eliminations-{place}", Eliminations(self.results, algorithm.label)
            if figure := dropped.figure():
                self.charts[name] = figure
            self.eliminations.append(
                Timeline(algorithm.label, dropped.describe(), name if figure else None, dropped.table())
            )

    def html(self) -> bytes:
        results, experiment, curves = self.results, self.results.experiment, self.panels["regret"].curves
        page = template().render(
            results=results,
            experiment=experiment,
            labels=list(results.regret),
            drawn={label: curve.place for label, curve in curves.items()},
            colours={label: styles.colour(curve.place) for label, curve in curves.items()},
            images={name: _image(figure) for name, figure in self.charts.items()},
            measure=MEASURES[self._choices.measure],
            quartiles=self._choices.error == "quartiles",
            finals={
                name: tables.measure_table(
                    finals, MEASURES[name].noun, shown_splits(results) if name == "regret" else {}
                )
                for name, finals in self.finals.items()
            },
            differences={
                name: tables.difference_table(self.differences[name], self.finals[name])
                for name in self.finals
            },
            theory=tables.theory_table(
                self.statements, self.finals["regret"], experiment.horizon, scope(experiment)
            ),
            splits=[
                describe_splits(label, found, len(results.regret[label]))
                for label, found in faulty_splits(results).items()
            ],
            arms=tables.arm_table(experiment),
            title=_title(results),
            is_table=isinstance(experiment.game, TableGame),
            tables=self.tables,
            seats=self.seats,
            eliminations=self.eliminations,
            commitments=self.commitments,
            experiment_file=self._experiment_file(),
            counted=counted,
            shortened=shortened,
        )
        return printable(page).encode()

    def _experiment_file(self) -> str:
        """The experiment as TOML, so that the page alone can repeat it. Empty if it is too long for that."""
        means = self.results.experiment.means
        with suppress(InputError):
            if not isinstance(means, tuple) or np.size(means) <= MOST_EXPERIMENT_CHARACTERS // 20:
                text = self.results.experiment.toml()
                return text if len(text) <= MOST_EXPERIMENT_CHARACTERS else ""
        return ""


def panel_of(results: Results, choices: FigureChoices = DEFAULTS, progress: Progress | None = None) -> Panel:
    labels = [label for label in choices.algorithms if label not in results.broken]
    labels = labels or list(results.regret)[: canvas.MOST_DRAWN]
    curves = mean_curves(results, labels, choices.measure, choices.error, progress)
    theory = statements(results.experiment) if choices.theory and choices.measure == "regret" else []
    title = _title(results) if choices.title is None else choices.title
    panel = Panel(title, curves, theory, bool(choices.log_x), bool(choices.log_y), choices.x_label)
    if beyond := [
        f"{line.name} ({number(line.regret)})" for line in panel.candidates if line not in panel.lines
    ]:
        log.warning("Too far above the data to be drawn: %s.", ", ".join(beyond))
    return panel


def _title(results: Results) -> str:
    problem = results.experiment.problem
    return "Collision game" if problem == "collision" else f"Problem {problem}"


def _image(figure: Figure) -> str:
    """Embeds an SVG as an image, so that it runs no script and its styles cannot affect the page."""
    svg = canvas.rendered(figure, "svg")
    compact = re.sub(rb"\n *", b"\n", svg[svg.index(b"<svg") :])
    return f"data:image/svg+xml;base64,{base64.b64encode(compact).decode()}"


@cache
def template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mpb_dist.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.get_template("report.css")
    return environment.get_template("report.html")
