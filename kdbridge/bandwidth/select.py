"""One entry to every selector and engine."""

from dataclasses import replace
from typing import Any

from kdbridge.bandwidth import ks, native
from kdbridge.bandwidth.binning import with_binning_error
from kdbridge.bandwidth.checks import check_points
from kdbridge.bandwidth.matrix import Bandwidth
from kdbridge.catalog import as_catalog
from kdbridge.catalog.model import Points
from kdbridge.errors import InputError, require_choice
from kdbridge.geo.plane import turning
from kdbridge.units import Array

ENGINES = {"ks": tuple(ks.FUNCTIONS), "native": tuple(native.SELECTORS)}
SELECTORS = ("samse", "scv", "samse-symmetric", "normal", "lscv")


def select_bandwidth(
    points: Points,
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
    """Select a bandwidth from the points. Weights play no part.

    `samse` is `ks::Hpi(nstage=2, pilot="samse", pre="sphere")` (Duong and Hazelton, 2003), which minimises an
    estimate of the asymptotic mean integrated squared error. `scv` is `ks::Hscv` (Duong and Hazelton, 2005).

    Parameters
    ----------
    points : Catalog or array
        The points; an (n, 2) array is in km.
    selector : str
        samse, scv, samse-symmetric, normal or lscv.
    engine : str
        ks, in R, or native, the exact port in NumPy. The arguments below are ks's own.
    binned : bool, optional
        Whether to bin. By default ks bins above 2,000 points. See the result's `binning_error`.
    pilot : str, optional
        samse, amse, unconstr, dscalar or dunconstr.
    stages : int, optional
        Of the pilot: 1 or 2.
    pre : str, optional
        The pre-transformation: sphere or scale.
    optimizer : str, optional
        nlm or optim.
    diagonal : bool
        Select a matrix that is aligned with the axes.

    Returns
    -------
    Bandwidth
        In km².

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> select_bandwidth(vents, engine="native").matrix.round(1).tolist()
    [[71.2, 7.3], [7.3, 78.6]]
    """
    require_choice("Selector", selector, SELECTORS)
    require_choice("Engine", engine, ENGINES)
    if selector not in ENGINES[engine]:
        other = next(name for name, selectors in ENGINES.items() if selector in selectors)
        raise InputError(f"The {engine} engine has no {selector} selector. Use <<engine={other}>>.")
    given = {"binned": binned, "pilot": pilot, "stages": stages, "pre": pre, "optimizer": optimizer}
    options = {name: value for name, value in given.items() if value is not None}
    catalog = as_catalog(points)
    catalog.plane.require_flat(f"The {selector} selector")
    # SAMSE and SCV depend on the axes, so where those are far from north they are turned to it and back.
    found = _select(catalog.plane.upright(catalog.points), selector, engine, diagonal, options)
    if catalog.plane.turn_deg:
        turn = turning(catalog.plane.turn_deg)
        call = found.call and f"{found.call}, with x turned {catalog.plane.turn_deg:.1f}° to put north up"
        found = replace(found, matrix=turn @ found.matrix @ turn.T, call=call)
    return found.on(catalog)


def _select(xy: Array, selector: str, engine: str, diagonal: bool, options: dict[str, Any]) -> Bandwidth:
    check_points(xy)
    if engine == "ks":
        found = ks.select(xy, selector, diagonal=diagonal, **options)
        return with_binning_error(found, xy, diagonal, options) if found.binned else found
    built_in = {"binned": False, "pilot": "samse", "stages": 2, "pre": "sphere", "diagonal": False}
    for name, value in {**options, "diagonal": diagonal}.items():
        if built_in.get(name) != value:
            raise InputError(f"<<{name}>> is an option of ks alone. Leave it out, or use <<engine=ks>>.")
    return Bandwidth(native.SELECTORS[selector](xy), selector, "native")
