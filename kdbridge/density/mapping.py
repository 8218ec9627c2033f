"""Mapping the density of points or of a model, or evaluating it at sites."""

from collections.abc import Sequence
from typing import Any

from kdbridge.bandwidth.matrix import BandwidthLike
from kdbridge.catalog import as_catalog
from kdbridge.catalog.model import Points
from kdbridge.catalog.regions import Region, places, region_near
from kdbridge.density.maps.density_map import COARSE, DensityMap, map_on
from kdbridge.density.maps.grids import check_spacing, map_grid
from kdbridge.density.models.model import Model
from kdbridge.density.recipe import Recipe
from kdbridge.errors import InputError, warn
from kdbridge.units import Array, Length, Numbers, round_down

_ENOUGH_MASS = 0.999


def density_map(
    points: Points | Model,
    bandwidth: BandwidthLike | None = None,
    *,
    spacing: Length | None = None,
    region: Region | None = None,
    intensity: bool = False,
) -> DensityMap:
    """Map the Gaussian density of points, or any fitted model.

    f(s) = Σ wᵢ exp(-½ dᵢᵀH⁻¹dᵢ) / (2π √|H| Σ wᵢ), with dᵢ the offset from point i and wᵢ its weight.

    Parameters
    ----------
    points : Catalog, array or Model
        The points, with an array in km; or what `Recipe.fit` returns.
    bandwidth : Bandwidth or array, optional
        H, in km². By default SAMSE's is selected.
    spacing : float or str, optional
        Between nodes: km, or text such as "500m". By default it suits the data.
    region : limits, path or polygon, optional
        West, east, south, north in the catalogue's coordinates, a file of polygons, or a polygon in km.
    intensity : bool
        Integrate to the count or the total weight, not to 1.

    Returns
    -------
    DensityMap
        Per km².

    Examples
    --------
    >>> round(density_map([[0, 0], [3, 1]], [[1, 0], [0, 1]]).mass, 3)
    1.0
    """
    catalog = points.catalog if isinstance(points, Model) else as_catalog(points)
    region = None if region is None else region_near(region, catalog)
    check_spacing(catalog, region, spacing)
    model = _as_model(points, bandwidth)
    grid = map_grid(model, region, spacing)
    density = map_on(model, grid, intensity=intensity)
    check_grid(density, default_extent=region is None)
    return density


def density_at(
    points: Points | Model,
    bandwidth: BandwidthLike | None,
    sites: Numbers | Sequence[Numbers],
    *,
    intensity: bool = False,
) -> Array:
    """The exact density at sites, with no grid.

    Parameters
    ----------
    points : Catalog, array or Model
        The points, with an array in km; or what `Recipe.fit` returns.
    bandwidth : Bandwidth, array or None
        H, in km². None selects SAMSE's, or goes with a fitted model.
    sites : pair or pairs
        x and y, in the catalogue's coordinates.
    intensity : bool
        Integrate to the count or the total weight, not to 1.

    Returns
    -------
    array
        Per km², one for each site.

    Examples
    --------
    >>> density_at([[0, 0]], [[1, 0], [0, 1]], (0, 0)).round(4).tolist()
    [0.1592]
    """
    model = _as_model(points, bandwidth)
    total = model.catalog.weights_or_ones.sum() if intensity else 1.0
    return model.at(places(sites, model.catalog, "A site")) * total


def _as_model(points: Any, bandwidth: Any) -> Model:
    if not isinstance(points, Model):
        return Recipe(bandwidth=bandwidth).fit(points)
    if bandwidth is not None:
        raise InputError("A fitted model already has its bandwidth. Pass None.")
    return points


def check_grid(density: DensityMap, default_extent: bool = True) -> None:
    resolution, spacing, mass = density.model.resolution_km, density.grid.dx, density.mass
    # A model with a support loses nothing at its edges, but its sharp peaks make the sum less exact.
    enough = _ENOUGH_MASS if density.model.support is None and not density.has_steps else 0.98
    if density.model.support is None:
        enough -= sum(share * part.off_the_map for share, part in density.model.leaves())
    if spacing > resolution * COARSE and not density.model.is_averaged:
        warn(
            f"The grid is too coarse: {spacing:g} km, "
            f"where the finest features are {resolution:.3g} km. Its sum "
            f"is {mass:.1%} of the density, and its contours are rough. "
            f"Use <<spacing={round_down(resolution / 2):g}>> or less."
        )
    elif mass < enough:
        cause = "this kernel's tail is too long for any map" if default_extent else "give a larger <<region>>"
        warn(
            f"The grid is too small: it holds {mass:.2%} of the density, and no contour beyond that; {cause}."
        )
