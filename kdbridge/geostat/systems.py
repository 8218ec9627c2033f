"""One ordinary (co)kriging system, solved on increments.

The primary weights sum to 1 and the secondary ones to 0, so take one sample of each variable as its
anchor and write the weights as e + Pw, where e picks the primary anchor and P takes differences from the
anchors. With C = -PᵀΓP and b = Pᵀ(Γe - γ₀), w = C⁻¹b and the variance is 2γ₀[anchor] - bᵀw. C is positive
definite exactly when the model is valid for these samples, so its Cholesky factor is also the check.
"""

import numpy as np
from scipy.linalg import lapack

from kdbridge.units import Array

_LEAST_CONDITION = 1e-13  # reciprocal; below it the weights have no three correct digits


class Unsolvable(ArithmeticError):
    """Its arguments are the fault and the way out."""


NEGATIVE = ("a negative variance", "It is not valid for the samples there. Use a shorter radius, or a fitted model")
_SINGULAR = ("a singular system", "Add a small nugget")


class System:
    """`gamma` is between the samples, of which the first `primaries` are the primary variable's."""

    def __init__(self, gamma: Array, values: Array, primaries: int) -> None:
        self._primaries, self._first_value = primaries, values[0]
        differences = self._differences(gamma)
        self._from_anchor, self._increments = differences[:, :1].copy(), self._differences(values)
        if not len(differences):
            return
        matrix = self._differences(differences.T)
        # Scaled to a unit diagonal, since the two variables may differ in size by many powers of ten.
        diagonal = np.abs(matrix.diagonal())
        if not diagonal.min() > 0:
            raise Unsolvable(*_SINGULAR)
        self._scale = diagonal[:, None] ** -0.5
        matrix *= -self._scale * self._scale.T
        norm = np.abs(matrix).sum(axis=0).max()
        self._factor, failed = lapack.dpotrf(matrix)
        # Some weighted sum of the samples then has a negative variance, and the estimates are wild
        # even where their own variance stays positive.
        if failed and np.linalg.eigvalsh(matrix)[0] < -1e-10 * norm:
            raise Unsolvable(*NEGATIVE)
        if failed or not lapack.dpocon(self._factor, norm)[0] > _LEAST_CONDITION:
            raise Unsolvable(*_SINGULAR)

    def solve(self, to_places: Array) -> tuple[Array, Array]:
        """Estimates and variances, from γ between each sample (row) and each place (column)."""
        if not len(self._increments):
            return np.full(to_places.shape[1], self._first_value), 2 * to_places[0]
        right = (self._from_anchor - self._differences(to_places)) * self._scale
        weights = lapack.dpotrs(self._factor, right)[0]
        estimates = self._first_value + (self._increments * self._scale[:, 0]) @ weights
        return estimates, 2 * to_places[0] - (right * weights).sum(axis=0)

    def _differences(self, rows: Array) -> Array:
        """Pᵀ rows."""
        split = self._primaries
        first = rows[1:split] - rows[0]
        return first if len(rows) == split else np.concatenate([first, rows[split + 1 :] - rows[split]])
