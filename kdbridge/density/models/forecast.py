"""A mixture of kernel estimates that fade with age, weighted by how well each would have forecast."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.models.cauchy import Cauchy
from kdbridge.density.models.centres import event_shares
from kdbridge.density.models.gaussian import Gaussian
from kdbridge.density.models.model import Model, Part, affordable_resolution
from kdbridge.density.models.sampling import from_parts
from kdbridge.density.models.stack import Stack
from kdbridge.density.models.stacking import stacking_weights
from kdbridge.density.sums.tiles import whitening
from kdbridge.errors import InputError, counted, warn
from kdbridge.geo.cells import Cells
from kdbridge.geo.grid import Bounds, Grid, bounds_of
from kdbridge.geo.polygons import Polygon
from kdbridge.parallel import one_blas_thread, stop_if_abandoned
from kdbridge.units import Array, percent

if TYPE_CHECKING:
    from kdbridge.density.recipe import Recipe

SCALES = (4.0**-3, 4.0**-2, 4.0**-1, 1.0, 4.0)  # of the bandwidth matrix
LEAST_PLAIN = 0.15  # the plain estimate's least weight, so that no place loses more than ln(1/0.15) = 1.9
_PRIORS = {"scaled": 2.0, "plain": 1.5, "tail": 0.5}  # in steps; the scaled parts share theirs
_FIRST_JUDGED = 3  # steps before the first that is forecast
_FEW_STEPS = 8
_MOST_JUDGES, _PAIRS = 1_000, 60_000


@dataclass(frozen=True, eq=False)
class Tuning:
    """What is learnt. `weights` go by half-life and then by scale, then the plain part, then the tail."""

    half_lives: tuple[float, ...]
    tail_km: float
    weights: Array


class Forecast(Model):
    """A mixture of Gaussian estimates that forget old events at several speeds, with a long tail.

    The events of one age are a step, and share a weight of 1. For each c in `SCALES` and each half-life h
    there is a Gaussian estimate with the bandwidth cH, in which an event's weight halves every h steps. Two
    parts insure the rest: the plain Gaussian estimate, and a Cauchy estimate as wide as the field.

    The parts' weights are those that would best have forecast each step from the older ones. As in choosing
    H, the catalogue's weights play no part there. The parts of one scale are summed as one.
    """

    name = "forecast"
    sentence = (
        "a mixture of kernel estimates, weighted by how well each would have forecast the events of each age "
        "from the older ones (stacking, after Smyth and Wolpert, 1999)"
    )
    details = (
        "The mixture's Gaussian parts have 1/64 to 4 times that bandwidth matrix, and in some an event's "
        "weight halves with every 2, 8 or more later ages. The plain Gaussian estimate keeps at least "
        f"{LEAST_PLAIN:.0%} of the weight, and a Cauchy kernel as wide as the field allows for new clusters."
    )
    credit = (
        "The forecast model stacks kernel estimates that fade with age, weighted forward in time (after "
        "Smyth and Wolpert, 1999)."
    )
    order = 15
    takes_bandwidth = uses_ages = tunes_itself = guards_tails = True
    resampling, refitting = "own", "the parts were weighted again"
    kernel_label = "base kernel"
    why_limited = "The kernel that allows for new clusters is defined only for points on a plane."
    off_the_map = 0.02
    is_averaged = True
    is_smooth = True
    bandwidth: Bandwidth

    @classmethod
    def fit(cls, catalog: Catalog, recipe: "Recipe", **settings: float) -> Model:
        steps = step_numbers(catalog)  # first, so that a lack of ages does not wait for a bandwidth
        model = cls(catalog, recipe.bandwidth_for(catalog))
        if undated := int((steps < 0).sum()):
            warn(
                f"The forecast model has no age for {counted(undated, 'vent')} of {len(steps):,}. Those join "
                "only the parts that do not fade, so date any that may be young."
            )
        if steps.max() + 1 < _FEW_STEPS:
            warn(
                f"The vents have only {counted(steps.max() + 1, 'different age')}, so the forecast model's "
                "weights are mostly its prior ones, and say little about this field."
            )
        return model

    def __init__(self, catalog: Catalog, bandwidth: Bandwidth, tuning: Tuning | None = None) -> None:
        super().__init__(catalog)
        self.bandwidth, self._steps = bandwidth, step_numbers(catalog)
        self.tuning = tuning or _tuned(catalog.points, self._steps, bandwidth.matrix)
        plain = event_shares(catalog)
        if not plain[self._steps >= 0].any():
            raise InputError("Every dated vent has a weight of 0, so the forecast model has none to follow.")
        faded = _faded_shares(self._steps, plain, self.tuning.half_lives)
        amounts = self._scaled_weights.T @ faded
        amounts[SCALES.index(1)] += self.tuning.weights[-2] * plain
        totals, self._tail_weight = amounts.sum(axis=1), float(self.tuning.weights[-1])
        parts = [
            Gaussian(replace(catalog, weights=own), Bandwidth(scale * bandwidth.matrix))
            for scale, own in zip(SCALES, amounts)
        ]
        self._core = Stack(catalog, parts, SCALES, totals / totals.sum())
        self._tail = Cauchy(replace(catalog, weights=faded[0]), Bandwidth.from_sd(self.tuning.tail_km))
        self._shares = amounts.sum(axis=0) + self._tail_weight * faded[0]

    @property
    def _scaled_weights(self) -> Array:
        return self.tuning.weights[:-2].reshape(-1, len(SCALES))

    def _sum(self, of: Callable[[Model], Any]) -> Any:
        return (1 - self._tail_weight) * of(self._core) + self._tail_weight * of(self._tail)

    @property
    def vent_shares(self) -> Array:
        return self._shares

    @property
    def resolution_km(self) -> float:
        return max(self._core.resolution_km, affordable_resolution(self.bounds))

    @property
    def bounds(self) -> Bounds:
        if self.support is not None:
            return self.support.bounds
        # A Cauchy kernel has about 1/r of its mass beyond r scales.
        margin = self.tuning.tail_km * min(self._tail_weight / self.off_the_map, self._tail.margin)
        corners = [self._core.bounds, bounds_of(self.catalog.points, margin)]
        return bounds_of(np.reshape(corners, (-1, 2)))

    def unclipped(self, points: Array) -> Array:
        return self._sum(lambda part: part.unclipped(points))

    def on(self, grid: Grid) -> Array:
        return self._sum(lambda part: part.on(grid))

    def mapped(self, grid: Grid) -> Array:
        return self._sum(lambda part: part.mapped(grid))

    def masses_in(self, cells: Cells, order: int = 1) -> Array:
        return self._sum(lambda part: part.masses_in(cells, order))

    def masses_around(self, centres: Array, areas: Array) -> Array:
        return self._sum(lambda part: part.masses_around(centres, areas))

    def unclipped_mass(self, polygon: Polygon) -> float:
        return float(self._sum(lambda part: part.unclipped_mass(polygon)))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        shares = np.array([1 - self._tail_weight, self._tail_weight])
        return from_parts([self._core, self._tail], shares, count, rng)

    def edge_corrected(self, polygon: Polygon) -> "Forecast":
        corrected = copy.copy(self)
        corrected._core, corrected._tail = (
            self._core.edge_corrected(polygon),
            self._tail.edge_corrected(polygon),
        )
        corrected.support, corrected.is_edge_corrected = polygon, True
        return corrected

    def noise(self, recipe: "Recipe") -> tuple[Array, Array]:
        return self._core.noise(recipe)

    def extended(self, catalog: Catalog, unseen: Array) -> "Forecast":
        return type(self)(catalog, self.bandwidth, self.tuning)

    def log_left_out(self, rows: Array) -> Array:
        """Leave-one-out log density, with the other vents' shares kept. The long tail keeps it precise."""
        place_of = self.catalog._place_of
        others = self.unclipped(self.catalog.points[rows]) - self._sum(lambda part: part.own_density())[rows]
        left = 1 - np.bincount(place_of, self._shares)[place_of[rows]]
        return np.log(np.maximum(others, 1e-300) / left)

    def _described_parts(self) -> list[dict[str, Any]]:
        size = math.sqrt(self.bandwidth.major_sd_km * self.bandwidth.minor_sd_km)
        parts: list[tuple[str, float, float | None]] = [
            ("scaled", size * math.sqrt(scale), None if math.isinf(life) else life)
            for life in self.tuning.half_lives
            for scale in SCALES
        ]
        parts += [("plain", size, None), ("tail", self.tuning.tail_km, None)]
        return [
            {
                "role": role,
                "kernel": "cauchy" if role == "tail" else "gaussian",
                "size_km": size_km,
                "half_life_steps": life,
                "weight": weight,
            }
            for (role, size_km, life), weight in zip(parts, self.tuning.weights.tolist())
        ]

    def weighed_parts(self) -> list[Part]:
        def kind(part: dict[str, Any]) -> str:
            if part["half_life_steps"]:
                return f"Halves every {part['half_life_steps']:,g} ages"
            return "Long tail" if part["role"] == "tail" else "Never fades"

        return [
            Part(own["size_km"], kind(own), own["weight"], own["role"] == "plain")
            for own in self._described_parts()
        ]

    @property
    def _fading_weight(self) -> float:
        return float(self._scaled_weights[1:].sum())

    def parts_meaning(self) -> str:
        fading, tail = self._fading_weight, self._tail_weight
        return (
            f"{percent(fading, 0)} rests on the latest events, {percent(1 - fading - tail, 0)} on the whole "
            f"record, and {percent(tail, 0 if tail > 0.01 else 2)} on somewhere new"
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            **super().to_dict(),
            "edge_corrected": self.is_edge_corrected,
            "steps": int(self._steps.max()) + 1,
            "undated": int((self._steps < 0).sum()),
            "weight_on_latest": self._fading_weight,
            "weight_on_somewhere_new": self._tail_weight,
            "parts": self._described_parts(),
        }


def step_numbers(catalog: Catalog) -> Array:
    """Number the distinct ages from the oldest, and give each vent its age's number; -1 if it has none."""
    if catalog.ages is None or np.isnan(catalog.ages).all():
        raise InputError(
            "The forecast model needs ages. Name their column with <<age>>, or use <<model=multiscale>>."
        )
    is_dated, steps = ~np.isnan(catalog.ages), np.full(len(catalog), -1)
    steps[is_dated] = np.unique(-catalog.ages[is_dated], return_inverse=True)[1]
    return steps


def _half_lives(step_count: int) -> tuple[float, ...]:
    """Never, 2 and 8 steps; and 32, 128 and so on, once the record is four times as long."""
    lives = [2.0, 8.0]
    while 16 * lives[-1] <= step_count:
        lives.append(4 * lives[-1])
    return (math.inf, *reversed(lives))


def _faded_shares(steps: Array, weights: Array, half_lives: tuple[float, ...]) -> Array:
    """Each vent's share (column) for each half-life (row). An undated vent counts as the mean dated one."""
    is_dated = steps >= 0
    sizes = np.bincount(steps[is_dated])
    own = weights * np.where(is_dated, 1 / sizes[steps], len(sizes) / sizes.sum())
    since = np.maximum(steps[own > 0].max() - steps, 0)
    shares = np.array(
        [
            own if math.isinf(life) else own * is_dated * 0.5 ** np.minimum(since / life, 200)
            for life in half_lives
        ]
    )
    return shares / shares.sum(axis=1, keepdims=True)


def _tuned(points: Array, steps: Array, matrix: Array) -> Tuning:
    """Find the weights that would best have forecast each step, of which the plain part's has a floor."""
    lives = _half_lives(steps.max() + 1)
    # Never narrower than the base kernel, which may have been given for vents that are all at one place.
    tail_km = max(math.sqrt(points.var(axis=0).mean()) / 2, float(np.linalg.det(matrix)) ** 0.25 / 2)
    scaled = len(lives) * len(SCALES)
    prior = np.array([_PRIORS["scaled"] / scaled] * scaled + [_PRIORS["plain"], _PRIORS["tail"]])
    # Within a step, by distance from the centre, which depends neither on the rows' order nor on the axes.
    points = points - points.mean(axis=0)
    order = np.lexsort((np.hypot(*points.T).round(9), steps))[(steps < 0).sum() :]
    points, steps = points[order], steps[order]
    judges, counts = _judges(steps)
    with one_blas_thread:
        densities = _forward_densities(points, steps, judges, matrix, tail_km, lives)
        weights = stacking_weights(np.log(densities), prior, counts)
        if weights[-2] < LEAST_PLAIN:
            insured = LEAST_PLAIN * densities[:, [-2]] + (1 - LEAST_PLAIN) * np.delete(densities, -2, axis=1)
            rest = stacking_weights(np.log(insured), np.delete(prior, -2), counts)
            weights = np.insert((1 - LEAST_PLAIN) * rest, -1, LEAST_PLAIN)
    return Tuning(lives, tail_km, weights)


def _judges(steps: Array) -> tuple[Array, Array]:
    """The rows that are forecast, and how many steps each stands for. A long record is sampled evenly."""
    rows = np.flatnonzero(steps >= _FIRST_JUDGED)
    counts = 1 / np.bincount(steps)[steps[rows]]
    if len(rows) <= _MOST_JUDGES:
        return rows, counts
    stride = counts.sum() / _MOST_JUDGES
    marks = (np.arange(_MOST_JUDGES) + 1 / math.e) * stride  # irrational, so that none falls between two rows
    chosen, times = np.unique(np.searchsorted(counts.cumsum(), marks), return_counts=True)
    return rows[chosen], times * stride


def _forward_densities(
    points: Array, steps: Array, judges: Array, matrix: Array, tail_km: float, half_lives: tuple[float, ...]
) -> Array:
    """Each part's density (column) at each judge (row), from strictly older steps. Rows are oldest first."""
    whiten, lives = whitening(matrix), np.array(half_lives)
    whitened, own = points @ whiten.T, 1 / np.bincount(steps)[steps]
    peak, older = whiten[0, 0] * whiten[1, 1] / (2 * math.pi), np.searchsorted(steps, steps)
    densities = np.empty((len(judges), len(lives) * len(SCALES) + 2))
    halved = 0.5 ** np.minimum(
        np.arange(steps[-1] + 1)[:, None] / lives, 300
    )  # by steps since, and half-life
    size = max(1, min(100, _PAIRS // len(points)))
    for start in range(0, len(judges), size):
        stop_if_abandoned()
        rows, found = judges[start : start + size], densities[start : start + size]
        count = older[rows[-1]]
        is_older = np.arange(count) < older[rows, None]
        # Faded from the block's last step. Each judge's own normalisation cancels the difference.
        faded = own[:count, None] * halved[steps[count - 1] - steps[:count]]
        totals, squared = is_older @ faded, _squared_distances(whitened, rows, count)
        for column, scale in enumerate(SCALES):
            kernels = np.exp(np.maximum(squared * (-0.5 / scale), -200)) * is_older
            found[:, column : -2 : len(SCALES)] = kernels @ faded / totals * (peak / scale)
            if scale == 1:
                found[:, -2] = kernels.sum(axis=1) / older[rows] * peak
        base = 1 + _squared_distances(points, rows, count) / tail_km**2
        found[:, -1] = (
            (is_older / (base * np.sqrt(base))) @ own[:count] / totals[:, 0] / (2 * math.pi * tail_km**2)
        )
    return densities


def _squared_distances(points: Array, rows: Array, count: int) -> Array:
    x, y = points[:count].T
    return (points[rows, :1] - x) ** 2 + (points[rows, 1:] - y) ** 2
