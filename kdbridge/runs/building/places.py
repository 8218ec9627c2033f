"""From the settings that name sites to their places."""

from typing import Any

from kdbridge.catalog import Catalog, plausible
from kdbridge.catalog.read import read_onto
from kdbridge.catalog.regions import places, row_names
from kdbridge.units import Array


def located(settings: Any, catalog: Catalog) -> tuple[dict[str, Array], Catalog | None]:
    """Each site's place in km by name, and the table that the last of them came from.

    `settings` has the groups Sites and Reading.
    """
    found = {f"site {n}": point for n, point in enumerate(places(settings.site, catalog, "<<site>>"), 1)}
    if settings.sites is None:
        return found, None
    listed = read_onto(settings.sites, catalog.plane, x=settings.x, y=settings.y)
    assert listed.table is not None
    names = row_names(listed.table, "row")
    plausible.require_near(listed.points, [f"{listed.table.source}: {name!r}" for name in names], catalog)
    for name, point in zip(names, listed.points):
        found[f"{name} (file)" if name in found else name] = point
    return found, listed
