"""Sums of Gaussian kernels of one size at scattered places, in any number of dimensions."""

import math

import numpy as np

from kdbridge.progress import progress
from kdbridge.units import Array

TOLERANCE = 1e-12
UNDERFLOW = 38.7  # deviations, beyond which a kernel is 0 in double precision
_PAIRS = 80_000  # per block, which then stays in the processor's cache
_FEWEST_TO_SPLIT = 24  # places


def log_kernel_sum(
    sources: Array,
    log_weights: Array,
    places: Array,
    *,
    tolerance: float = TOLERANCE,
    reach: float = math.inf,
) -> Array:
    """log Σ wᵢ exp(-½ |place - sourceᵢ|²), to a relative tolerance. Sources beyond `reach` may be left out.

    The places are halved again and again. Within a block, the logarithm of one kernel over another is linear
    in the place, which bounds it. A source is dropped if by that it is nowhere near the strongest.
    """
    logs = np.full(len(places), -np.inf)
    pending = [(np.arange(len(places)), np.ascontiguousarray(places.T), np.vstack([sources.T, log_weights]))]
    with progress("Summing kernels", len(places)) as advance:
        while pending and len(places):
            rows, here, near = pending.pop()
            low, high = here.min(axis=1), here.max(axis=1)
            centre, half = (low + high)[:, None] / 2, (high - low) / 2
            near = _mattering(near, centre, half, tolerance, reach)
            if len(rows) * near.shape[1] > _PAIRS and len(rows) > _FEWEST_TO_SPLIT and half.any():
                axis = int(half.argmax())
                first = here[axis] <= min(centre[axis, 0], np.nextafter(high[axis], -np.inf))
                pending += [(rows[side], here.compress(side, axis=1), near) for side in (first, ~first)]
                continue
            if near.shape[1]:
                step = max(1, 2 * _PAIRS // near.shape[1])
                for part in (slice(start, start + step) for start in range(0, len(rows), step)):
                    logs[rows[part]] = _block(here[:, part], near, centre, half)
            advance(len(rows))
    return logs


def seconds_a_place(sources: Array, places: Array, reach: float = 9.0) -> float:
    """Roughly, for places like these; only for choosing between this sum and another way."""
    some_places, some_sources = (own[:: max(1, len(own) // 300)] for own in (places, sources))
    squared = sum((own[:, None] - theirs) ** 2 for own, theirs in zip(some_places.T, some_sources.T))
    near = len(sources) * float(np.mean(squared < reach**2))
    return 1e-7 + 3e-7 * math.sqrt(near) + 1.5e-8 * near


def _mattering(near: Array, centre: Array, half: Array, tolerance: float, reach: float) -> Array:
    """`near` has a column for each source: its coordinates, then the logarithm of its weight."""
    offsets = near[:-1] - centre
    squared = np.einsum("ij,ij->j", offsets, offsets)
    at_centre = near[-1] - squared / 2
    best = at_centre.argmax()
    offsets -= offsets[:, best, None].copy()
    at_most = at_centre + half @ np.abs(offsets, out=offsets)
    # A source may be dropped at any of about 20 halvings.
    kept = at_most >= at_centre[best] + math.log(tolerance / 20 / len(squared))
    kept &= squared <= (reach + math.sqrt(half @ half)) ** 2
    return near.compress(kept, axis=1)


def _block(here: Array, near: Array, centre: Array, half: Array) -> Array:
    offsets = near[:-1] - centre
    at_centre = near[-1] - np.einsum("ij,ij->j", offsets, offsets) / 2
    best = at_centre.argmax()
    apart = offsets - offsets[:, best, None]
    if (half @ np.abs(apart)).max() < 300:  # then one product gives every term, and none can overflow
        terms = np.vstack([here - centre, np.ones(here.shape[1])]).T @ np.vstack(
            [apart, at_centre - at_centre[best]]
        )
        top = near[-1, best] - ((here - near[:-1, best, None]) ** 2).sum(axis=0) / 2
    else:
        terms = near[-1] - sum((own[:, None] - theirs) ** 2 for own, theirs in zip(here, near[:-1])) / 2
        top = terms.max(axis=1)
        terms -= top[:, None]
        np.maximum(terms, -700, out=terms)  # exp is very slow where it underflows
    return top + np.log(np.exp(terms, out=terms) @ np.ones(near.shape[1]))
