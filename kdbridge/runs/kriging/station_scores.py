"""Cross-validation as krige reports it: in the summary, on the screen and in the methods paragraph."""

from kdbridge.geostat import Kriging
from kdbridge.geostat.validation import CrossValidation
from kdbridge.output.geostatistics import plot_cross_validation
from kdbridge.output.style import new_axes
from kdbridge.output.tables import as_text, shown
from kdbridge.record.citation import Sentences
from kdbridge.record.schema.analyses import KrigeSummary, StationScores
from kdbridge.runs.framework.outcome import Outcome

_SCORES = {"paee": "PAEE %", "relative_mse": "Relative MSE", "smse": "SMSE"}
_RANKING = {"rank": "Rank", "method": "Method", "count": "n", "rms_error": "RMS error", **_SCORES}
_PAPER = {"method": "Method", "variable": "Scored on", "count": "n", **_SCORES}


def add_scores(outcome: Outcome, result: CrossValidation, kriging: Kriging) -> None:
    samples, mapped = kriging.samples, result.as_mapped
    outcome.summary["cross_validation"] = {
        "as_mapped": {**mapped, "methods": result.ranking},
        **result.scores,
        "methods": result.table,
    }
    if result.ranking:
        outcome.tables["cross_validation_as_mapped"] = result.ranking
    outcome.tables["cross_validation"] = result.table
    outcome.figures["cross_validation"] = lambda: (
        plot_cross_validation(result, samples, ax=new_axes(5.5, 5.5)).figure
    )
    judged = "within" if mapped["smse_acceptable"] else "OUTSIDE"
    limits = "{:.2f} to {:.2f}".format(*mapped["smse_limits"])
    outcome.lines += [
        "",
        f"Cross-validation as mapped: relative MSE {shown(mapped['relative_mse'], 3)} and RMS error "
        f"{shown(mapped['rms_error'], 3)} in {samples.label}.",
        f"Its SMSE, {shown(mapped['smse'], 3)}, is {judged} the {limits} of a model whose variances are "
        "right.",
        "",
        f"Methods as mapped, in {samples.name}:",
        as_text(result.ranking, _RANKING, digits=3),
    ]
    if kriging.drift is None and any("regression" in row["method"] for row in result.table):
        caption = "Hevesi's scores, for which a left-out station keeps its own second variable:"
    elif samples.transform == "log":
        caption = "Hevesi's scores:"
    else:
        return  # they would only repeat the ranking
    outcome.lines += ["", caption, as_text(result.table, _PAPER, digits=3)]


def score_sentences(summary: KrigeSummary) -> Sentences:
    if not (scores := summary.get("cross_validation")):
        return
    start, is_cokriging = "Leave-one-out cross-validation", summary["method"] == "cokriging"
    if is_cokriging and (mapped := scores.get("as_mapped")):  # release 0.1 had no such score
        yield f"{start}, with each station given only what a node of the map has, {_gave(mapped)}."
        if shown(mapped["relative_mse"], 2) != shown(scores["relative_mse"], 2):
            yield f"With the station's own value of the second variable kept, it {_gave(scores)}."
    elif is_cokriging:
        yield f"{start}, with the station's own value of the second variable kept, {_gave(scores)}."
    else:
        yield f"{start} {_gave(scores)}."


def _gave(scores: StationScores) -> str:
    return (
        f"gave a relative mean squared error of {scores['relative_mse']:#.2g} and a standardised one of "
        f"{scores['smse']:.2f}"
    )
