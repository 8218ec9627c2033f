"""The corrected results of each earlier release, and how to tell that a stored run meets one."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import dropwhile
from typing import Any, cast

from kdbridge.catalog.coordinates.placing import MOST_TURN_DEG
from kdbridge.catalog.events import LINKS_NONE
from kdbridge.catalog.tables.headers import words
from kdbridge.catalog.tables.missing import TAKEN_AS_MISSING
from kdbridge.errors import InputError
from kdbridge.geo.bodies import Body
from kdbridge.geo.plane import NEARLY_NORTH_DEG
from kdbridge.record.schema.analyses import MapSummary, ScoreSummary
from kdbridge.record.schema.parts import Model, Reading, Record, Stored

_MOVED = "probability_interval", "probability_bootstrap_range"
_AGE_SETTINGS = ("age_range", "age_breaks", "merge_age", "split_age", "time_span")
# The words that 0.1 knew in a heading, by the unit that it took, the first match winning.
_OLD_UNITS = {"Ga": "ga gyr", "Ma": "ma myr my", "ka": "ka kyr ky", "a": "yr yrs year years bp ybp"}


def release_of(summary: Record) -> str:
    """The release that made a run, such as 0.2."""
    return ".".join(str(summary["versions"].get("kdbridge")).split(".")[:2])


def is_from_first_release(summary: Record) -> bool:
    return release_of(summary) == "0.1"


def is_from_earlier_release(summary: Record) -> bool:
    return release_of(summary) in CORRECTIONS


def upgraded_options(summary: Stored) -> dict[str, Any]:
    """The recorded settings, with today's meaning.

    Release 0.1 took every age among them as Ma, and had only the paper's back-transform.
    """
    options: dict[str, Any] = dict(summary["run"]["options"])
    if is_from_first_release(summary):
        for name in _AGE_SETTINGS:
            if options.get(name) is not None:
                options[name] = ",".join(f"{age.strip()}Ma" for age in str(options[name]).split(","))
        if summary["run"]["command"] == "score" and not options.get("model"):  # the default list has grown
            options["model"] = [row["model"] for row in summary.get("leave_one_out") or ()]
        if summary["run"]["command"] == "krige" and options.get("transform") == "log":
            options["back_transform"] = "paper"
    elif summary["run"]["command"] == "score" and not options.get("model") and "backtest" not in summary:
        scores = cast(ScoreSummary, summary)
        if scores.get("forecast"):  # with ages the default list has grown; calibration keeps its order
            rows = [*(scores.get("calibration") or ()), *scores["leave_one_out"]]
            options["model"] = list(dict.fromkeys(row["model"] for row in rows))
    return options


def with_moved_keys(summary: Record, value: Any) -> Any:
    """Part of a stored run, or a row of its tables, under today's keys."""
    if not is_from_first_release(summary) or not isinstance(value, dict | list):
        return value
    if isinstance(value, list):
        return [with_moved_keys(summary, item) for item in value]
    return {key.replace(*_MOVED): with_moved_keys(summary, item) for key, item in value.items()}


@dataclass(frozen=True)
class Replayed:
    """A stored summary, today's, and the keys and files in which they differ."""

    before: Stored
    after: Stored
    differing: list[str]

    def differs(self, pattern: str) -> bool:
        return any(re.search(pattern, key) for key in self.differing)

    def gave(self, *names: str) -> bool:
        return any(self.before["run"]["options"].get(name) for name in names)

    def warns(self, pattern: str) -> bool:
        return any(re.search(pattern, text) for text in self.after.get("warnings", ()))

    @property
    def catalogs(self) -> list[Reading]:
        own = [self.after["catalog"]] if "catalog" in self.after else []
        return own + [field["catalog"] for field in self.after.get("fields", ())]

    @property
    def models(self) -> list[Model]:
        """Today's density model, and those of its sources and groups."""
        found = [cast(Model, self.after["model"])] if "name" in self.after.get("model", {}) else []
        for model in found:
            found += [group["model"] for group in model.get("groups", ())]
        return found

    @property
    def has_raster(self) -> bool:
        return any("weighting" in model for model in self.models)


def _reads_ages_anew(run: Replayed) -> bool:
    for catalog in run.catalogs:
        parts = set(words(catalog["age"] or ""))
        old = next((unit for unit, known in _OLD_UNITS.items() if parts.intersection(known.split())), "Ma")
        if catalog["age_units"] not in (None, old):
            return True
    return False


def _shortens_the_record(run: Replayed) -> bool:
    return run.differs(r"^rate\.span") and any(
        own["ages_selected_ma"] not in (None, [0, None]) for own in run.catalogs
    )


def _has_own_figure(run: Replayed) -> bool:
    def is_usual(catalog: Reading) -> bool:
        try:
            body = Body.from_name(catalog["body"] or "earth")
        except InputError:
            return True
        return catalog["body_radius_km"] in (None, body.radius_km) and body.axis_ratio > 0.99

    return not all(map(is_usual, run.catalogs))


def _is_turned(run: Replayed) -> bool:
    north = max(abs(catalog["north_deg"] or 0) for catalog in run.catalogs)
    has_azimuth = run.gave("ellipse", "directions", "anisotropic") or "azimuth" in str(
        run.before.get("model")
    )
    return north > (NEARLY_NORTH_DEG if has_azimuth else MOST_TURN_DEG) or run.differs("bearing")


def _reads_axes_anew(run: Replayed) -> bool:
    west = any(
        "west" in catalog["coordinates"] or "centric" in catalog["coordinates"] for catalog in run.catalogs
    )
    return run.differs(r"catalog\.coordinates") or (west and run.before.get("crs") != run.after.get("crs"))


def _uses_raster_anew(run: Replayed) -> bool:
    return run.gave("secondary_raster") and "cross_variogram" in run.before.get("model", {})


def _is_from_a_workbook(run: Replayed) -> bool:
    return any(catalog["source"].endswith("]") for catalog in run.catalogs)


def _is_from(run: Replayed, *suffixes: str) -> bool:
    return any(catalog["source"].lower().endswith(suffixes) for catalog in run.catalogs)


def _is_only_contours(run: Replayed) -> bool:
    return run.differs(r"^(cluster|levels)|^fields.*area") and not run.differs(r"peak|^count|matrix")


# By name: the test of whether a replayed run meets the correction, and the sentence that tells of it.
Corrections = dict[str, tuple[Callable[[Replayed], bool], str]]

_WRONG_IN_0_1: Corrections = {
    "age-units": (_reads_ages_anew, "The unit of the ages is now read from more spellings of their heading."),
    "record-length": (
        _shortens_the_record,
        "A selection by age now shortens the record as well as the count.",
    ),
    "blank-groups": (
        lambda run: run.gave("group") and any(catalog["left_out"] for catalog in run.catalogs),
        "Rows without a group now leave the count, the rate and the choice of plane.",
    ),
    "region-share": (
        lambda run: (
            run.gave("region")
            and run.before["run"]["options"].get("model") in ("nearest-kernel", "space-time", "uniform")
            and run.differs(r"^sites|peak|^regional_rate")
        ),
        "A region that leaves out vents now gets only its share of the density and the rate.",
    ),
    "raster-weights": (
        lambda run: (
            run.gave("weight_raster") or (run.gave("secondary_raster") and not _uses_raster_anew(run))
        ),
        "A weight raster is now normalised on the whole field, and masks and classes keep their steps.",
    ),
    "raster-cokriging": (
        _uses_raster_anew,
        "Cokriging now uses a raster at the place and at the stations, and its fit keeps their correlation.",
    ),
    "missing-codes": (
        lambda run: any(TAKEN_AS_MISSING in text for text in run.after.get("warnings", ())),
        "A code for a missing value, such as -9999, is no longer taken as data.",
    ),
    "cut-contours": (
        _is_only_contours,
        "A contour that the grid cuts, or is too coarse for, is now measured on the model's whole grid.",
    ),
    "probability-raster": (
        lambda run: run.differs(r"^(log10_)?probability\."),
        "The probability raster now integrates over each square as the table of sites does, up to the edges.",
    ),
    "interval": (
        lambda run: run.differs(r"^sites\.probability_interval$"),
        "A site's interval now holds the truth far more often. The stored one is now "
        "probability_bootstrap_range.",
    ),
    "scores": (
        lambda run: run.differs(r"^(leave_one_out|forecast)") and not run.differs(r"^count|^region_area"),
        "Vents at one place are now left out together, and models are tuned without the vents that score "
        "them.",
    ),
    "site-areas": (
        lambda run: run.gave("sites") and run.differs(r"^sites\[\d+\]\.area"),
        "The areas of sites are now read in the unit that their heading names.",
    ),
    "error-columns": (
        lambda run: run.gave("age_sd", "location_sd") and run.differs("bootstrap_range"),
        "A column of errors now follows its heading: its unit, per cent, or 2σ.",
    ),
    "projection": (
        lambda run: any(catalog["reprojected"] for catalog in run.catalogs),
        "A projection that distorts lengths or areas is now left for an equal-area plane.",
    ),
    "true-north": (
        _is_turned,
        "Azimuths now count from true north, and axes far from it are turned before a bandwidth is selected.",
    ),
    "axes": (
        _reads_axes_anew,
        "The order and direction of the axes, and the kind of latitude, now follow the CRS.",
    ),
    "body-figure": (_has_own_figure, "The radius, and any strong flattening, now come from the CRS."),
    "headings": (
        lambda run: run.differs(r"catalog\.columns"),
        "Coordinates are now found by headings in more languages, and by a header behind a comment mark.",
    ),
    "marked-rows": (
        lambda run: run.differs(r"catalog\.rows$"),
        "A row that starts with #N/A, or the like, is no longer taken for a comment.",
    ),
    "merged-cells": (
        lambda run: run.differs(r"catalog\.left_out") and not run.gave("group") and _is_from_a_workbook(run),
        "A merged cell now holds for every row that it spans.",
    ),
    "utm-zones": (lambda run: run.warns("puts the points in UTM"), "A column of UTM zones is now obeyed."),
    "lines": (
        lambda run: any(catalog.get("shapes") for catalog in run.catalogs),
        "Each segment of a GMT file is now one line, and not a vent at each vertex.",
    ),
    "two-sample-test": (
        lambda run: run.differs(r"^test\.") and not run.differs("count|matrix"),
        "The two-sample test now bins as asked, says whether it did, and uses exact gradients for large "
        "samples.",
    ),
    "pairs-at-a-radius": (
        lambda run: run.differs(r"^ripley\.k_km2") and not run.differs(r"count|window|radius_km"),
        "Two points that are exactly one of K's radii apart now always count as within it.",
    ),
    "large-inputs": (
        lambda run: run.warns("were averaged|corners, and was simplified"),
        "A very fine weight raster is now averaged, and a polygon of very many corners simplified.",
    ),
    "dates": (
        lambda run: (
            run.differs("count")
            and bool(re.search(r"\d{4}[-/]\d", str(run.before["run"]["options"].get("where"))))
        ),
        "Dates and times are now compared as instants, in every format.",
    ),
}


def _shares_vents(run: Replayed) -> bool:
    is_shared = run.after.get("distinct_events", math.inf) < run.after.get("count", 0)
    return is_shared and run.differs("interval|bootstrap|percentile|density_p|leave_one_out|_low|_high")


def _may_overhang(run: Replayed) -> bool:
    """Only a model with a support has an edge to overhang."""
    return any(
        model.get("edge_corrected") or model["name"] in ("uniform", "nearest-kernel") for model in run.models
    ) and (
        run.differs(r"^probability_(low|high)\.")
        or (run.warns("outside the region") and run.differs(r"\]\.probability_interval"))
    )


def _has_outlines(run: Replayed) -> bool:
    has_shapes = any(own.get("shapes") for own in run.catalogs) and not _reads_a_table_anew(run, "columns")
    options = run.before["run"]["options"]
    has_polygons = any(
        isinstance(options.get(name), dict) for name in ("region", "polygons", "window", "edge_correction")
    )
    return (has_shapes and run.differs("centre_lonlat|width_km")) or (
        has_polygons
        and run.differs(r"^(sites|polygons)\[\d+\]\.(area|x$|y$)|^(window\.|region_)area|^grid\.[xy]_km")
    )


def _reads_a_table_anew(run: Replayed, key: str) -> bool:
    """The corrections of the first release have their own words for these differences."""
    is_table = any(catalog["columns"] for catalog in run.catalogs)
    return is_table and run.differs(rf"catalog\.{key}") and not is_from_first_release(run.before)


def _reads_rasters_anew(run: Replayed) -> bool:
    """A weight raster has other corrections, so it counts only where its format shows the cause."""
    if run.has_raster:
        names = (own["name"].lower() for own in run.after["run"]["inputs"])
        return any(name.endswith((".nc", ".grd", ".msk")) for name in names) or run.warns("counts west")
    is_kriged = run.gave("drift_raster", "secondary_raster") and not is_from_first_release(run.before)
    return is_kriged and not run.warns("lags of few pairs were pooled")


_WRONG_IN_0_2: Corrections = {
    "column-pairs": (
        lambda run: _reads_a_table_anew(run, "columns"),
        "Of several pairs of columns, the one that the CRS supports is now taken, and ends make lines.",
    ),
    "table-rows": (
        lambda run: _reads_a_table_anew(run, "rows$"),
        "Rows near the top of a table that were passed over in silence are now read, or counted.",
    ),
    "shared-vents": (
        _shares_vents,
        "A vent in several sources of a mix is now evidence once, and a uniform source is none.",
    ),
    "source-settings": (
        lambda run: run.differs(r"^sources\[\d+\]\.bandwidth\.(selector|engine)"),
        "A source whose model is written in capitals now keeps the run's bandwidth.",
    ),
    "uncertain-shares": (
        lambda run: (
            any(source["share_sd"] for source in run.after.get("sources", ())) and run.differs("bootstrap")
        ),
        "The errors of a mix's shares now widen the bootstrap too.",
    ),
    "overhanging-sites": (
        _may_overhang,
        "A site's interval is now counted on the part of it where the model has density.",
    ),
    "raster-field": (
        lambda run: (
            run.has_raster and run.differs(r"^sites\[\d+\]\.(probability|density)|region_share|^regional")
        ),
        "A weight raster is now normalised beyond a small region, and on the Cauchy kernel's far tail.",
    ),
    "mask-edges": (
        lambda run: run.has_raster and run.differs(r"^grid\.values"),
        "With a mask or classes, a map now holds the means of its cells, and contours follow the mask's "
        "edge.",
    ),
    "cells-above-one": (
        lambda run: (
            run.differs(r"^probability_per_cell\.") and cast(MapSummary, run.after)["grid"]["mass"] > 1
        ),
        "The probabilities of a coarse grid's cells are now scaled so that they add to no more than 1.",
    ),
    "cells-of-intensity": (
        lambda run: run.gave("intensity") and run.differs(r"^probability_per_cell\."),
        "The cells of an intensity now add up to the number of vents, and not to 1.",
    ),
    "repeated-vents": (
        lambda run: run.warns("count as one neighbour fewer"),
        "As many vents at one place as nearest-kernel has neighbours no longer give it a density of 0.",
    ),
    "leave-one-out": (
        lambda run: (
            run.differs("^leave_one_out")
            and not cast(ScoreSummary, run.after)["refitted"]
            and bool(run.after.get("sources") or run.after["catalog"].get("shapes"))
        ),
        "In a large mix, or among many lines, events are now left out one at a time, not a fifth at a time.",
    ),
    "pattern-radii": (
        lambda run: (
            run.differs("^ripley|p_value|verdict")
            and "window" in run.after
            and run.after["window"]["kind"] not in ("rectangle", "whole sphere")
        ),
        "Ripley's default radii and the random patterns now follow the window, not the axes.",
    ),
    "thin-lags": (
        lambda run: run.warns("lags of few pairs were pooled"),
        "A lag of a few pairs can no longer decide a fitted variogram, and make the map flat.",
    ),
    "age-unit-column": (
        lambda run: any("age_units_column" in catalog for catalog in run.catalogs),
        "A column that gives the unit of each age is now obeyed.",
    ),
    "ages-as-text": (
        lambda run: any("age_forms" in catalog for catalog in run.catalogs) and run.gave("skip_bad_rows"),
        "An age such as 12 ± 3 or <5 is now read, and its row is no longer skipped.",
    ),
    "unknown-events": (
        lambda run: run.warns(LINKS_NONE),
        "Vents whose event is N/A or unknown are no longer merged into one.",
    ),
    "age-errors": (
        lambda run: run.gave("age_sd") and run.differs(r"rate|probability|^bootstrap"),
        "The errors of the ages now reach the rate and its interval, and no longer lengthen the record.",
    ),
    "outlines": (
        _has_outlines,
        "Outlines that cross themselves, cross 180° or circle a pole are now placed rightly. Each of GMT's "
        "segments is its own polygon, and in degrees follows great circles.",
    ),
    "layer-crs": (
        lambda run: run.differs(r"catalog\.body$") or (_is_from(run, ".gmt") and run.differs(r"catalog\.")),
        "A GeoJSON, KML or OGR/GMT file now keeps the CRS that it states, and OGR/GMT its features.",
    ),
    "layer-rows": (
        lambda run: (
            (_is_from(run, ".kml", ".kmz") and run.differs(r"catalog\.rows$"))
            or (_is_from(run, ".shp") and run.gave("where", "group") and run.differs("count|groups"))
        ),
        "A KML folder now includes its folders, and a shapefile's text is decoded as given or guessed.",
    ),
    "stated-degrees": (
        lambda run: run.warns("shares the catalogue's CRS"),
        "What is said of the catalogue's latitudes and longitudes now holds for other files in its CRS.",
    ),
    "raster-reading": (
        _reads_rasters_anew,
        "A raster's axes, units, signed bytes, mask and valid range now follow its format, and a global one "
        "has no seam.",
    ),
    "planetary-labels": (
        lambda run: run.differs(r"\.(xml|cub)$") and any(own["body"] == "Earth" for own in run.catalogs),
        "A PDS4 or ISIS3 raster of Earth is now read back in its place, not on a sphere or another datum.",
    ),
}

# Oldest first, by the last release that gave the wrong result. No name is used twice.
CORRECTIONS = {"0.1": _WRONG_IN_0_1, "0.2": _WRONG_IN_0_2}


def corrections_since(summary: Record) -> Corrections:
    """The corrections that a stored run can meet: those of its own release and of every later one."""
    releases = dropwhile(lambda release: release != release_of(summary), CORRECTIONS)
    return {name: correction for release in releases for name, correction in CORRECTIONS[release].items()}


def corrections_met(run: Replayed) -> Iterator[dict[str, str]]:
    if run.differing:
        for name, (applies, text) in corrections_since(run.before).items():
            if applies(run):
                yield {"name": name, "text": text}
