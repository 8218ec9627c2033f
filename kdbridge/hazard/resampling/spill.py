"""Percentiles over many grids, which wait on disk rather than in memory."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence

import numpy as np

from kdbridge.errors import InputError
from kdbridge.units import Array

_VALUES_AT_ONCE = 4_000_000


def packed(values: Array) -> Array:
    """Pack a grid as single-precision logarithms, which keep about six digits even in the far tails."""
    with np.errstate(divide="ignore"):
        return np.log(values.ravel()).astype(np.float32)


class Spill:
    def __init__(self, grids: int, nodes: int) -> None:
        if 4 * grids * nodes > shutil.disk_usage(tempfile.gettempdir()).free:
            raise InputError(
                f"{grids:,} grids need {4e-9 * grids * nodes:.1f} GB of temporary space, which is not free. "
                "Use a larger <<spacing>>, or set TMPDIR."
            )
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._grids, self._nodes, self._added = grids, nodes, 0

    def add(self, grid: Array) -> None:
        self._file.write(grid.data)
        self._added += 1

    def blocks(self, step: int) -> Iterator[tuple[slice, Array]]:
        """Yield so many nodes at a time, with a row of their logarithms for each grid as it was added."""
        for start in range(0, self._nodes, step):
            block = np.empty((self._added, min(step, self._nodes - start)), np.float32)
            for row in range(self._added):
                self._file.seek(4 * (row * self._nodes + start))
                self._file.readinto(block[row].data)  # type: ignore[attr-defined]
            yield slice(start, start + step), block

    def percentiles(self, percents: Sequence[float]) -> Array:
        result = np.empty((len(percents), self._nodes))
        for nodes, block in self.blocks(max(1, _VALUES_AT_ONCE // self._grids)):
            ranked = np.sort(np.ascontiguousarray(block.T), axis=1)
            position = np.asarray(percents) / 100 * (self._added - 1)
            low, high = (
                np.exp(ranked[:, edge(position).astype(int)], dtype=float) for edge in (np.floor, np.ceil)
            )
            result[:, nodes] = (low + (high - low) * (position % 1)).T
        return result

    def close(self) -> None:
        self._file.close()
