"""Ranking models by how well they place vents that they have not seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge import extras
from kdbridge.catalog import Catalog, as_catalog
from kdbridge.catalog.ages import Age, AgeUnit
from kdbridge.catalog.model import Points
from kdbridge.catalog.regions import Region, region_near
from kdbridge.density import Model, Recipe
from kdbridge.density.recipe import surroundings
from kdbridge.display import Shown
from kdbridge.errors import InputError, RError, named_warnings, warn
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.progress import progress
from kdbridge.units import Array, positive

if TYPE_CHECKING:
    import pandas

MOST_REFITTED = 100
_LEVEL = 0.05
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
    """

    region_area_km2: float
    refitted: bool
    leave_one_out: list[dict[str, Any]]
    forecast: list[dict[str, Any]] | None = None
    split_age_ma: float | None = None
    forecast_count: int | None = None

    def _facts(self) -> dict[str, object]:
        return {
            "best first": [row["model"] for row in self.leave_one_out],
            "region, km²": self.region_area_km2,
            "vents forecast": self.forecast_count,
        }

    def _rows(self) -> extras.Rows:
        return [
            {"test": test, **row}
            for test, rows in (("leave_one_out", self.leave_one_out), ("forecast", self.forecast))
            for row in rows or []
        ]

    def to_dataframe(self) -> "pandas.DataFrame":
        """The rankings, one after the other.

        Returns
        -------
        pandas.DataFrame
            With the columns of the command's CSV file.
        """
        return extras.dataframe(self._rows())


def score_models(
    catalog: Points,
    recipes: Mapping[str, Recipe],
    *,
    region: Region | None = None,
    split_age: Age | None = None,
) -> Scores:
    """Rank models by their information gain per vent over the uniform one: the mean of ln(f × area), in nats.

    Up to 100 vents, each leave-one-out fit starts afresh. Above that, bandwidths and normalisation come from
    the whole catalogue. With ages, the older vents also forecast the younger.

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
    if len(catalog) < 5:
        raise InputError(f"Scoring needs at least 5 vents, not {len(catalog)}.")
    if catalog.weights is not None:
        warn("Scores are for where vents open, so the weights play no part.")
        catalog = replace(catalog, weights=None)
    polygon = surroundings(catalog) if region is None else region_near(region, catalog)
    if not (inside := covers(polygon, catalog.points)).all():
        raise InputError(
            f"{catalog.place(~inside)}: outside the region. Enlarge it, or leave those out with <<bbox>>."
        )
    split = _split_age(catalog, split_age) if catalog.ages is not None or split_age is not None else None
    left_out, forecasts = {}, {}
    for name, recipe in recipes.items():
        recipe = replace(recipe, region=polygon, _whole=None).resolved(catalog)
        model = recipe.fit(catalog)  # a fault in the recipe itself is the user's to mend
        with named_warnings(None):
            left_out[name] = _attempt(_leave_one_out, recipe, model, name)
            if split is not None:
                forecasts[name] = _attempt(_forecast, recipe, catalog, split)
    scores = Scores(polygon.area, len(catalog) <= MOST_REFITTED, _ranking(left_out, polygon))
    if split is None or catalog.ages is None:
        return scores
    return replace(
        scores,
        forecast=_ranking(forecasts, polygon),
        split_age_ma=split,
        forecast_count=int((catalog.ages <= split * _ROUNDING).sum()),
    )


def _attempt(score: Any, *arguments: Any) -> Array | str:
    try:
        return score(*arguments)
    except (InputError, RError) as error:
        return error.for_terminal


def _leave_one_out(recipe: Recipe, whole: Model, name: str) -> Array:
    catalog, logs = whole.catalog, []
    whole_mass = _log_mass(whole, recipe.region)
    with progress(f"Scoring {name}", len(catalog)) as advance:
        for row, point in enumerate(catalog.points):
            model, log_mass = whole.without(row) if len(catalog) > MOST_REFITTED else None, whole_mass
            if model is None:
                model = recipe.fit(catalog.subset(np.arange(len(catalog)) != row))
                log_mass = _log_mass(model, recipe.region)
            logs.append(model.log_at(point[None])[0] - log_mass)
            advance(1)
    return np.array(logs)


def _forecast(recipe: Recipe, catalog: Catalog, split: float) -> Array:
    """Ages count from the time of the forecast."""
    assert catalog.ages is not None
    older = catalog.ages > split * _ROUNDING
    model = recipe.fit(replace(catalog.subset(older), ages=catalog.ages[older] - split))
    return model.log_at(catalog.points[~older]) - _log_mass(model, recipe.region)


def _log_mass(model: Model, region: Polygon) -> float:
    return 0.0 if model.support is region else math.log(model.mass(region))


def _split_age(catalog: Catalog, stated: Age | None) -> float:
    ages = np.sort(catalog.required_ages("a forecast of the younger vents", above_zero=False))
    unit = AgeUnit.of_reading(catalog.reading)
    if stated is not None:
        (given,) = unit.to_ma([stated], "split_age", lambda age: age >= ages[1])
    else:
        gaps = np.flatnonzero(np.diff(ages))
        at = gaps[np.argmin(np.abs(gaps + 1 - len(ages) / 2))] if len(gaps) else 0
        given = float(ages[at : at + 2].mean())
    older = int((ages > positive(given, "<<split_age>>") * _ROUNDING).sum())
    if older < 3 or len(ages) - older < 2:
        raise InputError(
            f"At {unit.shown(given)}, {older} vents are older and {len(ages) - older} younger; "
            "a forecast needs 3 and 2. "
            "Choose another <<split_age>>, or leave out <<age>>."
        )
    return given


def _ranking(results: Mapping[str, Array | str], region: Polygon) -> list[dict[str, Any]]:
    """A paired t-test on each vent's log density says whether a model can be told from the best."""
    from scipy.special import stdtr

    logs = {name: values for name, values in results.items() if not isinstance(values, str)}
    order = sorted(logs, key=lambda name: (int(np.isinf(logs[name]).sum()), -logs[name].mean()))
    rows: list[dict[str, Any]] = []
    for name in order:
        own, best = logs[name], logs[order[0]]
        row: dict[str, Any] = {"model": name, "missed": int(np.isinf(own).sum())}
        row |= dict.fromkeys(("log_likelihood", "gain_nats", "gain_se_nats", "p_value"))
        if row["missed"]:
            rows.append(row | {"verdict": f"ruled out: no density at {row['missed']} of the vents"})
            continue
        root = math.sqrt(len(own))
        row |= {"log_likelihood": float(own.sum()), "gain_nats": float(own.mean() + math.log(region.area))}
        row |= {"gain_se_nats": float(own.std(ddof=1) / root), "verdict": "best"}
        if name != order[0]:
            behind = best - own
            row["p_value"] = float(
                2 * stdtr(len(own) - 1, -behind.mean() * root / max(behind.std(ddof=1), 1e-12))
            )
            row["verdict"] = (
                "worse than the best" if row["p_value"] <= _LEVEL else "cannot be told from the best"
            )
        rows.append(row)
    return rows + [
        {"model": name, "verdict": f"not scored: {why}"}
        for name, why in results.items()
        if isinstance(why, str)
    ]
