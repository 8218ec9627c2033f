"""The mass of a model in a square about every node of a grid."""

from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge.errors import warn
from kdbridge.geo.cells import Cells, Spans
from kdbridge.geo.grid import Grid
from kdbridge.progress import progress
from kdbridge.units import Array

if TYPE_CHECKING:
    from kdbridge.density.models.model import Model

_MOST_PLACES = 6_000_000  # at which the density is evaluated, unless the grid itself is that large


def square_masses(model: "Model", grid: Grid, side: float) -> Array:
    """The model's mass in a square of this side about each node.

    Squares may reach beyond the grid, and are cut only by the model's support, as a site is.

    The plane is cut along every square's edges, so that each square is a sum of whole cells.
    """
    cells, order = _cells(model, grid, side)
    across, up = _windows(grid.x, cells.x, side), _windows(grid.y, cells.y, side)
    strips = np.empty((len(cells.y), len(grid.x)))
    with progress("Integrating over squares", len(cells.y)) as advance:
        for rows, band in cells.bands():
            masses = model.masses_in(band, order)
            if model.support is not None:
                masses *= band.coverage(model.support)
            strips[rows] = (across @ masses.T).T
            advance(len(masses))
    return np.asarray(up @ strips)


def _cells(model: "Model", grid: Grid, side: float) -> tuple[Cells, int]:
    """Choose the finest cells that are worth their time, and the number of nodes along each one's side."""
    resolution, most = model.resolution_km, max(_MOST_PLACES, 5 * grid.size)
    widest = resolution / (2 if model.is_smooth and model.support is None else 8)
    while True:
        cells = Cells(*(Spans.under_windows(centres, side, widest) for centres in (grid.x, grid.y)))
        count = len(cells.x) * len(cells.y)
        if count <= most or widest > max(side, grid.dx):
            break
        widest *= 2
    if cells.widest > resolution:
        warn(
            "The probability map is rough, because the kernel is tiny beside the map. Use a smaller "
            "<<region>>."
        )
    return cells, 2 if cells.widest > resolution / 20 and 4 * count <= most else 1


def _windows(centres: Array, spans: Spans, side: float) -> Any:
    """The sparse matrix that adds up the spans of each window. Running sums would lose the tails."""
    from scipy.sparse import csr_array

    first, last = (np.searchsorted(spans.middle, centres + end) for end in (-side / 2, side / 2))
    starts = np.append(0, np.cumsum(last - first))
    members = np.arange(starts[-1]) + np.repeat(first - starts[:-1], last - first)
    return csr_array((np.ones(len(members)), members, starts), shape=(len(centres), len(spans)))
