import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import click
from pyproj import CRS
from pyproj.exceptions import CRSError

from kdbridge.bandwidth.ks import MOST_UNBINNED
from kdbridge.cli.provenance import read_summary
from kdbridge.cli.references import REFERENCES
from kdbridge.errors import InputError
from kdbridge.output.tables import as_json

Summary = dict[str, Any]
Sentences = Iterator[str]
_SELECTORS = {
    "samse": "the SAMSE plug-in selector (Duong and Hazelton, 2003)",
    "samse-symmetric": (
        "the SAMSE plug-in selector with the symmetric pilot as published (Duong and Hazelton, 2003)"
    ),
    "scv": "smoothed cross-validation (Duong and Hazelton, 2005)",
    "lscv": "least-squares cross-validation (Duong and Hazelton, 2005)",
    "normal": "the normal-scale rule",
}
_MODELS = {
    "gaussian": "a Gaussian kernel",
    "adaptive": "an adaptive Gaussian kernel (Abramson, 1982)",
    "cauchy": "a Cauchy kernel",
    "epanechnikov": "an Epanechnikov kernel of radius {radius_km:g} km (Connor and Hill, 1995)",
    "nearest-kernel": "the nearest-neighbour kernel model, with m = {neighbors} (Connor and Hill, 1995)",
    "space-time": "the spatio-temporal nearest-neighbour model, with m = {neighbors} (Connor and Hill, 1995)",
    "uniform": "a uniform model",
    "normal": "one bivariate normal distribution",
    "composite": "a mixture of models, one for each group",
}


@click.command("cite")
@click.argument("summary")
@click.option("--json", is_flag=True, help="Print the paragraph and the references as JSON.")
def command(summary: str, json: bool) -> None:
    """Print a methods paragraph for the run that SUMMARY records, with the references that it used.

    \b
      kdbridge cite results/summary.json
    """
    _, record = read_summary(summary)
    try:
        version = record["versions"]["kdbridge"]
        sentences = [
            *_points(record),
            *_METHODS[record["run"]["command"]](record),
            f"The analysis used kdbridge {version}.",
        ]
    except (KeyError, TypeError, ValueError, AttributeError, CRSError):
        raise InputError(
            f"{summary} is not the whole summary of an analysis. Give one as --out wrote it."
        ) from None
    paragraph = " ".join(dict.fromkeys(sentences))
    references = [full for short, full in REFERENCES.items() if short in paragraph]
    references.append(f"The kdbridge developers. kdbridge, version {version} [software].")
    text = "\n\n".join(textwrap.fill(part, 100) for part in (paragraph, *references))
    click.echo(as_json({"methods": paragraph, "references": references}).rstrip() if json else text)


def _points(record: Summary) -> Sentences:
    if reading := record.get("catalog"):
        plane = "a local plane"
        if record["crs"]:
            equal_area = reading["coordinates"].startswith("degrees")
            plane = (
                "a Lambert azimuthal equal-area plane about their centre"
                if equal_area
                else f"the {CRS(record['crs']).name} plane"
            )
        on_body = f" on {reading['body']}" if reading["body"] else ""
        yield f"We analysed {record['count']:,} points{on_body}, in {plane}."
        if merged := reading.get("merged"):
            yield f"These are events, merged from {merged['vents']:,} vents."


def _bandwidth(bandwidth: Summary | None, versions: Summary, *, numbers: bool = True) -> Sentences:
    if bandwidth and bandwidth["engine"] == "ks":
        engine = (
            f"{'binned' if bandwidth['binned'] else 'unbinned'}, in ks {versions['ks']} (Duong, "
            f"2007) under R {versions['R']}"
        )
        yield f"The bandwidth was chosen by {_SELECTORS[bandwidth['selector']]}, {engine}."
    elif bandwidth and bandwidth["engine"]:
        yield (
            f"The bandwidth was chosen by {_SELECTORS[bandwidth['selector']]}, "
            "in kdbridge's exact native implementation."
        )
    if bandwidth and numbers:
        yield (
            "The bandwidth has deviations of {major_sd_km:.3g} and {minor_sd_km:.3g} km, "
            "at an azimuth of {azimuth_deg:.0f}°."
        ).format(**bandwidth)


def _density(record: Summary) -> Sentences:
    model, weight = record["model"], record["catalog"]["weight"]
    weighted = f", with points weighted by {weight}" if weight else ""
    yield (
        f"Spatial density was estimated with {_MODELS[model['name']].format(**model)}{weighted}, "
        f"on a {record['grid']['spacing_km']:g} km grid."
    )
    yield from _bandwidth(record["bandwidth"], record["versions"])
    for group in model.get("groups", ()):
        yield f"Each group was fitted with {_MODELS[group['model']['name']].format(**group['model'])}."
        yield from _bandwidth(group["bandwidth"], record["versions"], numbers=False)
    if record["run"]["options"]["edge_correction"]:
        yield "Each kernel was normalised within the study area."
    if "weighting" in model:
        yield f"The density was multiplied by {model['weighting']['raster']} and normalised again."


def _cluster(sigma: float) -> str:
    return f"Cluster area is the area inside the {sigma:g}σ contour of the density (Richardson, 2016)."


def _map(record: Summary) -> Sentences:
    yield from _density(record)
    yield _cluster(record["cluster"]["sigma"])


def _bandwidths(record: Summary) -> Sentences:
    for bandwidth in record["bandwidths"]:
        yield from _bandwidth(bandwidth, record["versions"], numbers=len(record["bandwidths"]) == 1)


def _compare(record: Summary) -> Sentences:
    yield (
        "Spatial density was estimated with a Gaussian kernel for each "
        f"of {len(record['fields'])} sets of points."
    )
    for field in record["fields"]:
        yield from _bandwidth(field["bandwidth"], record["versions"], numbers=False)
    yield _cluster(record["sigma"])
    if record["test"]:
        yield "The two densities were compared by the test of Duong et al., 2012, in ks (Duong, 2007)."


def _pattern(record: Summary) -> Sentences:
    yield (
        "Clustering was tested with the nearest-neighbour ratio (Clark and Evans, 1954), "
        "Hopkins F (Connor and Hill, 1995) "
        "and the K function with isotropic edge correction (Ripley, 1977), "
        f"against {record['simulations']} random "
        f"patterns in a {record['window']['kind']} of {record['window']['area_km2']:,.0f} km²."
    )
    yield f"Clusters were found by centroid linkage, cut at {record['clusters']['distance_km']:.3g} km."


def _hazard(record: Summary) -> Sentences:
    yield from _density(record)
    origin = {"ages": ", estimated from the ages", "model": ", the model's integral over the region"}.get(
        record["rate"]["source"], ""
    )
    yield (
        f"Probabilities over {record['years']:,.0f} years follow a nonhomogeneous "
        "Poisson process (Connor and Hill, 1995), "
        f"integrated over each site, at {record['regional_rate_per_myr']:.3g} events per Myr{origin}."
    )
    if spread := record.get("bootstrap"):
        yield (
            "Intervals ({confidence:.0%}) are from {replicates:,} replicates "
            "of a smoothed bootstrap (seed {seed})."
        ).format(**spread)


def _score(record: Summary) -> Sentences:
    names = [row["model"] for row in record["leave_one_out"]]
    forecast = (
        f", and by forecasting the vents younger than {record['split_age_ma']:.3g} Ma from the older"
        if record["forecast"]
        else ""
    )
    yield f"Models ({', '.join(names)}) were ranked by leave-one-out log-likelihood{forecast}."
    kinds = {name.partition(":")[0] for name in names}
    if kinds & {"epanechnikov", "nearest-kernel", "space-time"}:
        yield "The Epanechnikov and nearest-neighbour models are those of Connor and Hill, 1995."
    if "adaptive" in kinds:
        yield "The adaptive kernel is that of Abramson, 1982."
    selected = [
        name.partition(":")[2] or "samse"
        for name in names
        if name.startswith(("gaussian", "adaptive", "cauchy"))
    ]
    for selector in filter(_SELECTORS.__contains__, selected):
        used = {
            "selector": selector,
            "engine": record["run"]["options"]["engine"],
            "binned": record["count"] > MOST_UNBINNED,
        }
        yield from _bandwidth(used, record["versions"], numbers=False)


def _variogram(record: Summary) -> Sentences:
    model = record["model"]
    variable = (
        f"the natural logarithm of {record['value']}" if record["transform"] == "log" else record["value"]
    )
    fitted = ", fitted by weighted least squares" if model["fitted"] else ""
    yield f"Following Hevesi, 1990, the variogram of {variable} was modelled as {model['variogram']}{fitted}."
    if "cross_variogram" in model:
        yield (
            "The second variable's was {secondary_variogram}, and the cross variogram {cross_variogram}."
        ).format(**model)


def _krige(record: Summary) -> Sentences:
    yield from _variogram(record)
    back = ", and back-transformed as exp(estimate + variance/2)" if record["transform"] == "log" else ""
    yield f"Values were estimated by ordinary {record['method']}{back}."
    if "cross_validation" in record:
        yield (
            "Leave-one-out cross-validation gave a relative mean squared error of "
            "{relative_mse:.2f} and a standardised one of {smse:.2f}."
        ).format(**record["cross_validation"])


_METHODS: dict[str, Callable[[Summary], Sentences]] = {
    "map": _map,
    "bandwidth": _bandwidths,
    "compare": _compare,
    "pattern": _pattern,
    "hazard": _hazard,
    "score": _score,
    "variogram": _variogram,
    "krige": _krige,
}
