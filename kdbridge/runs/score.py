"""Models ranked by how well they place vents that they have not seen."""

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
from kdbridge.density.models.registry import DEVIATION, model_class, model_classes
from kdbridge.density.recipe import BASELINE_MODEL, model_keywords, smoothing, surroundings
from kdbridge.errors import InputError, counted, named_warnings, warn
from kdbridge.hazard import Scores, score_models
from kdbridge.hazard.scoring import backtest
from kdbridge.hazard.scoring.calibration import NOMINAL
from kdbridge.output.hazards import plot_backtest, plot_calibration, plot_scores
from kdbridge.output.style import new_axes
from kdbridge.output.tables import as_text, shown
from kdbridge.record import citation
from kdbridge.record.schema.analyses import ScoreSummary
from kdbridge.record.schema.parts import Selection, shared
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
_BACKTEST_HEADINGS = {
    "model": "Model",
    "gain_nats": "Gain",
    "gain_se_nats": "± s.e.",
    "median_gain_nats": "Median",
    "worst_gain_nats": "Worst",
    "worst_age_ma": "at Ma",
    "p_value": "p",
    "verdict": "Verdict",
}


@dataclass(frozen=True, kw_only=True)
class ScoreSettings(EventsAnywhere, Engine, Figures):
    """Models."""

    model: str | Sequence[str] = setting(
        (),
        kinds.repeatable(kinds.text("NAME[:SETTING]")),
        "A model to score, such as forecast, multiscale, gaussian:scv, gaussian:5km, epanechnikov:20 or "
        "nearest-kernel:5. By default one of each kind.",
    )
    region: Region | None = setting(
        None,
        kinds.REGION,
        "Region over which every model is normalised: limits or a polygon file. By default the area around "
        "the points.",
    )
    split_age: Age | None = setting(
        None,
        kinds.AGE,
        "Forecast the vents younger than this age from the older ones. By default the younger half.",
    )


def _methods(summary: ScoreSummary) -> citation.Sentences:
    if shared(summary).get("sources"):
        yield from citation.sources(shared(summary))
    names, forecast = [row["model"] for row in summary["leave_one_out"]], ""
    if summary["forecast"]:
        forecast = (
            f", and by forecasting the vents younger than {summary['split_age_ma']:.3g} Ma from the older"
        )
    if summary.get("backtest"):
        yield from _backtest_methods(summary, names)
        yield f"They were also ranked by leave-one-out log-likelihood{forecast}."
    else:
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
    known = model_classes()
    parts = [
        (known[model], size) for model, _, size in (name.partition(":") for name in names) if model in known
    ]
    yield from (kind.credit for kind, _ in parts if kind.credit)
    for kind, selector in parts:
        if kind.takes_bandwidth and (selector in ("", *SELECTORS) or kind.settings):
            selector = selector if selector in SELECTORS else ""
            engine, binned = summary["run"]["options"].get("engine"), summary["count"] > MOST_UNBINNED
            used: Selection = {"selector": selector or "samse", "engine": engine, "binned": binned}
            if citation.is_on_sphere(summary):
                used |= {"selector": "likelihood", "engine": "native"}
            yield from citation.choice_of_bandwidth(used, summary["versions"])


def _backtest_methods(summary: ScoreSummary, names: list[str]) -> citation.Sentences:
    yield (
        f"Models ({', '.join(names)}) were ranked by a backtest: the events of each of "
        f"{counted(len(summary.get('backtest_steps') or ()), 'age')} were forecast from strictly older ones, "
        "and scored by their mean log density."
    )
    yield (
        "Every model was fitted afresh for each age."
        if summary.get("backtest_refitted")
        else f"Beyond {backtest.LONG_EVENTS} events, models were fitted again whenever the record had grown "
        f"by {backtest.REFIT_GROWTH - 1:.0%}, and bandwidths selected again when it had grown by "
        f"{backtest.RESELECT_GROWTH - 1:.0%}."
    )


@analysis(
    ScoreSettings,
    usual="body crs age where merge_within model engine region split_age",
    example="vents.csv --crs EPSG:26911 --age age_ma --out results",
    methods=_methods,
)
def run_score(request: Request, settings: ScoreSettings) -> Outcome:
    """Rank models and bandwidths by how well they place unseen vents.

    With <<age>>, a backtest forecasts the events of each age from older ones, and gives the verdict. The
    other scores are leave-one-out, and one split by age. Gain is in nats over the uniform model. Calibration
    is the share of unseen vents inside each contour. Its files are backtest, scores and calibration, as
    tables and figures, backtest_steps.csv and summary.json.

    Examples
    --------
    >>> result = run_score("yucca_vents.csv", crs="EPSG:26911", model=["gaussian:5km", "normal"])
    >>> [row["model"] for row in result.summary["leave_one_out"]]
    ['gaussian:5km', 'normal', 'uniform']
    """
    catalog = read_events(request.source, settings, settings.region)
    names = settings.model or _usual_models(catalog, settings)
    recipes = {name: _recipe(name, catalog, settings) for name in (*names, BASELINE_MODEL)}
    if isinstance(catalog, Mix):
        alone = {f"only {name}": MixRecipe(only=name) for name in catalog.sources if len(catalog.sources) > 1}
        recipes = {"mix": MixRecipe(), **alone, **recipes}
        if catalog.dated:
            warn("A mix is scored by leaving events out; there is no backtest of it.")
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
    lines += _backtest_lines(scores)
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
    if scores.backtest:
        outcome.tables |= {"backtest": scores.backtest, "backtest_steps": scores._step_rows()}
        outcome.figures["backtest"] = lambda: plot_backtest(scores, ax=new_axes(8, 4.8)).figure
    if scores.calibration:
        outcome.tables["calibration"] = scores.calibration
        outcome.figures["calibration"] = lambda: plot_calibration(scores, ax=new_axes(7, 4.8)).figure
    return outcome


def _usual_models(catalog: Catalog, settings: ScoreSettings) -> list[str]:
    """Each model that can be fitted to this catalogue says how it is tried."""
    if isinstance(catalog, Mix):
        return []
    names, is_plain = [], catalog.plane.geometry == "plane" and catalog.lines is None
    for name, kind in model_classes().items():
        if kind.suits(catalog):
            sizes = kind.usual_settings(catalog, settings.region is not None)
            # Selectors are compared only for points on a plane.
            sizes = (
                sizes if is_plain else list(dict.fromkeys("" if own in SELECTORS else own for own in sizes))
            )
            names += [f"{name}:{size}" if size else name for size in sizes]
    return names


def _backtest_lines(scores: Scores) -> list[str]:
    if scores.verdict is None:
        return []
    if not scores.backtest:
        return ["", scores.verdict]
    fits = "each fit made afresh" if scores.backtest_refitted else "the later ones fitted in blocks"
    heading = f"Backtest of {counted(len(scores.backtest_steps or ()), 'age')} from older events, {fits}"
    return ["", heading, as_text(scores.backtest, _BACKTEST_HEADINGS, digits=3), scores.verdict]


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
    kind, keywords = model_class(model), dict[str, Any]()
    if size in SELECTORS:
        catalog.plane.require_flat(f"<<model={text}>>, like all of ks's selectors,")
    first, is_selector = (
        kind.settings[0] if kind.settings else None,
        size in SELECTORS and kind.takes_bandwidth,
    )
    if first and first.from_bandwidth and size == "samse":
        keywords, is_selector = model_keywords({first.name: size}), True
    elif size and not is_selector:
        setting, _, keywords = smoothing(model, size)
        keywords = keywords if setting is DEVIATION else model_keywords(keywords)
    elif first and first.default is None:
        raise InputError(f"<<model={model}>> needs its {first.label}, as in {model}:10.")
    if is_selector or (kind.takes_bandwidth and "bandwidth" not in keywords):
        keywords["selection"] = {"selector": size if is_selector else "samse", "engine": settings.engine}
    region = settings.region
    # A model's own rate grows with its region, so that is never chosen for it.
    if region is None and kind.is_confined and not kind.implies_rate:
        region = surroundings(catalog)
    return Recipe(model, region=region, **keywords)
