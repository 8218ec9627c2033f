"""Bandwidths from R's ks."""

from typing import Any

import numpy as np

from kdbridge import rbridge
from kdbridge.bandwidth.checks import GIVE_ONE
from kdbridge.bandwidth.matrix import Bandwidth
from kdbridge.errors import InputError, RError, require_choice
from kdbridge.progress import progress
from kdbridge.spelling import as_given
from kdbridge.units import Array, round_down

FUNCTIONS = {"samse": "Hpi", "scv": "Hscv", "lscv": "Hlscv", "normal": "Hns"}
PILOTS = ("samse", "amse", "unconstr", "dscalar", "dunconstr")
PRE_TRANSFORMS = ("sphere", "scale")
OPTIMIZERS = ("nlm", "optim")
MOST_UNBINNED = 2_000
_FARTHEST_ORIGIN = 500  # in deviations of the points; there Hscv is still right to about 5e-5


def select(points: Array, selector: str, *, diagonal: bool = False, **options: Any) -> Bandwidth:
    function = FUNCTIONS[selector] + (".diag" if diagonal else "")
    arguments = _arguments(len(points), selector, diagonal, options)
    points, unit, data = _conditioned(points, selector)
    call = f"ks::{function}({', '.join([data, *(f'{k}={_as_r(v)}' for k, v in arguments.items())])})"
    call += f" * {unit:g}^2" if unit != 1 else ""
    with progress(f"Selecting a bandwidth with ks::{function}"):
        try:
            reply = rbridge.call("select_bandwidth", x=points, selector=function, **arguments)
        except RError as error:
            if "R stopped" not in str(error):
                raise
            raise RError(
                f"{error.template}. The call was {call}. Try another selector, or {GIVE_ONE}."
            ) from None
    matrix = reply["matrix"].reshape(2, 2) * unit**2
    try:
        return Bandwidth(matrix, selector, "ks", arguments.get("binned", False), call, rbridge.r_versions())
    except InputError as error:
        raise RError(
            f"{call} gave no usable result. {error.template} Try another selector, or {GIVE_ONE}."
        ) from None


def _conditioned(points: Array, selector: str) -> tuple[Array, float, str]:
    """Points that ks can handle, the unit they are then in, and the R expression for them.

    Hscv loses its digits far from the origin: 2% at 10,000 deviations. Hlscv's nlm never leaves its
    starting value when the points spread over more than some tens of units.
    """
    centre, covariance = points.mean(axis=0), np.cov(points.T)
    if selector == "lscv":
        unit = round_down(float(np.linalg.det(covariance)) ** 0.25)
        return (points - centre) / unit, unit, f"scale(x, scale=FALSE) / {unit:g}"
    if selector == "scv" and centre @ np.linalg.solve(covariance, centre) > _FARTHEST_ORIGIN**2:
        return points - centre, 1.0, "scale(x, scale=FALSE)"
    return points, 1.0, "x"


def _arguments(count: int, selector: str, diagonal: bool, options: dict[str, Any]) -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    if selector in ("samse", "scv"):
        defaults.update(stages=2, pilot="samse", pre="scale" if diagonal else "sphere")
    if selector != "normal":
        defaults.update(binned=count > MOST_UNBINNED, optimizer="nlm")
    if unused := sorted(options.keys() - defaults.keys()):
        given = as_given(unused[0], options[unused[0]])
        raise InputError(f"The {selector} selector has no {given}. Leave it out, or use samse or scv.")
    choices = {
        "stages": (1, 2),
        "pilot": PILOTS,
        "pre": PRE_TRANSFORMS,
        "binned": (False, True),
        "optimizer": OPTIMIZERS,
    }
    for name, value in options.items():
        require_choice(f"<<{name}>>", value, choices[name])
    chosen = {name: type(default)(options.get(name, default)) for name, default in defaults.items()}
    if diagonal and chosen.get("pre") == "sphere":
        raise InputError("Sphering turns the axes, so it cannot give a diagonal matrix. Use <<pre=scale>>.")
    return {{"stages": "nstage", "optimizer": "optim.fun"}.get(k, k): v for k, v in chosen.items()}


def _as_r(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else str(value).upper()
