"""Models ranked by how well they place vents that they have not seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kdbridge.bandwidth.ks import MOST_UNBINNED
from kdbridge.bandwidth.select import SELECTORS
from kdbridge.catalog import Catalog
from kdbridge.catalog.ages import Age
from kdbridge.catalog.regions import Region
from kdbridge.density import Recipe
from kdbridge.density.mix import Mix, MixRecipe
from kdbridge.density.recipe import MODELS, WITH_BANDWIDTH, surroundings
from kdbridge.errors import InputError, named_warnings, require_choice, warn
from kdbridge.hazard import score_models
from kdbridge.hazard.probability import smoothing
from kdbridge.hazard.scoring.calibration import NOMINAL
from kdbridge.output.hazards import plot_calibration, plot_scores
from kdbridge.output.style import new_axes
from kdbridge.output.tables import as_text, shown
from kdbridge.record import citation
from kdbridge.record.provenance import Summary
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.framework.printing import (
    catalog_lines,
    line,
)
from kdbridge.runs.toml_files.mix import add_sources, read_events
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import EventsAnywhere
from kdbridge.settings.declare import setting
from kdbridge.settings.model import Engine
from kdbridge.settings.output import Figures

_HEADINGS = {
    "model": "Model",
    "log_likelihood": "Log-likelihood",
    "gain_nats": "Gain",
    "gain_se_nats": "± s.e.",
    "p_value": "p",
    "verdict": "Verdict",
}


@dataclass(frozen=True, kw_only=True)
class ScoreSettings(EventsAnywhere, Engine, Figures):
    """Models."""

    model: str | Sequence[str] = setting(
        (),
        kinds.repeatable(kinds.text("NAME[:SETTING]")),
        "Such as multiscale, gaussian:scv, gaussian:5km, epanechnikov:20 or nearest-kernel:5. By default "
        "one of each.",
    )
    region: Region | None = setting(
        None, kinds.REGION, "On which all are normalised. By default around the points."
    )
    split_age: Age | None = setting(
        None, kinds.AGE, "Forecast the vents younger than this. By default half of them."
    )


def _methods(summary: Summary) -> citation.Sentences:
    if summary.get("sources"):
        yield from citation.sources(summary)
    names, forecast = [row["model"] for row in summary["leave_one_out"]], ""
    if summary["forecast"]:
        forecast = (
            f", and by forecasting the vents younger than {summary['split_age_ma']:.3g} Ma from the older"
        )
    yield f"Models ({', '.join(names)}) were ranked by leave-one-out log-likelihood{forecast}."
    if summary.get("calibration") is not None:
        tuning = "afresh without them" if summary["refitted"] else "without their fifth of the catalogue"
        yield f"Vents at one place were left out together, and each model was tuned {tuning}."
        yield (
            "Calibration is the share of vents inside each probability contour, in five-fold "
            "cross-validation."
        )
    elif not summary["refitted"]:
        yield "Leaving a vent out kept the bandwidths and the normalisation of the whole catalogue."
    parts = [name.partition(":")[::2] for name in names]
    if any(model in ("epanechnikov", "nearest-kernel", "space-time") for model, _ in parts):
        yield "The Epanechnikov and nearest-neighbour models are those of Connor and Hill, 1995."
    if any(model == "multiscale" for model, _ in parts):
        yield "The multiscale model stacks Gaussian estimates at seven scales (Smyth and Wolpert, 1999)."
    if any(model == "adaptive" for model, _ in parts):
        yield "The adaptive kernel is that of Abramson, 1982."
    for model, selector in parts:
        if model in WITH_BANDWIDTH and selector in ("", *SELECTORS):
            engine, binned = summary["run"]["options"]["engine"], summary["count"] > MOST_UNBINNED
            used = {"selector": selector or "samse", "engine": engine, "binned": binned}
            if citation.is_on_sphere(summary):
                used |= {"selector": "likelihood", "engine": "native"}
            yield from citation.bandwidth(used, summary["versions"], numbers=False)


@analysis(
    ScoreSettings,
    usual="body crs age where merge_within model engine region split_age",
    example="vents.csv --crs EPSG:26911 --age age_ma --out results",
    methods=_methods,
)
def run_score(request: Request, settings: ScoreSettings) -> Outcome:
    """Rank models and bandwidths by how well they place unseen vents.

    Scores are leave-one-out and, with <<age>>, a forecast of the younger vents from the older. Gain is in
    nats per vent over the uniform model. Calibration is the share of unseen vents inside each contour. Its
    files are scores and calibration, as tables and figures, and summary.json.

    Examples
    --------
    >>> result = run_score("yucca_vents.csv", crs="EPSG:26911", model=["gaussian:5km", "normal"])
    >>> [row["model"] for row in result.summary["leave_one_out"]]
    ['gaussian:5km', 'normal', 'uniform']
    """
    catalog = read_events(request.source, settings, settings.region)
    names = settings.model or _usual_models(catalog, settings)
    recipes = {name: _recipe(name, catalog, settings) for name in (*names, "uniform")}
    if isinstance(catalog, Mix):
        alone = {f"only {name}": MixRecipe(only=name) for name in catalog.sources if len(catalog.sources) > 1}
        recipes = {"mix": MixRecipe(), **alone, **recipes}
        if catalog.dated:
            warn("A mix is scored by leaving events out; its ages only select them.")
    elif catalog.plane.geometry == "sphere":
        settings.report_unused("on the sphere", "engine")
    elif not any(recipe.selection for recipe in recipes.values()):
        settings.report_unused("where no bandwidth is selected", "engine")
    scores = score_models(catalog, recipes, region=settings.region, split_age=settings.split_age)
    fits = (
        "each fit made afresh"
        if scores.refitted
        else "each model tuned without that vent's fifth of the catalogue"
    )
    lines = [*catalog_lines(catalog), line("Region", f"{shown(scores.region_area_km2)} km²")]
    lines += ["", f"Leave one out, {fits}", as_text(scores.leave_one_out, _HEADINGS, digits=3)]
    if scores.forecast:
        heading = f"Forecast of the {scores.forecast_count} vents younger than {scores.split_age_ma:.3g} Ma"
        lines += ["", heading, as_text(scores.forecast, _HEADINGS, digits=3)]
    outcome = Outcome(
        {**catalog.summary(), **vars(scores)},
        lines + _calibration_lines(scores.calibration or []),
        catalog,
        objects={"scores": scores},
        tables={"scores": scores._rows()},
        figures={"scores": lambda: plot_scores(scores)},
    )
    if isinstance(catalog, Mix):
        with named_warnings(None):
            add_sources(outcome, recipes["mix"].fit(catalog))
    if scores.calibration:
        outcome.tables["calibration"] = scores.calibration
        outcome.figures["calibration"] = lambda: plot_calibration(scores, ax=new_axes(7, 4.8)).figure
    return outcome


def _usual_models(catalog: Catalog, settings: ScoreSettings) -> list[str]:
    """The number of neighbours is about √n."""
    if isinstance(catalog, Mix):
        return []
    if catalog.plane.geometry == "sphere" or catalog.lines is not None:
        return ["multiscale", "gaussian"]
    neighbours = max(2, round(math.sqrt(len(catalog))))
    names = ["multiscale:samse", "gaussian:samse", "gaussian:scv", "adaptive:samse", "cauchy:samse"]
    names += ["epanechnikov:samse", f"nearest-kernel:{neighbours}"]
    if settings.region is not None and settings.age:
        names.append(f"space-time:{neighbours}")
    return [*names, "normal"]


def _calibration_lines(rows: list[dict[str, Any]]) -> list[str]:
    by_model: dict[str, dict[str, str]] = {}
    for row in rows:
        mark = {"too few": " <", "too many": " >"}.get(row["verdict"], "")
        by_model.setdefault(row["model"], {"model": row["model"]})[str(row["nominal"])] = (
            f"{row['share']:.0%}{mark}"
        )
    headings = {"model": "Model"} | {str(nominal): f"{nominal:.0%}" for nominal in NOMINAL}
    title = "Unseen vents inside each contour (< and > mark fewer and more than chance allows)"
    return ["", title, as_text(list(by_model.values()), headings)] if rows else []


def _recipe(text: str, catalog: Catalog, settings: ScoreSettings) -> Recipe:
    model, _, size = text.partition(":")
    require_choice("Model", model, MODELS)
    if size in SELECTORS:
        catalog.plane.require_flat(f"<<model={text}>>, like all of ks's selectors,")
    if model in WITH_BANDWIDTH and size in ("", *SELECTORS):
        return Recipe(model, selection={"selector": size or "samse", "engine": settings.engine})
    if (model, size) == ("epanechnikov", "samse"):
        return Recipe(model, radius="samse", selection={"selector": "samse", "engine": settings.engine})
    if not size and model not in ("uniform", "normal"):
        raise InputError(f"<<model={model}>> needs its radius or its number of neighbours, as in {model}:10.")
    region = settings.region
    if region is None and model != "space-time":
        region = surroundings(catalog)
    return Recipe(model, region=region, **(smoothing(model, size)[2] if size else {}))
