"""report.html: which charts and tables an experiment gets, and the page that holds them."""

import base64
import re
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import jinja2
from matplotlib.figure import Figure

from mpb_dist.core.errors import InputError
from mpb_dist.core.problems import INFORMATION
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.report import canvas, tables
from mpb_dist.report.commitments import Commitments
from mpb_dist.report.curves import Panel, read_curves, regret_figure
from mpb_dist.report.eliminations import Eliminations
from mpb_dist.report.pulls import pulls_figure
from mpb_dist.report.spread import spread_figure
from mpb_dist.report.wording import counted, printable
from mpb_dist.results import Results
from mpb_dist.theory.statements import statements

MOST_EXPERIMENT_CHARACTERS = 100_000


class Timeline(NamedTuple):
    label: str
    caption: str
    chart: str | None
    table: tables.Table | None = None


class Report:
    """Everything on the page. `charts` are keyed by the names of their files."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.finals, self.differences = tables.final_regrets(results), tables.paired_differences(results)
        self.panel = panel_of(results, f"Problem {results.experiment.problem}")
        self.charts: dict[str, Figure] = {}
        self.eliminations: list[Timeline] = []
        self.commitments: list[Timeline] = []
        self._draw_overall()
        for place, algorithm in enumerate(results.experiment.algorithms[: canvas.MOST_DRAWN]):
            self.charts[f"pulls-{place}"] = pulls_figure(results, algorithm.label)
            self._draw_timeline(place, algorithm)

    def _draw_overall(self) -> None:
        labels = list(self.results.regret)
        self.charts["regret-linear"] = regret_figure([self.panel])
        logarithmic = self.panel._replace(title=f"{self.panel.title}, logarithmic time", logarithmic=True)
        self.charts["regret-log"] = regret_figure([logarithmic])
        self.charts["spread"] = spread_figure(self.finals, "Final regret", "regret", labels)
        if self.differences:
            title, quantity = "Paired differences", "difference in final regret, run by run"
            self.charts["differences"] = spread_figure(self.differences, title, quantity, labels)

    def _draw_timeline(self, place: int, algorithm: Algorithm) -> None:
        information = INFORMATION[self.results.experiment.problem]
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
            drawn=list(self.panel.curves),
            colours={label: canvas.colour(place) for place, label in enumerate(self.panel.curves)},
            images={name: _image(figure) for name, figure in self.charts.items()},
            regret=tables.regret_table(self.finals),
            differences=tables.difference_table(self.differences, results),
            theory=tables.theory_table(self.panel.statements, self.finals, experiment.horizon),
            arms=tables.arm_table(experiment),
            eliminations=self.eliminations,
            commitments=self.commitments,
            experiment_file=self._experiment_file(),
            counted=counted,
        )
        return printable(page).encode()

    def _experiment_file(self) -> str:
        """So that a page sent on its own can be repeated. Empty if it is long or TOML cannot hold it."""
        with suppress(InputError):
            if len(self.results.experiment.means) <= MOST_EXPERIMENT_CHARACTERS // 20:
                text = self.results.experiment.toml()
                return text if len(text) <= MOST_EXPERIMENT_CHARACTERS else ""
        return ""


def panel_of(results: Results, title: str) -> Panel:
    return Panel(title, read_curves(results), statements(results.experiment))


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
