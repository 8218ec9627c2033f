"""Writing a figure to a file."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kdbridge.errors import require_choice
from kdbridge.files import PathLike, staged_file
from kdbridge.output.fonts import drawing
from kdbridge.output.style import FIGURE_FORMATS

_DPI, _MARGIN = 200, 0.08  # inches


def save_figure(figure: Any, path: PathLike, kind: str | None = None) -> None:
    """Without dates or random identifiers, so that two runs give the same file."""
    kind = kind or Path(path).suffix[1:].lower()
    require_choice("Figure format", kind, (*FIGURE_FORMATS, "eps"))
    options: dict[str, dict[str, Any]] = {
        "pdf": {"metadata": {"CreationDate": None}},
        "svg": {"metadata": {"Date": None}},
        "png": {"pil_kwargs": {"compress_type": zlib.Z_RLE}},  # a little larger, in a third of the time
    }
    with (
        staged_file(path) as target,
        drawing(figure),
        _settings({"svg.hashsalt": "kdbridge", "pdf.fonttype": 42}),
        _laid_out(figure, kind) as box,
    ):
        figure.savefig(
            target, format=kind, dpi=_DPI, bbox_inches=box, pad_inches=_MARGIN, **options.get(kind, {})
        )


@contextmanager
def _settings(changes: dict[Any, Any]) -> Iterator[None]:
    """Unlike matplotlib's rc_context, it puts back only these, and not what another thread sets meanwhile."""
    from matplotlib import rcParams

    before = {key: rcParams[key] for key in changes}
    rcParams.update(changes)
    try:
        yield
    finally:
        rcParams.update(before)


@contextmanager
def _laid_out(figure: Any, kind: str) -> Iterator[Any]:
    """What to crop to. Left to find that itself, matplotlib goes through the whole drawing twice."""
    from matplotlib.backend_bases import FigureCanvasBase
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    engine, canvas, dpi = figure.get_layout_engine(), figure.canvas, figure.dpi
    if kind != "png" or engine is None or type(canvas) is not FigureCanvasBase:
        yield "tight"
        return
    try:
        FigureCanvasAgg(figure)
        figure.set_dpi(_DPI)
        engine.execute(figure)
        with _settings({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
        yield figure.get_tightbbox().padded(_MARGIN)
    finally:
        figure.set_layout_engine(engine)
        figure.set_dpi(dpi)
        figure.set_canvas(canvas)
