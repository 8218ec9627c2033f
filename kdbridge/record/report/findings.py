"""Each analysis's result in plain words. Summaries of release 0.1 lack some of the keys."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from kdbridge.density.recipe import BASELINE_MODEL
from kdbridge.errors import counted, listing
from kdbridge.hazard import Event, Rate
from kdbridge.hazard.tails import FLOOR_MEANING, TAIL_WARNING
from kdbridge.output.tables import shown, span
from kdbridge.record.rate_methods import rate_findings
from kdbridge.record.schema import analyses
from kdbridge.record.schema.checking import checked
from kdbridge.record.tree_methods import tree_findings
from kdbridge.units import percent

Words = Iterator[str]
_MOST_SPELT_OUT = 5


def _map(summary: analyses.MapSummary) -> Words:
    cluster, grid = summary["cluster"], summary["grid"]
    share = percent(min(math.erf(cluster["sigma"] / math.sqrt(2)), 1 - 1e-9), 1)  # erf itself rounds to 1
    if cluster["area_km2"]:
        yield (
            f"The {cluster['sigma']:g}σ cluster, the smallest area that holds {share} of the density, covers "
            f"{shown(cluster['area_km2'])} km². It has {cluster['count']:,} of the "
            f"{counted(summary['count'], 'point')}."
        )
    else:
        reason = cluster.get("reason") or "the grid holds too little of it"
        yield f"The cluster could not be measured: {reason}."
    yield f"The greatest {grid['quantity']} on the map is {shown(grid['peak_per_km2'], 3)} {grid['unit']}."
    yield "These figures have no interval. They depend on the model and on its bandwidth."


def _hazard(summary: analyses.HazardSummary) -> Words:
    sites, rate, event = summary["sites"], summary.get("rate"), summary.get("event")
    level = summary.get("confidence") or summary["run"]["options"].get("confidence") or 0.9
    years = f"{summary['years']:,.0f} years" if summary["years"] >= 10 else f"{summary['years']:g} years"
    yield from (text for text in summary.get("warnings", ()) if TAIL_WARNING in text)
    for site in sorted(sites, key=lambda site: -_chance_of(site))[:_MOST_SPELT_OUT]:
        is_reached, chance = "hit_area_km2" in site, _chance(_chance_of(site))
        place = f"“{site['name']}”" + ("" if is_reached else f" ({shown(site['area_km2'], 3)} km²)")
        if site.get("in_kernel_tail"):
            within = "" if site["probability"] is None else f" within {years}"
            text = f"The probability for {place}{within} has no estimate, only the tail of a kernel."
            yield f"{text} {_interval(site, level)}"
        elif site["probability"] is None:
            yield f"If there is an event in the field, the probability that it hits {place} is {chance}."
        else:
            happen = "events hit" if is_reached else "vents open in"
            yield (
                f"The probability that one or more {happen} {place} within {years} is {chance}. "
                f"{_interval(site, level)}"
            )
    if event:
        yield f"Each event is {Event.from_dict(event)}."
    if len(sites) > _MOST_SPELT_OUT:
        yield f"Those are the highest of {len(sites):,} sites."
    if rate is None:
        yield "There is no rate, so nothing here says how likely an event is in any length of time."
        return
    if not sites:
        yield f"No site was given. The maps show the probability of a new vent within {years}."
    basis, interval = Rate.from_dict(rate).basis, rate["interval_per_myr"]
    basis += f" ({percent(level)} interval {span(interval, 2)})" if interval else ", with no uncertainty"
    yield f"Vents open in the whole field at {shown(rate['per_myr'], 3)} per million years, {basis}."


def _chance_of(site: analyses.HazardSite) -> float:
    return site.get("probability_given_event", 0.0) if site["probability"] is None else site["probability"]


def _chance(probability: float) -> str:
    if not 1e-9 < probability < 0.1:
        return shown(probability, 2) if probability < 0.99 else "over 0.99"
    return f"{shown(probability, 2)}, or about 1 in {float(f'{1 / probability:.2g}'):,.0f}"


def _interval(site: analyses.HazardSite, level: float) -> str:
    if site.get("interval_method") == "weighted count":
        floor = f" That upper limit is {FLOOR_MEANING}." if site.get("upper_limit_is_floor") else ""
        return f"Its {percent(level)} interval is {span(site['probability_interval'], 2)}.{floor}"
    reason = site.get("interval_reason") or "the release that made this run gave none"
    spread = site.get("probability_bootstrap_range")
    instead = f" The bootstrap's range, which may miss the truth, is {span(spread, 2)}." if spread else ""
    return f"It has no interval, because {reason}.{instead}"


def _bandwidth(summary: analyses.BandwidthSummary) -> Words:
    for row in summary["bandwidths"][:_MOST_SPELT_OUT]:
        azimuth = row.get("azimuth_true_deg") or row["azimuth_deg"]
        yield (
            f"By {row['name']}, the kernel has deviations of {shown(row['major_sd_km'], 3)} and "
            f"{shown(row['minor_sd_km'], 3)} km, with its long axis at an azimuth of {round(azimuth)}°."
        )


def _compare(summary: analyses.CompareSummary) -> Words:
    for own in summary["fields"][: 2 * _MOST_SPELT_OUT]:
        found = f"a {summary['sigma']:g}σ cluster of {shown(own.get('area_km2'))} km²"
        found = found if own.get("area_km2") else "no cluster that could be measured"
        yield f"“{own['name']}” has {counted(own['count'], 'point')} and {found}."
    for step in summary["migration"][:_MOST_SPELT_OUT]:
        yield (
            f"The centre of “{step['to']}” is {shown(step['distance_km'], 3)} km from that of "
            f"“{step['from']}”, on a bearing of {step['bearing_deg']:.0f}°."
        )
    if test := summary["test"]:
        yield f"By the two-sample test, {test['verdict']} (p = {test['p_value']:.2g})."


def _pattern(summary: analyses.PatternSummary) -> Words:
    tests = {
        "the distances between neighbours": summary["clark_evans"],
        "Hopkins F": summary["hopkins"],
        "Ripley's K": summary["ripley"],
    }
    for name, test in tests.items():
        yield f"By {name}, the pattern is {test['verdict']} (p = {test['p_value']:.2g})."
    clusters = summary["clusters"]
    yield (
        f"At a distance of {shown(clusters['distance_km'], 3)} km, the points fall into "
        f"{counted(len(clusters['sizes']), 'cluster')}, of {listing(clusters['sizes'])}."
    )
    if "alignments" in summary:
        found = [f"{row['azimuth_deg']:.0f}° (p = {row['p_value']:.2g})" for row in summary["alignments"]]
        yield (
            f"They line up at {' and '.join(found)} from true north."
            if found
            else "No alignment is significant."
        )


def _score(summary: analyses.ScoreSummary) -> Words:
    if verdict := summary.get("verdict"):
        yield verdict
    elif not summary["forecast"]:
        yield "Nothing here was tested forward in time, which needs one catalogue with ages."
    tables = {
        "a vent that it has not seen": summary["leave_one_out"],
        "the younger vents": summary["forecast"],
    }
    for what, rows in tables.items():
        if not rows:
            continue
        best, *rest = rows
        if best["model"] == BASELINE_MODEL:
            yield f"No model places {what} better than an even spread does."
        elif best["gain_nats"] is not None:
            error = checked(best["gain_se_nats"], float, "gain_se_nats")
            ties = [row["model"] for row in rest if row["verdict"].startswith("cannot")]
            yield (
                f"The model that best places {what} is {best['model']}. It gains {best['gain_nats']:.2f} ± "
                f"{error:.2f} nats a vent over an even spread, so its density there is "
                f"{shown(math.exp(best['gain_nats']), 2)} times as high."
                + (f" These cannot be told from it: {listing(ties)}." if ties else "")
            )


def _draw(summary: analyses.DrawSummary) -> Words:
    drawn = summary["drawn"]
    yield f"vents.csv has {counted(drawn['count'], 'vent')}, drawn with the seed {drawn['seed']}."
    if drawn["region_share"] < 1:
        yield f"They are confined to a region that holds {percent(drawn['region_share'], 1)} of the density."


def _variogram(summary: analyses.VariogramSummary) -> Words:
    model = summary["model"]
    name = f"the logarithm of {summary['value']}" if summary["transform"] == "log" else summary["value"]
    how = "as fitted" if model["fitted"] else "as given"
    yield f"The variogram of {name} at {counted(summary['count'], 'station')} is {model['variogram']}, {how}."
    if check := summary.get("cauchy_schwarz"):
        yield f"The joint model of the two variables is {'valid' if check['passed'] else 'NOT valid'}."


def _krige(summary: analyses.KrigeSummary) -> Words:
    name = summary["value"]
    if grid := summary.get("grid"):
        yield f"On the map, {name} runs from {shown(grid['value_min'])} to {shown(grid['value_max'])}."
    for site in summary["sites"][:_MOST_SPELT_OUT]:
        if site["value"] is None or site["estimate"] is None or site["variance"] is None:
            yield f"At “{site['name']}” there is no estimate."
            continue
        ends = [site["estimate"] + side * 1.645 * math.sqrt(max(site["variance"], 0)) for side in (-1, 1)]
        low, high = (shown(math.exp(end) if summary["transform"] == "log" else end, 3) for end in ends)
        yield (
            f"At “{site['name']}”, {name} is estimated as {shown(site['value'])}. If the variogram is right "
            f"and the errors are normal, its 90% interval is {low} to {high}."
        )
    for own in summary.get("polygons", [])[:_MOST_SPELT_OUT]:
        yield f"The mean over “{own['name']}” is {shown(own['mean'])}."
    if (scores := summary.get("cross_validation")) and (mapped := scores.get("as_mapped")):
        judged = (
            "about right" if mapped["smse_acceptable"] else "NOT borne out, and so neither are the intervals"
        )
        yield (
            f"At stations that were left out, the squared error was {shown(mapped['relative_mse'], 2)} of "
            f"the variance among them. The kriging variances are {judged}."
        )
    yield from _variogram(summary)


def _crosscheck(summary: analyses.CrosscheckSummary) -> Words:
    if "exported" in summary and "verdict" not in summary:
        yield f"A suite of {counted(len(summary['exported']), 'input')} was exported."
    else:
        yield checked(summary.get("verdict"), str, "verdict")


FINDINGS: dict[str, tuple[str, Callable[[Any], Words]]] = {
    "map": ("Where the vents cluster", _map),
    "hazard": ("The probability of a new vent", _hazard),
    "tree": ("The probability of a hit, over a logic tree", tree_findings),
    "rate": ("How often events happen", rate_findings),
    "bandwidth": ("The kernel's size and shape", _bandwidth),
    "compare": ("Volcanic fields compared", _compare),
    "pattern": ("Whether the vents cluster", _pattern),
    "score": ("Which model does best", _score),
    "draw": ("Vents drawn at random", _draw),
    "variogram": ("How values vary with distance", _variogram),
    "krige": ("Values between the stations", _krige),
    "crosscheck": ("A port of a bandwidth selector, checked", _crosscheck),
}
