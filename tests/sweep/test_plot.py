"""The figure is inspected as matplotlib holds it."""

import math
from pathlib import Path

import pytest
from matplotlib.text import Text

from mpb_dist.display.canvas import house_style
from mpb_dist.sweep import SweepResults
from mpb_dist.sweep.figure import draw
from mpb_dist.sweep.plan import Sweep


def drawn(axes, labels=("a",), regret=lambda values: 10.0):
    rows = [
        values | {"algorithm": label, "mean_regret": regret(values), "low": math.nan, "high": math.nan}
        for values in Sweep(axes, []).values()
        for label in labels
    ]
    with house_style():
        return draw(SweepResults(Path(), axes, rows, ["none"], 1))


@pytest.mark.parametrize(
    ("values", "scale"),
    [([1, 10, 100], "log"), ([1, 2, 3], "linear"), ([0, 10, 1000], "linear"), ([0.01, 0.5, 0.99], "linear")],
)
def test_the_axis_is_logarithmic_when_that_spreads_the_points_more_evenly(values, scale):
    assert drawn({"x": values}).axes[0].get_xscale() == scale


def test_a_curve_is_drawn_in_the_order_of_its_values_whatever_the_grids():
    (line,) = drawn({"x": [3, 1, 2]}, regret=lambda values: 5.0 * values["x"]).axes[0].lines
    assert line.get_xydata().tolist() == [[1, 5], [2, 10], [3, 15]]


def test_further_axes_are_curves_while_few_and_panels_when_many():
    assert [len(axes.lines) for axes in drawn({"x": [1, 2], "y": [1, 2, 3]}, "ab").axes] == [6]
    figure = drawn({"x": [1, 2], "y": [1, 2, 3]}, "abc")
    assert [(axes.get_title("left"), len(axes.lines)) for axes in figure.axes] == [
        (f"y = {y}", 3) for y in (1, 2, 3)
    ]


def test_users_text_is_drawn_as_it_stands():
    words = [r"$\oops{$", "_hidden", "$x$", "$y^$"]
    figure = drawn({words[2]: [words[3], 4]}, words[:2])
    with house_style():
        figure.draw_without_rendering()  # mathtext would raise
    assert set(words) <= {text.get_text().strip() for text in figure.findobj(Text)}
