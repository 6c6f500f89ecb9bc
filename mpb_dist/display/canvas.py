"""What all figures share: the style, the layout, and turning one into bytes.

Margins are fixed, in inches, because matplotlib's layout engines draw a figure twice.
pyplot is never used, so no display is needed and a notebook's own figures are left alone.
"""

import io
import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator
from numpy.typing import NDArray

from mpb_dist.core.arms import Floats
from mpb_dist.core.files import write_whole
from mpb_dist.display.lettering import FONT, drawable, fitted, is_cff, typesetting
from mpb_dist.display.wording import brief

WIDTH = 5.2
KEY_ROW = 0.2  # the height of a line of a legend
INK, MUTED, FAINT = "#1f2933", "#66727f", "#e3e7eb"
HANDLE = 2.8  # the length of a line in a legend, in ems: enough to show its dashes
MOST_DRAWN = 20  # a chart shows at most this many algorithms

_STYLE: dict[Any, Any] = {
    "font.family": [FONT, "sans-serif"],
    "font.size": 9.5,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), MUTED),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": "large",
    "axes.titlelocation": "left",
    "axes.titley": 1.02,
    "grid.color": FAINT,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.labelspacing": 0.35,
    "legend.borderaxespad": 0,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "mpb-dist",
}
_SAVING: dict[str, dict[str, Any]] = {
    "svg": {"metadata": dict.fromkeys(("Date", "Creator", "Format", "Type"))},
    "pdf": {"metadata": {"CreationDate": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
}


@contextmanager
def house_style(*, math: bool = False) -> Iterator[None]:
    """Sets aside the user's matplotlibrc, which might for example turn LaTeX on."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE | {"text.parse_math": math})
        token = typesetting.set(math)
        try:
            yield
        finally:
            typesetting.reset(token)


def lettering_for(size: tuple[float, float] | None, columns: int) -> AbstractContextManager[None]:
    """Uses 8-point text if a panel is as narrow as a paper's column."""
    return matplotlib.rc_context({"font.size": 8} if size and size[0] / columns < 4.5 else {})


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def framed(
    title: str, height: float, *, left: float, right: float = 0.3, key_rows: int = 0
) -> tuple[Figure, Axes]:
    """A figure with one pair of axes of that height, and room below for a legend."""
    bottom = 0.58 + KEY_ROW * key_rows
    figure = Figure(figsize=(WIDTH, bottom + height + 0.4))
    figure.text(0.02, 1 - 0.2 / figure.get_figheight(), fitted(title, 54), size=11)
    return figure, add_axes(figure, left, bottom, WIDTH - left - right, height)


def show_cells(axes: Axes, cells: NDArray[Any], extent: tuple[float, float, float, float]) -> AxesImage:
    """Each cell gets many pixels, because some PDF viewers blur one pixel of an image into the next."""
    for side in (0, 1):
        cells = cells.repeat(-(-256 // cells.shape[side]), axis=side)
    return axes.imshow(cells, aspect="auto", interpolation="none", extent=extent)


def scattered(count: int) -> Floats:
    """Offsets from 0 to 1 that keep neighbouring dots apart: multiples of the golden ratio."""
    return (0.5 + np.arange(count) * 0.6180339887) % 1


def brief_ticks(axis: Axis, *, whole: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(FuncFormatter(lambda value, _: brief(value)))


def logarithmic(axes: Axes, side: Literal["x", "y"], least: float, most: float) -> None:
    """Makes an axis logarithmic. Its ticks are plain numbers, since typesetting exponents is slow."""
    axes.set(**{f"{side}lim": (least, most)})
    (axes.set_xscale if side == "x" else axes.set_yscale)("log")
    decades = range(math.floor(math.log10(least)), math.ceil(math.log10(most)) + 1)
    for steps in ((1,), (1, 3), (1, 2, 5)):
        ticks = [step * 10.0**decade for decade in decades for step in steps]
        if len(ticks := [tick for tick in ticks if least <= tick <= most]) >= 3:
            break
    else:  # the range is too short for three such ticks, and nearly linear
        ticks = list(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(least, most))
        ticks = [tick for tick in ticks if least <= tick <= most]
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_major_locator(FixedLocator(ticks[:: 1 + len(ticks) // 9]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: brief(value)))


def decade_ticks(axis: Axis, most: float) -> None:
    """Labels a linear axis whose data are base-10 logarithms."""
    decades = range(0, len(str(int(most))), 1 if most < 1e8 else 2)
    axis.set_ticks(decades, [brief(10**decade) for decade in decades])


def add_key(
    figure: Figure, entries: Sequence[tuple[Artist, str]], left: float, top: float, columns: int = 1
) -> None:
    if not entries:
        return
    across, up = figure.get_size_inches()
    # The words go in afterwards, because matplotlib may drop an entry that starts with an underscore.
    legend = figure.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(left / across, top / up),
        ncols=columns,
        columnspacing=1.2,
        handletextpad=0.5,
        handlelength=HANDLE,
        fontsize=0.95 * matplotlib.rcParams["font.size"],
    )
    for text, (_, words) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(words)


def save(figure: Figure, path: Path, dots_per_inch: int = 150) -> None:
    """The path's suffix is .png, .pdf or .svg."""
    write_whole(path, rendered(figure, path.suffix[1:], dots_per_inch=dots_per_inch))


def rendered(figure: Figure, kind: str, *, dots_per_inch: int = 150) -> bytes:
    """The figure as a png, pdf or svg file. The same figure gives the same bytes."""
    # An SVG keeps its text, and the viewer finds the fonts. For PNG and PDF we must choose them.
    foreign = (
        [text for text in figure.findobj(Text) if not text.get_text().isascii()] if kind != "svg" else []
    )
    originals = [(text.get_text(), text.get_fontfamily()) for text in foreign]
    for text in foreign:
        spelt, fonts = drawable(text.get_text())
        text.set(text=spelt, fontfamily=fonts)
        for font in filter(is_cff, fonts if kind == "pdf" else ()):
            logging.getLogger(__name__).warning(
                "A label needs %s, a CFF font. matplotlib embeds those wrongly in a PDF, so some viewers "
                "show other letters or none. Use SVG instead: --figures svg.",
                font,
            )
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(content, format=kind, dpi=dots_per_inch, **_SAVING[kind])
    for text, (words, fonts) in zip(foreign, originals, strict=True):
        text.set(text=words, fontfamily=fonts)
    return content.getvalue()
