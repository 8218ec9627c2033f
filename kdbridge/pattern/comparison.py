"""Several volcanic fields, or several groups of one, side by side (after Richardson, 2016)."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from kdbridge import extras
from kdbridge.bandwidth.checks import require_spread
from kdbridge.catalog import Catalog, as_catalog
from kdbridge.catalog.model import Points
from kdbridge.density import DensityMap, Model, Recipe
from kdbridge.density.mapping import check_grid
from kdbridge.density.maps.density_map import map_on
from kdbridge.density.maps.grids import check_spacing, grid_for
from kdbridge.density.models.gaussian import Gaussian
from kdbridge.density.models.model import joint_bounds
from kdbridge.density.recipe import DEFAULT_MODEL
from kdbridge.display import Shown
from kdbridge.errors import InputError, NotInstalledError, RError, named_warnings, warn
from kdbridge.geo.grid import Field
from kdbridge.geo.plane import turning
from kdbridge.pattern.two_samples import densities_differ
from kdbridge.units import Array, Length, positive

if TYPE_CHECKING:
    import pandas

MOST_FIELDS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Member(Shown):
    """One field or group.

    `density` counts vents and `weighted` uses the weights; `problem` says why there is none.
    """

    name: str
    catalog: Catalog
    density: DensityMap | None = None
    weighted: DensityMap | None = None
    problem: str | None = None

    @property
    def centre(self) -> Array | None:
        return self.catalog.points.mean(axis=0) if len(self.catalog) else None

    @property
    def lonlat(self) -> Array | None:
        plane, centre = self.catalog.plane, self.centre
        return None if centre is None or plane.crs is None else plane.to_lonlat(centre[None])[0]

    @property
    def difference(self) -> Field | None:
        """Weighted less unweighted density: positive where vents are large for their number."""
        if self.density is None or self.weighted is None:
            return None
        return self.density.with_values(
            self.weighted.values - self.density.values, "Weighted − vent density", "per km²"
        )

    def row(self, sigma: float) -> dict[str, Any]:
        plane, centre, lonlat = self.catalog.plane, self.centre, self.lonlat
        row: dict[str, Any] = {
            "name": self.name,
            "body": plane.body and plane.body.name,
            "count": len(self.catalog),
        }
        row["centre_x"], row["centre_y"] = (
            (None, None) if centre is None else plane.written(centre[None])[0].tolist()
        )
        row["longitude_deg"], row["latitude_deg"] = (None, None) if lonlat is None else lonlat.tolist()
        if self.density and self.density.bandwidth:
            cluster = self.density.cluster(sigma)
            row |= self.density.bandwidth.to_row() | {
                "area_km2": cluster.area_km2,
                "count_inside": cluster.count,
            }
            row["mean_density_per_km2"] = cluster.mean_density_per_km2
        if self.weighted:
            row["weighted_area_km2"] = self.weighted.cluster(sigma).area_km2
        return row | {"problem": self.problem}

    def _facts(self) -> dict[str, object]:
        return {"name": self.name, "points": len(self.catalog), "problem": self.problem}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """Fields side by side. `compare_fields` makes one.

    Parameters
    ----------
    members : list
        Each field's catalogue and maps.
    sigma : float
        The contour that outlines the cluster, in σ: 2 holds 95.45% of the density.
    rows : list of dict
        The table, as fields.csv has it.
    migration : list of dict
        The step of the centre from each group of one catalogue to the next.
    test : dict or None
        For two fields, whether their densities differ.
    """

    members: list[Member]
    sigma: float
    rows: list[dict[str, Any]]
    migration: list[dict[str, Any]]
    test: dict[str, Any] | None

    @property
    def mapped(self) -> dict[str, DensityMap]:
        """The map of each field that has one, by name."""
        return {member.name: member.density for member in self.members if member.density}

    def _facts(self) -> dict[str, object]:
        return {"fields": [row["name"] for row in self.rows], "test": self.test and self.test["verdict"]}

    def _rows(self) -> extras.Rows:
        return self.rows

    def to_dataframe(self) -> "pandas.DataFrame":
        """The table of fields.

        Returns
        -------
        pandas.DataFrame
            With the columns of the command's CSV file.
        """
        return extras.dataframe(self._rows())


def compare_fields(
    fields: Mapping[str, Points],
    recipe: Recipe | None = None,
    *,
    spacing: Length | None = None,
    sigma: float = 2.0,
) -> Comparison:
    """Give each field its own Gaussian bandwidth, map and cluster, after Richardson (2016).

    Groups of one catalogue share a grid. One that is too small for a bandwidth is reported, and the rest go
    on.

    Parameters
    ----------
    fields : dict
        A Catalog, or an array in km, for each name.
    recipe : Recipe, optional
        How to get each bandwidth. By default SAMSE.
    spacing : float or str, optional
        Between nodes: km, or text such as "500m". By default it suits the data.
    sigma : float
        The contour that outlines the cluster, in σ: 2 holds 95.45% of the density.

    Returns
    -------
    Comparison
        The table and the maps.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> groups = kb.split_groups(vents, column="epoch")
    >>> [row["count"] for row in compare_fields(groups, Recipe(bandwidth=[25, 0, 25])).rows]
    [17, 14, 8]
    """
    recipe, catalogs = recipe or Recipe(), {name: as_catalog(points) for name, points in fields.items()}
    if recipe.model != DEFAULT_MODEL or not catalogs:
        raise InputError("A comparison needs at least one field, and uses the gaussian model.")
    require_field_limit(len(catalogs))
    models: dict[str, Model] = {}
    problems = {}
    for name, catalog in catalogs.items():
        catalog.plane.require_flat("A comparison of fields")
        try:
            if recipe.bandwidth is None or not len(catalog):
                require_spread(catalog.points)
        except InputError as error:
            problems[name] = error.for_terminal.partition(". ")[0]
            warn(f"{name} has no bandwidth. {problems[name]}.")
        else:
            with named_warnings(name):
                check_spacing(catalog, None, spacing)
                models[name] = recipe.fit(replace(catalog, weights=None))
    first = next(iter(catalogs.values()))
    together = all(catalog.plane == first.plane for catalog in catalogs.values())
    shared = list(models.values()) if together and models and _fit_one_grid(list(models.values())) else []
    members = []
    for name, catalog in catalogs.items():
        if name in problems:
            members.append(Member(name, catalog, problem=problems[name]))
            continue
        model = models[name]
        peers = shared or [model]
        grid = grid_for(joint_bounds(peers), min(peer.resolution_km for peer in peers), spacing, snap=True)
        assert model.bandwidth is not None
        weighted = None if catalog.weights is None else map_on(Gaussian(catalog, model.bandwidth), grid)
        members.append(Member(name, catalog, density := map_on(model, grid), weighted))
        with named_warnings(name):
            check_grid(density)
    rows = [member.row(positive(sigma, "<<cluster_sigma>>")) for member in members]
    # Fields in one projection may each have been moved to a plane of their own.
    systems = [catalog.plane.source or catalog.plane for catalog in catalogs.values()]
    in_sequence = all(system == systems[0] for system in systems)
    test = _test_of_two(members, recipe.selection.get("binned"))
    return Comparison(members, sigma, rows, _migration(members) if in_sequence else [], test)


def require_field_limit(count: int) -> None:
    if count > MOST_FIELDS:
        raise InputError(
            f"There are {count:,} fields or groups to compare, and the limit is {MOST_FIELDS}. Choose fewer, "
            "or a coarser <<group>>."
        )


def _fit_one_grid(models: list[Model]) -> bool:
    west, south, east, north = joint_bounds(models)
    return (east - west) * (north - south) / min(model.resolution_km for model in models) ** 2 < 1e6


def _test_of_two(members: list[Member], binned: bool | None) -> dict[str, Any] | None:
    if len(members) != 2 or members[0].problem or members[1].problem:
        return None
    first, second = (member.catalog for member in members)
    bodies = first.plane.body, second.plane.body
    if not (bodies[0].is_same_as(bodies[1]) if bodies[0] and bodies[1] else bodies[0] == bodies[1]):
        return None
    try:
        return densities_differ(first, second, binned=binned)
    except (InputError, NotInstalledError, RError) as error:
        warn(f"The two densities were not tested for a difference: {error.template}")
        return None


def _migration(members: list[Member]) -> list[dict[str, Any]]:
    steps = []
    for start, end in itertools.pairwise(member for member in members if len(member.catalog)):
        plane, origin = start.catalog.plane, start.catalog.points.mean(axis=0)
        step_km = plane.from_plane(end.catalog.points, end.catalog.plane, end.name).mean(axis=0) - origin
        east, north = turning(-plane.working_north_deg(origin)) @ step_km
        ages = start.catalog.mean_age, end.catalog.mean_age
        elapsed = ages[0] - ages[1] if ages[0] is not None and ages[1] is not None else None
        step = {"from": start.name, "to": end.name, "distance_km": math.hypot(east, north)}
        step |= {"bearing_deg": math.degrees(math.atan2(east, north)) % 360, "elapsed_myr": elapsed}
        steps.append(
            step
            | {"speed_km_per_myr": math.hypot(east, north) / elapsed if elapsed and elapsed > 0 else None}
        )
    return steps
