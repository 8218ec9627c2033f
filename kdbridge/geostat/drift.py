"""An external drift: rasters that the mean of the variable follows, and the regression on them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kdbridge.catalog.rasters.raster import Raster
from kdbridge.catalog.tables.missing import Codes, Missing
from kdbridge.display import Shown
from kdbridge.errors import InputError, counted, listing, warn
from kdbridge.files import PathLike
from kdbridge.geo.plane import Plane
from kdbridge.geostat.empirical import evenly_chosen
from kdbridge.geostat.models import Variogram
from kdbridge.geostat.samples import Samples
from kdbridge.units import Array

_MOST_IN_A_REGRESSION = 1_500


@dataclass(frozen=True, eq=False, repr=False)
class Drift(Shown):
    """Variables known everywhere, such as elevation, of which the mean is a linear function.

    `from_rasters` makes one. `fit_variogram` and `Kriging` take it as `drift`.

    Parameters
    ----------
    rasters : tuple of Raster
        One for each variable.
    plane : Plane
        The stations'.

    Examples
    --------
    >>> from pathlib import Path
    >>> from kdbridge.geostat import Kriging
    >>> _ = Path("dem.asc").write_text("ncols 3 nrows 1 xllcorner 0 yllcorner 0 cellsize 1\\n100 500 200")
    >>> gauges = Samples.from_catalog([[0.5, 0.5], [2.5, 0.5]], [10, 20])
    >>> kriging = Kriging(gauges, "linear(1)", drift=Drift.from_rasters("dem.asc", gauges))
    >>> kriging.at([[1.5, 0.5]]).value.round(6).tolist()
    [50.0]
    """

    rasters: tuple[Raster, ...]
    plane: Plane

    @classmethod
    def from_rasters(
        cls, paths: PathLike | Sequence[PathLike], stations: Samples, *, missing: Missing = ()
    ) -> "Drift":
        """Read one raster, or several.

        Parameters
        ----------
        paths : path or list of paths
            Each a GeoTIFF, netCDF or ASCII grid, in any CRS of the body.
        stations : Samples
            The stations.
        missing : number, str or a list of them
            Codes for a missing value that the rasters do not declare, as `read_catalog` takes them.

        Returns
        -------
        Drift
            On the stations' plane.
        """
        listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        if not listed:
            raise InputError("A drift needs at least one raster. Give its path.")
        codes = Codes.of(missing)
        drift = cls(tuple(Raster.from_file(path).without_codes(codes) for path in listed), stations.plane)
        for name, values in zip(drift.names, drift.at(stations.points).T):
            if np.isnan(values).all():
                raise InputError(f"{name} has no data at any station. Check its CRS and its extent.")
        return drift

    @property
    def names(self) -> list[str]:
        """Those of the rasters' files."""
        return [raster.name for raster in self.rasters]

    def at(self, points: Array) -> Array:
        """The rasters' values: bilinear between cell centres, or a cell's own in a raster of classes.

        Parameters
        ----------
        points : array
            (n, 2) places, in km on the plane.

        Returns
        -------
        array
            A column for each raster, with NaN where it has no value.
        """
        if not len(points):
            return np.empty((0, len(self.rasters)))
        return np.column_stack([raster.at(points, self.plane) for raster in self.rasters])

    def residuals(self, samples: Samples, model: Variogram | None = None) -> Samples:
        """What the regression on the rasters leaves of the stations' values.

        Parameters
        ----------
        samples : Samples
            The stations. Those without a value in every raster are left out.
        model : Variogram, optional
            Of the residuals, for generalised least squares. By default the regression is the ordinary one.

        Returns
        -------
        Samples
            With a mean of 0.
        """
        samples = self._usable(samples)
        return regression(samples, self.at(samples.points), model)[1]

    def _usable(self, samples: Samples) -> Samples:
        """The stations that have a value in every raster, if those can fix a slope on each."""
        values = self.at(samples.points)
        known = np.isfinite(values).all(axis=1)
        require_slopes(values[known], self.names)
        if known.all():
            return samples
        warn(
            f"Left out {counted(int((~known).sum()), 'station')} with no value in {' or '.join(self.names)}."
        )
        return replace(samples, points=samples.points[known], values=samples.values[known])

    def _facts(self) -> dict[str, object]:
        return {"rasters": self.names}


def require_slopes(covariates: Array, names: list[str]) -> None:
    if len(covariates) <= len(names):
        raise InputError(
            f"Only {counted(len(covariates), 'station')} can be given a value of {listing(names)}, and the "
            f"slope needs at least {len(names) + 1}. Check the CRS and the extent of each raster."
        )
    for name, values in zip(names, covariates.T):
        if np.ptp(values) <= 1e-9 * np.abs(values).max():
            raise InputError(
                f"{name} is {values[0]:g} at every station, so it says nothing of how they differ. "
                "Leave it out, or check its CRS."
            )
    standard = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0)
    if np.linalg.cond(standard) > 1e5:
        raise InputError(
            f"At the stations one of {listing(names)} is a linear function of the rest, so their slopes "
            "cannot be told apart. Leave one out."
        )


def regression(samples: Samples, covariates: Array, model: Variogram | None) -> tuple[Array, Samples]:
    """The slope on each column, and the residuals. With their `model`, by generalised least squares."""
    from scipy.linalg import solve_triangular

    scale = covariates.std(axis=0)
    table = np.column_stack([covariates / scale, samples.values])
    if model is None:
        table -= table.mean(axis=0)
    else:
        used = evenly_chosen(len(samples), _MOST_IN_A_REGRESSION)
        gamma = model._turned(samples._north_deg).between(samples.points[used], samples.points[used])
        # Differences from the first station have a covariance even where the variogram has no sill.
        covariance = gamma[1:, :1] + gamma[:1, 1:] - gamma[1:, 1:]
        covariance += 1e-9 * covariance.max() * np.eye(len(covariance))
        try:
            factor = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            raise InputError(
                f"The model {model} is not valid for these stations. Leave it out to have one fitted."
            ) from None
        table = solve_triangular(factor, table[used[1:]] - table[used[0]], lower=True)
    slopes = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=None)[0] / scale
    rest = samples.values - covariates @ slopes
    return slopes, Samples(
        samples.points, rest - rest.mean(), f"residual {samples.label}", plane=samples.plane
    )
