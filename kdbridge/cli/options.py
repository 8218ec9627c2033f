"""Options that several commands share, each set with the function that acts on it."""

from typing import Any

import click

from kdbridge.bandwidth import Bandwidth, ks
from kdbridge.bandwidth.select import ENGINES, SELECTORS
from kdbridge.catalog import Catalog, merge_events, read_catalog
from kdbridge.catalog.read import read_onto
from kdbridge.catalog.regions import places, row_names
from kdbridge.cli.analysis import Options, Parameters
from kdbridge.density import Recipe
from kdbridge.density.recipe import MODELS
from kdbridge.density.weighting import NODATA_RULES
from kdbridge.errors import InputError
from kdbridge.output.rasters import FORMATS, raster_format
from kdbridge.units import KM_PER_UNIT, Array, numbers, positive

LIMITS = "W,E,S,N|FILE"


def option(names: str, kind: Any, help: str, **more: Any) -> click.Option:
    """`kind` is a placeholder for text, a type, a collection of choices, or None for a flag."""
    if kind is None:
        more = {"is_flag": True, **more}
    elif isinstance(kind, str):
        more["metavar"] = kind
    else:
        more["type"] = (
            kind
            if isinstance(kind, type | click.ParamType)
            else click.Choice(list(kind), case_sensitive=False)
        )
    return click.Option(names.split(), help=help, show_default=kind is not None, **more)


FILE = click.Argument(["file"])
READING: Parameters = [
    option("--body", "NAME|RADIUS", "earth, mars, venus, moon, mercury, another IAU name, or a radius."),
    option("--crs", "CRS", "The CRS of the coordinates, such as EPSG:26911."),
    option("--x", "COLUMN", "Longitude or easting, by name or position. Usually found."),
    option("--y", "COLUMN", "Latitude or northing."),
    option("--weight", "COLUMN", "A weight for each point, such as its volume."),
    option("--age", "COLUMN", "Ages, in Ma unless the column's name gives another unit."),
    option(
        "--where",
        '"COLUMN OP VALUE"',
        "Keep matching rows. OP is == != < <= > >=. Repeatable.",
        multiple=True,
    ),
    option("--bbox", "W,E,S,N", "Keep points within these limits, in the catalogue's coordinates."),
    option("--age-range", "YOUNGEST,OLDEST", "Keep points of these ages, in Ma, ends included."),
    option("--west-positive/--east-positive", None, "Which way longitudes count.", default=None),
    option("--planetographic/--planetocentric", None, "Which kind of latitude.", default=None),
    option("--units", KM_PER_UNIT, "The unit of projected or local coordinates."),
    option("--sheet", "NAME", "The sheet of a workbook, or the layer of a GIS file."),
    option("--encoding", "NAME", "The text's encoding, such as cp1250. Usually found."),
    option("--decimal", ("point", "comma"), "The decimal mark. Usually found."),
]
CATALOGUE: Parameters = [FILE, *READING]
EVENTS: Parameters = [
    option("--merge-within", "LENGTH", "Merge vents this close into one event."),
    option("--merge-age", float, "And only if their ages differ by at most so many Myr."),
    option("--merge-by", "COLUMN", "Merge vents that share a value in this column."),
]
ENGINE = option("--engine", ENGINES, "R's ks, or the exact port in NumPy.", default="ks")
KS_TUNING: Parameters = [
    option("--binned/--unbinned", None, "ks only. By default it bins above 2,000 points.", default=None),
    option("--pilot", ks.PILOTS, "ks only."),
    option("--stages", click.IntRange(1, 2), "ks only: stages of the pilot."),
    option("--pre", ks.PRE_TRANSFORMS, "ks only: the pre-transformation."),
    option("--optimizer", ks.OPTIMIZERS, "ks only."),
    option("--diagonal", None, "ks only: a matrix aligned with the axes."),
]
BANDWIDTH: Parameters = [
    option("--selector", SELECTORS, "How to select the bandwidth.  [default: samse]"),
    ENGINE,
    *KS_TUNING,
    option("--sd", "LENGTH", "Or give a circular kernel's deviation,"),
    option("--ellipse", "MAJOR,MINOR,AZIMUTH", "or two deviations and an azimuth in degrees,"),
    option("--matrix", "H11,H12,H22", "or the matrix in km²."),
]
MODEL: Parameters = [
    option("--model", MODELS, "The density model.", default="gaussian"),
    option("--radius", "LENGTH", "For epanechnikov: the kernel's radius, h."),
    option("--neighbors", int, "For nearest-kernel and space-time: how many, m."),
    option("--group", "COLUMN", "Fit each value of this column apart, and mix the fits."),
    option(
        "--group-weight", "NAME=VALUE", "A group's share; by default its count. Repeatable.", multiple=True
    ),
    option("--weight-raster", "FILE", "Multiply by this raster, and normalise again."),
    option("--nodata", NODATA_RULES, "What holds where that raster has no data.", default="error"),
    option("--edge-correction", LIMITS, "Keep each kernel's whole mass inside this study area."),
]
REGION = option("--region", LIMITS, "Limits in the catalogue's coordinates, or a polygon file.")
SPACING = option("--spacing", "LENGTH", "Between nodes: km, or with a unit, as in 500m.")
CLUSTER_SIGMA = option("--cluster-sigma", float, "The contour that outlines the cluster.", default=2.0)
SITES: Parameters = [
    option("--site", "X,Y", "A place, in the catalogue's coordinates. Repeatable.", multiple=True),
    option("--sites", "FILE", "A file of such places."),
]
TITLE = option("--title", "TEXT", "A title for the map.")
SEED = option("--seed", click.IntRange(0), "For everything random.", default=0)


def _checked_format(ctx: click.Context, parameter: click.Parameter, name: str) -> str:
    raster_format(name)
    return name


RASTERS: Parameters = [
    option("--raster-format", "NAME", f"{', '.join(FORMATS)}.", default="geotiff", callback=_checked_format),
    option("--lonlat", None, "Write rasters and contours in longitude and latitude."),
]


def catalog_from(options: Options) -> Catalog:
    catalog = read_catalog(options["file"], **{str(p.name): options[p.name] for p in READING if p.name})
    if options.get("lonlat") and catalog.plane.crs is None:
        raise InputError("--lonlat needs to know where the points are. Give their --crs.")
    return merged(catalog, options)


def merged(catalog: Catalog, options: Options) -> Catalog:
    within, age_within, by = (options.get(f"merge_{name}") for name in ("within", "age", "by"))
    if within is None and age_within is None and by is None:
        return catalog
    return merge_events(catalog, within=within, age_within=age_within, by=by, apart_by=options.get("group"))


def tuning_from(options: Options) -> dict[str, Any]:
    return {str(p.name): options[p.name] for p in KS_TUNING if p.name}


def bandwidth_from(options: Options) -> Bandwidth | None:
    """The one that was given outright, if any."""
    given = [f"--{name}" for name in ("sd", "ellipse", "matrix") if options[name] is not None]
    if given and len(given + _selecting(options)) > 1:
        raise InputError(
            f"{' and '.join(given + _selecting(options))} each set the bandwidth. Give only one."
        )
    if options["ellipse"] is not None:
        parts = options["ellipse"].split(",")
        if len(parts) != 3:
            raise InputError(
                f"--ellipse {options['ellipse']!r} is not MAJOR,MINOR,AZIMUTH, as in 12,500m,30."
            )
        return Bandwidth.from_ellipse(parts[0], parts[1], numbers(parts[2], "The azimuth", "DEGREES")[0])
    if options["matrix"] is not None:
        return Bandwidth.from_matrix(numbers(options["matrix"], "--matrix", "H11,H12,H22"))
    return None if options["sd"] is None else Bandwidth.from_sd(options["sd"])


def selection_from(options: Options) -> dict[str, Any]:
    return {"selector": options["selector"] or "samse", "engine": options["engine"], **tuning_from(options)}


def recipe_from(options: Options, **changes: Any) -> Recipe:
    names = ("radius", "neighbors", "region", "edge_correction", "group", "weight_raster", "nodata")
    settings = {name: options[name] for name in names}
    settings |= {"group_weights": by_group(options["group_weight"], "--group-weight"), **changes}
    recipe = Recipe(
        options["model"], bandwidth=bandwidth_from(options), selection=selection_from(options), **settings
    )
    if not recipe.has_bandwidth and _selecting(options) and not options.get("bootstrap"):
        raise InputError(
            f"The {recipe.model} model has no bandwidth to select. Leave out {_selecting(options)[0]}."
        )
    return recipe


def by_group(pairs: tuple[str, ...], name: str) -> dict[str, float]:
    amounts = {}
    for pair in pairs:
        group, equals, amount = pair.rpartition("=")
        if not equals or group.strip() in amounts:
            raise InputError(f"{name} {pair!r} is not NAME=VALUE, once for each group, as in mafic=2.5.")
        amounts[group.strip()] = positive(amount, f"{name} {group}", allow_zero=True)
    return amounts


def sites_from(options: Options, catalog: Catalog) -> tuple[dict[str, Array], Catalog | None]:
    """Each site's place in km by name, and the file that the last of them came from."""
    sites = {f"site {n}": point for n, point in enumerate(places(options["site"], catalog, "--site"), 1)}
    listed = (
        None
        if options["sites"] is None
        else read_onto(options["sites"], catalog.plane, x=options["x"], y=options["y"])
    )
    if listed is not None and listed.table is not None:
        for name, point in zip(row_names(listed.table, "row"), listed.points):
            sites[f"{name} (file)" if name in sites else name] = point
    return sites, listed


def tuning_given(options: Options) -> list[str]:
    chosen = {**tuning_from(options), "diagonal": options["diagonal"] or None}
    return [f"--{name}" for name, value in chosen.items() if value is not None]


def _selecting(options: Options) -> list[str]:
    return ["--selector"] * bool(options["selector"]) + tuning_given(options)
