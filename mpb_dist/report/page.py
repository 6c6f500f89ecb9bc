"""report.html: which charts and tables an experiment gets, and the page that holds them."""

import base64
import logging
import math
import re
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import jinja2
from matplotlib.figure import Figure

from mpb_dist.core.errors import InputError
from mpb_dist.display import Table, canvas, styles
from mpb_dist.display.choices import DEFAULTS, FigureChoices
from mpb_dist.display.wording import counted, number, printable
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.report import tables
from mpb_dist.report.commitments import Commitments
from mpb_dist.report.curves import Panel, regret_figure
from mpb_dist.report.eliminations import Eliminations
from mpb_dist.report.pulls import pulls_figure
from mpb_dist.report.spread import spread_figure
from mpb_dist.results import Results, faulty_splits, mean_curves
from mpb_dist.results.samples import final_regrets
from mpb_dist.results.splits import describe_splits
from mpb_dist.theory.statements import scope, statements

MOST_EXPERIMENT_CHARACTERS = 100_000
log = logging.getLogger(__name__)


class Timeline(NamedTuple):
    label: str
    caption: str
    chart: str | None
    table: Table | None = None


class Report:
    """Everything on the page. `charts` are keyed by the names of their files."""

    def __init__(
        self, results: Results, choices: FigureChoices = DEFAULTS, baseline: str | None = None
    ) -> None:
        self.results, self._choices = results, choices
        self.finals = final_regrets(results.regret)
        self.differences = tables.paired_differences(results, baseline)
        self.statements = statements(results.experiment)
        self.panel = panel_of(results, choices)
        self.charts: dict[str, Figure] = {}
        self.eliminations: list[Timeline] = []
        self.commitments: list[Timeline] = []
        self._draw_overall()
        for label, curve in self.panel.curves.items():
            self.charts[f"pulls-{curve.place}"] = pulls_figure(results, label)
            self._draw_timeline(curve.place, results.experiment.algorithms[curve.place])

    def log_chart(self) -> Figure:
        """The logarithmic chart for a file of its own. Unlike the page's, it shows theory only on request."""
        return regret_figure([self.panel._replace(log_x=True)], self._choices.size)

    def _draw_overall(self) -> None:
        labels, drawn = list(self.results.regret), self.panel.curves
        self.charts["regret-linear"] = regret_figure([self.panel._replace(log_x=False)], self._choices.size)
        title = f"Problem {self.results.experiment.problem}, logarithmic time"
        self.charts["regret-log"] = regret_figure(
            [Panel(title, drawn, self.statements, True, self.panel.log_y)]
        )
        finals = [self.finals[curve.place] for curve in drawn.values()]
        self.charts["spread"] = spread_figure(finals, "Final regret", "regret", labels)
        if differences := [each for each in self.differences if each.labels[0] in drawn]:
            title, quantity = "Paired differences", "difference in final regret, run by run"
            self.charts["differences"] = spread_figure(differences, title, quantity, labels)

    def _draw_timeline(self, place: int, algorithm: Algorithm) -> None:
        information = self.results.experiment.game.information
        if information.learns_alone or all(choice.name == "mkl-dsee" for choice in algorithm.choices):
            name, committed = f"commitments-{place}", Commitments(self.results, algorithm)
            self.charts[name] = committed.figure()
            self.commitments.append(Timeline(algorithm.label, committed.describe(), name))
        elif information.sees_actions:
            name, dropped = f"eliminations-{place}", Eliminations(self.results, algorithm.label)
            if figure := dropped.figure():
                self.charts[name] = figure
            self.eliminations.append(
                Timeline(algorithm.label, dropped.describe(), name if figure else None, dropped.table())
            )

    def html(self) -> bytes:
        results, experiment = self.results, self.results.experiment
        page = template().render(
            results=results,
            experiment=experiment,
            labels=list(results.regret),
            drawn={label: curve.place for label, curve in self.panel.curves.items()},
            colours={label: styles.colour(curve.place) for label, curve in self.panel.curves.items()},
            images={name: _image(figure) for name, figure in self.charts.items()},
            regret=tables.regret_table(self.finals),
            differences=tables.difference_table(self.differences, results),
            theory=tables.theory_table(self.statements, self.finals, experiment.horizon, scope(experiment)),
            splits=[
                describe_splits(label, found, len(results.regret[label]))
                for label, found in faulty_splits(results).items()
            ],
            arms=tables.arm_table(experiment),
            eliminations=self.eliminations,
            commitments=self.commitments,
            experiment_file=self._experiment_file(),
            counted=counted,
        )
        return printable(page).encode()

    def _experiment_file(self) -> str:
        """The experiment as TOML, so that the page alone can repeat it. Empty if it is too long for that."""
        with suppress(InputError):
            if math.prod(self.results.experiment.actions) <= MOST_EXPERIMENT_CHARACTERS // 20:
                text = self.results.experiment.toml()
                return text if len(text) <= MOST_EXPERIMENT_CHARACTERS else ""
        return ""


def panel_of(results: Results, choices: FigureChoices = DEFAULTS) -> Panel:
    curves = mean_curves(results, choices.algorithms or list(results.regret)[: canvas.MOST_DRAWN])
    title = f"Problem {results.experiment.problem}" if choices.title is None else choices.title
    theory = statements(results.experiment) if choices.theory else []
    panel = Panel(title, curves, theory, bool(choices.log_x), bool(choices.log_y), choices.x_label)
    if beyond := [
        f"{line.name} ({number(line.regret)})" for line in panel.candidates if line not in panel.lines
    ]:
        log.warning("Too far above the data to be drawn: %s.", ", ".join(beyond))
    return panel


def _image(figure: Figure) -> str:
    """As an image, an SVG runs no script, and its styles and ids do not meet the page's."""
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
