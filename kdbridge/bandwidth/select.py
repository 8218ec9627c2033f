"""One entry to every selector and engine."""

from typing import Any

from kdbridge.bandwidth import ks, native
from kdbridge.bandwidth.checks import check_points
from kdbridge.bandwidth.matrix import Bandwidth
from kdbridge.catalog import as_catalog
from kdbridge.errors import InputError, require_choice

ENGINES = {"ks": tuple(ks.FUNCTIONS), "native": tuple(native.SELECTORS)}
SELECTORS = ("samse", "scv", "samse-symmetric", "normal", "lscv")


def select_bandwidth(
    points: Any,
    selector: str = "samse",
    *,
    engine: str = "ks",
    binned: bool | None = None,
    pilot: str | None = None,
    stages: int | None = None,
    pre: str | None = None,
    optimizer: str | None = None,
    diagonal: bool = False,
) -> Bandwidth:
    """Select a bandwidth for a Catalog, or for an (n, 2) array in km. Weights play no part.

    `samse` is `ks::Hpi(nstage=2, pilot="samse", pre="sphere")` (Duong and Hazelton, 2003) and `scv`
    is `ks::Hscv` (Duong and Hazelton, 2005). The options after `engine` are ks's own.
    """
    require_choice("Selector", selector, SELECTORS)
    require_choice("Engine", engine, ENGINES)
    if selector not in ENGINES[engine]:
        other = next(name for name, selectors in ENGINES.items() if selector in selectors)
        raise InputError(f"The {engine} engine has no {selector} selector. Use --engine {other}.")
    given = {"binned": binned, "pilot": pilot, "stages": stages, "pre": pre, "optimizer": optimizer}
    options = {name: value for name, value in given.items() if value is not None}
    xy = as_catalog(points).points
    check_points(xy)
    if engine == "ks":
        return ks.select(xy, selector, diagonal=diagonal, **options)
    built_in = {"binned": False, "pilot": "samse", "stages": 2, "pre": "sphere", "diagonal": False}
    for name, value in {**options, "diagonal": diagonal}.items():
        if built_in.get(name) != value:
            raise InputError(f"--{name} is an option of ks alone. Leave it out, or use --engine ks.")
    return Bandwidth(native.SELECTORS[selector](xy), selector, "native")
