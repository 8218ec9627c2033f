"""The probability of one or more events at a site: 1 - exp(-t · rate · ∫ f dA) (Connor and Hill, 1995)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge import extras, units
from kdbridge.catalog import Catalog
from kdbridge.density import DensityMap, Model, Recipe
from kdbridge.density.recipe import smoothed, smoothing
from kdbridge.display import Shown
from kdbridge.errors import InputError, named_warnings, warn
from kdbridge.geo.grid import Field, Grid
from kdbridge.hazard import tails
from kdbridge.hazard.hits.copies import Copies, masses_on
from kdbridge.hazard.hits.events import Event
from kdbridge.hazard.hits.sized import SizedSite, sized, square_footprint
from kdbridge.hazard.intervals.limits import Limits, widened
from kdbridge.hazard.rates import Rate, poisson, rate_for
from kdbridge.hazard.resampling.resamplers import stated_errors
from kdbridge.hazard.site_table import SiteTable
from kdbridge.hazard.sites import Site, require_inside
from kdbridge.progress import progress
from kdbridge.units import Area, Array, Length, fraction, positive

if TYPE_CHECKING:
    import geopandas
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Hazard(Shown):
    """The probabilities at sites. `assess` makes one.

    Parameters
    ----------
    model : Model
        The density.
    rate : Rate or None
        Of the whole field. Without one, the sites have only a `probability_given_event`.
    years : float
        The period of the forecast, in years.
    sites : list of dict
        An entry for each, as in summary.json.
    event : Event, optional
        The size of the events. By default they are points.
    _outlines : sequence of Site
        For internal use: the sites' polygons.
    _limits : Limits or str
        For internal use: what gives the intervals, or why there are none.
    """

    model: Model
    rate: Rate | None
    years: float
    sites: list[dict[str, Any]]
    event: Event | None = field(default=None, kw_only=True)
    _outlines: Sequence[Site] = field(default=(), kw_only=True)
    _limits: Limits | str = field(default="it was not asked for", kw_only=True)

    @property
    def regional_rate_per_myr(self) -> float | None:
        """The events per Myr within the model's region: the whole field's, unless it leaves out vents."""
        return None if self.rate is None else self.rate.per_myr * self.rate.share_for(self.model)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The sites, as sites.csv has them.

        Returns
        -------
        pandas.DataFrame
            A row for each, with each interval in two columns.
        """
        return extras.dataframe(self._rows())

    def to_geodataframe(self, *, lonlat: bool = False) -> "geopandas.GeoDataFrame":
        """The sites with their outlines.

        Parameters
        ----------
        lonlat : bool
            In longitude and latitude. By default they are in the CRS of the maps.

        Returns
        -------
        geopandas.GeoDataFrame
            The rows of `to_dataframe`.
        """
        return self.model.catalog.plane.geodataframe(
            self._rows(), [site.polygon for site in self._outlines], lonlat
        )

    def _rows(self) -> extras.Rows:
        rows = []
        for site in self.sites:
            row = {key: value for key, value in site.items() if not key.endswith(("_interval", "_range"))}
            for key in (key for key in site if key not in row):
                row[f"{key}_low"], row[f"{key}_high"] = site[key] or (None, None)
            for part in row.pop("sources", ()):
                row[f"probability_of_source_{part['name']}"] = part["probability"]
            rows.append(row)
        return rows

    def probability_map(self, density: DensityMap, area_km2: Area = 1.0) -> Field:
        """At each node, the probability for a site centred there, just as `assess` would give it.

        Parameters
        ----------
        density : DensityMap
            A map of this model, whose grid is used.
        area_km2 : float or str
            Of the site, which is a square, or on the sphere a circle: km², or text such as "800ha".

        Returns
        -------
        Field
            With no-data outside the model's region. Without a rate, it is the probability given an event.
        """
        area_km2 = units.area_km2(area_km2, "<<site_area>>")
        masses, rate = self._masses_around(self.model, density.grid, area_km2), self.regional_rate_per_myr
        name, unit = "probability", f"{'of a hit on' if self.event else 'in'} {area_km2:g} km²"
        if rate is None:
            values, name = masses * self.model.field_share, "probability given an event"
        else:
            values = poisson(masses, rate, self.years)
            unit += f" {'in' if self.event else 'and'} {self.years:,.0f} years"
        if density.cell_shares is not None:
            values[density.cell_shares == 0] = np.nan
        chance = density.with_values(values, name, unit)
        notes = {"rate_per_myr": rate, "event": self.event and self.event.to_dict()}
        return replace(
            chance, provenance={**chance.provenance, **{key: own for key, own in notes.items() if own}}
        )

    def _masses_around(self, model: Model, grid: Grid, area_km2: float) -> Array:
        if self.event is None:
            return model.site_masses(grid, area_km2)
        return masses_on(model, square_footprint(area_km2, self.event), grid)

    def limit_maps(self, probability: Field, area_km2: Area = 1.0) -> tuple[Field, Field]:
        """At each node, the ends of the interval that `assess` would give for a site centred there.

        Each holds for its own node, not for all at once.

        Parameters
        ----------
        probability : Field
            From `probability_map`.
        area_km2 : float or str
            The same as was given there.

        Returns
        -------
        pair of Field
            The lower limit and the upper.
        """
        if isinstance(self._limits, str):
            raise InputError(f"There is no interval to map: {self._limits}.")
        grid, area = probability.grid, units.area_km2(area_km2, "<<site_area>>")
        if self.event is None:
            rates = self._limits.events_per_myr_around(grid, area)
        else:
            copies = Copies(square_footprint(area, self.event), grid.nodes(), self._limits.ground)
            rates = self._limits.events_per_myr_together(copies).reshape(2, *grid.shape)
        rates = self._limits.with_assumed(rates, lambda part: self._masses_around(part, grid, area))
        ends = [*poisson(1.0, rates, self.years), probability.values]
        for rate in self._limits.rate.interval_per_myr or ():
            ends.append(
                -np.expm1(
                    np.log1p(-np.minimum(probability.values, 1 - 1e-16)) * rate / self._limits.rate.per_myr
                )
            )
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        if (error := self.model.share_error(lambda part: self._masses_around(part, grid, area))) is not None:
            low, high = widened(np.array([low, high]), probability.values, error, self._limits.confidence)
        name = f"limit of probability, {units.percent(self._limits.confidence)}"
        return (
            probability.with_values(low, f"lower {name}", probability.unit),
            probability.with_values(high, f"upper {name}", probability.unit),
        )

    def _facts(self) -> dict[str, object]:
        return {
            "model": self.model.name,
            "events per Myr": self.regional_rate_per_myr,
            "years": self.years,
            "sites": len(self.sites),
        }


def weighted_meaning(weight: str) -> str:
    return (
        f"The probabilities are weighted by {weight}: the rate still counts every vent once, but a new vent "
        f"is placed as a unit of {weight} would be. They are not the chance of an event of any given size."
    )


def assess(
    model: Model,
    sites: Iterable[Site],
    *,
    years: float,
    rate: float | Rate | None = None,
    confidence: float = 0.9,
    location_sd: Length | Array | None = None,
    age_sd: float | Array | None = None,
    event: Event | None = None,
) -> Hazard:
    """The probability that one or more vents open in each site.

    P = 1 - exp(-years × rate × ∫ f dA), with the density f integrated over the site (Connor and Hill, 1995).
    Each `probability_interval` is for the probability under the true density, by the weighted counts of Fay
    and Feuer (1997), and includes the uncertainty of a rate from ages. Where that method does not apply it is
    None, with a reason.

    Parameters
    ----------
    model : Model
        From `Recipe.fit`.
    sites : sequence of Site
        The sites.
    years : float
        The period of the forecast, in years.
    rate : float or Rate, optional
        Events per Myr in the whole field. By default the space-time model's own, or one from the ages.
        With none of those, each site has only its `probability_given_event`.
    confidence : float
        Of the intervals, between 0 and 1.
    location_sd : float, str or array, optional
        The error of the vents' places in km, one for all or one for each. It widens the intervals.
    age_sd : float or array, optional
        The error of their ages in Myr. A rate from the ages allows for it.
    event : Event, optional
        The size of the events: a dike, a buffer or both. By default they are points.

    Returns
    -------
    Hazard
        With an entry for each site.

    Examples
    --------
    >>> model = Recipe("uniform", region=(0, 10, 0, 10)).fit([[5, 5]])
    >>> hazard = assess(model, [Site.from_point(model.catalog, (2, 2))], years=1e6, rate=1)
    >>> round(hazard.sites[0]["probability"], 5)
    0.00995
    """
    confidence, event = fraction(confidence, "<<confidence>>"), event if event and event.reach_km else None
    found = None if rate is None and lacks_a_rate(model) else rate_for(model, rate, confidence, age_sd)
    table = _site_table(model, sized(sites, event, model.catalog), positive(years, "<<years>>"), found)
    rows, errors = table.rows(), stated_errors(model.catalog, location_sd, age_sd)
    limits = "there is no rate" if found is None else Limits.of(model, found, confidence, *errors)
    doubts = zip(table.intervals(limits), tails.marks(table, limits))
    rows = [row | interval | marks for row, (interval, marks) in zip(rows, doubts)]
    placed = event and event.on(model.catalog)
    return Hazard(model, found, table.years, rows, event=placed, _outlines=table.sites, _limits=limits)


def lacks_a_rate(model: Model) -> bool:
    return model.rate_per_myr is None and model.catalog.ages is None


def _doubt_points(model: Model, sites: list[Site]) -> None:
    """Connor and Hill (1995) note that a site must grow when an alignment counts as one event."""
    merges = [part.catalog.reading.get("merged") for _, part in model.leaves()]
    if any(own and own["events"] < own["vents"] for own in merges) and not all(
        isinstance(site, SizedSite) for site in sites
    ):
        warn(
            "Vents were merged into events, but each event is still taken as a point. That lowers the "
            "probability, since an event of several vents reaches further. Give <<event_length>> or "
            "<<buffer>>."
        )


def _site_table(model: Model, sites: list[Site], years: float, found: Rate | None) -> SiteTable:
    _doubt_points(model, sites)
    if found is None:
        warn(
            "There is no rate, so the result is only the probability that one event, if there is one, hits "
            "the site. For a probability in time, give <<rate>> in events per Myr, or <<age>>."
        )
    if model.support is not None:
        require_inside(sites, model.support, model.catalog)
    if model.rate_per_myr is not None and found and not found.follows_model:
        warn(
            f"The {model.leaves()[0][1].name} model's own rate, {model.rate_per_myr:.3g} per Myr, is scaled "
            "to the one given."
        )
    for _, part in model.leaves():
        if part.catalog.weights is not None and (
            part.catalog.reading.get("weight") or not part.catalog.lines
        ):
            warn(weighted_meaning(part.catalog.reading.get("weight") or "weight"))
            break
    if not (table := SiteTable(model, sites, years, found)).field_share:
        raise InputError("The region holds no vent, so it gets none of the rate. Enlarge <<region>>.")
    return table


def sweep(
    recipe: Recipe,
    catalog: Catalog,
    sites: Sequence[Site],
    values: Iterable[Length],
    *,
    years: float,
    rate: float | Rate | None = None,
    event: Event | None = None,
) -> list[dict[str, Any]]:
    """The rate and each site's probability as the smoothing changes.

    Parameters
    ----------
    recipe : Recipe
        The model.
    catalog : Catalog
        The points.
    sites : sequence of Site
        The sites.
    values : sequence
        Of the number of neighbours, of the radius, or of a circular kernel's deviation, in km.
    years : float
        The period of the forecast, in years.
    rate : float or Rate, optional
        Events per Myr in the whole field. By default the space-time model's own, or one from the ages.
    event : Event, optional
        The size of the events. By default they are points.

    Returns
    -------
    list of dict
        One for each value.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> [row["sd_km"] for row in sweep(Recipe(), vents, [], [4, "8000m"], years=1e4, rate=10)]
    [4.0, 8.0]
    """
    rows, values, recipe = [], list(values), recipe.resolved(catalog)
    catalog = recipe._grouped(catalog)
    sites = sized(sites, event, catalog)
    for value in values:
        smoothed(recipe, value)._doubt_settings(catalog)
    with progress("Sweeping", len(values)) as advance, named_warnings(None):
        for value in values:
            setting, number, _ = smoothing(recipe.model, value)
            model = smoothed(recipe, value).fit(catalog)
            table = _site_table(model, list(sites), positive(years, "<<years>>"), rate_for(model, rate))
            hazard = Hazard(model, table.rate, years, table.rows())
            found = [
                {name: site[name] for name in ("name", "density_per_km2", "probability")}
                for site in hazard.sites
            ]
            rows.append(
                {setting.key: number, "regional_rate_per_myr": hazard.regional_rate_per_myr, "sites": found}
            )
            advance(1)
    return rows


def swept_key(row: Mapping[str, Any]) -> str:
    """The name under which a row of a sweep has the value that was varied."""
    return next(key for key in row if key not in ("regional_rate_per_myr", "sites"))
