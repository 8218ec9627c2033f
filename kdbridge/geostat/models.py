"""Variogram models, and the text in which they are written. The text is parsed, never evaluated."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdbridge.display import Shown
from kdbridge.errors import InputError, require_choice
from kdbridge.units import KM_PER_UNIT, Array, Length, length_km, numbers, positive

KINDS = ("nugget", "spherical", "gaussian", "exponential", "linear")
_TERM = re.compile(r"\s*([A-Za-z]+)\s*\(([^()]*)\)\s*(\+(?!\s*$)|$)")
_FORM = 'Write a sum such as "nugget(0.005) + spherical(0.16, 58km, azimuth=30, ratio=0.5)".'


@dataclass(frozen=True)
class Structure:
    """One term. For `linear`, `sill` is the slope per km and the range, where it levels off, is optional.

    The range holds along `azimuth_deg`, and `ratio` times it across. Gaussian and exponential ranges are
    practical ones, where 95% of the sill is reached.
    """

    kind: str
    sill: float
    range_km: float = math.inf
    azimuth_deg: float = 0.0
    ratio: float = 1.0
    range_as_given: Length | None = field(default=None, compare=False, repr=False)

    @property
    def level_km(self) -> float:
        """Beyond this it is constant to the last digit, in every direction."""
        ranges = {"gaussian": 3.6, "exponential": 13.0}.get(self.kind, 1.0)
        return _SAME_PLACE_KM if self.kind == "nugget" else ranges * self.range_km * max(1, self.ratio)

    def shape(self, east: Array, north: Array, distance: Array) -> Array:
        """The variogram for a sill, or a slope, of 1."""
        if self.kind == "nugget":
            return (distance > _SAME_PLACE_KM).astype(float)
        if self.ratio != 1:
            sin, cos = math.sin(math.radians(self.azimuth_deg)), math.cos(math.radians(self.azimuth_deg))
            distance = np.sqrt(
                (east * sin + north * cos) ** 2 + ((east * cos - north * sin) / self.ratio) ** 2
            )
        if self.kind == "linear":
            return np.minimum(distance, self.range_km)
        h = distance / self.range_km
        if self.kind == "spherical":
            np.minimum(h, 1, out=h)
            shape = h * h
            shape *= -0.5
            shape += 1.5
            shape *= h
            return shape
        return -np.expm1(-3 * (h * h if self.kind == "gaussian" else h))

    def __str__(self) -> str:
        parts = [f"{self.sill:.10g}"] + ([f"{self.range_km:.10g}km"] if math.isfinite(self.range_km) else [])
        parts += [f"azimuth={self.azimuth_deg:.10g}", f"ratio={self.ratio:.10g}"] if self.ratio != 1 else []
        return f"{self.kind}({', '.join(parts)})"


_SAME_PLACE_KM = 1e-9  # a change of units must not turn a station into its own neighbour


@dataclass(frozen=True, repr=False)
class Variogram(Shown):
    """A model of γ, half the expected squared difference. `str` gives the text that `from_text` takes.

    Parameters
    ----------
    structures : tuple of Structure
        The terms of the sum.

    Examples
    --------
    >>> Variogram.from_text("nugget(1) + spherical(2, 500m)").at([0, 0.25, 9]).tolist()
    [0.0, 2.375, 3.0]
    """

    structures: tuple[Structure, ...]

    @classmethod
    def from_text(cls, text: str, *, cross: bool = False) -> "Variogram":
        """Parse a sum of nugget, spherical, exponential, gaussian and linear terms.

        Parameters
        ----------
        text : str
            Such as "nugget(0.005) + spherical(0.16, 58km, azimuth=30, ratio=0.5)". Azimuths count from true
            north.
        cross : bool
            Whether it is a cross variogram, which alone may have negative sills.

        Returns
        -------
        Variogram
            The model.
        """
        structures: list[Structure] = []
        position = 0
        while position < len(text) or not structures:
            if not (match := _TERM.match(text, position)):
                raise InputError(
                    f"The variogram {text!r} cannot be read from {text[position:][:30]!r} on. {_FORM}"
                )
            structures.append(_structure(match[1].lower(), match[2], cross))
            position = match.end()
        if not cross and not any(structure.sill for structure in structures):
            raise InputError(f"The variogram {text!r} is 0 everywhere. Give a sill above 0.")
        return cls(tuple(structures))

    def __call__(self, east: Array, north: Array) -> Array:
        """γ for separations in km."""
        return self._of(east, north, np.sqrt(east * east + north * north))

    def _of(self, east: Array, north: Array, distance: Array) -> Array:
        total = np.zeros(distance.shape)
        for structure in self.structures:
            if structure.sill:
                term = structure.shape(east, north, distance)
                term *= structure.sill
                total += term
        return total

    def at(self, distances: ArrayLike, azimuth_deg: float = 0.0) -> Array:
        """γ along one direction.

        Parameters
        ----------
        distances : array
            In km.
        azimuth_deg : float
            Clockwise from north.

        Returns
        -------
        array
            In the variable's unit squared.
        """
        distances, angle = np.atleast_1d(np.asarray(distances, dtype=float)), math.radians(azimuth_deg)
        return self(distances * math.sin(angle), distances * math.cos(angle))

    def between(self, first: Array, second: Array) -> Array:
        """γ between two sets of points.

        Parameters
        ----------
        first : array
            (n, 2) points in km, with y north.
        second : array
            (m, 2) points.

        Returns
        -------
        array
            (n, m).
        """
        return self._between(first, second, np.empty((len(first), len(second))))

    def _between(self, first: Array, second: Array, out: Array) -> Array:
        from scipy.spatial.distance import cdist

        if not out.size:
            return out
        # Points that are beyond every range from all the others need no distances.
        x, y = columns = np.ascontiguousarray(second.T)
        gaps = np.maximum(np.maximum(columns.min(axis=1) - first, first - columns.max(axis=1)), 0)
        level_km = max((structure.level_km for structure in self.structures if structure.sill), default=0.0)
        is_far = np.hypot(*gaps.T) > level_km
        if is_far.any():
            out[is_far] = self.at(2 * level_km + 1)[0]
        near, step = np.flatnonzero(~is_far), max(1, 15_000 // len(second))
        for rows in (near[start : start + step] for start in range(0, len(near), step)):
            if self.is_isotropic:
                distance = cdist(first[rows], second)
                out[rows] = self._of(distance, distance, distance)  # the offsets go unused
            else:
                out[rows] = self(first[rows, :1] - x, first[rows, 1:] - y)
        return out

    def _turned(self, north_deg: float) -> "Variogram":
        """For a plane on which north lies in this direction."""
        return Variogram(tuple(replace(s, azimuth_deg=s.azimuth_deg + north_deg) for s in self.structures))

    @property
    def is_isotropic(self) -> bool:
        """Whether it is the same in every direction."""
        return all(structure.ratio == 1 for structure in self.structures)

    def _has(self, kind: str) -> bool:
        return any(structure.sill for structure in self.structures if structure.kind == kind)

    @property
    def _is_pure_nugget(self) -> bool:
        return not any(self._has(kind) for kind in KINDS if kind != "nugget")

    def __str__(self) -> str:
        return " + ".join(map(str, self.structures))

    def _facts(self) -> dict[str, object]:
        return {"model": str(self)}


@dataclass(frozen=True, repr=False)
class Coregionalisation(Shown):
    """The variograms of two variables and the one between them.

    Parameters
    ----------
    primary : Variogram
        Of the variable to estimate.
    secondary : Variogram
        Of the one that helps.
    cross : Variogram
        Between them.

    Examples
    --------
    >>> Coregionalisation.from_text("linear(1)", "linear(4)", "linear(-1)").cauchy_schwarz(10)["passed"]
    True
    """

    primary: Variogram
    secondary: Variogram
    cross: Variogram

    @classmethod
    def from_text(cls, primary: str, secondary: str, cross: str) -> "Coregionalisation":
        """From three texts, as `Variogram.from_text` takes them.

        Parameters
        ----------
        primary : str
            Of the variable to estimate.
        secondary : str
            Of the one that helps.
        cross : str
            Between them; its sills may be negative.

        Returns
        -------
        Coregionalisation
            The three models.
        """
        return cls(
            Variogram.from_text(primary),
            Variogram.from_text(secondary),
            Variogram.from_text(cross, cross=True),
        )

    def cauchy_schwarz(self, reach_km: float) -> dict[str, Any]:
        """Whether |γ₁₂| ≤ √(γ₁γ₂) in every direction: necessary for a valid model, but not sufficient.

        Parameters
        ----------
        reach_km : float
            How far out to look.

        Returns
        -------
        dict
            `passed`, and the largest ratio of the two sides with its distance.
        """
        distances, angles = np.meshgrid(
            reach_km * np.geomspace(1e-4, 1, 1000), np.radians(np.arange(0, 180, 5))
        )
        east, north = distances * np.sin(angles), distances * np.cos(angles)
        bound = np.sqrt(self.primary(east, north) * self.secondary(east, north))
        ratio = np.abs(self.cross(east, north)) / np.maximum(bound, 1e-300)
        worst = {"largest_ratio": float(ratio.max()), "at_km": float(distances.flat[ratio.argmax()])}
        return {"passed": bool(ratio.max() <= 1 + 1e-9), **worst, "reach_km": reach_km}

    def __str__(self) -> str:
        return f"{self.primary}; secondary {self.secondary}; cross {self.cross}"

    def _facts(self) -> dict[str, object]:
        return {name: str(model) for name, model in vars(self).items()}


def _structure(kind: str, inside: str, cross: bool) -> Structure:
    require_choice("Structure", kind, KINDS)
    term, parts = f"{kind}({inside})", [part.strip() for part in inside.split(",")]
    plain = [part for part in parts if "=" not in part]
    named = {
        key.strip().lower(): value for key, _, value in (part.partition("=") for part in parts if "=" in part)
    }
    counts = {"nugget": (1,), "linear": (1, 2)}.get(kind, (2,))
    if len(plain) not in counts or set(named) not in (
        set(),
        set() if kind == "nugget" else {"azimuth", "ratio"},
    ):
        takes = (
            "a sill alone" if kind == "nugget" else "a sill and a range, then azimuth= and ratio= or neither"
        )
        raise InputError(f"{term}: {kind} takes {takes}; numbers have no commas. {_FORM}")
    (sill,) = numbers(plain[0], f"In {term}, the sill", "NUMBER")
    if sill < 0 and not cross:
        raise InputError(f"{term} has a negative sill, which only a cross variogram may have.")
    range_km = length_km(plain[1], f"In {term}, the range") if len(plain) > 1 else math.inf
    if kind == "linear" and len(plain) > 1:  # the slope is per unit of the range as it is written
        sill /= KM_PER_UNIT.get(re.split(r"[\d. ]", plain[1].lower())[-1], 1.0)
    as_given = plain[1] if len(plain) > 1 else None
    if not named:
        return Structure(kind, sill, range_km, range_as_given=as_given)
    if (ratio := positive(named["ratio"], f"In {term}, the ratio")) > 1:
        raise InputError(f"{term}: the ratio is the short range over the long, so at most 1.")
    return Structure(
        kind,
        sill,
        range_km,
        numbers(named["azimuth"], f"In {term}, the azimuth", "DEGREES")[0],
        ratio,
        as_given,
    )
