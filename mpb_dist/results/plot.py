"""`Results.plot`: the curves on the user's axes, in the user's style."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpb_dist.core.errors import bad_argument
from mpb_dist.display.lettering import fitted
from mpb_dist.results.curves import Curve, draw_curves


def plot_curves(axes: Axes | None, curves: Mapping[str, Curve]) -> Axes:
    axes = _new_axes() if axes is None else axes
    if not isinstance(axes, Axes):
        raise bad_argument("ax", f"give one matplotlib Axes, not {type(axes).__name__}")
    ours = draw_curves(axes, curves)
    # Our entries get their text afterwards, because matplotlib drops a label that starts with an underscore.
    theirs = [pair for pair in zip(*axes.get_legend_handles_labels(), strict=True) if pair[0] not in ours]
    legend = axes.legend(
        [*(handle for handle, _ in theirs), *ours], [*(label for _, label in theirs), *"-" * len(ours)]
    )
    for text, label in zip(legend.get_texts()[len(theirs) :], curves, strict=True):
        text.set(text=fitted(label, 60), parse_math=False, usetex=False)
    return axes


def _new_axes() -> Axes:
    """Uses pyplot, so that a notebook or `plt.show()` shows the figure, unless its backend is missing."""
    from matplotlib import pyplot

    try:
        return pyplot.figure().add_subplot()
    except (ImportError, RuntimeError):
        return Figure().add_subplot()
