"""Directions in which pairs of vents lie unusually often: the two-point azimuths of Lutz (1986)."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge import extras
from kdbridge.catalog import Catalog, as_catalog
from kdbridge.catalog.model import Points
from kdbridge.catalog.regions import Region
from kdbridge.display import Shown
from kdbridge.errors import InputError, warn
from kdbridge.pattern.shuffling import Shuffler
from kdbridge.pattern.window import Window
from kdbridge.progress import progress
from kdbridge.units import Array, fraction, whole

BIN_DEG, BINS = 10, 18
MOST_POINTS = 20_000  # the catalogue's own pairs are listed
MOST_PAIRS = 20_000_000_000  # that are looked through for local ones, in all the patterns together
_SAME_PLACE_KM = 1e-6
_FEWEST_TO_SORT = 700  # points; the pairs of fewer are as quickly listed


@dataclass(frozen=True, eq=False, repr=False)
class Alignments(Shown):
    """The two-point azimuths of a catalogue. `find_alignments` makes one.

    Parameters
    ----------
    catalog : Catalog
        The points in the window.
    window : Window
        The area within which they were judged.
    directions : list of dict
        The significant ones, strongest first, each with `azimuth_deg` from true north and a `p_value`.
        `p_value_keeping_clusters` is against patterns that keep the catalogue's clusters, and
        `beyond_clustering` says whether that is significant too.
    bins : list of dict
        Every bin of 10°, with its pairs, those expected, and the count corrected for the field's shape.
    limit_km : float or None
        The distance within which pairs were counted.
    """

    catalog: Catalog
    window: Window
    directions: list[dict[str, Any]]
    bins: list[dict[str, Any]]
    limit_km: float | None

    def pairs_along(self, azimuth_deg: float) -> Array:
        """The pairs that were counted within 5° of a direction.

        Parameters
        ----------
        azimuth_deg : float
            From true north. For one of the `directions`, these are the pairs of its bin.

        Returns
        -------
        array
            (n, 2) rows of the catalogue, the closest pairs first.
        """
        north, found = _north(self.catalog), []
        middle = {row["azimuth_deg"]: row["bin_deg"] for row in self.directions}.get(azimuth_deg, azimuth_deg)
        number, past = divmod(middle, BIN_DEG)
        for first, second, lengths, azimuths in _pairs(self.catalog.points, north, self.limit_km):
            chosen = _bins(azimuths - past) == number % BINS
            found.append(np.column_stack([lengths, first, second])[chosen])
        table = np.vstack(found)
        return table[np.argsort(table[:, 0], kind="stable"), 1:].astype(int)

    def _facts(self) -> dict[str, object]:
        return {
            "points": len(self.catalog),
            "directions, °": [row["azimuth_deg"] for row in self.directions] or None,
        }

    def _rows(self) -> extras.Rows:
        return self.directions


def find_alignments(
    points: Points,
    region: Region | None = None,
    *,
    local: bool = False,
    simulations: int = 199,
    level: float = 0.05,
    seed: int = 0,
) -> Alignments:
    """Count the azimuths of pairs in bins of 10°, against random patterns in the same window (Lutz, 1986).

    A bin's p-value is the share of patterns whose most unusual bin is as unusual, which allows for testing
    18. Clusters alone make some directions common, so each one that is found is tested again, against
    patterns in which the catalogue's clusters are moved and turned. One that fails gets a warning.

    Parameters
    ----------
    points : Catalog or array
        The points; an (n, 2) array is in km.
    region : limits, path or polygon, optional
        The window. By default the convex hull.
    local : bool
        Count only pairs nearer than (mean - deviation) / 3 of all distances (Cebriá and others, 2011).
    simulations : int
        How many random patterns.
    level : float
        Of significance.
    seed : int
        The seed of everything random.

    Returns
    -------
    Alignments
        The significant directions, and every bin.

    Examples
    --------
    >>> rows = [[x + 0.01 * y, y] for x in (0, 13, 31, 40) for y in (0, 4, 11, 19, 22, 30, 37, 41)]
    >>> round(find_alignments(rows).directions[0]["azimuth_deg"])
    1
    """
    catalog = as_catalog(points)
    catalog.plane.require_flat("<<alignments=True>>, since north is not one direction everywhere,")
    window, catalog = Window.around(catalog, region)
    level, simulations, count = (
        fraction(level, "<<level>>"),
        whole(simulations, "<<simulations>>", 1),
        len(catalog),
    )
    if count > MOST_POINTS:
        raise InputError(
            f"Alignments among {count:,} points are over the limit of {MOST_POINTS:,}. "
            "Select a part of the field with <<bbox>>."
        )
    if local and (simulations + 1) * count * (count - 1) / 2 > MOST_PAIRS:
        raise InputError(
            f"Local pairs among {count:,} points, in {simulations:,} simulations, are over the limit of "
            f"{MOST_PAIRS:,} pairs. Select a part of the field with <<bbox>>, or lower <<simulations>>."
        )
    north = _north(catalog)
    rng, counts = np.random.default_rng([whole(seed, "The seed", 0), BINS]), np.zeros((simulations + 1, BINS))
    limit = _cebria_limit(catalog.points) if local else None
    with progress("Counting azimuths", simulations + 1) as advance:
        for row in range(simulations + 1):  # row 0 is the catalogue
            pattern = window.random_pattern(count, rng) if row else catalog.points
            counts[row] = _counts(
                pattern, north, _cebria_limit(pattern) if local else None, is_random=row > 0
            )
            advance(1)
    if not np.ptp(catalog.points, axis=0).max() > _SAME_PLACE_KM:
        raise InputError("The vents are all at one place, so no pair has a direction. Check the coordinates.")
    if local and not counts[0].any():
        raise InputError(
            "No two vents are within Cebriá's limit of each other. Leave out <<local_pairs=True>>."
        )
    bins = _tested(counts, level)
    found = Alignments(catalog, window, [], bins, limit)
    strengths = np.array([row["strength"] for row in bins])
    is_peak = (strengths >= np.roll(strengths, 1)) & (strengths > np.roll(strengths, -1))
    peaks = [own for own, peak in zip(bins, is_peak) if peak and own["significant"]]
    for own in sorted(peaks, key=lambda own: -own["strength"]):
        middle = own["azimuth_deg"]
        found.directions.append({**own, "azimuth_deg": _centred(found, middle), "bin_deg": middle})
    if found.directions:
        p_values = _p_values_keeping_clusters(found, simulations, rng)
        for direction in found.directions:
            p_value = float(p_values[round(direction["bin_deg"] / BIN_DEG)])
            direction |= {"p_value_keeping_clusters": p_value, "beyond_clustering": p_value <= level + 1e-12}
        _warn_of_clustering(found)
    return found


def _p_values_keeping_clusters(found: Alignments, simulations: int, rng: np.random.Generator) -> Array:
    """For each bin, the share of shuffled patterns whose most unusual bin is as unusual.

    The pairs between clusters can drown the rows within them, so near neighbours are also counted alone,
    and a bin is as unusual as the more unusual of its two counts.
    """
    points, north = found.catalog.points, _north(found.catalog)
    shuffler, counts = Shuffler(points, found.window), np.zeros((2, simulations + 1, BINS))
    with progress("Shuffling clusters", simulations + 1) as advance:
        for row in range(simulations + 1):
            pattern = shuffler.pattern(rng) if row else points
            counts[0, row] = _counts(pattern, north, found.limit_km, is_random=row > 0)
            east, up = shuffler.steps_to_neighbours(pattern).T
            counts[1, row] = np.bincount(_bins(_azimuths(east, up, north)), minlength=BINS)
            advance(1)
    strengths = np.maximum(*(_standardised(_excess(own)[1]) for own in counts))
    return np.mean(strengths.max(axis=1)[:, None] >= strengths[0], axis=0)


def _warn_of_clustering(found: Alignments) -> None:
    doubtful = [
        f"{row['azimuth_deg']:.0f}° (p = {row['p_value_keeping_clusters']:.3g})"
        for row in found.directions
        if not row["beyond_clustering"]
    ]
    if doubtful:
        way_out = (
            "<<local_pairs=True>> leaves out most pairs between clusters."
            if found.limit_km is None
            else "Select one cluster with <<bbox>> to look for rows within it."
        )
        warn(
            f"Clustering alone can explain the pairs along {', '.join(doubtful)}: patterns with the same "
            f"clusters, moved and turned at random, often have as strong a direction. {way_out}"
        )


def _counts(points: Array, north: float, limit: float | None, *, is_random: bool) -> Array:
    if is_random and limit is None and len(points) >= _FEWEST_TO_SORT:
        return _counts_by_sorting(points, north)
    counts = np.zeros(BINS)
    for *_, azimuths in _pairs(points, north, limit):
        counts += np.bincount(_bins(azimuths), minlength=BINS)
    return counts


def _bins(azimuths: Array) -> Array:
    return np.floor(azimuths / BIN_DEG + 0.5).astype(np.intp) % BINS


def _azimuths(east: Array, up: Array, north: float) -> Array:
    return (np.degrees(np.arctan2(east, up)) + (540 - north)) % 180


def _counts_by_sorting(points: Array, north: float) -> Array:
    """As `_counts` in n log n steps, for random points, of which none repeat or line up on a bin's edge.

    A pair is in a bin if its order across one edge of the bin is the reverse of that across the other.
    Kendall's τ counts such pairs.
    """
    from scipy.stats import kendalltau

    edges = np.radians(north + BIN_DEG * (np.arange(BINS + 1) - 0.5))
    across = np.column_stack([np.cos(edges), -np.sin(edges)]) @ (points - points.mean(axis=0)).T
    taus = np.array([kendalltau(*pair, method="asymptotic")[0] for pair in itertools.pairwise(across)])
    return np.rint((1 - taus) * len(points) * (len(points) - 1) / 4)


def _excess(counts: Array) -> tuple[Array, Array]:
    """Each bin's usual share of the pairs, and each pattern's excess over it, in Poisson deviations."""
    totals = np.maximum(counts.sum(axis=1, keepdims=True), 1)
    usual = ((counts + 0.5 / BINS) / (totals + 0.5)).mean(axis=0)
    return usual, (counts - totals * usual) / np.sqrt(totals * usual)


def _standardised(excess: Array) -> Array:
    return (excess - excess.mean(axis=0)) / np.maximum(excess.std(axis=0), 1e-12)


def _tested(counts: Array, level: float) -> list[dict[str, Any]]:
    """The catalogue is scaled together with the random patterns, so that its rank among them is exact."""
    usual, excess = _excess(counts)
    strengths, expected = _standardised(excess), counts[0].sum() * usual
    strongest = strengths.max(axis=1)
    most_excess = np.quantile(strongest, 1 - level) * excess.std(axis=0) + excess.mean(axis=0)
    critical = expected + most_excess * np.sqrt(expected)
    evened, p_values = 1 / (BINS * usual), np.mean(strongest[:, None] >= strengths[0], axis=0)
    return [
        {
            "azimuth_deg": float(number * BIN_DEG),
            "pairs": int(counts[0, number]),
            "expected": float(expected[number]),
            "corrected": float(counts[0, number] * evened[number]),
            "corrected_critical": float(critical[number] * evened[number]),
            "strength": float(strengths[0, number]),
            "p_value": float(p_values[number]),
            "significant": bool(p_values[number] <= level + 1e-12),
        }
        for number in range(BINS)
    ]


def _centred(found: Alignments, azimuth: float) -> float:
    """From a bin's middle to the median of the pairs about it, in [0, 180)."""
    pairs = _pairs(found.catalog.points, _north(found.catalog), found.limit_km)
    turns = np.concatenate(
        [own[np.abs(own) <= BIN_DEG] for own in (_turn(block[-1] - azimuth) for block in pairs)]
    )
    middle = 0.0
    for _ in range(3):
        middle = float(
            np.clip(np.median(turns[np.abs(turns - middle) <= BIN_DEG / 2 + 1e-9]), -BIN_DEG / 2, BIN_DEG / 2)
        )
    return round(azimuth + middle, 1) % 180


def _pairs(points: Array, north: float, limit: float | None) -> Iterator[tuple[Array, Array, Array, Array]]:
    """In blocks: the two rows, the distance, and the true azimuth, of pairs at different places."""
    from scipy.spatial.distance import cdist

    x, y = np.ascontiguousarray(points.T)
    step = max(1, 200_000 // len(points))
    for start in range(0, len(points), step):
        lengths = cdist(points[start : start + step], points[start:])
        lengths[np.tril_indices(len(lengths))] = 0
        kept = np.flatnonzero((lengths > _SAME_PLACE_KM) & (lengths <= (limit or np.inf)))
        first, second = np.add(np.divmod(kept, lengths.shape[1]), start)
        yield first, second, lengths.take(kept), _azimuths(x[second] - x[first], y[second] - y[first], north)


def _cebria_limit(points: Array) -> float:
    from scipy.spatial.distance import cdist

    count = len(points)
    total, step = 0.0, max(1, 200_000 // count)
    for start in range(0, count, step):
        block = points[start : start + step]
        total += cdist(block, block).sum() + 2 * cdist(block, points[start + step :]).sum()
    mean, mean_square = total / (count * (count - 1)), 2 * points.var(axis=0, ddof=1).sum()
    return max(float(mean - np.sqrt(max(mean_square - mean**2, 0))) / 3, 1e-9)


def _north(catalog: Catalog) -> float:
    return catalog.plane.north_deg(catalog.points.mean(axis=0))


def _turn(degrees: Array) -> Array:
    """Between two undirected lines: from -90 to 90."""
    return (degrees + 90) % 180 - 90
