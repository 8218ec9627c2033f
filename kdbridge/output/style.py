"""What all figures share. Figures for files are made without pyplot, so no display is needed."""

import functools
import importlib
import io
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kdbridge.geo import gdal
from kdbridge.geo.coastlines import coastlines_over
from kdbridge.output.fonts import drawing

FIGURE_FORMATS = ("png", "pdf", "svg")
# Okabe and Ito's colours, which stay distinct to colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MOST_LINES = 6
_DASHES = ("-", "--", ":", "-.")


def new_figure(width: float = 6.5, height: float = 5.0) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="compressed")
    # A notebook shows a figure that pyplot does not know only if it offers this.
    figure._repr_png_ = functools.partial(_as_png, figure)  # type: ignore[attr-defined]
    return figure


def _as_png(figure: Any) -> bytes:
    image = io.BytesIO()
    with drawing(figure):
        figure.savefig(image, format="png", dpi=100, bbox_inches="tight")
    return image.getvalue()


def warm_up() -> Iterator[object]:
    """Load what the first files need, a step at a time: matplotlib, GDAL, coasts, fonts and PNG's encoder."""
    yield (figure := new_figure(1, 1))
    yield gdal.version()
    yield coastlines_over(np.zeros((1, 2)))
    yield importlib.import_module("mpl_toolkits.axes_grid1.anchored_artists")
    ax = figure.add_subplot()
    ax.imshow([[0, 1]])
    ax.text(0, 0, "0", path_effects=halo())
    yield _as_png(figure)


def new_axes(width: float = 6.5, height: float = 4.5) -> Any:
    return new_figure(width, height).add_subplot()


def panels(
    count: int, *, most_across: int = 3, width: float = 4.2, height: float = 4.0
) -> tuple[Any, list[Any]]:
    columns = 2 if count == 4 and most_across == 3 else min(count, most_across)
    rows = -(-count // columns)
    figure = new_figure(width * columns + 0.8, height * rows)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def axes_or_new(ax: Any, width: float = 6.5, height: float = 5.5) -> Any:
    """A caller who gives no Axes gets pyplot's, so that plt.show() and notebooks work."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="compressed").add_subplot()


def series_style(index: int) -> dict[str, str]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)],
    }


def literal(text: object, width: int = 32) -> str:
    """Users' text, in lines of so many letters.

    matplotlib would take it for mathematics between dollars, or hide it after an underscore.
    """
    lines = []
    for line in str(text).split("\n"):
        wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in line)
        fitting = max(8, round(width * len(line) / max(1, len(line) + 0.8 * wide)))
        lines += textwrap.wrap(line, fitting, max_lines=_MOST_LINES, placeholder="…") or [""]
    escaped = "\n".join(lines).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def halo(colour: str = "white", width: float = 2.0) -> list[Any]:
    from matplotlib.patheffects import withStroke

    return [withStroke(linewidth=width, foreground=colour)]


def label_points(ax: Any, labels: Sequence[tuple[str, Any]], size: float) -> None:
    """Put each name on the first side of its point where it covers no other name or point. Call this last."""
    from matplotlib.transforms import Bbox

    with drawing(ax.figure):
        ax.figure.draw_without_rendering()
    taken = [
        Bbox([centre - 3, centre + 3]) for centre in (ax.transData.transform(place) for _, place in labels)
    ]
    sides = [
        (x, y * reach)
        for reach in (1, 3, 5)
        for x, y in ((5, 0), (-5, 0), (5, 5), (5, -5), (-5, 5), (-5, -5))
    ]
    for name, place in labels:
        text = ax.annotate(literal(name), place, sides[0], textcoords="offset points", size=size, va="center")
        text.set(path_effects=halo(), zorder=6, in_layout=False)
        with drawing(text):
            for side in [*sides, sides[0]]:
                text.set(position=side, ha="left" if side[0] > 0 else "right")
                if not text.get_window_extent().count_overlaps(taken):
                    break
            taken.append(text.get_window_extent())
