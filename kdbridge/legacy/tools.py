"""The KDtools functions, as thin adapters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdbridge.bandwidth import select_bandwidth
from kdbridge.bandwidth.ks import MOST_UNBINNED
from kdbridge.bandwidth.matrix import as_bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.maps.levels import enclosing, sigma_probability
from kdbridge.density.models.gaussian import Gaussian
from kdbridge.errors import InputError, require_choice, warn
from kdbridge.files import PathLike
from kdbridge.geo.grid import Field, Grid
from kdbridge.geo.plane import Plane
from kdbridge.legacy.arguments import (
    driver_format,
    node_grid,
    old_conventions,
    transverse_mercator,
    two_columns,
)
from kdbridge.output import plot_ellipses
from kdbridge.output.rasters import write_field
from kdbridge.output.saving import save_figure
from kdbridge.output.style import new_axes
from kdbridge.output.tables import shown
from kdbridge.units import Array, as_points, float_array, numbers, positive

_UNSET = -999
_SIGMAS = tuple(step / 4 for step in range(1, 13))


@old_conventions(on_failure=lambda: 0)
def reproject(
    llcoors: ArrayLike,
    planet: str = "earth",
    utmzone: int = _UNSET,
    clon: float = _UNSET,
    inverse: bool = False,
) -> Any:
    """Longitudes and latitudes to transverse Mercator metres, or back.

    Parameters
    ----------
    llcoors : array
        Rows of longitude and latitude; with `inverse`, of easting and northing.
    planet : str
        earth, mars or venus.
    utmzone : int
        On Earth, the UTM zone. Northings are negative south of the equator.
    clon : float
        On Mars and Venus, the central longitude in degrees.
    inverse : bool
        From metres to degrees.

    Returns
    -------
    array
        The rows in their new coordinates; 0 on failure.

    Examples
    --------
    >>> reproject([[-117, 0]], utmzone=11).round().tolist()
    [[500000.0, 0.0]]
    """
    plane, points = transverse_mercator(planet, utmzone, clon), two_columns(llcoors)
    result = plane.to_lonlat(points / 1000) if inverse else plane.from_lonlat(points) * 1000
    for row in np.flatnonzero(np.isnan(result).any(axis=1))[:1]:
        raise InputError(
            f"Row {row + 1}, {points[row].tolist()}, is beyond this projection. Is longitude first?"
        )
    return result


@old_conventions()
def rangeBuffer(coords: ArrayLike, B: float = 0) -> Array:
    """The limits of a grid around points.

    Parameters
    ----------
    coords : array
        A row for each point.
    B : float
        How far to move each limit out, in per cent of the span.

    Returns
    -------
    array
        The least and greatest value of each column, as rows.

    Examples
    --------
    >>> rangeBuffer([[0, 5], [10, 7]], 10).tolist()
    [[-1.0, 11.0], [4.8, 7.2]]
    """
    values = float_array(coords, "coordinates")
    if values.ndim != 2 or not values.size or not np.isfinite(values).all():
        raise InputError("The coordinates must be finite numbers, with a row for each point.")
    margin = np.ptp(values, axis=0) * (B / 100.0)
    return np.column_stack([values.min(axis=0) - margin, values.max(axis=0) + margin])


@old_conventions(on_failure=lambda: np.empty(0))
def samse_bandwidth(coords: ArrayLike, *, engine: str = "ks") -> Array:
    """The SAMSE bandwidth (Duong and Hazelton, 2003), unbinned.

    Parameters
    ----------
    coords : array
        (n, 2) points, in any unit of length.
    engine : str
        ks, or native, which needs no R.

    Returns
    -------
    array
        2 × 2, in that unit squared; empty on failure.

    Examples
    --------
    >>> samse_bandwidth(np.random.default_rng(0).normal(size=(50, 2)), engine="native").shape
    (2, 2)
    """
    return _select(coords, "samse", engine)


@old_conventions(on_failure=lambda: np.empty(0))
def scv_bandwidth(coords: ArrayLike, *, engine: str = "ks") -> Array:
    """The smoothed cross-validation bandwidth (Duong and Hazelton, 2005), unbinned.

    Parameters
    ----------
    coords : array
        (n, 2) points, in any unit of length.
    engine : str
        ks, or native, which needs no R.

    Returns
    -------
    array
        2 × 2, in that unit squared; empty on failure.

    Examples
    --------
    >>> scv_bandwidth(np.random.default_rng(0).normal(size=(50, 2)), engine="native").shape
    (2, 2)
    """
    return _select(coords, "scv", engine)


@old_conventions()
def ellipseGen(
    bd: ArrayLike, eps: bool = False, epsfilename: PathLike = "bandwidth_ellipse.eps"
) -> list[float]:
    """The ellipse of a bandwidth.

    Parameters
    ----------
    bd : array
        The 2 × 2 matrix.
    eps : bool
        Whether to draw it too.
    epsfilename : path
        Where, as EPS.

    Returns
    -------
    list of float
        The major axis's azimuth in whole degrees, and the major and minor deviations.

    Examples
    --------
    >>> ellipseGen([[1, 0], [0, 9]])
    [0.0, 3.0, 1.0]
    """
    bandwidth = as_bandwidth(bd)
    major, minor, azimuth = bandwidth.major_sd_km, bandwidth.minor_sd_km, round(bandwidth.azimuth_deg)
    azimuth = 90 if azimuth == -90 or major == minor else azimuth
    if eps:
        ax = new_axes(7.5, 5)
        plot_ellipses({f"{shown(major)} × {shown(minor)}\nat {azimuth}°": bandwidth}, ax=ax, unit="map units")
        save_figure(ax.figure, epsfilename, "eps")
    return [float(azimuth), major, minor]


@old_conventions(on_failure=lambda: None)
def KD(
    bd: ArrayLike, coors: ArrayLike, ranges: ArrayLike, spacings: ArrayLike, weights: ArrayLike | None = ()
) -> Any:
    """The Gaussian density on a grid, whose nodes along each axis are `arange(low, high + spacing, spacing)`.

    Parameters
    ----------
    bd : array
        The 2 × 2 bandwidth, in the coordinates' unit squared.
    coors : array
        (n, 2) points.
    ranges : array
        [[west, east], [south, north]], as `rangeBuffer` gives them.
    spacings : pair
        Between nodes, along x and y.
    weights : array
        One for each point, or none.

    Returns
    -------
    tuple of arrays
        Meshgrids X and Y, and the density D per unit squared; None on failure.

    Examples
    --------
    >>> X, Y, D = KD([[1, 0], [0, 1]], [[0, 0]], [[-5, 5], [-5, 5]], [1, 1])
    >>> round(float(D.sum()), 4)
    1.0
    """
    weights = float_array(() if weights is None else weights, "weights").ravel()
    model = Gaussian(Catalog(two_columns(coors), weights=weights if weights.size else None), as_bandwidth(bd))
    grid = node_grid(ranges, spacings)
    return (*np.meshgrid(grid.x, grid.y), model.on(grid))


@old_conventions()
def contourBySigma(
    Z: ArrayLike, sigmas: Sequence[float] = _SIGMAS, gridspacings: ArrayLike = (1, 1)
) -> dict[float, float]:
    """The density levels of σ contours.

    Parameters
    ----------
    Z : array
        The density, as `KD` gives it.
    sigmas : sequence of float
        Each holds the share of a one-dimensional normal within so many deviations.
    gridspacings : pair
        Between nodes, along x and y.

    Returns
    -------
    dict
        The level of each sigma, in their order, but for those that the grid does not hold. Levels fall as
        sigma rises, so give matplotlib `sorted(set(levels.values()))`.

    Examples
    --------
    >>> contourBySigma([[0.7, 0.3]], [1, 2])
    {1: 0.7, 2: 0.3}
    """
    values = float_array(Z, "densities")
    dx, dy = numbers(gridspacings, "gridspacings", "X,Y")
    sigmas = list(sigmas)
    probabilities = [sigma_probability(positive(sigma, "A sigma", allow_zero=True)) for sigma in sigmas]
    found = enclosing(values[np.isfinite(values)], abs(dx * dy), probabilities)
    return {sigma: hit[0] for sigma, hit in zip(sigmas, found) if hit}


@old_conventions(on_failure=lambda: None)
def densityToRaster(
    griddata: ArrayLike,
    ranges: ArrayLike,
    spacings: ArrayLike,
    outrastername: PathLike,
    clon: float = _UNSET,
    utmzone: int = _UNSET,
    planet: str = "earth",
    driver: str = "GTiff",
    outproj: str = "tm",
) -> int | None:
    """Write the grid of `KD` as a raster, with pixel centres on its nodes.

    Parameters
    ----------
    griddata : array
        The density.
    ranges : array
        As given to `KD`, in metres.
    spacings : pair
        As given to `KD`.
    outrastername : path
        The file.
    clon : float
        On Mars and Venus, the central longitude given to `reproject`.
    utmzone : int
        On Earth, the UTM zone given to `reproject`.
    planet : str
        earth, mars or venus.
    driver : str
        GDAL's name for the format, or GMT.
    outproj : str
        tm for metres, or ll for degrees.

    Returns
    -------
    int or None
        0 if it was written.

    Examples
    --------
    >>> densityToRaster(np.ones((2, 2)), [[0, 1], [0, 1]], [1, 1], "old.tif", clon=0, planet="mars")
    0
    """
    chosen, grid, values = (
        driver_format(driver),
        node_grid(ranges, spacings),
        float_array(griddata, "grid's values"),
    )
    require_choice("outproj", outproj, ("tm", "ll"))
    if values.ndim != 2 or not values.size:
        raise InputError(f"The grid has shape {values.shape}. Give the D that KD returns.")
    if values.shape != grid.shape:
        warn(
            f"The grid has shape {values.shape}, where KD makes {grid.shape}. "
            "It is placed from its south-west node."
        )
        rows, columns = map(np.arange, values.shape)
        grid = Grid(grid.x[0] + grid.dx * columns, grid.y[0] + grid.dy * rows, grid.dx, grid.dy)
    try:
        plane = transverse_mercator(planet, utmzone, clon)
    except InputError as error:
        plane = Plane(km_per_source_unit=0.001)
        if outproj == "ll" or (utmzone, clon) != (_UNSET, _UNSET):
            warn(f"{error.template} {outrastername} is written in the grid's own coordinates, with no CRS.")
    field = Field(grid=grid.scaled(0.001), values=values, plane=plane, name="", unit="")
    write_field(field, outrastername, chosen, lonlat=outproj == "ll" and plane.crs is not None)
    return 0


def _select(coords: Any, selector: str, engine: str) -> Array:
    points = as_points(coords, "coordinates")
    if len(points) > MOST_UNBINNED and engine == "ks":
        warn(
            f"ks runs unbinned, as KDtools did, and is slow on {len(points):,} points. "
            'engine="native" is as exact.'
        )
    return select_bandwidth(points, selector, engine=engine, binned=False).matrix.copy()
