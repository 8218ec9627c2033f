"""Kernel sums at scattered places, block by block, so that points × places is never held in memory."""

from collections.abc import Callable, Iterator

import numpy as np

from kdbridge.progress import progress
from kdbridge.units import Array

_PAIRS = 60_000  # per block, which then stays in the processor's cache
_FEWEST_TO_PRUNE, _FEWEST_TO_SPLIT = 32, 256  # places; with fewer the step costs more than it saves

# From the sources still in play, and their least and greatest squared distance to a block: which to keep.
Pruner = Callable[[Array, Array, Array], Array]


def blocks(sources: Array, places: Array, keep: Pruner | None) -> Iterator[tuple[Array, Array, Array]]:
    """Yield rows of places, the sources that matter to them, and the squared distances between the two."""
    from scipy.spatial.distance import cdist

    source_axes, place_axes = np.ascontiguousarray(sources.T), np.ascontiguousarray(places.T)
    pending = [(np.arange(len(places)), np.arange(len(sources)))] if len(places) else []
    with progress("Summing kernels", len(places)) as advance:
        while pending:
            rows, kept = pending.pop()
            here = place_axes.take(rows, axis=1)
            if keep and len(rows) * len(kept) > _PAIRS and len(rows) > _FEWEST_TO_PRUNE:
                half = np.ptp(here, axis=1, keepdims=True) / 2
                apart = np.abs(source_axes.take(kept, axis=1) - here.min(axis=1, keepdims=True) - half)
                nearest = (np.maximum(apart - half, 0) ** 2).sum(axis=0)
                kept = kept[keep(kept, nearest, ((apart + half) ** 2).sum(axis=0))]
                if len(rows) * len(kept) > _PAIRS and len(rows) > _FEWEST_TO_SPLIT:
                    order = rows[np.argpartition(here[half.argmax()], len(rows) // 2)]
                    pending += [(order[: len(rows) // 2], kept), (order[len(rows) // 2 :], kept)]
                    continue
            step, near = max(1, _PAIRS // max(1, len(kept))), sources.take(kept, axis=0)
            for part in (slice(first, first + step) for first in range(0, len(rows), step)):
                squared = cdist(places.take(rows[part], axis=0), near, "sqeuclidean")
                yield rows[part], kept, squared
                advance(len(squared))
