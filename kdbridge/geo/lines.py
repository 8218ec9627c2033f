"""The straight segments of a catalogue's lines."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from kdbridge.errors import InputError
from kdbridge.geo.geometry import Geometry
from kdbridge.units import Array

_LONGEST_PIECE = 16.0  # deviations
_MOST_NODES = 20_000_000


@dataclass(frozen=True, eq=False)
class Segments:
    """From `start` to `end`, in km. Each belongs to the event `owner`, and these ascend.

    Every event has at least one. That of a point has no length.
    """

    start: Array
    end: Array
    owner: Array
    lengths: Array  # on the ground

    @classmethod
    def between(cls, start: Array, end: Array, owner: Array, plane: Geometry) -> "Segments":
        order = np.argsort(owner, kind="stable")
        start, end = start[order], plane.beside(end[order], start[order])
        chords = np.linalg.norm(plane.embedded(end) - plane.embedded(start), axis=1)
        return cls(start, end, owner[order], plane.arc(chords))

    @classmethod
    def of_points(cls, points: Array) -> "Segments":
        return cls(points, points, np.arange(len(points)), np.zeros(len(points)))

    @classmethod
    def joined(cls, several: list["Segments"]) -> "Segments":
        firsts = np.cumsum([0, *(len(own.event_lengths) for own in several)])
        return cls(
            np.vstack([own.start for own in several]),
            np.vstack([own.end for own in several]),
            np.concatenate([own.owner + first for own, first in zip(several, firsts)]),
            np.concatenate([own.lengths for own in several]),
        )

    @functools.cached_property
    def event_lengths(self) -> Array:
        return np.bincount(self.owner, self.lengths)

    @functools.cached_property
    def fractions(self) -> Array:
        """Each one's share of its event."""
        whole = self.event_lengths[self.owner]
        return np.divide(self.lengths, whole, out=np.ones(len(whole)), where=whole > 0)

    def centroids(self, plane: Geometry) -> Array:
        middles = plane.embedded((self.start + self.end) / 2) * self.fractions[:, None]
        return plane.from_embedded(np.column_stack([np.bincount(self.owner, axis) for axis in middles.T]))

    def take(self, events: Array) -> "Segments":
        """Those of these events, which may repeat."""
        counts = np.bincount(self.owner)
        rows = np.repeat((counts.cumsum() - counts)[events], counts[events]) + _numbered(counts[events])
        owner = np.repeat(np.arange(len(events)), counts[events])
        return Segments(self.start[rows], self.end[rows], owner, self.lengths[rows])

    def divided(self, longest_km: float) -> "Segments":
        pieces = np.maximum(np.ceil(self.lengths / longest_km), 1).astype(int)
        rows = np.repeat(np.arange(len(pieces)), pieces)
        steps = ((self.end - self.start) / pieces[:, None])[rows]
        start = self.start[rows] + steps * _numbered(pieces)[:, None]
        return Segments(start, start + steps, self.owner[rows], (self.lengths / pieces)[rows])

    def shifted(self, offsets: Array) -> "Segments":
        """By an offset for each event."""
        return Segments(
            self.start + offsets[self.owner], self.end + offsets[self.owner], self.owner, self.lengths
        )

    def nodes(self, matrix: Array) -> tuple[Array, Array, Array]:
        """Points whose Gaussian kernels add up to the segments', with their events and their shares of those.

        They are Gauss-Legendre nodes, enough for 1e-10 of the value down to 1e-100 of the peak.
        """
        steps = self.end - self.start
        sizes = np.sqrt(np.einsum("ni,ij,nj->n", steps, np.linalg.inv(matrix), steps))
        if 3 * sizes.sum() > _MOST_NODES:
            raise InputError(
                f"The lines are {sizes.sum():,.0f} kernels long, and the limit is {_MOST_NODES // 3:,}. "
                "Give a wider <<sd>>, or select fewer."
            )
        pieces = np.maximum(np.ceil(sizes / _LONGEST_PIECE), 1).astype(int)
        segment = np.repeat(np.arange(len(pieces)), pieces)
        number, size = _numbered(pieces), (sizes / pieces)[segment]
        orders = np.where(size > 0, np.ceil(2.2 + 10.8 * np.sqrt(size) + 0.35 * size), 1).astype(int)
        rows, along, weights = [], [], []
        for order in np.unique(orders).tolist():
            places, own = np.polynomial.legendre.leggauss(order)
            chosen = np.flatnonzero(orders == order)
            rows.append(segment[chosen].repeat(order))
            along.append((number[chosen, None] + (places + 1) / 2).ravel())
            weights.append(np.tile(own / 2, len(chosen)))
        row = np.concatenate(rows)
        points = self.start[row] + steps[row] * (np.concatenate(along) / pieces[row])[:, None]
        return points, self.owner[row], np.concatenate(weights) / pieces[row] * self.fractions[row]

    def draw(self, event_shares: Array, count: int, rng: np.random.Generator) -> Array:
        chances = event_shares[self.owner] * self.fractions
        rows = np.repeat(np.arange(len(chances)), rng.multinomial(count, chances / chances.sum()))
        return self.start[rows] + (self.end - self.start)[rows] * rng.random((count, 1))


def log_segment_kernels(offsets: Array, steps: Array) -> Array:
    """log ∫₀¹ exp(-½ |d - t u|²) dt, for offsets d from the starts of segments u, both in deviations.

    With L = |u| and b = d·u / L, that is exp(-½ (|d|² - b²)) √(2π) [Φ(L - b) - Φ(-b)] / L.
    """
    from scipy.special import log_ndtr

    length = np.hypot(steps[..., 0], steps[..., 1])
    is_short, safe = length < 1e-4, np.maximum(length, 1e-4)
    from_middle = offsets - steps / 2
    along = np.abs((from_middle * steps).sum(axis=-1)) / safe
    across = (from_middle[..., 0] * steps[..., 1] - from_middle[..., 1] * steps[..., 0]) / safe
    near, far = log_ndtr(safe / 2 - along), log_ndtr(-safe / 2 - along)  # the side that does not cancel
    logs = near + np.log(-np.expm1(far - near) * math.sqrt(2 * math.pi) / safe) - across**2 / 2
    # So short a segment is nearly a point, and the difference of Φ would lose its digits.
    nearly_point = ((along * safe) ** 2 - length**2) / 24 - (from_middle**2).sum(axis=-1) / 2
    return np.where(is_short, nearly_point, logs)


def _numbered(counts: Array) -> Array:
    """0, 1, ... within each run."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
