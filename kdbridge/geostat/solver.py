"""From places to estimates. Places that share their neighbours share one factorisation."""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from kdbridge.errors import InputError
from kdbridge.geostat.drift import Drift
from kdbridge.geostat.effort import check_effort
from kdbridge.geostat.estimates import Estimates
from kdbridge.geostat.left_out import each_left_out
from kdbridge.geostat.models import Variogram
from kdbridge.geostat.samples import Samples
from kdbridge.geostat.search import Finder, Search, tiles
from kdbridge.geostat.surroundings import Nearby, Surroundings
from kdbridge.geostat.systems import NEGATIVE, Systems, Unsolvable
from kdbridge.parallel import in_threads_if
from kdbridge.progress import progress
from kdbridge.units import Array

MOST_IN_A_SYSTEM = 5_000
MOST_REFACTORED = 1e13  # systems × samples³, when each station that is left out needs a system of all others
_PAIRS_IN_A_TILE = 600_000
_LARGE_SYSTEM = 500  # samples; threads build those one at a time, to share them and to spare memory
_FEWEST_TO_SHARE = 30  # stations; fewer are as quickly left out one by one


def require_few_enough(samples: int) -> None:
    """A system takes memory as the square of its samples, and time as the cube."""
    if samples > MOST_IN_A_SYSTEM:
        raise InputError(
            f"A system would have over {MOST_IN_A_SYSTEM:,} samples. Limit them, with <<neighbors=32>> "
            "or, for the second variable, <<secondary_neighbors=16>>."
        )


@dataclass(eq=False)
class _Job:
    """One call's places, the drift at them and the results so far. `last` keeps the latest systems."""

    places: Array
    drift: Array | None
    found: Estimates
    last: dict[bytes, Systems] = field(default_factory=dict)
    building: threading.Lock = field(default_factory=threading.Lock)


@dataclass(frozen=True, eq=False)
class _Groups:
    """`rows` are places, so many for each mask in turn. `used` numbers the primary samples first."""

    rows: Array
    counts: Array
    used: Array
    masks: Array
    nearby: Nearby | None

    def halves(self) -> Iterator["_Groups"]:
        half = len(self.masks) // 2
        middle = self.counts[:half].sum()
        for groups, places in ((slice(half), slice(middle)), (slice(half, None), slice(middle, None))):
            nearby = self.nearby and self.nearby.take(np.arange(len(self.rows))[places])
            yield _Groups(self.rows[places], self.counts[groups], self.used, self.masks[groups], nearby)


class Solver:
    """`variograms` are the primary one and any secondary and cross ones, with their azimuths on the plane."""

    def __init__(
        self,
        samples: Samples,
        variograms: list[Variogram],
        search: Search,
        *,
        secondary: Samples | None,
        secondary_search: Search,
        drift: Drift | None,
        model_text: str,
        back_transform: str,
    ) -> None:
        self._samples, self._variograms, self._search = samples, variograms, search
        self._secondary, self._drift = secondary, drift
        self._secondary_search = secondary_search
        self._model_text, self._back_transform = model_text, back_transform
        self._finders, self._surroundings = [Finder(samples.points, search)], None
        self._points, self._values = samples.points, samples.values
        if secondary is not None:
            if secondary.raster is None:
                self._finders.append(Finder(secondary.points, secondary_search))
                points, values = secondary.points, secondary.values
            else:
                self._surroundings = Surroundings(secondary, secondary_search, *variograms[1:])
                points, values = samples.points, self._surroundings.at_stations(samples.points)
            self._points, self._values = np.vstack([self._points, points]), np.append(self._values, values)
        if drift is not None:
            at_stations = drift.at(samples.points)
            self._drift_scale = at_stations.std(axis=0)
            self._station_drift = at_stations / self._drift_scale

    def check_effort(self, places: Array, *, rounds: float = 1, leave_out: bool = False) -> None:
        """Refuse a search that would take too long at these places, if they are solved so many times."""
        searches = [self._search, self._secondary_search][: len(self._finders)]
        if any(search != Search() for search in searches):
            copies = 1 if self._surroundings is None else 2
            check_effort(self._finders, places, copies, rounds=rounds, own=leave_out)

    def solve(self, places: Array, skipped: Array | None = None, *, as_mapped: bool = False) -> Estimates:
        """Place i does not use station skipped[i]; nor, `as_mapped`, a secondary value measured at it."""
        estimate, variance, lagrange = np.full((3, len(places)), np.nan)
        fell_back, off_raster, drift_unknown = np.full((3, len(places)), False)
        transform, back = self._samples.transform, self._back_transform
        found = Estimates(estimate, variance, fell_back, transform, lagrange, off_raster, drift_unknown, back)
        job = _Job(places, None, found)
        if self._drift is not None:
            job.drift = self._drift.at(places) / self._drift_scale
            off_raster[:] = np.isnan(job.drift).any(axis=1)
        most_pairs = _PAIRS_IN_A_TILE // (self._surroundings.usual_count if self._surroundings else 1)
        remaining, is_local = np.arange(len(places)), self._search != Search()

        def solve_tile(tile: tuple[Array, list[Array]]) -> int:
            rows = remaining[tile[0]]
            self._solve_tile(job, rows, tile[1], None if skipped is None else skipped[rows], as_mapped)
            return len(rows)

        with progress("Kriging", len(places)) as advance:
            if skipped is not None and not is_local and len(places) >= _FEWEST_TO_SHARE:
                remaining = self._leave_out_together(job, skipped, as_mapped)
                advance(len(places) - len(remaining))
            parts = tiles(places.take(remaining, axis=0), self._finders, most_pairs)
            # Without a search there is one large system, for which BLAS has threads of its own.
            for done in in_threads_if(is_local, solve_tile, parts):
                advance(done)
        return found

    def _leave_out_together(self, job: _Job, skipped: Array, as_mapped: bool) -> Array:
        """Without a search one factorisation serves every station. Returns those that it does not."""
        places, stations, everything = job.places, len(self._samples), np.arange(len(job.places))
        if not (np.array_equal(places, self._samples.points) and np.array_equal(skipped, everything)):
            return everything
        used = np.flatnonzero(np.isfinite(self._values))
        partners, changes, suits = np.full(stations, -1), None, np.full(stations, True)
        if self._surroundings is not None:
            here = self._surroundings.around(places, not as_mapped, as_mapped).values[:, 0]
            changes = here - self._values[stations:]
            suits = np.isfinite(changes) & (self._surroundings.usual_count == 1)
            partners[suits] = np.searchsorted(used, stations + everything[suits])
        elif self._secondary is not None:
            if self._secondary_search != Search():
                used, suits = used[:stations], ~suits
            elif as_mapped:
                positions = self._secondary._positions(places)
                partners = np.where(positions >= 0, stations + positions, -1)
        require_few_enough(len(used) - 1 - int((partners >= 0).all()))
        remaining = everything
        if suits.any():
            gamma = self._gamma(self._points[used], stations)
            drift = None if self._drift is None else self._station_drift
            try:
                results = each_left_out(gamma, self._values[used], stations, drift, partners, changes)
            except Unsolvable:
                return everything  # their own systems say where the fault is
            done, found = suits & np.isfinite(results).all(axis=0), job.found
            found.estimate[done], found.variance[done], found.lagrange[done] = results[:, done]
            remaining = everything[~done]
        if len(remaining) * float(len(used)) ** 3 > MOST_REFACTORED:
            raise InputError(
                f"Leaving out each of {len(remaining):,} stations would take as many systems of "
                f"{len(used):,} samples or more. Limit them, with <<neighbors=32>>."
            )
        return remaining

    def _solve_tile(
        self, job: _Job, rows: Array, candidates: list[Array], skipped: Array | None, as_mapped: bool
    ) -> None:
        places, stations, nearby = job.places.take(rows, axis=0), len(self._samples), None
        used, mask = self._finders[0].neighbours(places, candidates[0], skipped)
        served = mask.any(axis=1) & ~job.found.off_raster[rows]
        if self._secondary is not None:
            if self._surroundings is None:
                hidden = self._secondary._positions(places) if as_mapped else None
                second, second_mask = self._finders[1].neighbours(places, candidates[1], hidden)
            else:
                keep_own = skipped is not None and not as_mapped
                nearby = self._surroundings.around(places, keep_own, as_mapped)
                job.found.off_raster[rows] = served & np.isnan(nearby.values[:, 0])
                # The raster's value at a place says little until it is set against those at the stations.
                has_value = np.isfinite(self._values[stations + used])
                second = used[has_value]
                second_mask = mask[:, has_value] & np.isfinite(nearby.values).any(axis=1, keepdims=True)
                nearby.values[~second_mask.any(axis=1)] = np.nan
            used, mask = np.append(used, stations + second), np.vstack([mask.T, second_mask.T]).T
            job.found.fell_back[rows] = served & ~second_mask.any(axis=1)
        if served.any():
            chosen, counts = _grouped(mask, np.flatnonzero(served))
            masks = mask[chosen[np.cumsum(counts) - 1]]
            self._solve_groups(
                job, _Groups(rows[chosen], counts, used, masks, nearby and nearby.take(chosen))
            )

    def _solve_groups(self, job: _Job, groups: _Groups) -> None:
        rows, counts, wanted = groups.rows, groups.counts, groups.masks.any(axis=0)
        used, masks = groups.used[wanted], groups.masks[:, wanted]
        require_few_enough(largest := int(masks.sum(axis=1).max()))
        # Halved while the systems would take too much memory, or share too few samples to be built together.
        entries = len(masks) * largest**2
        if len(masks) > 1 and (entries > _PAIRS_IN_A_TILE or len(used) ** 2 > 2 * entries + 10_000):
            for half in _Groups(rows, counts, used, masks, groups.nearby).halves():
                self._solve_groups(job, half)
            return
        primaries = int(np.searchsorted(used, len(self._samples)))
        places, points = job.places.take(rows, axis=0), self._points[used]
        to_samples = np.empty((len(used) + 1, len(rows)))
        to_samples[-1] = 1
        self._variograms[0]._between(points[:primaries], places, to_samples[:primaries])
        if primaries < len(used):
            self._variograms[2]._between(points[primaries:], places, to_samples[primaries:-1])
        try:
            with job.building if largest > _LARGE_SYSTEM else contextlib.nullcontext():
                systems = self._systems(job, used, primaries, masks)
        except Unsolvable as error:
            raise self._failure(places[counts[: error.args[0]].sum()], *error.args[1:]) from None
        extras = None
        if groups.nearby is not None and primaries < len(used):
            extras = groups.nearby.extras(points, primaries, *self._variograms[1:])
        estimate, variance, lagrange = systems.solve(
            to_samples, counts, None if job.drift is None else job.drift[rows], extras
        )
        for row in np.flatnonzero(variance < -1e-8 * to_samples[:primaries].max())[:1]:
            raise self._failure(places[row], *NEGATIVE)
        found = job.found
        found.estimate[rows], found.variance[rows] = estimate, np.maximum(variance, 0)
        found.lagrange[rows] = lagrange
        if job.drift is not None:
            found.drift_unknown[rows] = np.isnan(estimate)

    def _systems(self, job: _Job, used: Array, primaries: int, masks: Array) -> Systems:
        """Without a search, all tiles share one."""
        key = used.tobytes() + masks.tobytes()
        if (systems := job.last.get(key)) is None:
            job.last.clear()
            gamma = self._gamma(self._points[used], primaries)
            drift = None if self._drift is None else self._station_drift[used]
            systems = job.last[key] = Systems(gamma, self._values[used], primaries, masks, drift)
        return systems

    def _gamma(self, points: Array, primaries: int) -> Array:
        first, second = points[:primaries], points[primaries:]
        if not len(second):
            return self._variograms[0].between(first, first)
        primary, secondary, between = self._variograms
        cross = between.between(first, second)
        return np.block(
            [
                [primary.between(first, first), cross],
                [cross.T, secondary.between(second, second)],
            ]
        )

    def _failure(self, place: Array, fault: str, advice: str) -> InputError:
        x, y = self._samples.plane.written(place[None])[0]
        return InputError(f"The model {self._model_text} gives {fault} at {x:.10g}, {y:.10g}. {advice}.")


def _grouped(mask: Array, rows: Array) -> tuple[Array, Array]:
    """These rows in an order that brings equal ones together, and the length of each run."""
    varying = mask.T[~mask.all(axis=0)].view(np.uint8)
    keys = np.zeros((len(varying) // 8 + 1, len(mask)), np.uint8)
    for bit in range(8):
        keys[: len(varying[bit::8])] += varying[bit::8] * np.uint8(1 << bit)
    order = rows[np.lexsort(keys.take(rows, axis=1))]
    keys = keys.take(order, axis=1)
    ends = np.flatnonzero((keys[:, 1:] != keys[:, :-1]).any(axis=0)) + 1
    return order, np.diff(ends, prepend=0, append=len(rows))
