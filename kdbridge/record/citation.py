"""A methods paragraph and its references, from a summary. These are the sentences that analyses share."""

import re
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

from kdbridge.catalog.dating import NAMED, TAKEN
from kdbridge.density import Model
from kdbridge.density.models.registry import model_classes, recorded_class
from kdbridge.errors import counted
from kdbridge.record.references import REFERENCES
from kdbridge.record.schema import parts
from kdbridge.record.schema.analyses import DensitySummary
from kdbridge.record.schema.checking import Damaged, checked, crs_of, known, naming_damage, read_by
from kdbridge.units import percent

Sentences = Iterator[str]
SELECTORS = {
    "samse": "the SAMSE plug-in selector (Duong and Hazelton, 2003)",
    "samse-symmetric": (
        "the SAMSE plug-in selector with the symmetric pilot as published (Duong and Hazelton, 2003)"
    ),
    "scv": "smoothed cross-validation (Duong and Hazelton, 2005)",
    "lscv": "least-squares cross-validation (Duong and Hazelton, 2005)",
    "normal": "the normal-scale rule",
}
_PILOTS = {
    "samse": "SAMSE",
    "amse": "element-wise AMSE (amse)",
    "unconstr": "unconstrained (unconstr)",
    "dscalar": "scalar (dscalar)",
    "dunconstr": "unconstrained (dunconstr)",
}


class Citation(str):
    """The text to print, which also has its two parts: `methods`, a paragraph, and `references`, a list."""

    methods: str
    references: list[str]

    @classmethod
    def of(cls, given: object, own_sentences: Callable[[Any], Sentences], name: str) -> "Citation":
        with naming_damage(name):
            summary = checked(given, parts.Stored)
            version, own = summary["versions"]["kdbridge"], read_by(own_sentences, summary)
            sentences = [*points(summary), *own, f"The analysis used kdbridge {version}."]
        methods = " ".join(dict.fromkeys(sentences))
        citable = REFERENCES | {
            short: full for kind in model_classes().values() for short, full in kind.references.items()
        }
        references = [full for short, full in citable.items() if short in methods]
        references.append(f"The kdbridge developers. kdbridge, version {version} [software].")
        paragraphs = (textwrap.fill(part, 100, break_on_hyphens=False) for part in (methods, *references))
        citation = cls("\n\n".join(paragraphs))
        citation.methods, citation.references = methods, references
        return citation


def points(summary: parts.Stored) -> Sentences:
    if reading := summary.get("catalog"):
        what = "events" if summary.get("sources") or reading.get("shapes") else "points"
        where = place(checked(summary, parts.Points))
        if reading.get("geometry") == "none":
            what, where = "events", ", by their ages alone"
        yield f"We analysed {summary.get('distinct_events', summary['count']):,} {what}{where}."
        yield from selection(reading, summary["run"]["options"])


def is_on_sphere(summary: parts.Points) -> bool:
    return summary["catalog"].get("geometry") == "sphere"


def place(summary: parts.Points) -> str:
    """Such as ` on Mars, in a Lambert azimuthal equal-area plane about their centre`."""
    reading, plane = summary["catalog"], "a local plane"
    if is_on_sphere(summary):
        area = "" if reading["sphere_radius_km"] == reading["body_radius_km"] else " and the body's area"
        radius = reading["sphere_radius_km"]
        return f" on {reading['body']}, taken as a sphere with a radius of {radius:,.1f} km{area}"
    if (crs := crs_of(summary["crs"])) is not None:
        name = crs.name
        is_own = "equal-area plane about" in name
        plane = "a Lambert azimuthal equal-area plane about their centre" if is_own else f"the {name} plane"
    on_body = f" on {reading['body']}" if reading["body"] else ""
    return f"{on_body}, in {plane}"


def selection(reading: parts.Reading, options: parts.Options, subject: str = "They") -> Sentences:
    """Which rows were used. Summaries of release 0.1 have the conditions only among their options."""
    conditions = reading.get("selection")
    if conditions is None:
        conditions = list(options.get("where") or ())
        if ages := options.get("age_range"):
            conditions.append(f"ages from {ages.replace(',', ' to ')} Ma")
        if options.get("bbox"):
            conditions.append(f"a place within {options['bbox']} (west, east, south, north)")
    if conditions:
        yield (
            f"{subject} were selected from {reading['rows']:,} rows as those with {' and '.join(conditions)}."
        )
    if reading["left_out"]:
        counts = ", ".join(f"{entry['count']:,} without {entry['lacking']}" for entry in reading["left_out"])
        yield f"Rows of {reading['source']} were left out: {counts}."
    yield from taking_of_ages(reading)
    shapes = reading.get("shapes")
    if shapes and shapes["lines"]:
        ways = {
            "spread": "each one event spread evenly along its length, and one point in selecting a bandwidth",
            "length": "each spread evenly and weighted by its length, and one point in selecting a bandwidth",
            "centroids": "each taken at its centroid",
        }
        way = known(ways, shapes["taken"], "catalog.shapes.taken")
        yield f"{subject} include {shapes['lines']:,} lines, {way}."
    if shapes and shapes["polygons"]:
        yield f"{subject} include {shapes['polygons']:,} polygons, each taken at its centroid."
    if merged := reading.get("merged"):
        links = []
        if merged["within_km"] is not None:
            close_in_age = "" if merged["age_within_ma"] is None else f" and {merged['age_within_ma']:g} Myr"
            links.append(f"lie within {merged['within_km']:g} km{close_in_age} of each other")
        if merged["by"]:
            links.append(f"share a value of {merged['by']}")
        yield (
            f"{subject} are events, made from {merged['vents']:,} vents by merging those that "
            f"{' or '.join(links)}."
        )


def taking_of_ages(reading: parts.Reading) -> Sentences:
    """How the ages that are not plain numbers were taken."""
    if (present := reading.get("present")) is not None:
        yield f"Ages count back from the year {present:g}."
    for form, count in reading.get("age_forms", {}).items():
        yield f"Each {known(NAMED, form, 'catalog.age_forms')} ({count:,} in all) was taken {TAKEN[form]}."


def selector_name(selector: str) -> str:
    return known(SELECTORS, selector, "selector")


def choice_of_bandwidth(own: parts.Selection, versions: parts.Versions) -> Sentences:
    if own["engine"] == "ks":
        binning = "binned" if own["binned"] else "unbinned"
        yield (
            f"The bandwidth was chosen by {_ks_selector(own)}, {binning}, in ks {versions['ks']} (Duong, "
            f"2007) under R {versions['R']}."
        )
    elif own["selector"] == "likelihood":
        yield (
            "The bandwidth was chosen by leave-one-out likelihood, not by SAMSE. Vents at one place were "
            "left out together, each density included one vent spread over the sphere, and the worst was "
            "not counted."
        )
    elif own["engine"]:
        yield (
            f"The bandwidth was chosen by {selector_name(own['selector'])}, in kdbridge's exact native "
            "implementation."
        )


def bandwidth(own: parts.Bandwidth | None, versions: parts.Versions, *, numbers: bool = True) -> Sentences:
    if not own:
        return
    yield from choice_of_bandwidth(own, versions)
    if not numbers and own["engine"]:
        return
    start = "The bandwidth has" if own["engine"] else "The bandwidth was fixed, with"
    major, minor = f"{own['major_sd_km']:.3g}", f"{own['minor_sd_km']:.3g}"
    if major == minor:
        yield f"{start} a deviation of {major} km in every direction."
    elif (azimuth := own.get("azimuth_true_deg")) is None:
        yield (
            f"{start} deviations of {major} and {minor} km, at {round(own['azimuth_deg'])}° from the map's "
            "north."
        )
    else:
        yield (f"{start} deviations of {major} and {minor} km, at {round(azimuth)}° from true north.")


def _ks_selector(own: parts.Selection) -> str:
    """From the call that was made, in which each option may have changed the method."""
    call, text = own.get("call") or "", selector_name(own["selector"])
    arguments = dict(re.findall(r'([\w.]+)="?(\w+)', call))
    details = []
    if "pilot" in arguments:
        if own["selector"] == "samse" and arguments["pilot"] != "samse":
            text = "the plug-in selector (Duong and Hazelton, 2003)"
        stages = known({"1": "one-stage", "2": "two-stage"}, arguments.get("nstage"), "the call's nstage")
        data = known({"sphere": "sphered", "scale": "scaled"}, arguments.get("pre"), "the call's pre")
        pilot = known(_PILOTS, arguments["pilot"], "the call's pilot")
        details.append(f"with the {stages} {pilot} pilot on {data} data")
        if arguments["pilot"] in ("unconstr", "dunconstr"):
            details[-1] = f"with the {stages} {pilot} pilot (Chacón and Duong, 2010)"
    if ".diag" in call:
        details.append("as a diagonal matrix")
    if arguments.get("optim.fun") == "optim":
        details.append("minimised by optim")
    return ", ".join([text, *details])


def density(summary: DensitySummary) -> Sentences:
    model, weight, options = summary["model"], summary["catalog"]["weight"], summary["run"]["options"]
    on_grid = ""
    if grid := parts.shared(summary).get("grid"):
        spacing = f"{grid['spacing_deg']:.4g}°" if "spacing_deg" in grid else f"{grid['spacing_km']:g} km"
        on_grid = f", on a {spacing} grid"
    if mixed := parts.shared(summary).get("sources"):
        yield f"Spatial density was estimated as a mixture of {len(mixed)} sources{on_grid}."
        yield from sources(parts.shared(summary))
        return
    weighted = f", with points weighted by {weight}" if weight else ""
    yield f"Spatial density was estimated with {_model_name(model)}{weighted}{on_grid}."
    given = "rates" if options.get("group_rate") else "weights" if options.get("group_weight") else None
    yield from _fit(summary, summary["versions"], options.get("group"), given)


def _fit(fit: parts.CatalogFit, versions: parts.Versions, column: str | None, given: str | None) -> Sentences:
    """How one catalogue was fitted. `given` says what was given for its groups, if anything."""
    model, weight = fit["model"], fit["catalog"]["weight"]
    groups = model.get("groups") or []
    first = groups[0]["model"] if groups else model
    yield from bandwidth(fit["bandwidth"], versions)
    if (kind := class_of(first)).details:
        yield kind.details
    if groups:
        basis = "their rates" if kind.implies_rate else "their counts"
        basis = f"given {given}" if given else f"their total {weight}" if weight else basis
        shares = ", ".join(f"{group['group']} {percent(group['share'], 1)}" for group in groups)
        mixed = (
            f"are the values of {column}, mixed in proportion to {basis}" if column else "have these shares"
        )
        yield f"The groups {mixed}: {shares}."
    for group in groups:
        yield f"Each group was fitted apart with {_model_name(group['model'])}."
        is_selected = bool(group["bandwidth"] and group["bandwidth"]["engine"])
        yield from bandwidth(group["bandwidth"], versions, numbers=not is_selected)
    if weight and any(own["bandwidth"] and own["bandwidth"]["engine"] for own in (fit, *groups)):
        yield "The weights played no part in choosing the bandwidth."
    if first.get("edge_corrected"):
        yield "Each kernel was normalised within the study area."
    if weighting := model.get("weighting"):
        gaps = {
            "zero": ", taken as 0 where it has no data,",
            "mean": ", taken at its mean where it has no data,",
        }
        yield (
            f"The density was multiplied by {weighting['raster']}{gaps.get(weighting['nodata'], '')} and "
            "normalised again."
        )


def sources(summary: parts.Stored) -> Sentences:
    total = sum(source.get("given_share", source["share"]) for source in summary["sources"])
    if total <= 0:
        raise Damaged("the shares of its sources add to nothing")
    for source in summary["sources"]:
        reading, name = source["catalog"], source["name"]
        share = source.get("given_share", source["share"]) / total
        error = source.get("given_share_sd", source["share_sd"]) / total
        text = percent(share, 1) + (f" ± {percent(error, 1)}" if error else "")
        if abs(share - source["share"]) > 1e-9:
            text += f", which is {percent(source['share'], 1)} within the region"
        weighted = f", weighted by {reading['weight']}" if reading["weight"] else ""
        yield (
            f"Source {name} was given a share of {text}, and its {counted(source['count'], 'event')} from "
            f"{reading['source']} were fitted with {_model_name(source['model'])}{weighted}."
        )
        yield from selection(reading, {}, f"The events of {name}")
        given = "weights" if source.get("group_weights") else None
        for sentence in _fit(source, summary["versions"], source.get("group"), given):
            yield f"For {name}, {sentence[0].lower()}{sentence[1:]}"
    if abs(total - 1) > 1e-6:
        yield f"The shares as written added to {total:g}, and were divided by that."
    if summary.get("distinct_events", summary["count"]) < summary["count"]:
        yield (
            "A vent in several sources counted once as evidence, and the events of a uniform source beside "
            "others not at all."
        )


def class_of(model: parts.Model) -> type[Model]:
    """A model that is not installed here is described as any model is."""
    return recorded_class(model) or Model


def _model_name(model: parts.Model) -> str:
    if "groups" in model:
        return "a mixture of models, one for each group"
    if description := model.get("description"):
        return description
    kind = class_of(model)
    for setting in kind.settings:
        checked(model.get(setting.key), float, f"model.{setting.key}")
    return kind.sentence.format(**model)


def cluster(sigma: float) -> str:
    return f"Cluster area is the area inside the {sigma:g}σ contour of the density (Richardson, 2016)."
