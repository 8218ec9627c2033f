"""Numbers that stand for a missing value, such as -9999: the usual ones, and those that the user names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from kdbridge.catalog.tables import cells
from kdbridge.errors import InputError, listing, warn
from kdbridge.units import Array

Missing = float | str | Sequence[float | str]  # each a code, "COLUMN=CODE" or "none"
TAKEN_AS_MISSING = "taken as a code for a missing value"

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(2, 10) for part in range(5)]
_WRITTEN = [
    *_NINES,
    *(-code for code in _NINES),
    *(sign * float(digit * length) for sign in (-1, 1) for digit in "78" for length in range(4, 8)),
    *(sign * (10.0**length - less) for sign in (-1, 1) for less in (2, 3) for length in range(4, 8)),
    *(-666.0, -777.0, -888.0, -997.0, -998.0, -999.25, -6666.0, -6999.0, -7999.0),
    *(-(10.0**power) for power in range(9, 30)),
    *(-32768.0, -32767.0, 32767.0, 65535.0, -2147483648.0, -2147483647.0, 2147483647.0),
    *(sign * size for sign in (-1, 1) for size in (1e20, 1e25)),
]
_HUGE = 1e20
_ALWAYS_SUSPECT = 9.9e29  # from 1e30 up: the fill values of netCDF and Surfer, and the limits of floats
_FEWEST_OTHERS = 3
_SMALL_NEGATIVES = (-1.0, -8.0, -9.0, -9.9, -9.99, -9.999)  # true values too often to be left out unasked
_FEWEST_FOR_STRAYS, _STRAY_SPANS = 8, 10


def _as_stored(code: float) -> set[float]:
    """The values that a code may have in a file: itself, and its rounding to single precision.

    The rounded one is left out if it could be an ordinary number.
    """
    single = float(np.float32(code)) if abs(code) < 3.4e38 else code
    return {code, single} if single % 1 or abs(code) >= _HUGE else {code}


_USUAL = {stored for code in _WRITTEN for stored in _as_stored(code)}


@dataclass(frozen=True, eq=False)
class Found:
    """The missing-value codes among `values`, as masks. The `doubtful` ones are kept as numbers."""

    values: Array
    named: Array
    recognised: Array
    doubtful: Array

    @property
    def certain(self) -> Array:
        return self.named | self.recognised

    def shown(self, mask: Array) -> str:
        return listing([f"{code:.7g}" for code in np.unique(self.values[mask])])

    def report(self, where_certain: str, where_doubtful: str) -> None:
        if self.certain.any():
            way_out = " If it is a measurement, give <<missing=none>>." if self.recognised.any() else ""
            warn(f"{where_certain}: {self.shown(self.certain)} was {TAKEN_AS_MISSING}.{way_out}")
        if self.doubtful.any():
            warn(
                f"{where_doubtful}: {self.shown(self.doubtful)} was kept, but may stand for a missing value. "
                "If it does, name it with <<missing=COLUMN=CODE>>."
            )


@dataclass(frozen=True)
class Codes:
    """The missing-value codes to look for: those that the user named, and the usual ones if `are_sought`.

    `named` pairs a column, or None for any, with a code.
    """

    named: tuple[tuple[str | None, float], ...] = ()
    are_sought: bool = True

    @classmethod
    def of(cls, given: Missing | None) -> "Codes":
        is_several = isinstance(given, Iterable) and not isinstance(given, str)
        items: list[object] = list(given) if is_several else [] if given is None else [given]  # type: ignore[arg-type]
        named, are_sought = [], True
        for item in items:
            column, _, text = str(item).rpartition("=")
            if not column and text.strip().lower() == "none":
                are_sought = False
            elif (code := cells.number(cells.cleaned(text), ".")) is not None and "," not in text:
                named.append((column.strip() or None, code))
            else:
                raise InputError(
                    f"<<missing>> {str(item)!r} is not a code. Give one number such as -9999, or "
                    "COLUMN=-9999 for one column, or none to take every number as it stands."
                )
        return cls(tuple(named), are_sought)

    def among(self, values: Array, name: str, *, beside: Array | None = None) -> Found:
        """Find the codes in the column or raster of this name. For a coordinate, `beside` is the other."""
        named, recognised, doubtful = np.full((3, *values.shape), False)
        for column, code in self.named:
            if column is not None and not same_name(column, name):
                continue
            matches = matching(values, code)
            if beside is not None and column is None and not _stands_apart(code, values[~matches]):
                # A code that was meant for the measurements may also be a true longitude.
                doubtful |= matches & ~matching(beside, code)
                matches &= matching(beside, code)
            named |= matches
        if self.are_sought:
            suspects, others = _outlying_codes(values[~named] if self.named else values)
            for code in suspects:
                matches = values == code
                if _is_code(code, int(matches.sum()), others, beside is not None):
                    recognised |= matches
                elif _is_doubtful(code, int(matches.sum()), others):
                    doubtful |= matches
        return Found(values, named, recognised, doubtful & ~recognised & ~named)


def strays(values: Array) -> Array:
    """Mark the least or greatest value if it looks like an unusual code for a missing value."""
    distinct = np.unique(values)
    if len(distinct) < _FEWEST_FOR_STRAYS:
        return np.full(len(values), False)
    low, high, span = distinct[0], distinct[-1], distinct[-2] - distinct[1]
    is_lone_negative = low < 0 <= distinct[1] and (low in _SMALL_NEGATIVES or -low > span / 2)
    is_low = is_lone_negative or distinct[1] - low > _STRAY_SPANS * span
    is_high = high - distinct[-2] > _STRAY_SPANS * span
    return ((values == low) & is_low) | ((values == high) & is_high)


def same_name(first: str, second: str) -> bool:
    return first.casefold().replace("_", " ").split() == second.casefold().replace("_", " ").split()


def matching(values: Array, code: float) -> Array:
    return np.isin(values, list(_as_stored(code)))


def _is_suspect(value: float) -> bool:
    return value in _USUAL or abs(value) >= _ALWAYS_SUSPECT


def _outlying_codes(values: Array) -> tuple[list[float], Array]:
    """Find the usual codes that lie beyond all ordinary values, and return those values too.

    Both are empty if neither extreme looks like a code.
    """
    ends = (
        np.fmin.reduce(values, axis=None, initial=np.nan),
        np.fmax.reduce(values, axis=None, initial=np.nan),
    )
    if not any(_is_suspect(float(end)) for end in ends):
        return [], np.empty(0)
    known = values[np.isfinite(values)]
    is_suspect = np.isin(known, list(_USUAL)) | (np.abs(known) >= _ALWAYS_SUSPECT)
    others, suspects = known[~is_suspect], np.unique(known[is_suspect])
    if len(suspects) > 20:  # a quantity that is truly so large
        return [], others
    return [code for code in suspects.tolist() if not len(others) or _gap(code, others) > 0], others


def _gap(code: float, others: Array) -> float:
    return float(max(others.min() - code, code - others.max()))


def _stands_apart(code: float, others: Array) -> bool:
    others = others[np.isfinite(others)]
    return not len(others) or _gap(code, others) > np.ptp(others) / 2


def _is_code(code: float, count: int, others: Array, is_coordinate: bool) -> bool:
    if not len(others):
        return code <= -999 and not is_coordinate
    if abs(code) >= _HUGE * 0.99:
        return bool(abs(code) > 1e6 * np.abs(others).max())
    if is_coordinate and len(others) < _FEWEST_OTHERS:
        return False
    # Beside rain of 0 to 2,000, -99.9 is near by distance and yet no value. It may be a true longitude.
    if code < 2 * min(others.min(), 0) and (code <= -999 or not is_coordinate):
        return True
    if len(others) < _FEWEST_OTHERS or 0 < code < 100:
        return False
    # One 999 may be the tail of a skewed variable, so it must stand farther off than the other codes.
    spreads = 3 if code == 999 and count == 1 else 1
    return bool(_gap(code, others) > max(spreads * np.ptp(others), abs(code) / 3))


def _is_doubtful(code: float, count: int, others: Array) -> bool:
    if len(others) < _FEWEST_OTHERS:
        return False
    is_striking = count > 1 and abs(code) >= 999
    return bool(_gap(code, others) > max(np.ptp(others) / 4, abs(code) / (10 if is_striking else 5)))
