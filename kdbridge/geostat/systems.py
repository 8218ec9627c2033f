"""Ordinary (co)kriging systems, many at a time, solved on increments.

The primary weights sum to 1 and the secondary ones to 0, so take one sample of each variable as its
anchor and write the weights as e + Pw, where e picks the primary anchor and P takes differences from the
anchors. With C = -PᵀΓP and b = Pᵀ(Γe - γ₀), w = C⁻¹b and the variance is 2γ₀[anchor] - bᵀw. C is positive
definite exactly when the model is valid for these samples, so its Cholesky factor is also the check.
"""

import itertools

import numpy as np
from scipy.linalg import lapack

from kdbridge.units import Array

_WORST_CONDITION = 1e13  # above it the weights have no three correct digits
NEGATIVE = (
    "a negative variance",
    "It is not valid for the samples there. Use a shorter radius, or a fitted model",
)
_SINGULAR = ("a singular system", "Add a small nugget")


class Unsolvable(ArithmeticError):
    """Its arguments are the system's number, the fault and the way out."""


class Systems:
    """One system for each row of `masks`, which picks from samples whose first `primaries` are primary."""

    def __init__(self, gamma: Array, values: Array, primaries: int, masks: Array) -> None:
        # Each row of samples is the two anchors, then the rest, padded with the primary anchor.
        first = masks.argmax(axis=1)
        second = np.where(
            masks[:, primaries:].any(axis=1),
            (masks & (np.arange(len(values)) >= primaries)).argmax(axis=1),
            first,
        )
        rest = masks.copy()
        rest[np.arange(len(masks)), [first, second]] = False
        sizes = rest.sum(axis=1)
        real = np.arange(max(1, sizes.max())) < sizes[:, None]
        others = np.repeat(first[:, None], real.shape[1], axis=1)
        others[real] = np.nonzero(rest)[1]
        self._samples = np.column_stack([first, second, others])
        self._is_secondary = others >= primaries

        half = _differences(
            gamma[self._samples[:, :, None], self._samples[:, None]], self._is_secondary[:, None]
        )
        matrices = _differences(half.transpose(0, 2, 1), self._is_secondary[:, None])
        # Scaled to a unit diagonal, since the two variables may differ in size by many powers of ten.
        diagonals = np.einsum("gii->gi", matrices)
        diagonals[~real] = -1
        scale = np.maximum(np.abs(diagonals), 1e-300) ** -0.5
        matrices *= -scale[:, :, None]
        matrices *= scale[:, None]
        self._whitening = _inverse_factors(matrices) * scale[:, :, None]  # W, with WWᵀ = C⁻¹
        self._from_anchor, self._anchor_values = half[:, 0].copy(), values[first]
        increments = _differences(values[self._samples], self._is_secondary)
        self._increments = (increments[:, None] @ self._whitening)[:, 0]

    def solve(self, to_samples: Array, counts: Array) -> tuple[Array, Array]:
        """Estimates and variances from γ between places (rows, so many for each system in turn) and
        samples."""
        owner = np.repeat(np.arange(len(counts)), counts)
        own = to_samples.take(self._samples[owner] + to_samples.shape[1] * np.arange(len(owner))[:, None])
        right = self._from_anchor[owner] - _differences(own, self._is_secondary[owner])
        estimates = np.empty(len(owner))
        for number, (start, end) in enumerate(itertools.pairwise([0, *np.cumsum(counts).tolist()])):
            right[start:end] = whitened = right[start:end] @ self._whitening[number]
            estimates[start:end] = whitened @ self._increments[number]
        return estimates + self._anchor_values[owner], 2 * own[:, 0] - np.einsum("ij,ij->i", right, right)


def _differences(values: Array, is_secondary: Array) -> Array:
    """Along the last axis, each sample less its variable's anchor."""
    anchors = (
        np.where(is_secondary, values[..., 1:2], values[..., :1]) if is_secondary.any() else values[..., :1]
    )
    return values[..., 2:] - anchors


def _inverse_factors(matrices: Array) -> Array:
    inverses = np.empty(matrices.shape)
    for number, matrix in enumerate(matrices):
        factor, failed = lapack.dpotrf(matrix)
        if failed:
            # Some weighted sum of the samples then has a negative variance, and the estimates are wild
            # even where their own variance stays positive.
            indefinite = np.linalg.eigvalsh(matrix)[0] < -1e-10 * len(matrix)
            raise Unsolvable(number, *(NEGATIVE if indefinite else _SINGULAR))
        inverses[number] = lapack.dtrtri(factor, overwrite_c=True)[0]
    # The trace of C⁻¹ times that of C bounds the condition number.
    for worst in np.flatnonzero(
        ~(np.einsum("gij,gij->g", inverses, inverses) * len(matrix) < _WORST_CONDITION)
    ):
        raise Unsolvable(worst, *_SINGULAR)
    return inverses
