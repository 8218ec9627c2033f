"""The methods paragraph of a hazard assessment."""

from kdbridge.density import Model
from kdbridge.density.models.registry import setting_with_key
from kdbridge.hazard import Event, Rate
from kdbridge.hazard.probability import swept_key, weighted_meaning
from kdbridge.record import citation
from kdbridge.record.schema.analyses import HazardSummary
from kdbridge.record.schema.checking import checked
from kdbridge.record.schema.parts import CatalogFit, Fit, shared
from kdbridge.units import percent


def hazard_methods(summary: HazardSummary) -> citation.Sentences:
    yield from citation.density(summary)
    if event := summary.get("event"):
        yield f"Each event is {Event.from_dict(event)}. It hits a site if any part of it reaches the site."
    if summary["run"]["options"].get("reach"):
        yield (
            "For a site given as a raster, the density was weighted by the chance that a vent there reaches "
            "it."
        )
    if "rate" not in summary:
        yield "No rate was used: each probability is that of a hit, given one event in the field."
        return
    rate = Rate.from_dict(summary["rate"])
    yield (
        f"Probabilities over {summary['years']:,.0f} years follow a nonhomogeneous Poisson process (Connor "
        f"and Hill, 1995), integrated over each site, at {rate.per_myr:.3g} events per Myr ({rate.basis})."
    )
    if rate.method:
        yield rate.method
    sources = shared(summary).get("sources", [])
    if rate.events:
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
        setting = setting_with_key(key := swept_key(swept[0]))
        first, last = (checked(row.get(key), float, f"sweep.{key}") for row in (swept[0], swept[-1]))
        unit = " km" if setting.kind == "length" else ""
        yield (f"The calculation was repeated with the {setting.label} from {first:g} to {last:g}{unit}.")


def _interval(summary: HazardSummary) -> str:
    options = summary["run"]["options"]
    level = checked(summary.get("confidence"), float, "confidence")
    included = ["the uncertainty of the rate"] if summary["rate"]["interval_per_myr"] else []
    if any(source["share_sd"] for source in shared(summary).get("sources", ())):
        included.append("the errors of the shares")
    if options.get("location_sd") is not None:
        included.append(f"the errors of the places ({options['location_sd']})")
    if summary["rate"].get("uses_age_errors"):
        included.append("the errors of the ages")
    elif (
        "uses_age_errors" not in summary["rate"]  # as an earlier release stored it
        and options.get("age_sd") is not None
        and summary["rate"]["interval_per_myr"]
        and options.get("time_span") is None
    ):
        included.append(f"the error of the oldest age ({options['age_sd']})")
    return (
        f"Each site's {percent(level)} interval is for its probability under the true "
        "density, from a count of the vents near it with narrower kernels (after Fay and Feuer, 1997)"
        + (f", and includes {' and '.join(included)}." if included else ".")
    )


def _replicate(kind: type[Model], is_selected: bool, selector: str | None) -> tuple[str, str]:
    """How a model's replicates are drawn, and what is fitted again in each."""
    drawing = "a plain bootstrap" if kind.resampling == "plain" else "a smoothed bootstrap"
    if kind.resampling == "selected" and not kind.takes_bandwidth:
        drawing += f", with a Gaussian kernel from {citation.selector_name(selector or 'samse')}"
    refit = "the model was fitted again, with its settings held fixed"
    if kind.takes_bandwidth or is_selected:
        refit = "the bandwidth was selected again" if is_selected else "the bandwidth was held fixed"
    refit += f", and {kind.refitting}" if kind.refitting else ""
    return drawing, refit


def _bootstrap(summary: HazardSummary) -> citation.Sentences:
    own, options = summary["bootstrap"], summary["run"]["options"]
    failed = f", of which {own['failed']:,} could not be fitted" if own["failed"] else ""

    def described(fit: CatalogFit) -> tuple[str, str]:
        groups = fit["model"].get("groups")
        first: Fit = groups[0] if groups else fit
        is_selected = bool(first["bandwidth"] and first["bandwidth"]["engine"])
        is_selected = fit.get(
            "selects_bandwidth",
            is_selected
            or "samse"
            in (
                options.get("radius"),
                *(pair.partition("=")[2] for pair in options.get("model_setting", ())),
            ),
        )
        return _replicate(
            citation.class_of(first["model"]), is_selected, fit.get("selector", options.get("selector"))
        )

    if sources := shared(summary).get("sources"):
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
    for what, error in {"places": options.get("location_sd"), "ages": options.get("age_sd")}.items():
        if error is not None:
            yield f"The {what} were perturbed by normal errors ({error})."
    yield f"The rate in each replicate was {Rate.from_dict(summary['rate']).in_replicates}."
    if summary["sites"]:
        yield (
            f"A site's bootstrap range spans the central {percent(own['confidence'])} of the replicates and "
            "of their reflection about the estimate; it is not a plain percentile interval."
        )
