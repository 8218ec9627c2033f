"""What a run took for granted: about its input, and in its method."""

from collections.abc import Iterator, Sequence

from kdbridge.catalog.ages import UNIT_ORIGINS
from kdbridge.density.models.registry import names_of
from kdbridge.geo.sphere import lonlat_text
from kdbridge.hazard import Rate
from kdbridge.output.tables import shown
from kdbridge.record import citation
from kdbridge.record.schema.checking import checked, known
from kdbridge.record.schema.parts import Field, Reading, Source, Stored
from kdbridge.record.schema.tree import TreeSummary
from kdbridge.record.tree_methods import by_branch
from kdbridge.units import percent

_INDEPENDENT = "Each point is one independent event, and none is missing where it is buried or unmapped."
_STEADY = "New vents follow the density of the old ones: the field neither moves nor changes its shape."
_BY_AGE = "New vents follow the old ones as the model weighs them by age, and the field goes on as it has."
_STATIONARY = "One variogram holds over the whole area."
_OF_METHODS = {
    "hazard": (
        _INDEPENDENT,
        _STEADY,
        "The rate holds throughout the forecast, and vents open independently.",
    ),
    "rate": ("Each row is one independent event. Any that is buried, unmapped or left out is missing.",),
    "draw": (_INDEPENDENT, _STEADY),
    "pattern": (_INDEPENDENT, "Vents could have formed, and been found, anywhere in the window."),
    "variogram": (_STATIONARY,),
    "krige": (_STATIONARY,),
    "crosscheck": (),
}
_AGE_ORIGINS = UNIT_ORIGINS | {"heading": "as their heading says", "assumed": "which was ASSUMED"}


def assumptions(summary: Stored) -> Iterator[str]:
    if summary["run"]["command"] == "tree":
        yield "One alternative of each choice is true, and the choices are independent of each other."
        yield from by_branch(checked(summary, TreeSummary), assumptions)
        return
    parts: Sequence[Source | Field] = summary.get("sources") or summary.get("fields") or ()
    for own in parts:
        yield from (f"{own['name']}: {text}" for text in _of_reading(own["catalog"]))
    if not parts and "catalog" in summary:
        yield from _of_reading(summary["catalog"])
    if window := summary.get("window"):
        yield f"The window is a {window['kind']} of {shown(window['area_km2'])} km²."
    if rate := summary.get("rate"):
        yield from filter(None, (Rate.from_dict(rate).assumption, Rate.from_dict(rate).method))
    if rate and rate.get("region_share", 1) != 1:
        yield f"The region gets {percent(rate['region_share'], 1)} of the whole field's rate."
    follows_ages = _weighs_by_age(summary.get("model"))
    for text in _OF_METHODS.get(summary["run"]["command"], (_INDEPENDENT,)):
        yield _BY_AGE if text == _STEADY and follows_ages else text


def _weighs_by_age(model: object) -> bool:
    """Whether this density model does, or any of its groups or sources."""
    if not isinstance(model, dict):
        return False
    groups = model["groups"] if isinstance(model.get("groups"), list) else []
    return model.get("name") in names_of(lambda kind: kind.uses_ages) or any(
        _weighs_by_age(group.get("model")) for group in groups if isinstance(group, dict)
    )


def _of_reading(reading: Reading) -> Iterator[str]:
    columns = "the columns {} and {}".format(*reading["columns"]) if reading["columns"] else "its geometry"
    body = (
        f", on {reading['body']}" + (", which was ASSUMED" * reading["body_assumed"])
        if reading["body"]
        else ""
    )
    if reading.get("geometry") != "none":
        yield f"The places in {reading['source']} are from {columns}, read as {reading['coordinates']}{body}."
    if centre := reading.get("centre_lonlat"):
        yield f"That makes the field {shown(reading['width_km'], 3)} km across, about {lonlat_text(*centre)}."
    if reading.get("geometry") == "sphere":
        yield f"Distances and areas are on a sphere with a radius of {reading['sphere_radius_km']:,.1f} km."
    elif reading["scale_distortion"] is not None:
        distortion = percent(reading["scale_distortion"], 2)
        yield f"Distances are on a plane, which distorts them by up to {distortion}."
    if reading.get("age_units"):
        origin = known(_AGE_ORIGINS, reading["age_units_from"], "catalog.age_units_from")
        yield f"The ages in {reading['age']} are in {reading['age_units']}, {origin}."
    yield from citation.taking_of_ages(reading)
    if reading["weight"]:
        yield f"The points are weighted by {reading['weight']}."
    if conditions := reading.get("selection"):
        yield f"Only rows with {' and '.join(conditions)} count."
    for entry in reading["left_out"]:
        yield f"Rows without {entry['lacking']} were left out: {entry['count']:,} of them."
    if merged := reading.get("merged"):
        yield f"{merged['vents']:,} vents were merged into {merged['events']:,} events."
