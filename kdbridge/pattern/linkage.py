"""Clusters by centroid linkage, in memory that grows only with the number of points."""

from dataclasses import dataclass

import numpy as np

from kdbridge import compiled
from kdbridge.catalog import as_catalog, plausible
from kdbridge.catalog.model import Points
from kdbridge.display import Shown
from kdbridge.errors import InputError
from kdbridge.geo.geometry import Geometry
from kdbridge.progress import progress
from kdbridge.units import Array, Length

MOST_POINTS = 200_000  # the time is quadratic
_FLAT = Geometry()


@dataclass(frozen=True, eq=False, repr=False)
class Clusters(Shown):
    """Points in clusters. `find_clusters` makes one.

    Parameters
    ----------
    distance_km : float
        Where the tree was cut.
    sizes : list of int
        From the largest down.
    next_merge_km : float or None
        The distance at which the next two would merge.
    labels : array
        Each point's cluster, numbered from 1 in the order of `sizes`.
    linkage : array
        The whole tree, in SciPy's layout.
    """

    distance_km: float
    sizes: list[int]
    next_merge_km: float | None
    labels: Array
    linkage: Array

    def _facts(self) -> dict[str, object]:
        return {"sizes": self.sizes, "cut at, km": self.distance_km, "next merge, km": self.next_merge_km}


def find_clusters(points: Points, distance: Length | None = None) -> Clusters:
    """Merge the two clusters with the nearest centroids, again and again (Connor and Hill, 1995).

    Parameters
    ----------
    points : Catalog or array
        The points; an (n, 2) array is in km.
    distance : float or str, optional
        Stop when they are farther apart than this, in km. By default in the widest gap between merges.

    Returns
    -------
    Clusters
        The clusters and the tree.

    Examples
    --------
    >>> find_clusters([[0, 0], [1, 0], [0, 1], [9, 9], [9, 8]]).sizes
    [3, 2]
    """
    from scipy.cluster.hierarchy import fcluster

    catalog = as_catalog(points)
    points = catalog.points
    if len(points) < 3:
        raise InputError(f"Clustering needs at least 3 points, not {len(points)}.")
    if len(points) > MOST_POINTS:
        raise InputError(
            f"Clustering has a limit of {MOST_POINTS:,} points, not {len(points):,}. Select fewer."
        )
    tree = centroid_linkage(points, catalog.plane)
    heights = np.maximum.accumulate(tree[:, 2])  # a merge can bring the next pair closer
    if distance is None:
        widest = int(np.argmax(np.diff(heights)))
        cut = float(heights[widest : widest + 2].mean())
    else:
        cut = plausible.length(distance, "<<cluster_distance>>", catalog)
    _, found, sizes = np.unique(
        fcluster(np.column_stack([tree[:, :2], heights, tree[:, 3]]), cut, "distance"),
        return_inverse=True,
        return_counts=True,
    )
    order = np.argsort(-sizes, kind="stable")
    later = heights[heights > cut]
    return Clusters(
        cut,
        sizes[order].tolist(),
        float(later[0]) if len(later) else None,
        np.argsort(order)[found] + 1,
        tree,
    )


def centroid_linkage(points: Array, plane: Geometry = _FLAT) -> Array:
    """As SciPy's, but on the sphere too, and in time and memory that grow only as the points do."""
    with progress("Linking clusters", len(points) - 1) as advance:
        tree = compiled.link_centroids(plane.embedded(points), plane.sphere_radius_km or 0.0, advance)
    tree[:, 2] = plane.arc(tree[:, 2])
    return tree
