"""What kriging gives: estimates at places and on a grid, and the way back from a logarithm."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kdbridge import extras
from kdbridge.display import Shown
from kdbridge.errors import InputError
from kdbridge.geo.grid import Field
from kdbridge.units import Array

if TYPE_CHECKING:
    import xarray

BACK_TRANSFORMS = ("unbiased", "paper")


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Shown):
    """Of the transformed variable; NaN where there is no estimate. `value` is in the measured unit.

    `lagrange` is μ in Σⱼ λⱼ γ(xᵢ, xⱼ) + μ = γ(xᵢ, x₀); with a drift, μ₀ + Σₖ μₖ eₖ(x₀). Three masks mark the
    places that were kriged for want of a secondary sample (`fell_back`), that have no value in a raster
    (`off_raster`), and whose stations are too few or too alike to fix the drift (`drift_unknown`).
    """

    estimate: Array
    variance: Array
    fell_back: Array
    transform: str
    lagrange: Array
    off_raster: Array
    drift_unknown: Array
    back_transform: str

    @property
    def value(self) -> Array:
        """Under a log, exp(estimate + variance / 2 - lagrange). The paper's form lacks the last term."""
        if self.transform != "log":
            return self.estimate
        exponent = self.estimate + self.variance / 2
        if self.back_transform == "unbiased":
            exponent -= self.lagrange
        if np.nanmax(exponent, initial=0) > 700:
            raise InputError(
                "The back-transform overflows. The variogram must be that of the natural logarithm, and a "
                "drift needs enough stations in range."
            )
        return np.exp(exponent)

    def counts(self) -> dict[str, int]:
        return {
            "no_data": int(np.isnan(self.estimate).sum()),
            "fell_back": int(self.fell_back.sum()),
            "off_raster": int(self.off_raster.sum()),
            "drift_unknown": int(self.drift_unknown.sum()),
        }

    def _facts(self) -> dict[str, object]:
        return {"places": len(self.estimate), "values": self.value[:5].tolist()}


@dataclass(frozen=True, eq=False, repr=False)
class KrigingMap(Shown):
    """`estimate` is in the measured unit, and `variance` is that of the transformed variable."""

    estimate: Field
    variance: Field
    counts: dict[str, int]

    def to_xarray(self) -> "xarray.Dataset":
        """Both grids, as `estimate` and `variance`."""
        return extras.load("xarray").Dataset(
            {"estimate": self.estimate.to_xarray(), "variance": self.variance.to_xarray()}
        )

    def _facts(self) -> dict[str, object]:
        return self.estimate._facts()
