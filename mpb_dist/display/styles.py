"""How curves are told apart: by colour, and in grey by their dashes and markers."""

from typing import Any

# The first six are Okabe and Ito's, which colour-blind readers can tell apart.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6a3d9a", "#8c564b", "#8a8f00", "#333333"),
)
# Four dashes and seven markers: 28 curves differ in one or the other.
_DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (2, 1)))
_MARKERS = "os^DvPX"


def colour(place: int) -> str:
    return _COLOURS[place % len(_COLOURS)]


def curve_style(place: int) -> dict[str, Any]:
    """Arguments for `Axes.plot`."""
    return {
        "color": colour(place),
        "linestyle": _DASHES[place % len(_DASHES)],
        "linewidth": 1.5,
        "marker": _MARKERS[place % len(_MARKERS)],
        "markersize": 4.5,
        "markerfacecolor": "white" if place % 2 else colour(place),
    }
