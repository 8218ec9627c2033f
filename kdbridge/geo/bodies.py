"""Planetary bodies, with the figures of the IAU 2015 report as PROJ lists them."""

import functools
import re
from dataclasses import dataclass, replace

from pyproj import CRS
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import CRSError

from kdbridge.errors import InputError, suggestion
from kdbridge.units import length_km

_COMMON = {"mercury": 19900, "venus": 29900, "moon": 30100, "mars": 49900}
_MOST_FLATTENING = 0.15  # Saturn has 0.1
_NEARLY_ROUND = 0.01  # Mars, at 0.006, is mapped on its sphere, as its maps are


@dataclass(frozen=True)
class Body:
    """A body on which points are mapped: a sphere, unless it is Earth or its CRS is strongly flattened.

    Parameters
    ----------
    name : str
        As the IAU lists it.
    radius_km : float
        At the equator.
    source : str
        The code of its CRS; or "crs" for a radius that a CRS states, or "given" for one with no name.
    flattening : float
        Of the figure on which lengths are measured. Earth's is that of its datum, and is not kept here.

    Examples
    --------
    >>> Body.from_name("mars").radius_km
    3396.19
    """

    name: str
    radius_km: float
    source: str
    flattening: float = 0.0

    @classmethod
    def from_name(cls, name: str) -> "Body":
        """A body of the IAU 2015 list.

        Parameters
        ----------
        name : str
            In any letter case.

        Returns
        -------
        Body
            With the IAU's radius.
        """
        key = name.strip().lower().removeprefix("the ")
        if key == "earth":
            return EARTH
        code = _COMMON.get(key) or _iau_codes().get(key)
        if code is None:
            raise InputError(
                f"Body {name!r} is unknown.{suggestion(key, _iau_codes(), '{}')} Give earth, mars, "
                "venus, moon, mercury, another name in the IAU 2015 list, or a radius such as 1560.8km."
            )
        return _iau_body(code)

    @classmethod
    def from_radius(cls, radius: float | str) -> "Body":
        """A nameless sphere.

        Parameters
        ----------
        radius : float or str
            Km, or text with a unit.

        Returns
        -------
        Body
            Of that radius.
        """
        radius_km = length_km(radius, "The body's radius")
        return cls(f"Sphere of radius {radius_km:.10g} km", radius_km, "given")

    @classmethod
    def from_crs(cls, crs: CRS) -> "Body":
        """The body that a CRS names, or else the well-known one of its size, with the CRS's radius.

        Parameters
        ----------
        crs : pyproj.CRS
            Geographic or projected.

        Returns
        -------
        Body
            Nameless if the CRS gives no clue.
        """
        if crs.ellipsoid is None:
            raise InputError(f"CRS {crs.name!r} is tied to no body. Give a geographic or a projected CRS.")
        radius_km = crs.ellipsoid.semi_major_metre / 1000
        if EARTH.has_radius(radius_km):
            return EARTH
        words = re.split(r"[^a-z]+", f"{crs.datum.name if crs.datum else ''} {crs.ellipsoid.name}".lower())
        named = [_iau_body(code) for name, code in _iau_codes().items() if name in words]
        sized = [body for body in map(_iau_body, _COMMON.values()) if body.has_radius(radius_km)]
        body = next(iter(named + sized), cls.from_radius(radius_km))
        if abs(body.radius_km / radius_km - 1) > 1e-9:
            body = cls(body.name, radius_km, "crs")
        flattening = 1 - ellipsoid_axis_ratio(crs)
        if flattening > _MOST_FLATTENING:
            raise InputError(
                f"CRS {crs.name!r} is flattened by {flattening:.0%}, and PROJ's formulas do not hold for "
                f"that. Give planetocentric degrees with <<body={body.name}>>, which maps them on a sphere."
            )
        return replace(body, flattening=flattening) if flattening > _NEARLY_ROUND else body

    def has_radius(self, radius_km: float) -> bool:
        # Mean, polar and equatorial radii of one planet differ by up to 0.6%.
        """Whether a radius could be one of this body's.

        Parameters
        ----------
        radius_km : float
            Mean, polar or equatorial.

        Returns
        -------
        bool
            True within 0.7%.
        """
        return abs(radius_km / self.radius_km - 1) < 0.007

    def is_same_as(self, other: "Body") -> bool:
        """Whether two bodies are one, by name or, if either has none, by size.

        Parameters
        ----------
        other : Body
            The second.

        Returns
        -------
        bool
            True if they are.
        """
        unnamed = "given" in (self.source, other.source)
        return self.has_radius(other.radius_km) if unnamed else self.name == other.name

    @property
    def lonlat_crs(self) -> CRS:
        """The CRS of longitude east and latitude, which is planetocentric except on Earth."""
        return self._own_crs(0.0) if self.source in ("given", "crs") else CRS(self.source)

    @property
    def figure_crs(self) -> CRS:
        """The sphere or ellipsoid on which lengths are measured."""
        return self._own_crs(1 / self.flattening) if self.flattening else self.lonlat_crs

    def _own_crs(self, inverse_flattening: float) -> CRS:
        figure = f'SPHEROID["{self.name}",{self.radius_km * 1000!r},{inverse_flattening!r}]'
        return CRS(
            f'GEOGCS["{self.name}",DATUM["{self.name}",{figure}],'
            'PRIMEM["Reference meridian",0],UNIT["degree",0.0174532925199433]]'
        )

    @property
    def axis_ratio(self) -> float:
        """Polar over equatorial radius, which turns planetographic latitudes into planetocentric."""
        if self.flattening:
            return 1 - self.flattening
        if self.source == "crs":
            return Body.from_name(self.name).axis_ratio
        if self.source.startswith("IAU_2015:"):
            code = int(self.source.partition(":")[2])
            for variant in (code + 1, code + 2):
                try:
                    return ellipsoid_axis_ratio(CRS(f"IAU_2015:{variant}"))
                except CRSError:
                    continue
        return 1.0


EARTH = Body("Earth", 6378.137, "EPSG:4326")


BodyLike = Body | str | float


def as_body(given: BodyLike) -> Body:
    if isinstance(given, Body):
        return given
    if isinstance(given, str) and not re.fullmatch(r"\s*[-+]?[\d.]+(e\d+)?\s*[a-zA-Z]{0,4}\s*", given):
        return Body.from_name(given)
    return Body.from_radius(given)


def body_of_radius(radius_km: float) -> Body:
    """The body that a bare radius betrays, with that radius. Nameless if none, or several, are that size."""
    found = [body for body in (EARTH, *map(_iau_body, _COMMON.values())) if body.has_radius(radius_km)]
    if not found and radius_km > 200:  # smaller bodies are too many to tell apart
        found = [
            body
            for body in map(_iau_body, _iau_codes().values())
            if abs(body.radius_km / radius_km - 1) < 0.002
        ]
    if len(found) != 1:
        return Body.from_radius(radius_km)
    is_rounded = found[0] == EARTH or abs(found[0].radius_km / radius_km - 1) < 3e-5
    return found[0] if is_rounded else Body(found[0].name, radius_km, "crs")


def ellipsoid_axis_ratio(crs: CRS) -> float:
    figure = crs.ellipsoid
    return figure.semi_minor_metre / figure.semi_major_metre if figure else 1.0


@functools.cache
def _iau_codes() -> dict[str, int]:
    spheres = query_crs_info(auth_name="IAU_2015", pj_types=PJType.GEOGRAPHIC_2D_CRS)
    return {crs.name.partition(" (")[0].lower(): int(crs.code) for crs in spheres if crs.code.endswith("00")}


@functools.cache
def _iau_body(code: int) -> Body:
    crs = CRS(f"IAU_2015:{code}")
    assert crs.ellipsoid is not None
    return Body(crs.name.partition(" (")[0], crs.ellipsoid.semi_major_metre / 1000, f"IAU_2015:{code}")
