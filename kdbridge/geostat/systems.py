"""Ordinary (co)kriging systems, many at a time, solved on increments.

The primary weights sum to 1 and the secondary ones to 0, so take one sample of each variable as its
anchor and write the weights as e + Pw, where e picks the primary anchor and P takes differences from the
anchors. With C = -PᵀΓP and b = Pᵀ(Γe - γ₀), w = C⁻¹b and the variance is 2γ₀[anchor] - bᵀw. C is positive
definite exactly when the model is valid for these samples, so its Cholesky factor is also the check.

The Lagrange term is μ = (variance - λᵀΓλ) / 2, which is γ₀[anchor] - wᵀPᵀΓe. A drift adds the constraints
Dᵀw = d₀, where D and d₀ are its increments at the samples and at the place. Samples that only one place
has are eliminated after the shared ones, through the Schur complement.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from kdbridge.units import Array

_WORST_CONDITION = 1e13  # above it the weights have no three correct digits
_FLAT = 1e-6  # of a drift's spread over all the stations
NEGATIVE = (
    "a negative variance",
    "It is not valid for the samples there. Use a shorter radius, or a fitted model",
)
_SINGULAR = ("a singular system", "Add a small nugget")


class Unsolvable(ArithmeticError):
    """Its arguments are the system's number, the fault and the way out."""


@dataclass(frozen=True, eq=False)
class Extras:
    """Each place's own m secondary samples, with γ from them to the shared samples, each other and the place.

    The first two axes are places and m. A value of NaN marks a sample that is absent.
    """

    to_samples: Array
    among: Array
    to_place: Array
    values: Array


class Systems:
    """One system for each row of `masks`, which picks from samples whose first `primaries` are primary.

    `drift` has a row for each sample, and a column of about unit spread for each variable.
    """

    def __init__(
        self, gamma: Array, values: Array, primaries: int, masks: Array, drift: Array | None = None
    ) -> None:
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
        self._from_anchors, self._anchor_values = half[:, :2].copy(), values[self._samples[:, :2]]
        self._between_anchors = gamma[first, second]
        self._secondary_size = gamma[primaries:, primaries:].max(initial=0)
        # What the whitened weights are multiplied by: the values, PᵀΓe, and each variable of the drift.
        sides = np.stack([_differences(values[self._samples], self._is_secondary), half[:, 0]], axis=1)
        if drift is not None:
            self._anchor_drift = drift[first]
            sides = np.hstack([sides, self._independent(drift[others] - drift[first, None])])
        self._sides = sides @ self._whitening

    def _independent(self, increments: Array) -> Array:
        """Orthonormal combinations of the drift's increments, with 0 for those that do not vary here."""
        spreads, self._drift_axes = np.linalg.eigh(increments.transpose(0, 2, 1) @ increments)
        self._drift_is_flat = spreads <= _FLAT**2 * np.maximum(spreads[:, -1:], 1)
        self._drift_axes /= np.sqrt(np.where(self._drift_is_flat, 1, spreads))[:, None]
        return (increments @ self._drift_axes).transpose(0, 2, 1) * ~self._drift_is_flat[:, :, None]

    def solve(
        self, to_samples: Array, counts: Array, drift: Array | None = None, extras: Extras | None = None
    ) -> Array:
        """Estimates, variances and Lagrange terms, from γ between places and samples.

        The places are rows, so many for each system in turn. Where a drift cannot be met, all three are NaN.
        """
        owner = np.repeat(np.arange(len(counts)), counts)
        own = to_samples.take(self._samples[owner] + to_samples.shape[1] * np.arange(len(owner))[:, None])
        right = self._from_anchors[owner, 0] - _differences(own, self._is_secondary[owner])
        products = np.empty((len(owner), self._sides.shape[1]))
        spans = list(itertools.pairwise([0, *np.cumsum(counts).tolist()]))
        for (start, end), whitening, sides in zip(spans, self._whitening, self._sides.transpose(0, 2, 1)):
            right[start:end] = whitened = right[start:end] @ whitening
            products[start:end] = whitened @ sides
        results = np.array(
            [
                self._anchor_values[owner, 0] + products[:, 0],
                2 * own[:, 0] - np.einsum("ij,ij->i", right, right),
                own[:, 0] - products[:, 1],
            ]
        )
        if drift is not None:
            results += self._for_drift(drift, owner, products[:, 2:])
        if extras is not None:
            results += self._for_extras(extras, owner, spans, right, own[:, 1])
        return results

    def _for_drift(self, drift: Array, owner: Array, kriged: Array) -> Array:
        """What the constraints add to the results. `kriged` is the drift as the plain weights give it."""
        flat = self._drift_is_flat
        gaps = np.einsum("ij,ijk->ik", drift - self._anchor_drift[owner], self._drift_axes[owner]) - kriged
        cannot_be_met = (flat[owner] & (np.abs(gaps) > 10 * _FLAT)).any(axis=1)
        gaps[flat[owner]] = 0
        products = self._sides[:, 2:] @ self._sides.transpose(0, 2, 1)
        inverses = np.linalg.inv(products[:, :, 2:] + flat[:, :, None] * np.eye(flat.shape[1]))
        multipliers = np.einsum("ijk,ik->ij", inverses[owner], gaps)
        with_values, with_anchor = np.einsum("ij,ijk->ki", multipliers, products[owner, :, :2])
        variance = (multipliers * gaps).sum(axis=1)
        lagrange = variance + (multipliers * kriged).sum(axis=1) - with_anchor
        return np.where(cannot_be_met, np.nan, [with_values, variance, lagrange])

    def _for_extras(
        self, extras: Extras, owner: Array, spans: list[tuple[int, int]], right: Array, to_second: Array
    ) -> Array:
        """What each place's own samples add to the results, as increments from the secondary anchor."""
        own = np.take_along_axis(extras.to_samples, self._samples[owner, None], axis=2)
        shared = self._from_anchors[owner, 1, None] - _differences(own, self._is_secondary[owner, None])
        for (start, end), whitening in zip(spans, self._whitening):
            block = shared[start:end]
            shared[start:end] = (block.reshape(-1, len(whitening)) @ whitening).reshape(block.shape)
        to_anchor = own[:, :, 1]
        matrices = to_anchor[:, :, None] + to_anchor[:, None] - extras.among
        matrices -= shared @ shared.transpose(0, 2, 1)
        from_first = own[:, :, 0] - self._between_anchors[owner, None]
        sides = np.stack(
            [
                np.nan_to_num(extras.values) - self._anchor_values[owner, 1:],
                from_first - extras.to_place + to_second[:, None],
                from_first,
            ],
            axis=2,
        )
        sides -= shared @ np.stack([self._sides[owner, 0], right, self._sides[owner, 1]], axis=2)
        sizes = np.maximum(to_anchor.max(axis=1), self._secondary_size)
        return _eliminated(matrices, sides, np.isfinite(extras.values), sizes).T * [[1], [-1], [-1]]


def _eliminated(matrices: Array, sides: Array, present: Array, sizes: Array) -> Array:
    """For each place, sides[:, 1]ᵀ matrix⁻¹ sides, by Gaussian elimination.

    A sample that the earlier ones already fix, such as a cell at a station, is passed over. One whose
    variance is negative makes the result infinite, and so the place's variance negative.
    """
    totals, invalid = np.zeros((len(sides), 3)), np.full(len(sides), False)
    for step in range(sides.shape[1]):
        pivot, rest = matrices[:, step, step], slice(step + 1, None)
        invalid |= present[:, step] & (pivot < -1e-5 * sizes)
        is_new = present[:, step] & (pivot > 1e-9 * sizes)
        inverse = np.divide(1, pivot, out=np.zeros(len(pivot)), where=is_new)
        totals += (sides[:, step, 1] * inverse)[:, None] * sides[:, step]
        factors = (matrices[:, rest, step] * inverse[:, None])[:, :, None]
        sides[:, rest] -= factors * sides[:, None, step]
        matrices[:, rest, rest] -= factors * matrices[:, None, step, rest]
    totals[invalid] = np.inf
    return totals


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
