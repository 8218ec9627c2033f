"""Every leave-one-out estimate of a system from its one factorisation.

With Q = P C⁻¹ Pᵀ in the notation of `systems.py`, sample i less its estimate from the others is uᵀz with
u = Q[i] / Qᵢᵢ, and its variance is 1 / Qᵢᵢ. The Lagrange term is that variance plus uᵀΓ[i].
"""

import numpy as np

from kdbridge.geostat.systems import Systems
from kdbridge.units import Array

_LEAST_LEFT = 1e-6  # of Qᵢᵢ, after the drift or a hidden sample has taken its part


def each_left_out(
    gamma: Array, values: Array, primaries: int, drift: Array | None, partners: Array, changes: Array | None
) -> Array:
    """Estimates, variances and Lagrange terms of the primary samples; NaN where one needs its own system.

    Sample partners[i], unless that is -1, is left out with sample i; or with `changes`, is changed so much.
    """
    precision, plain = Systems(gamma, values, primaries, np.full((1, len(values)), True), drift).precision()
    rows, own = precision[:primaries], np.arange(primaries)
    paired = np.flatnonzero(partners >= 0)
    others = partners[paired]
    with np.errstate(divide="ignore", invalid="ignore"):
        if changes is None:
            rows[paired] -= (rows[paired, others] / precision[others, others])[:, None] * precision[others]
        variance = np.where(rows[own, own] > _LEAST_LEFT * plain[:primaries], 1 / rows[own, own], np.nan)
    centred = np.concatenate([part - part[:1] for part in np.split(values, [primaries])])
    errors = rows @ centred
    if changes is not None:
        errors[paired] += rows[paired, others] * changes[paired]
    lagrange = variance * (1 + np.einsum("ij,ij->i", rows, gamma[:primaries]))
    return np.array([values[:primaries] - errors * variance, variance, lagrange])
