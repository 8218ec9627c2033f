"""Tests of complete spatial randomness. Each p-value is a rank among random patterns in the same window."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from kdbridge import extras
from kdbridge.catalog import Catalog, as_catalog, plausible
from kdbridge.catalog.model import Points
from kdbridge.catalog.regions import Region
from kdbridge.display import Shown
from kdbridge.errors import InputError, warn
from kdbridge.geo.polygons import Polygon
from kdbridge.parallel import in_threads_if
from kdbridge.pattern.linkage import MOST_POINTS
from kdbridge.pattern.window import Window
from kdbridge.progress import progress
from kdbridge.units import Array, Length, fraction, whole

if TYPE_CHECKING:
    import pandas

_RADII = 50
_TEST_PLACES = 2_000
_MANY_POINTS = 300  # below this, threads only wait for each other
MOST_SIMULATIONS, MOST_RADII = 100_000, 1_000
MOST_STEPS = 1e11  # of the work, each about that of one pair of points
_MOST_VALUES = 20_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Pattern(Shown):
    """Tests of complete spatial randomness. `analyse_pattern` makes one.

    Each test is a dictionary, as in summary.json, that ends in `p_value` and `verdict`.

    Parameters
    ----------
    catalog : Catalog
        The points in the window.
    window : Window
        The area within which they were judged.
    clark_evans : dict
        The mean nearest distance over that of a random pattern.
    hopkins : dict
        Hopkins F.
    ripley : dict
        K in km² and L in km, at each radius.
    simulations : int
        How many random patterns lie behind each p-value.
    level : float
        Of significance.
    seed : int
        The seed of everything random.
    """

    catalog: Catalog
    window: Window
    clark_evans: dict[str, Any]
    hopkins: dict[str, Any]
    ripley: dict[str, Any]
    simulations: int
    level: float
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """The tests as summary.json has them.

        Returns
        -------
        dict
            With the catalogue and the window.
        """
        own = {name: value for name, value in vars(self).items() if name != "catalog"}
        return {**self.catalog.summary(), **own, "window": self.window.to_dict()}

    def _facts(self) -> dict[str, object]:
        return {
            "points": len(self.catalog),
            "window": self.window.kind,
            "Clark-Evans": self.clark_evans["verdict"],
            "Hopkins F": self.hopkins["verdict"],
            "Ripley's L": self.ripley["verdict"],
        }

    def _rows(self) -> extras.Rows:
        curves = {key: values for key, values in self.ripley.items() if isinstance(values, list)}
        return [dict(zip(curves, row)) for row in zip(*curves.values())]

    def to_dataframe(self) -> "pandas.DataFrame":
        """Ripley's K and L at each radius.

        Returns
        -------
        pandas.DataFrame
            With the columns of the command's CSV file.
        """
        return extras.dataframe(self._rows())


def analyse_pattern(
    points: Points,
    region: Region | None = None,
    *,
    radii: str | Sequence[Length] | Array | None = None,
    simulations: int = 199,
    samples: int = 100,
    level: float = 0.05,
    seed: int = 0,
) -> Pattern:
    """Test for clustering by Clark and Evans (1954), Hopkins F, and the K and L of Ripley (1977).

    Each p-value is a rank among random patterns in the same window.

    Parameters
    ----------
    points : Catalog or array
        The points; an (n, 2) array is in km.
    region : limits, path or polygon, optional
        The window. By default the counted area, if the catalogue has one, or else the convex hull.
    radii : lengths, optional
        For K, in km. By default 50, out to a quarter of the window's width.
    simulations : int
        How many random patterns.
    samples : int
        How many sets of random places, for Hopkins F.
    level : float
        Of significance.
    seed : int
        The seed of everything random.

    Returns
    -------
    Pattern
        The three tests.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> analyse_pattern(vents, simulations=39).hopkins["verdict"]
    'clustered'
    """
    from scipy.special import fdtrc

    window, catalog = Window.around(as_catalog(points), region)
    level, simulations = (
        fraction(level, "<<level>>"),
        whole(simulations, "<<simulations>>", 1, MOST_SIMULATIONS),
    )
    samples = whole(samples, "<<samples>>", 2, MOST_SIMULATIONS)
    if 2 / (simulations + 1) > level:
        raise InputError(
            f"{simulations} simulations cannot reach a level of {level:g}. "
            f"Use {np.ceil(2 / level) - 1:.0f} or more."
        )
    count, radii = len(catalog), _radii(radii, window, catalog)
    _require_end_in_sight(count, window.outline, radii, simulations, samples)
    rng = np.random.default_rng(whole(seed, "The seed", 0))
    nearest = window.nearest(catalog.points)
    if not nearest.any():
        raise InputError("Every point is on top of another. Merge the repeats with <<merge_within=0>>.")
    if not nearest.all():
        warn("Some points are on top of others, which counts as clustering. <<merge_within=0>> merges them.")
    turning = window.turning_with(catalog.points)
    places = turning.draw(_TEST_PLACES, rng)

    def measure(pattern: Array) -> Array:
        own = window.nearest(pattern)
        emptiness = np.mean(window.nearest(pattern, places) ** 2) / np.mean(own**2)
        return np.array([-own.mean(), emptiness, *window.ripley_l(pattern, radii)])

    # Row 0 is the catalogue. In every column, larger means more clustered.
    measured = np.empty((simulations + 1, 2 + len(radii)))
    with progress("Simulating random patterns", simulations + 1) as advance:
        patterns = (
            turning.random_pattern(count, rng) if row else catalog.points for row in range(simulations + 1)
        )
        for row, found in enumerate(in_threads_if(count > _MANY_POINTS, measure, patterns)):
            measured[row] = found
            advance(1)
    ratio, donnelly = window.clark_evans(nearest)
    draws = (window.draw(count, rng) for _ in range(samples))
    with progress("Sampling empty places", samples) as advance:
        f = np.empty(samples)
        gaps = in_threads_if(count > _MANY_POINTS, functools.partial(window.nearest, catalog.points), draws)
        for row, own in enumerate(gaps):
            f[row] = np.sum(own**2) / np.sum(nearest**2)
            advance(1)
    tail = fdtrc(2 * count, 2 * count, f.mean())
    hopkins = {
        "f": float(f.mean()),
        "f_sd": float(f.std(ddof=1)),
        "f_5_to_95": np.percentile(f, [5, 95]).tolist(),
    }
    hopkins |= {"samples": samples, "p_value_by_f_distribution": float(2 * min(tail, 1 - tail))}
    evans = {"ratio": ratio, "ratio_donnelly": donnelly, "mean_nearest_km": float(nearest.mean())}
    return Pattern(
        catalog,
        window,
        evans | _two_sided(measured[:, 0], level),
        hopkins | _two_sided(measured[:, 1], level),
        _ripley(radii, measured[:, 2:], window, level),
        simulations,
        level,
        seed,
    )


def _require_end_in_sight(count: int, window: Polygon, radii: Array, simulations: int, samples: int) -> None:
    if count > MOST_POINTS:
        raise InputError(
            f"There are {count:,} points, and the limit for these tests is {MOST_POINTS:,}. Select some with "
            "<<bbox>> or <<where>>."
        )
    if len(radii) > MOST_RADII or len(radii) * simulations > _MOST_VALUES:
        raise InputError(
            f"There are {len(radii):,} <<radii>>, and the limit with so many simulations is "
            f"{min(MOST_RADII, _MOST_VALUES // simulations):,}. Give fewer."
        )
    reach, corners = radii[-1], int(shapely.get_num_coordinates(window))
    pairs = count**2 * min(1.0, np.pi * reach**2 / window.area)
    edges_in_reach = corners * min(1.0, reach**2 / window.area)
    steps = pairs * (1 + edges_in_reach) + count * (500 + 20 * corners)
    affordable = int((MOST_STEPS - 200 * count * samples) // steps)
    if simulations > affordable:
        remedy = (
            f"at most {affordable:,} <<simulations>>" if affordable >= 39 else "fewer points or <<samples>>"
        )
        raise InputError(
            f"{simulations:,} simulations of {count:,} points, with K out to {reach:.3g} km, are over the "
            f"limit of 100 billion steps, which take some minutes. Use {remedy}, or shorter <<radii>>."
        )


def _radii(given: Any, window: Window, catalog: Catalog) -> Array:
    if given is None:
        return np.linspace(0, window.longest_radius(len(catalog)), _RADII + 1)[1:]
    parts = given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
    return np.unique([plausible.length(radius, "A radius", catalog) for radius in parts])


def _two_sided(values: Array, level: float) -> dict[str, Any]:
    above, below = np.mean(values >= values[0]), np.mean(values <= values[0])
    return _verdict(min(1.0, 2 * min(above, below)), above < below, level)


def _ripley(radii: Array, lengths: Array, window: Window, level: float) -> dict[str, Any]:
    """The envelope is pointwise; the test is of the largest departure at any radius."""
    departures = lengths - lengths.mean(axis=0)
    largest = np.abs(departures).max(axis=1)
    low, high = np.quantile(lengths[1:], [level / 2, 1 - level / 2], axis=0)
    curves = {
        "radius_km": radii,
        "k_km2": window.circle_areas(lengths[0]),
        "l_km": lengths[0],
        "l_low_km": low,
        "l_high_km": high,
    }
    clustered = departures[0, np.abs(departures[0]).argmax()] > 0
    return {name: curve.tolist() for name, curve in curves.items()} | _verdict(
        np.mean(largest >= largest[0]), clustered, level
    )


def _verdict(p_value: Any, clustered: Any, level: float) -> dict[str, Any]:
    verdict = "consistent with random" if p_value > level + 1e-12 else "clustered" if clustered else "regular"
    return {"p_value": float(p_value), "verdict": verdict}
