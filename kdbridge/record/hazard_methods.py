"""The methods paragraph of a hazard assessment."""

from kdbridge.density.recipe import WITH_BANDWIDTH, WITH_NEIGHBOURS
from kdbridge.hazard.probability import weighted_meaning
from kdbridge.record import citation
from kdbridge.record.provenance import Summary


def hazard_methods(summary: Summary) -> citation.Sentences:
    yield from citation.density(summary)
    yield (
        f"Probabilities over {summary['years']:,.0f} years follow a nonhomogeneous Poisson process (Connor "
        f"and Hill, 1995), integrated over each site, at {_rate(summary['rate'])}."
    )
    if citation.is_on_sphere(summary):
        yield "A site that was given as a place and an area is a circle."
    if (share := summary["rate"].get("region_share", 1)) != 1:
        yield f"The region, which leaves out some of the vents, was given {share:.1%} of that rate."
    if weight := summary["catalog"]["weight"]:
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
    if options["age_sd"] is not None and included and options["time_span"] is None:
        included.append(f"the error of the oldest age ({options['age_sd']})")
    return (
        f"Each site's {summary['confidence']:.0%} interval is for its probability under the true density, "
        "from a count of the vents near it with narrower kernels (after Fay and Feuer, 1997)"
        + (f", and includes {' and '.join(included)}." if included else ".")
    )


def _bootstrap(summary: Summary) -> citation.Sentences:
    own, options = summary["bootstrap"], summary["run"]["options"]
    model, is_fixed = options["model"], any(options[name] is not None for name in ("sd", "ellipse", "matrix"))
    drawing = "a smoothed bootstrap"
    if model in ("normal", "uniform"):
        drawing = "a plain bootstrap"
    elif model in WITH_NEIGHBOURS:
        drawing += f", with a Gaussian kernel from {citation.SELECTORS[options['selector'] or 'samse']}"
    refit = "the model was fitted again, with its settings held fixed"
    if model in WITH_BANDWIDTH or options["radius"] == "samse":
        refit = "the bandwidth was held fixed" if is_fixed else "the bandwidth was selected again"
        refit += ", and the parts were weighted again" if model == "multiscale" else ""
    failed = f", of which {own['failed']:,} could not be fitted" if own["failed"] else ""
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
            f"A site's bootstrap range spans the central {own['confidence']:.0%} of the replicates and of "
            "their reflection about the estimate; it is not a plain percentile interval."
        )
