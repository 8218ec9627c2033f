"""Models of given structures from sample variograms, by least squares with weights pairs / distance²."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kdbridge.errors import InputError
from kdbridge.geostat.empirical import SampleVariogram
from kdbridge.geostat.models import Structure, Variogram
from kdbridge.units import Array

DIRECTIONS = (0.0, 45.0, 90.0, 135.0)
_MOST_CORRELATION = 0.99  # at 1 the cokriging system would be singular


class Problem:
    """The unknowns are each structure's Cholesky factor of sills, the log ranges, and any anisotropy."""

    def __init__(
        self, curves: Sequence[Sequence[SampleVariogram]], kinds: list[str], anisotropic: bool
    ) -> None:
        self.kinds, self.anisotropic, self.size = kinds, anisotropic, len(curves)
        self.ranged = [kind not in ("nugget", "linear") for kind in kinds]
        self.lags = []
        for group in curves:
            distance, gamma, pairs = (
                np.concatenate([getattr(c, key) for c in group]) for key in ("distance_km", "gamma", "pairs")
            )
            angle = np.radians(np.concatenate([np.full(len(c.pairs), c.azimuth_deg or 0.0) for c in group]))
            if len(distance) < len(kinds) + sum(self.ranged) + 2 * anisotropic:
                raise InputError(
                    f"{group[0].name} has pairs in only {len(distance)} lags, "
                    f"too few to fit {'+'.join(kinds)}. "
                    "Use a longer <<cutoff>>, or give the model with <<variogram>>."
                )
            weight = np.sqrt(pairs) / distance
            self.lags.append(
                (
                    distance * np.sin(angle),
                    distance * np.cos(angle),
                    distance,
                    gamma,
                    weight / np.linalg.norm(weight),
                )
            )
        levels = [float(lags[3].mean()) for lags in self.lags[:2]]
        if not min(levels) > 0:
            raise InputError(
                f"{curves[int(np.argmin(levels))][0].name} does not vary between stations, "
                "so it has no variogram."
            )
        self.scales = [*levels, math.sqrt(math.prod(levels))]
        self.shortest, self.longest = float(self.lags[0][2].min()), float(self.lags[0][2].max())

    def solve(self) -> tuple[float, list[Variogram]]:
        factors, ranges = len(self.kinds) * self.size, sum(self.ranged)
        lower = [-np.inf] * factors + [math.log(self.shortest)] * ranges + [-360, 0.1] * self.anisotropic
        upper = [np.inf] * factors + [math.log(3 * self.longest)] * ranges + [360, 1.0] * self.anisotropic
        trials = []
        for reach in np.geomspace(1.5 * self.shortest, 2 * self.longest, 6):
            for azimuth in DIRECTIONS if self.anisotropic else (0,):
                start = [0.6, 0.6, 0.1][: self.size] * len(self.kinds)
                start += np.linspace(
                    math.log(reach), math.log(1.2 * self.shortest), ranges, endpoint=False
                ).tolist()
                trials.append(self.descend(start + [azimuth, 0.6] * self.anisotropic, lower, upper))
        cost, best = min(trials, key=lambda trial: trial[0])
        models = self.models(best)
        # A structure that adds nothing to any direct variogram is left out.
        sizes = [
            [m.structures[k].sill * self._unit(kind) / scale for m, scale in zip(models[:2], self.scales)]
            for k, kind in enumerate(self.kinds)
        ]
        useful = [max(size) > 1e-5 for size in sizes]
        return cost, [
            Variogram(tuple(_rounded(s) for s, keep in zip(m.structures, useful) if keep)) for m in models
        ]

    def descend(self, start: list[float], lower: list[float], upper: list[float]) -> tuple[float, Array]:
        """The cost and the unknowns at the minimum that is reached from a start."""
        from scipy.optimize import least_squares

        found = least_squares(self.residuals, start, bounds=(lower, upper))
        return found.cost, found.x

    def residuals(self, unknowns: Array) -> Array:
        parts = zip(self.models(unknowns), self.lags, self.scales)
        return np.concatenate(
            [
                (model(east, north) - gamma) * weight / scale
                for model, (east, north, _, gamma, weight), scale in parts
            ]
        )

    def models(self, unknowns: Array) -> list[Variogram]:
        factors = unknowns[: len(self.kinds) * self.size].reshape(len(self.kinds), -1)
        rest = iter(unknowns[factors.size :].tolist())
        ranges = [math.exp(next(rest)) if ranged else math.inf for ranged in self.ranged]
        azimuth, ratio = rest if self.anisotropic else (0.0, 1.0)
        terms = []
        for kind, factor, range_km in zip(self.kinds, factors.tolist(), ranges):
            sills = [factor[0] ** 2]
            if self.size == 3:
                sills += [factor[1] ** 2 + factor[2] ** 2, _MOST_CORRELATION * factor[0] * factor[2]]
            turned = () if kind == "nugget" else (90 - (90 - azimuth) % 180, ratio)
            terms.append(
                [
                    Structure(kind, sill * scale / self._unit(kind), range_km, *turned)
                    for sill, scale in zip(sills, self.scales)
                ]
            )
        return [Variogram(tuple(structures)) for structures in zip(*terms)]

    def _unit(self, kind: str) -> float:
        return self.longest if kind == "linear" else 1.0


class ProjectedProblem(Problem):
    """The same for one variogram, with the sills solved exactly for each trial of the ranges.

    Residuals are fitted several times over, and this is many times quicker where a sill tends to 0.
    """

    def descend(self, start: list[float], lower: list[float], upper: list[float]) -> tuple[float, Array]:
        from scipy.optimize import least_squares

        sills = len(self.kinds)
        rest = np.array(start[sills:])
        if len(rest):
            bounds = lower[sills:], upper[sills:]
            rest = least_squares(lambda trial: self._projected(trial)[0], rest, bounds=bounds).x
        residuals, factors = self._projected(rest)
        return float(residuals @ residuals / 2), np.append(factors, rest)

    def _projected(self, rest: Array) -> tuple[Array, Array]:
        """The residuals with the best sills for these ranges, and the factors of those sills."""
        from scipy.optimize import nnls

        east, north, distance, gamma, weight = self.lags[0]
        (unit,) = self.models(np.append(np.ones(len(self.kinds)), rest))
        weight = weight / self.scales[0]
        shapes = np.column_stack([s.sill * s.shape(east, north, distance) * weight for s in unit.structures])
        sills = nnls(shapes, gamma * weight)[0]
        return shapes @ sills - gamma * weight, np.sqrt(sills)


def _rounded(structure: Structure) -> Structure:
    """So that the printed model is exactly the one that is used."""
    keys = ("sill", "range_km", "azimuth_deg", "ratio")
    rounded = Structure(structure.kind, *(float(f"{getattr(structure, key):.5g}") for key in keys))
    return replace(rounded, azimuth_deg=0.0) if rounded.ratio == 1 else rounded
