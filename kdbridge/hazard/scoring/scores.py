"""Ranking models by how well they place vents that they have not seen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge import extras
from kdbridge.catalog import Catalog, as_catalog
from kdbridge.catalog.ages import Age, AgeUnit
from kdbridge.catalog.model import Points
from kdbridge.catalog.regions import Region, region_near
from kdbridge.catalog.repeats import warn_of_near_repeats
from kdbridge.density import Recipe
from kdbridge.density.mix import Mix, MixRecipe
from kdbridge.density.recipe import surroundings
from kdbridge.display import Shown
from kdbridge.errors import InputError, RError, counted, named_warnings, require_choice, warn
from kdbridge.geo.polygons import covers
from kdbridge.hazard.scoring.backtest import Backtest
from kdbridge.hazard.scoring.calibration import calibration_rows
from kdbridge.hazard.scoring.ranking import ranking
from kdbridge.hazard.scoring.trials import Trials, log_mass
from kdbridge.units import Array, positive

if TYPE_CHECKING:
    import pandas

MOST_REFITTED = 100
_ROUNDING = 1 + 1e-12  # a change of unit must not move a vent across the split


@dataclass(frozen=True, repr=False)
class Scores(Shown):
    """Models in order of merit. `score_models` makes one.

    Parameters
    ----------
    region_area_km2 : float
        That on which all were normalised.
    refitted : bool
        Whether each leave-one-out fit started afresh.
    leave_one_out : list of dict
        The ranking, best first, as in summary.json.
    forecast : list of dict, optional
        The ranking by a forecast of the younger vents.
    split_age_ma : float, optional
        The age that parts those from the older.
    forecast_count : int, optional
        How many were forecast.
    calibration : list of dict, optional
        For each model and contour, the share of unseen vents inside it beside the share that it claims.
    backtest : list of dict, optional
        With ages, the ranking by forecasts of each age's events from older ones. It has the median and the
        worst step too, and is empty if no age can be forecast.
    backtest_steps : list of dict, optional
        Each of those ages, oldest first, with each model's gain.
    backtest_refitted : bool, optional
        Whether every step was fitted afresh. A long record is fitted in blocks.
    verdict : str, optional
        What the backtest shows, in words.
    """

    region_area_km2: float
    refitted: bool
    leave_one_out: list[dict[str, Any]]
    forecast: list[dict[str, Any]] | None = None
    split_age_ma: float | None = None
    forecast_count: int | None = None
    calibration: list[dict[str, Any]] | None = None
    backtest: list[dict[str, Any]] | None = None
    backtest_steps: list[dict[str, Any]] | None = None
    backtest_refitted: bool | None = None
    verdict: str | None = None

    def _facts(self) -> dict[str, object]:
        return {
            "best first": [row["model"] for row in self.backtest or self.leave_one_out],
            "steps in the backtest": self.backtest_steps and len(self.backtest_steps),
            "region, km²": self.region_area_km2,
            "vents forecast": self.forecast_count,
        }

    def _rows(self) -> extras.Rows:
        return [
            {"test": test, **row}
            for test, rows in (("leave_one_out", self.leave_one_out), ("forecast", self.forecast))
            for row in rows or []
        ]

    def _step_rows(self) -> extras.Rows:
        return [
            {**step, "gain_nats": gain, "model": name}
            for step in self.backtest_steps or []
            for name, gain in step["gain_nats"].items()
        ]

    def to_dataframe(self, table: str = "scores") -> "pandas.DataFrame":
        """One of the command's tables.

        Parameters
        ----------
        table : str
            scores, which has the leave-one-out and the split rankings; backtest; or backtest_steps.

        Returns
        -------
        pandas.DataFrame
            With the columns of the CSV file of that name.
        """
        tables = {
            "scores": self._rows(),
            "backtest": self.backtest or [],
            "backtest_steps": self._step_rows(),
        }
        require_choice("The table", table, tables)
        return extras.dataframe(tables[table])


def score_models(
    catalog: Points,
    recipes: Mapping[str, Recipe],
    *,
    region: Region | None = None,
    split_age: Age | None = None,
) -> Scores:
    """Rank models by their information gain per vent over the uniform one: the mean of ln(f × area), in nats.

    Vents at one place are left out together, and what a model tunes is tuned without them: afresh each time
    up to 100 places, and above that without their fifth of the catalogue. With ages, the backtest
    forecasts the events of each age from strictly older ones, and the older half also forecasts the younger.

    Parameters
    ----------
    catalog : Catalog or array
        The points; an (n, 2) array is in km.
    recipes : dict
        A Recipe for each name.
    region : limits, path or polygon, optional
        On which all are normalised. By default it lies around the points.
    split_age : float or str, optional
        Forecast the vents younger than this, in the ages' unit. By default half of them.

    Returns
    -------
    Scores
        The rankings.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> score_models(vents, {"fixed": Recipe(bandwidth=[25, 0, 25])}).leave_one_out[0]["verdict"]
    'best'
    """
    catalog = as_catalog(catalog)
    for recipe in recipes.values():
        catalog = recipe._grouped(catalog)
    # A plain model beside a mix is fitted to each of its events once.
    mix, scored = None, np.arange(len(catalog))
    if isinstance(catalog, Mix):
        mix, scored, catalog = catalog, catalog.scored_events, catalog.distinct_events()
    if (places := len(np.unique(catalog._place_of[scored]))) < 5:
        raise InputError(f"Scoring needs at least 5 vents at different places, not {places}.")
    if catalog.weights is not None:
        warn("Scores are for where vents open, so the weights play no part.")
        catalog = replace(catalog, weights=None)
    polygon = surroundings(catalog) if region is None else region_near(region, catalog)
    if not (inside := covers(polygon, catalog.points)).all():
        raise InputError(
            f"{catalog.place(~inside)}: outside the region. Enlarge it, or leave those out with <<bbox>>."
        )
    split = _split_age(catalog, split_age) if catalog.ages is not None or split_age is not None else None
    if catalog.ages is not None and (undated := int(np.isnan(catalog.ages).sum())):
        warn(f"The tests forward in time leave out {counted(undated, 'vent')} with no age.")
    warn_of_near_repeats(catalog)
    if catalog.lines is not None:
        warn("A line that is left out is scored by the density at its centroid.")
    plain = Trials(catalog, polygon, MOST_REFITTED, scored)
    mixed = plain if mix is None else Trials(mix, polygon, MOST_REFITTED, mix.first_rows[scored])
    backtest = None if catalog.ages is None else Backtest(plain)
    left_out, forecasts, steps = {}, {}, {}
    calibration: list[dict[str, Any]] = []
    for name, recipe in recipes.items():
        trials = mixed if isinstance(recipe, MixRecipe) else plain
        recipe = replace(recipe, region=polygon, _whole=None).resolved(trials.catalog)
        trials.fitted(recipe, np.empty(0, int))  # a fault in the recipe itself is the user's to mend
        with named_warnings(None):
            left_out[name] = _attempt(trials.leave_one_out, recipe, name)
            if backtest is not None:
                steps[name] = _attempt(backtest.log_densities, recipe, name)
            if split is not None:
                forecasts[name] = _attempt(_forecast, recipe, catalog, split)
            if recipe._kind.uses_places and not isinstance(
                contours := _attempt(trials.contours, recipe), str
            ):
                calibration += calibration_rows(name, contours, sum(map(len, trials.folds)))
    area = catalog.plane.area(polygon)
    ranked = ranking(left_out, area, plain.place_of[scored])
    scores = Scores(area, plain.refits_each, ranked, calibration=calibration)
    if backtest is not None:
        scores = replace(scores, **backtest.results(steps, area))
    if split is None or catalog.ages is None:
        return scores
    younger = catalog.ages <= split * _ROUNDING
    forecast = ranking(forecasts, area, plain.place_of[younger])
    return replace(scores, forecast=forecast, split_age_ma=split, forecast_count=int(younger.sum()))


def _attempt(score: Any, *arguments: Any) -> Array | str:
    try:
        return score(*arguments)
    except (InputError, RError) as error:
        return error.for_terminal


def _forecast(recipe: Recipe, catalog: Catalog, split: float) -> Array:
    """The log density at the younger vents, from a fit to the older. Ages count from the split."""
    assert catalog.ages is not None
    older = catalog.ages > split * _ROUNDING
    model = recipe.fit(replace(catalog.subset(older), ages=catalog.ages[older] - split))
    return model.log_at(catalog.points[catalog.ages <= split * _ROUNDING]) - log_mass(model, recipe.region)


def _split_age(catalog: Catalog, stated: Age | None) -> float:
    if catalog.ages is not None and not np.isnan(catalog.ages).all():
        catalog = catalog.subset(~np.isnan(catalog.ages))
    ages = np.sort(catalog.required_ages("a forecast of the younger vents", above_zero=False))
    unit = AgeUnit.of_reading(catalog.reading)
    if stated is not None:
        (given,) = unit.to_ma([stated], "split_age", lambda age: age >= ages[:2][-1])
    else:
        gaps = np.flatnonzero(np.diff(ages))
        at = gaps[np.argmin(np.abs(gaps + 1 - len(ages) / 2))] if len(gaps) else 0
        given = float(ages[at : at + 2].mean())
    older = int((ages > positive(given, "<<split_age>>") * _ROUNDING).sum())
    if older < 3 or len(ages) - older < 2:
        raise InputError(
            f"At {unit.shown(given)}, {older} vents are older and {len(ages) - older} younger; "
            "a forecast needs 3 and 2. "
            "Choose another <<split_age>>, or score without the ages."
        )
    return given
