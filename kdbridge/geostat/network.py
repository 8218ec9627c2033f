"""Where to put further stations."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog.regions import Region, region_near
from kdbridge.errors import InputError
from kdbridge.geo.polygons import covers
from kdbridge.geostat.kriging import Kriging
from kdbridge.progress import progress
from kdbridge.units import Length, whole


def design_network(
    kriging: Kriging, count: int, *, within: Region | None = None, spacing: Length | None = None
) -> list[dict[str, Any]]:
    """Add stations one at a time, each at the node of greatest variance.

    The variance depends on no measured value. Nodes with no station in range are served first, the remotest
    first. With a drift, only nodes that have its value count.

    Parameters
    ----------
    kriging : Kriging
        The network as it is.
    count : int
        How many to add.
    within : limits, path or polygon, optional
        Where they may go. By default around the stations, though not beyond both them and a secondary raster.
    spacing : float or str, optional
        Between nodes: km, or text such as "500m". By default it suits the data.

    Returns
    -------
    list of dict
        The place added and the variances that remain. The first is the network as it is.

    Examples
    --------
    >>> import kdbridge as kb
    >>> from kdbridge.geostat import Samples
    >>> gauges = kb.read_catalog("nevada_precipitation.csv", crs="EPSG:32008")
    >>> rain = Samples.from_catalog(gauges, "precipitation_mm", transform="log")
    >>> [row["added"] for row in design_network(Kriging(rain, "linear(0.002)"), 2, spacing="20km")]
    [0, 1, 2]
    """
    from scipy.spatial import KDTree

    plane = kriging.samples.plane
    polygon = None if within is None else region_near(within, kriging.samples._field, "<<add_within>>")
    nodes = kriging.grid_for(polygon, spacing).nodes()
    nodes = nodes if polygon is None else nodes[covers(polygon, nodes)]
    if kriging.drift is not None:
        nodes = nodes[np.isfinite(kriging.drift.at(nodes)).all(axis=1)]
    elif polygon is None and kriging.secondary and (raster := kriging.secondary.raster):
        # A margin beyond the raster has the greatest variance, and would draw every station to it.
        hull = shapely.multipoints(kriging.samples.points).convex_hull
        nodes = nodes[np.isfinite(raster.at(nodes, plane)) | shapely.intersects_xy(hull, *nodes.T)]
    if len(nodes) <= whole(count, "<<add_stations>>", 1):
        raise InputError(f"There are only {len(nodes)} nodes to choose from. Use a smaller <<spacing>>.")
    reached = min(1.0, np.pi * kriging.search.radius_km**2 / (np.ptp(nodes, axis=0).prod() or 1.0))
    kriging._solver.check_effort(nodes, rounds=1 + count * reached)
    variance, rows = kriging._solver.solve(nodes).variance, []
    place: list[float | None] = [None, None]
    with progress("Adding stations", count) as advance:
        for added in range(count + 1):
            known = variance[np.isfinite(variance)]
            row = {
                "added": added,
                "x": place[0],
                "y": place[1],
                "nodes_out_of_range": len(nodes) - len(known),
            }
            rows.append(
                row
                | {
                    f"{how.__name__}_variance": float(how(known)) if len(known) else None
                    for how in (np.max, np.mean)
                }
            )
            if added == count:
                break
            samples = kriging.samples
            if len(known) == len(nodes):
                chosen = nodes[np.argmax(variance)]
            else:
                unserved = nodes[np.isnan(variance)]
                chosen = unserved[np.argmax(KDTree(samples.points).query(unserved)[0])]
            place = plane.written(chosen[None])[0].tolist()
            more = replace(
                samples, points=np.vstack([samples.points, chosen]), values=np.append(samples.values, 0.0)
            )
            kriging = replace(kriging, samples=more)
            affected = np.hypot(*(nodes - chosen).T) <= kriging.search.radius_km * (1 + 1e-9)
            variance[affected] = kriging._solver.solve(nodes[affected]).variance
            advance(1)
    return rows
