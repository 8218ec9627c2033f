"""The bandwidth: a 2 × 2 covariance matrix, with a record of where it came from."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdbridge.catalog import Catalog, plausible
from kdbridge.display import Shown
from kdbridge.errors import InputError, warn
from kdbridge.geo.plane import turning
from kdbridge.units import Array, Length, float_array, length_km


@dataclass(frozen=True, eq=False, repr=False)
class Bandwidth(Shown):
    """The kernel's covariance matrix H, with a record of where it came from.

    Parameters
    ----------
    matrix : array
        2 × 2, in km², on the axes of the catalogue's plane.
    selector : str
        The selector that chose it, or "given".
    engine : str, optional
        ks or native, if it was selected.
    binned : bool
        Whether ks binned the points.
    call : str, optional
        The call that was made in R.
    versions : dict
        The versions of R and ks that answered.
    azimuth_true_deg : float, optional
        The major axis, clockwise from true north at the field, in (-90, 90]. None until it is `on` a
        catalogue that has a CRS.
    binning_error : float, optional
        How far binning moved the matrix from the exact one, relative to that, in the Frobenius norm. None
        if ks did not bin, or had options that no exact port has.
    _deviations_given : tuple
        For internal use: the lengths as they were written.

    Examples
    --------
    >>> Bandwidth.from_ellipse(2, "500m", 90).matrix.round(6).tolist()
    [[4.0, 0.0], [0.0, 0.25]]
    """

    matrix: Array
    selector: str = "given"
    engine: str | None = None
    binned: bool = False
    call: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    azimuth_true_deg: float | None = field(default=None, kw_only=True)
    binning_error: float | None = field(default=None, kw_only=True)
    _deviations_given: tuple[Length, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", checked_matrix(self.matrix))

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> "Bandwidth":
        """A bandwidth from its matrix.

        Parameters
        ----------
        matrix : array
            2 × 2, or H11, H12, H22, in km² on the plane's axes.

        Returns
        -------
        Bandwidth
            With that matrix.
        """
        values = float_array(matrix, "bandwidth's entries")
        return cls(values[[[0, 1], [1, 2]]] if values.shape == (3,) else values)

    @classmethod
    def from_ellipse(cls, major_sd: Length, minor_sd: Length, azimuth_deg: float) -> "Bandwidth":
        """A bandwidth from its 1σ ellipse.

        Parameters
        ----------
        major_sd : float or str
            The deviation along it: km, or text such as "500m".
        minor_sd : float or str
            The deviation across it.
        azimuth_deg : float
            Of the major axis, clockwise from true north.

        Returns
        -------
        Bandwidth
            It is turned to the plane of the catalogue that it is used on.
        """
        major = length_km(major_sd, "The major deviation")
        minor = length_km(minor_sd, "The minor deviation")
        if minor > major:
            raise InputError(
                f"The minor deviation, {minor:g} km, exceeds the major, {major:g} km. Swap them."
            )
        if not math.isfinite(azimuth_deg):
            raise InputError(f"The azimuth is {azimuth_deg}. Give degrees clockwise from north.")
        east, north = math.sin(math.radians(azimuth_deg)), math.cos(math.radians(azimuth_deg))
        axes = np.array([[major * east, minor * north], [major * north, -minor * east]])
        return cls(axes @ axes.T, _deviations_given=(major_sd, minor_sd))

    @classmethod
    def from_sd(cls, sd: Length) -> "Bandwidth":
        """A circular bandwidth.

        Parameters
        ----------
        sd : float or str
            Its deviation: km, or text such as "500m".

        Returns
        -------
        Bandwidth
            With H = sd² I.
        """
        return cls(np.eye(2) * length_km(sd, "The deviation") ** 2, _deviations_given=(sd,))

    def on(self, catalog: Catalog) -> "Bandwidth":
        """The same kernel on a catalogue's plane, with `azimuth_true_deg` filled in.

        An ellipse that was given by its azimuth is turned so that this counts from true north.

        Parameters
        ----------
        catalog : Catalog
            The points.

        Returns
        -------
        Bandwidth
            A copy.
        """
        if not len(catalog):
            return self
        plane, centre, matrix = catalog.plane, catalog.points.mean(axis=0), self.matrix
        if len(self._deviations_given) == 2:
            turn = turning(plane.working_north_deg(centre))
            matrix = turn @ matrix @ turn.T
        placed = replace(self, matrix=matrix, _deviations_given=())
        azimuth = plane.true_azimuth(centre, placed.azimuth_deg)
        if azimuth is not None:
            is_circle = placed.major_sd_km - placed.minor_sd_km < 1e-9 * placed.major_sd_km
            azimuth = 0.0 if is_circle else 90 - (90 - azimuth) % 180
        return replace(placed, azimuth_true_deg=azimuth)

    def _doubt_size(self, catalog: Catalog) -> None:
        """Warn if it seems to have been given in metres."""
        for deviation in self._deviations_given:
            plausible.length(deviation, "The kernel's deviation", catalog)
        is_matrix = self.selector == "given" and not self._deviations_given
        if is_matrix and len(catalog) > 2 and self.major_sd_km > max(catalog.width_km, 50):
            warn(
                f"The matrix was taken as km², which gives a deviation of {self.major_sd_km:,.0f} km in a "
                f"field {catalog.width_km:,.3g} km across. If {self.major_sd_km:.0f}m was meant, divide it "
                "by 1e6."
            )

    @property
    def major_sd_km(self) -> float:
        """The deviation along the major axis, in km."""
        return math.sqrt(np.linalg.eigvalsh(self.matrix)[1])

    @property
    def minor_sd_km(self) -> float:
        """The deviation along the minor axis, in km."""
        return math.sqrt(np.linalg.eigvalsh(self.matrix)[0])

    @property
    def azimuth_deg(self) -> float:
        """The major axis, clockwise from the plane's north, in (-90, 90]. A circle has 0."""
        (xx, xy), (_, yy) = self.matrix
        azimuth = math.degrees(math.atan2(2 * xy, yy - xx)) / 2
        return 90.0 if azimuth < -90 + 1e-9 else azimuth + 0.0

    def outline(self) -> Array:
        """The 1σ ellipse, centred on the origin.

        Returns
        -------
        array
            (n, 2) points around it, in km on the plane's axes.
        """
        angle = np.linspace(0, 2 * np.pi, 181)
        return np.column_stack([np.cos(angle), np.sin(angle)]) @ np.linalg.cholesky(self.matrix).T

    def to_row(self) -> dict[str, Any]:
        """The numbers alone, flat, for a table.

        Returns
        -------
        dict
            The matrix's entries in km², the deviations in km and the azimuths in degrees.
        """
        (xx, xy), (_, yy) = self.matrix.tolist()
        return {"h11_km2": xx, "h12_km2": xy, "h22_km2": yy, **self._ellipse()}

    def _ellipse(self) -> dict[str, float | None]:
        return {
            "major_sd_km": self.major_sd_km,
            "minor_sd_km": self.minor_sd_km,
            "azimuth_deg": self.azimuth_deg,
            "azimuth_true_deg": self.azimuth_true_deg,
        }

    def to_dict(self) -> dict[str, Any]:
        """The bandwidth as summary.json has it.

        Returns
        -------
        dict
            The matrix, its ellipse and its origin.
        """
        return {
            "matrix_km2": self.matrix.tolist(),
            **self._ellipse(),
            "selector": self.selector,
            "engine": self.engine,
            "binned": self.binned,
            "binning_error": self.binning_error,
            "call": self.call,
        }

    def _facts(self) -> dict[str, object]:
        return {
            "deviations, km": [self.major_sd_km, self.minor_sd_km],
            "azimuth on the plane, °": self.azimuth_deg,
            "from true north, °": self.azimuth_true_deg,
            "selector": self.selector,
            "engine": self.engine,
        }


BandwidthLike = Bandwidth | ArrayLike  # or a 2 × 2 matrix in km², or H11, H12, H22


def as_bandwidth(given: BandwidthLike) -> Bandwidth:
    return given if isinstance(given, Bandwidth) else Bandwidth.from_matrix(given)


def checked_matrix(given: Any) -> Array:
    """A read-only copy, once it is known to be symmetric and positive definite."""
    matrix = float_array(given, "bandwidth's entries")
    if matrix.shape != (2, 2):
        raise InputError(
            f"The bandwidth has shape {matrix.shape}. Give a 2 × 2 matrix, or use Bandwidth.from_sd "
            "or Bandwidth.from_ellipse."
        )
    if not np.isfinite(matrix).all():
        raise InputError(f"The bandwidth matrix {matrix.tolist()} must be finite.")
    (xx, xy), (yx, yy) = matrix.tolist()
    size = math.sqrt(abs(xx)) * math.sqrt(abs(yy))
    if abs(xy - yx) > 1e-6 * size:
        raise InputError(f"The bandwidth matrix {matrix.tolist()} is not symmetric: H12 must equal H21.")
    if min(xx, yy) <= 0 or abs(xy) >= size * (1 - 1e-13):
        raise InputError(
            f"The bandwidth matrix {matrix.tolist()} is not positive definite: "
            "H11 and H22 must be above 0, and H12² below their product."
        )
    symmetric = (matrix + matrix.T) / 2
    symmetric.flags.writeable = False
    return symmetric


def matrix_power(matrix: Array, power: float) -> Array:
    """A power of a symmetric positive-definite matrix; 0.5 gives the symmetric root."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**power) @ vectors.T
