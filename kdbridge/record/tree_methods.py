"""A logic tree in words: its methods paragraph, and its result for the report."""

from collections.abc import Callable, Iterator
from typing import Any, cast

from kdbridge.errors import counted, listing
from kdbridge.output.tables import shown
from kdbridge.record import citation
from kdbridge.record.hazard_methods import hazard_methods
from kdbridge.record.schema.analyses import HazardSummary
from kdbridge.record.schema.checking import checked
from kdbridge.record.schema.parts import Stored
from kdbridge.record.schema.tree import Alternative, Branch, Threshold, TreeSite, TreeSummary
from kdbridge.units import percent

MOST_DESCRIBED = 12  # alternatives of a choice
NO_INTERVAL = "The fractiles are the spread of the alternatives given, and no confidence interval."
_MOST_SPELT_OUT = 5


def branch_count(count: int) -> str:
    return f"{count:,} {'branch' if count == 1 else 'branches'}"


def threshold_text(threshold: Threshold) -> str:
    return shown(float(threshold["value"]), 6).replace(".00e", "e") + " per year" * (
        threshold["quantity"] == "annual_frequency"
    )


def tree_methods(summary: TreeSummary) -> citation.Sentences:
    choices = summary["choices"]
    yield (
        f"Alternatives were weighed in a logic tree of {counted(len(choices), 'choice')} and "
        f"{branch_count(summary['branches'])}. A branch takes one "
        "alternative of every choice, and its share is the product of theirs."
    )
    for choice in choices:
        alternatives = [_alternative(own) for own in choice["alternatives"]]
        yield f"The alternatives for {choice['name']} were {listing(alternatives, MOST_DESCRIBED)}."
    if choices:
        yield "The first branch, whose points are those above, takes the first of each."
    yield from by_branch(summary, _methods_of_branch)
    spread = ", with each rate from ages entering as its distribution" * summary["has_uncertain_rates"]
    yield (
        "The mean is that of the branches' probabilities, weighted by their shares. A fractile is the least "
        f"probability at which the summed shares reach its level{spread}."
    )
    yield NO_INTERVAL
    if choices:
        yield "A choice's sensitivity is the range of the mean when it is fixed at each alternative in turn."


def _alternative(own: Alternative) -> str:
    settings = [
        f"{key} = {' and '.join(map(_word, value)) if isinstance(value, list) else _word(value)}"
        for key, value in own["settings"].items()
    ]
    details = "; ".join([f"share {own['share']:.3g}", *settings])
    return f"{own['name']} ({details})"


def _word(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _methods_of_branch(branch: Stored) -> citation.Sentences:
    yield from citation.points(branch)
    yield from hazard_methods(cast(HazardSummary, branch))  # it has all that is read of one without sites


def by_branch(summary: TreeSummary, describe: Callable[[Stored], Iterator[str]]) -> Iterator[str]:
    """Describe the first branch, and then what differs when one alternative of it is changed."""
    first = list(describe(_as_hazard(summary, summary["first_branch"])))
    yield from first
    for choice in summary["choices"]:
        for own in choice["alternatives"]:
            if "branch" in own:
                sentences = dict.fromkeys(describe(_as_hazard(summary, own["branch"])))
                if new := [text for text in sentences if text not in first]:
                    yield f"With {choice['name']} = {own['name']} instead: {' '.join(new)}"


def _as_hazard(summary: TreeSummary, branch: Branch) -> Stored:
    """A branch as the summary of a run of `hazard` with no sites and no map."""
    record: dict[str, Any] = {
        **branch,
        "format": summary["format"],
        "versions": summary["versions"],
        "run": {"command": "hazard", "options": branch["settings"], "inputs": []},
        "sites": [],
    }
    return checked(record, Stored, "a branch")


def tree_findings(summary: TreeSummary) -> Iterator[str]:
    sites, years = summary["sites"], summary["years"]
    period = f"within {years:,.10g} years" if years else "within each branch's period"
    if summary["quantity"] != "probability":
        period = "by one event, if there is one,"
    for site in sorted(sites, key=lambda site: -_mean(site))[:_MOST_SPELT_OUT]:
        low, middle, high = (shown(site["fractiles"][key], 2) for key in ("5", "50", "95"))
        text = (
            f"The mean probability that “{site['name']}” is hit {period} is {shown(_mean(site), 2)}. The "
            f"median is {middle}, and the 5% and 95% fractiles are {low} and {high}."
        )
        if summary["threshold"] and "share_above_threshold" in site:
            share = percent(site["share_above_threshold"], 1)
            text += f" The share of the tree above {threshold_text(summary['threshold'])} is {share}."
        if site["sensitivity"] and (most := site["sensitivity"][0])["range"]:
            text += (
                f" The choice that moves the mean most is “{most['choice']}”, from {shown(most['low'], 2)} "
                f"to {shown(most['high'], 2)}."
            )
        yield text
    if len(sites) > _MOST_SPELT_OUT:
        yield f"Those are the highest of {len(sites):,} sites."
    if not sites:
        yield "No site was given. The maps show the mean and the fractiles at each place."
    rates = " They include the uncertainty of the rates from ages." * summary["has_uncertain_rates"]
    yield f"The tree has {branch_count(summary['branches'])}. {NO_INTERVAL}{rates}"
    if summary["choices"]:
        yield "The points and the sites on the maps are those of the first branch."


def _mean(site: TreeSite) -> float:
    return site["probability_given_event"] if site["probability"] is None else site["probability"]
