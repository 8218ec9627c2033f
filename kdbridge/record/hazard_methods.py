"""The methods paragraph of a hazard assessment."""

from kdbridge.density.recipe import WITH_BANDWIDTH, WITH_NEIGHBOURS
from kdbridge.hazard.probability import weighted_meaning
from kdbridge.record import citation
from kdbridge.record.provenance import Summary
from kdbridge.units import percent


def hazard_methods(summary: Summary) -> citation.Sentences:
    yield from citation.density(summary)
    yield (
        f"Probabilities over {summary['years']:,.0f} years follow a nonhomogeneous Poisson process (Connor "
        f"and Hill, 1995), integrated over each site, at {_rate(summary['rate'])}."
    )
    sources = summary.get("sources", [])
    if summary["rate"]["source"] == "ages":
        for source in (source for source in sources if source["catalog"]["age"]):
            yield (
                f"Those are the ages of source {source['name']} alone, and their rate stands for the whole "
                "mix."
            )
    if citation.is_on_sphere(summary):
        yield "A site that was given as a place and an area is a circle."
    if (share := summary["rate"].get("region_share", 1)) != 1:
        yield f"The region, which leaves out some of the vents, was given {percent(share, 1)} of that rate."
    for own in (summary, *sources):
        if weight := own["catalog"]["weight"]:
            yield weighted_meaning(weight)
    if summary["sites"] and summary["sites"][0].get("interval_method") == "weighted count":
        yield _interval(summary)
    if summary.get("bootstrap"):
        yield from _bootstrap(summary)
    if swept := summary.get("sweep"):
        name = {
            "neighbors": "m",
            "radius_km": "the radius in km",
            "sd_km": "a circular kernel's deviation in km",
        }
        key = next(key for key in name if key in swept[0])
        yield f"The calculation was repeated with {name[key]} from {swept[0][key]:g} to {swept[-1][key]:g}."


def _rate(rate: Summary) -> str:
    text = f"{rate['per_myr']:.3g} events per Myr"
    if rate["source"] == "ages":
        until = f" up to {rate['youngest_ma']:g} Ma" if rate.get("youngest_ma") else ""
        return (
            f"{text}, estimated from the ages as {rate['events']:,} events in {rate['span_myr']:.3g} "
            f"Myr{until}"
        )
    return f"{text}, the model's integral over the region" if rate["source"] == "model" else text


def _interval(summary: Summary) -> str:
    options = summary["run"]["options"]
    included = ["the uncertainty of the rate"] if summary["rate"]["source"] == "ages" else []
    if any(source["share_sd"] for source in summary.get("sources", ())):
        included.append("the errors of the shares")
    if options["location_sd"] is not None:
        included.append(f"the errors of the places ({options['location_sd']})")
    if options["age_sd"] is not None and summary["rate"]["source"] == "ages" and options["time_span"] is None:
        included.append(f"the error of the oldest age ({options['age_sd']})")
    return (
        f"Each site's {percent(summary['confidence'])} interval is for its probability under the true "
        "density, from a count of the vents near it with narrower kernels (after Fay and Feuer, 1997)"
        + (f", and includes {' and '.join(included)}." if included else ".")
    )


def _replicate(model: str, is_selected: bool, selector: str | None) -> tuple[str, str]:
    """How a model's replicates are drawn, and what is fitted again in each."""
    drawing = "a plain bootstrap" if model in ("normal", "uniform") else "a smoothed bootstrap"
    if model in WITH_NEIGHBOURS:
        drawing += f", with a Gaussian kernel from {citation.SELECTORS[selector or 'samse']}"
    refit = "the model was fitted again, with its settings held fixed"
    if model in WITH_BANDWIDTH or is_selected:
        refit = "the bandwidth was selected again" if is_selected else "the bandwidth was held fixed"
        refit += ", and the parts were weighted again" if model == "multiscale" else ""
    return drawing, refit


def _bootstrap(summary: Summary) -> citation.Sentences:
    own, options = summary["bootstrap"], summary["run"]["options"]
    failed = f", of which {own['failed']:,} could not be fitted" if own["failed"] else ""

    def described(fit: Summary) -> tuple[str, str]:
        first = (fit["model"].get("groups") or [fit])[0]
        is_selected = bool(first["bandwidth"] and first["bandwidth"]["engine"])
        is_selected = fit.get("selects_bandwidth", is_selected or options["radius"] == "samse")
        return _replicate(first["model"]["name"], is_selected, fit.get("selector", options["selector"]))

    if sources := summary.get("sources"):
        yield f"We drew {own['replicates']:,} replicates (seed {own['seed']}){failed}."
        for source in sources:
            yield "Source {} was drawn by {}; in each replicate {}.".format(
                source["name"], *described(source)
            )
        if any(source.get("given_share_sd") for source in sources):
            yield "The shares were drawn from lognormal distributions with their stated errors."
    else:
        drawing, refit = described(summary)
        yield (
            f"We drew {own['replicates']:,} replicates by {drawing} (seed {own['seed']}){failed}. In each, "
            f"{refit}."
        )
    errors = {"location_sd": "places", "age_sd": "ages"}
    for name, what in errors.items():
        if options[name] is not None:
            yield f"The {what} were perturbed by normal errors ({options[name]})."
    rates = {"ages": "drawn from its posterior", "model": "the replicate's own", "given": "held fixed"}
    yield f"The rate in each replicate was {rates[summary['rate']['source']]}."
    if summary["sites"]:
        yield (
            f"A site's bootstrap range spans the central {percent(own['confidence'])} of the replicates and "
            "of their reflection about the estimate; it is not a plain percentile interval."
        )
