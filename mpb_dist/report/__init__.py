"""Figures and the report page. matplotlib is imported only when something is drawn."""

from collections.abc import Mapping
from pathlib import Path

from mpb_dist.core.files import whole
from mpb_dist.results import Results


def write_report(results: Results) -> None:
    write_overview({f"Problem {results.experiment.problem}": results}, results.folder / "regret.png")


def write_overview(panels: Mapping[str, Results], path: Path) -> None:
    """One figure with a panel of regret curves for each experiment."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(panels), 4), layout="constrained")
    for axes, (title, results) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for label in results.regret:
            rounds, curves = results.curves(label)
            axes.plot(rounds, curves.mean(axis=0), label=label.replace("$", r"\$"))
        axes.set(title=title, xlabel="round", ylabel="regret")
        axes.legend()
    with whole(path) as partial:
        figure.savefig(partial, format="png")
