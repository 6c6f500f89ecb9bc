"""What a user may choose of a figure."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self


@dataclass(frozen=True)
class FigureChoices:
    size: tuple[float, float] | None = None  # inches across and up, with the legend
    log_x: bool | None = None  # None leaves it to the figure
    log_y: bool | None = None
    algorithms: tuple[str, ...] = ()  # labels, in the order of the legend; none means all
    theory: bool = False
    title: str | None = None
    x_label: str | None = None
    measure: str = "regret"
    error: str = "ci"  # or "quartiles"
    math: bool = False  # typeset what stands between dollar signs in users' text

    def among(self, labels: Collection[str]) -> Self:
        """These choices for an experiment that has only `labels` of the chosen algorithms."""
        return replace(self, algorithms=tuple(label for label in self.algorithms if label in labels))


DEFAULTS = FigureChoices()
