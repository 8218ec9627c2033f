import math

from kdbridge.bandwidth import select_bandwidth
from kdbridge.bandwidth.select import SELECTORS
from kdbridge.catalog import Catalog
from kdbridge.cli import options as shared
from kdbridge.cli.analysis import Options, Outcome, analysis
from kdbridge.cli.options import option
from kdbridge.cli.report import catalog_lines, line
from kdbridge.density import Recipe
from kdbridge.density.recipe import MODELS, WITH_BANDWIDTH, surroundings
from kdbridge.errors import InputError, require_choice
from kdbridge.hazard import score_models
from kdbridge.hazard.probability import smoothing
from kdbridge.output.hazards import plot_scores
from kdbridge.output.tables import as_text, shown

_HEADINGS = {
    "model": "Model",
    "log_likelihood": "Log-likelihood",
    "gain_nats": "Gain",
    "gain_se_nats": "± s.e.",
    "p_value": "p",
    "verdict": "Verdict",
}


@analysis(
    catalogue=shared.CATALOGUE,
    events=shared.EVENTS,
    models=[
        option(
            "--model",
            "NAME[:SETTING]",
            "Such as gaussian:scv, gaussian:5km, epanechnikov:20 or nearest-kernel:5. Repeatable. "
            " [default: one of each]",
            multiple=True,
        ),
        shared.ENGINE,
        option("--region", shared.LIMITS, "On which all are normalised.  [default: around the points]"),
        option(
            "--split-age", float, "With --age: forecast the vents younger than this.  [default: half of them]"
        ),
    ],
)
def command(options: Options) -> Outcome:
    """Rank models and bandwidths by how well they place unseen vents.

    Scores are leave-one-out and, with --age, a forecast of the younger vents from the older. Gain is in nats
    per vent over the uniform model. Writes scores.csv, scores.png and summary.json.

    \b
      kdbridge score vents.csv --crs EPSG:26911 --age age_ma --out results
    """
    catalog = shared.catalog_from(options)
    names = options["model"] or _usual_models(catalog, options)
    recipes = {name: _recipe(name, catalog, options) for name in (*names, "uniform")}
    scores = score_models(catalog, recipes, region=options["region"], split_age=options["split_age"])
    fits = "each fit made afresh" if scores.refitted else "with the whole catalogue's bandwidths"
    lines = [*catalog_lines(catalog), line("Region", f"{shown(scores.region_area_km2)} km²")]
    lines += ["", f"Leave one out, {fits}", as_text(scores.leave_one_out, _HEADINGS, digits=3)]
    if scores.forecast:
        heading = f"Forecast of the {scores.forecast_count} vents younger than {scores.split_age_ma:.3g} Ma"
        lines += ["", heading, as_text(scores.forecast, _HEADINGS, digits=3)]
    rows = [
        {"test": test, **row} for test in ("leave_one_out", "forecast") for row in getattr(scores, test) or []
    ]
    return Outcome(
        {**catalog.summary(), **vars(scores)},
        lines,
        tables={"scores": rows},
        figures={"scores": lambda: plot_scores(scores)},
    )


def _usual_models(catalog: Catalog, options: Options) -> list[str]:
    """The radius gives the Epanechnikov kernel the spread of SAMSE's, and m is about √n."""
    radius = math.sqrt(6) * select_bandwidth(catalog, engine=options["engine"]).major_sd_km
    neighbours = max(2, round(math.sqrt(len(catalog))))
    names = [
        "gaussian:samse",
        "gaussian:scv",
        "adaptive:samse",
        "cauchy:samse",
        f"epanechnikov:{radius:.3g}km",
    ]
    timed = [f"space-time:{neighbours}"] if options["region"] and options["age"] else []
    return [*names, f"nearest-kernel:{neighbours}", *timed, "normal"]


def _recipe(text: str, catalog: Catalog, options: Options) -> Recipe:
    model, _, setting = text.partition(":")
    require_choice("Model", model, MODELS)
    region = options["region"] or (None if model == "space-time" else surroundings(catalog))
    if model in WITH_BANDWIDTH and setting in ("", *SELECTORS):
        return Recipe(model, selection={"selector": setting or "samse", "engine": options["engine"]})
    if not setting and model not in ("uniform", "normal"):
        raise InputError(f"--model {model} needs its radius or its number of neighbours, as in {model}:10.")
    return Recipe(model, region=region, **(smoothing(model, setting)[2] if setting else {}))
