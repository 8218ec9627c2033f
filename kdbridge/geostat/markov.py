"""The coregionalisation of a variable that follows a second one, but for an independent residual.

With Z = bY + R, γ₁₂ = bγ₂ and γ₁ = b²γ₂ + γᵣ. Each structure's matrix of sills is then positive
semi-definite, so the model is valid, and it holds the slope and the residual of the data however close
the correlation is to 1.
"""

import math
from dataclasses import replace

from kdbridge.geostat.models import Coregionalisation, Structure, Variogram

_MARGIN = 1e-5  # keeps the systems regular where the residual is next to nothing


def markov_model(secondary: Variogram, residual: Variogram, slope: float) -> Coregionalisation:
    """All three variograms list the same structures, with a sill of 0 where one has no part."""
    slope = float(f"{slope:.5g}")
    sills: dict[Structure, list[float]] = {}
    for structure in secondary.structures:
        own = sills.setdefault(_shape(structure), [0.0, 0.0])
        own[0] += slope**2 * structure.sill * (1 + _MARGIN)
        own[1] += structure.sill
    for structure in residual.structures:
        sills.setdefault(_shape(structure), [0.0, 0.0])[0] += structure.sill
    shapes = sorted(sills, key=lambda shape: (shape.kind != "nugget", shape.range_km))

    def variogram(column: int, factor: float, digits: int) -> Variogram:
        # Rounded, so that the printed model is exactly the one that is used.
        values = (float(f"{factor * sills[shape][column]:.{digits}g}") or 0.0 for shape in shapes)
        return Variogram(tuple(replace(shape, sill=value) for shape, value in zip(shapes, values)))

    return Coregionalisation(variogram(0, 1, 7), variogram(1, 1, 10), variogram(1, slope, 10))


def markov_parts(model: Coregionalisation) -> tuple[float, Variogram]:
    """The slope and the residual's variogram of a model that `markov_model` made."""
    terms = list(zip(*(own.structures for own in vars(model).values()), strict=True))
    slope = sum(cross.sill for _, _, cross in terms) / sum(second.sill for _, second, _ in terms)
    rest = (replace(first, sill=max(first.sill - slope**2 * second.sill, 0.0)) for first, second, _ in terms)
    return slope, Variogram(tuple(rest))


def is_markov(secondary: Variogram, cross: Variogram) -> bool:
    """Whether the cross variogram is a multiple of the secondary one."""
    own, shared = _sills(secondary), _sills(cross)
    slopes = [shared.get(shape, 0.0) / sill for shape, sill in own.items()]
    return shared.keys() <= own.keys() and all(
        math.isclose(slope, slopes[0], rel_tol=1e-9) for slope in slopes
    )


def _sills(model: Variogram) -> dict[Structure, float]:
    sills: dict[Structure, float] = {}
    for structure in model.structures:
        if structure.sill:
            sills[_shape(structure)] = sills.get(_shape(structure), 0.0) + structure.sill
    return sills


def _shape(structure: Structure) -> Structure:
    return replace(structure, sill=1.0)
