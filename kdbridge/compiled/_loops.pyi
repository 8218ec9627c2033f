"""Points are (n, 2) or (n, 3) arrays of finite numbers. The file that is named has the method."""

from collections.abc import Callable
from typing import TypeAlias

from kdbridge.units import Array

_Advance: TypeAlias = Callable[[int], object]  # gets the places done since its last call; may raise to stop

CROWDED_STEP: float
NARROW_WINDOW: int

def log_gaussian_sums(
    sources: Array,
    log_peaks: Array,
    rates: Array,
    places: Array,
    tolerance: float,
    reach: float,
    advance: _Advance,
    /,
) -> Array:
    """log Σ peakᵢ exp(-rateᵢ dᵢ²); gaussian.cpp. Sources beyond `reach` may be left out."""

def near_gaussian_sums(
    sources: Array, weights: Array, square_weights: Array, places: Array, reach: float, advance: _Advance, /
) -> Array:
    """Σ weightᵢ kᵢ and Σ square weightᵢ kᵢ², for k = exp(-½d²) out to `reach` or more; gaussian.cpp."""

def cauchy_sums(sources: Array, weights: Array, places: Array, advance: _Advance, /) -> Array:
    """Σ weightᵢ (1 + dᵢ²)^(-3/2) on a plane; cauchy.cpp."""

def epanechnikov_sums(sources: Array, weights: Array, places: Array, advance: _Advance, /) -> Array:
    """Σ weightᵢ max(1 - dᵢ², 0) on a plane; epanechnikov.cpp."""

def nearest_kernel_sums(
    sources: Array, weights: Array, places: Array, m: int, advance: _Advance, /
) -> tuple[Array, Array]:
    """The m-th least squared distance h², and Σ weightᵢ max(h² - dᵢ², 0); epanechnikov.cpp."""

def find_nearest(
    points: Array, places: Array | None, count: int, advance: _Advance, /
) -> tuple[Array, Array]:
    """The squared distances and rows of each place's nearest points, in order; neighbours.cpp.

    Without places they are those of the points themselves, so the first distance is 0.
    """

def ring_sums(points: Array, radii: Array, edges: Array, advance: _Advance, /) -> Array:
    """Ripley's weights of the ordered pairs between each radius and the one before; ripley.cpp.

    An edge is a row of x and y at its start and its end. Without any, every weight is 1.
    """

def link_centroids(points: Array, sphere_radius: float, advance: _Advance, /) -> Array:
    """SciPy's linkage matrix, with heights along straight lines; linkage.cpp. A plane's radius is 0."""

def crowded_sums(points: Array, weights: Array, rows: Array, /) -> Array:
    """Σ weightⱼ exp(-½ dⱼ²) at some of the points, through a lattice that covers them all; crowded.cpp."""

def add_narrow_kernels(
    centres: Array, corners: Array, shares: Array, variance: float, lift: float, lattice: Array, /
) -> None:
    """Add share · exp(2 lift - ½ d² / variance) in the window at each corner; narrow_kernels.cpp.

    It is quickest where equal corners follow each other.
    """

def add_cell_masses(
    centres: Array, weights: Array, deviation: float, reach: float, x: Array, y: Array, masses: Array, /
) -> None:
    """Add circular Gaussians, out to `reach` deviations; cells.cpp. x and y are the cells' [lows, highs]."""

def invert_factors(matrices: Array, gamma: Array, samples: Array, sizes: Array, inverses: Array, /) -> int:
    """Write L⁻¹ for the leading part of each matrix less its samples' gamma; small_systems.cpp.

    Returns the first that is not positive definite, or -1.
    """

def apply_operators(operators: Array, chosen: Array, inputs: Array, counts: Array, /) -> Array:
    """Each operator times its chosen rows of the inputs, for so many of their columns in turn."""
