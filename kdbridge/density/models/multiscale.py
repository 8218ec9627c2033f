"""A mixture of Gaussian estimates at several scales."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.catalog.repeats import warn_of_near_repeats
from kdbridge.density.models import stacking
from kdbridge.density.models.gaussian import Gaussian
from kdbridge.density.models.left_out import left_out_for
from kdbridge.density.models.model import Part
from kdbridge.density.models.stack import Stack
from kdbridge.errors import InputError
from kdbridge.geo.nearest import distinct_places
from kdbridge.parallel import in_threads_if, stop_if_abandoned
from kdbridge.progress import progress
from kdbridge.units import Array


class Multiscale(Stack):
    """A mixture of Gaussian estimates at seven scales, each as an ellipse and as a circle.

    f = Σ πₖ fₖ, where the Gaussian estimates fₖ have the bandwidths cH and c√|H| I, for c = 4⁻⁴ to 4².

    The weights π are those that best place each vent from those at other places. As in choosing H, each
    vent counts once there.
    """

    name = "multiscale"
    sentence = "a mixture of 14 Gaussian kernel estimates, weighted by stacking (Smyth and Wolpert, 1999)"
    details = (
        "The mixture's parts have 1/256 to 16 times that bandwidth matrix, as it is and as a circle of "
        "equal area."
    )
    credit = "The multiscale model stacks Gaussian estimates at seven scales (Smyth and Wolpert, 1999)."
    order = 10
    takes_bandwidth = takes_lines = tunes_itself = guards_tails = True
    resampling, refitting = "own", "the parts were weighted again"
    kernel_label = "base kernel"
    shapes: ClassVar[tuple[str, ...]] = ("ellipse", "circle")
    scales: ClassVar[tuple[float, ...]] = tuple(
        4.0**power for power in range(-4, 3)
    )  # of the bandwidth matrix

    def __init__(self, catalog: Catalog, bandwidth: Bandwidth, weights: Array | None = None) -> None:
        self.catalog, self.bandwidth = catalog, bandwidth
        matrices = {
            "ellipse": bandwidth.matrix,
            "circle": np.eye(2) * math.sqrt(np.linalg.det(bandwidth.matrix)),
        }
        self._matrices = [matrices[shape] for shape in self.shapes]
        if weights is None:
            if len(distinct_places(catalog.points)[0]) < 2:
                raise InputError(
                    "The multiscale model needs vents at two places or more, to weigh its parts."
                )
            warn_of_near_repeats(catalog)
            weights = stacking.stacking_weights(self._parts_left_out())
        super().__init__(catalog, self._made_parts(bandwidth), self.scales * len(self.shapes), weights)

    def _made_parts(self, bandwidth: Bandwidth) -> list[Any]:
        return [
            Gaussian(self.catalog, Bandwidth(scale * matrix))
            for matrix in self._matrices
            for scale in self.scales
        ]

    def _parts_left_out(self, rows: Array | None = None) -> Array:
        """For each vent (row) and part (column), the log density from all other places."""

        def of_shape(matrix: Array) -> Array:
            left_out, size = left_out_for(self.catalog, matrix, rows)
            columns = []
            for scale in self.scales:
                stop_if_abandoned()
                columns.append(left_out.log_densities(size * math.sqrt(scale)))
            return np.column_stack(columns)[left_out.place_of]

        with progress("Weighing the scales"):
            return np.hstack(list(in_threads_if(self._is_large, of_shape, self._matrices)))

    def log_left_out(self, rows: Array) -> Array | None:
        if any(own is not None for own in (self.support, self.catalog.weights, self.catalog.lines)):
            return self._log_left_out_by_subtraction(rows)
        return np.logaddexp.reduce(self._parts_left_out(rows) + np.log(self.weights), axis=1)

    def extended(self, catalog: Catalog, unseen: Array) -> "Multiscale":
        assert self.bandwidth is not None
        return type(self)(catalog, self.bandwidth, self.weights)

    def weighed_parts(self) -> list[Part]:
        base = self.bandwidth
        assert base is not None
        azimuth = round(base.azimuth_deg if base.azimuth_true_deg is None else base.azimuth_true_deg)
        kinds = {
            "ellipse": f"Ellipse, {base.major_sd_km / base.minor_sd_km:.2g} to 1 along {azimuth}°",
            "circle": "Circle",
        }
        size, weights = math.sqrt(base.major_sd_km * base.minor_sd_km), iter(self.weights.tolist())
        return [
            Part(size * math.sqrt(scale), kinds[shape], next(weights), scale == 1)
            for shape in self.shapes
            for scale in self.scales
        ]

    def to_dict(self) -> dict[str, Any]:
        assert self.bandwidth is not None
        labels = [(shape, scale) for shape in self.shapes for scale in self.scales]
        parts = []
        for (shape, scale), weight, part in zip(labels, self.weights.tolist(), self.parts):
            azimuth = self.bandwidth.azimuth_true_deg
            own = replace(
                self.bandwidth,
                matrix=part.matrix,
                call=None,
                azimuth_true_deg=azimuth if shape == "ellipse" else azimuth and 0.0,
            )
            parts.append({"shape": shape, "scale": scale, "weight": weight, "bandwidth": own.to_dict()})
        return {**self.parts[0].to_dict(), "name": self.name, "parts": parts}
