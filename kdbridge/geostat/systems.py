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

from kdbridge import compiled
from kdbridge.units import Array

_WORST_CONDITION = 1e13  # above it the weights have no three correct digits
_SMALL = 100  # samples; larger systems are quicker through LAPACK
_FLAT = 1e-6  # of a drift's spread over all the stations
NEGATIVE = (
    "a negative variance",
    "It is not valid for the samples there. Use a fitted model, or fewer samples with a short <<radius>>",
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

        to_anchors = gamma[self._samples[:, :2, None], self._samples[:, None]]
        half = _differences(to_anchors, self._is_secondary[:, None])
        kinds = np.stack([real & ~self._is_secondary, self._is_secondary], axis=1).astype(float)
        # C = -PᵀΓP is -Γ and a term of rank 4.
        matrices = np.hstack([to_anchors[:, :, 2:], kinds]).transpose(0, 2, 1) @ np.hstack([kinds, half])
        # An operator takes a place's γ to each sample, and a 1, to -Wᵀb and its products with the sides.
        size, side_count = real.shape[1], 2 if drift is None else 2 + drift.shape[1]
        self._operators = np.zeros((len(masks), size + side_count, size + 3))
        inverses = self._operators[:, :size, 2:-1]
        _invert_factors(matrices, gamma, others, sizes, inverses)
        self._whitening = inverses.transpose(0, 2, 1)  # W, with WWᵀ = C⁻¹
        self._from_anchors, self._anchor_values = half, values[self._samples[:, :2]]
        self._between_anchors = gamma[first, second]
        self._secondary_size = gamma[primaries:, primaries:].max(initial=0)
        # What the whitened weights are multiplied by: the values, PᵀΓe, and each variable of the drift.
        sides = np.stack([_differences(values[self._samples], self._is_secondary), half[:, 0]], axis=1)
        if drift is not None:
            self._anchor_drift = drift[first]
            sides = np.hstack([sides, self._independent(drift[others] - drift[first, None])])
        self._sides = sides @ self._whitening
        self._operators[:, :size, :2] = -(inverses @ kinds.transpose(0, 2, 1))
        self._operators[:, :size, -1] = -self._sides[:, 1]
        self._operators[:, size:] = -self._sides @ self._operators[:, :size]

    def precision(self) -> tuple[Array, Array]:
        """PC⁻¹Pᵀ of a single system of all the samples, less the drift's part; and its diagonal with it."""
        root = self._operators[0, : self._whitening.shape[1], np.unique(self._samples, return_index=True)[1]]
        plain = np.einsum("ij,ij->i", root, root)
        if self._sides.shape[1] > 2:
            axes = np.linalg.qr(self._sides[0, 2:][~self._drift_is_flat[0]].T)[0]
            root -= root @ axes @ axes.T
        return root @ root.T, plain

    def _independent(self, increments: Array) -> Array:
        """Orthonormal combinations of the drift's increments, with 0 for those that do not vary here."""
        spreads, self._drift_axes = np.linalg.eigh(increments.transpose(0, 2, 1) @ increments)
        self._drift_is_flat = spreads <= _FLAT**2 * np.maximum(spreads[:, -1:], 1)
        self._drift_axes /= np.sqrt(np.where(self._drift_is_flat, 1, spreads))[:, None]
        return (increments @ self._drift_axes).transpose(0, 2, 1) * ~self._drift_is_flat[:, :, None]

    def solve(
        self, to_samples: Array, counts: Array, drift: Array | None = None, extras: Extras | None = None
    ) -> Array:
        """Estimates, variances and Lagrange terms, from γ between samples and places.

        The places are columns, so many for each system in turn, and the last row is of ones. Where a drift
        cannot be met, all three are NaN.
        """
        owner, size = np.repeat(np.arange(len(counts)), counts), self._whitening.shape[1]
        spans = list(itertools.pairwise([0, *np.cumsum(counts).tolist()]))
        rows = np.column_stack([self._samples, np.full(len(counts), len(to_samples) - 1)])
        if size <= _SMALL:
            found = compiled.apply_operators(self._operators, rows, to_samples, counts).T
        else:
            found = np.empty((len(owner), self._operators.shape[1]))
            for (start, end), own, operator in zip(spans, rows, self._operators.transpose(0, 2, 1)):
                np.dot(to_samples[own, start:end].T, operator, out=found[start:end])
        whitened, products, places = found[:, :size], found[:, size:], np.arange(len(owner))
        to_first = to_samples[np.repeat(rows[:, 0], counts), places]
        results = np.array(
            [
                np.repeat(self._anchor_values[:, 0], counts) + products[:, 0],
                2 * to_first - np.einsum("ij,ij->i", whitened, whitened),
                to_first - products[:, 1],
            ]
        )
        if drift is not None:
            results += self._for_drift(drift, owner, products[:, 2:])
        if extras is not None:
            results += self._for_extras(extras, owner, spans, -whitened, to_samples[rows[owner, 1], places])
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


def _invert_factors(matrices: Array, gamma: Array, samples: Array, sizes: Array, inverses: Array) -> None:
    """Write L⁻¹ for the leading part of each matrix less its samples' γ, whose diagonal is 0.

    A matrix is judged as if scaled to a unit diagonal, since the two variables may differ in size by many
    powers of ten.
    """

    def matrix(number: int) -> Array:
        own = samples[number, : sizes[number]]
        return matrices[number, : len(own), : len(own)] - gamma.take(own, axis=0).take(own, axis=1)

    if matrices.shape[1] <= _SMALL:
        failed = compiled.invert_factors(matrices, gamma, samples, sizes, inverses)
    else:
        numbers = np.flatnonzero(sizes).tolist()
        failed = next((own for own in numbers if not _invert_large(matrix(own), inverses[own])), -1)
    if failed >= 0:
        raise Unsolvable(failed, *_fault_of(matrix(failed)))
    # The trace of C⁻¹ times that of C bounds the condition number.
    traces = np.einsum("gj,gjj->g", np.einsum("gij,gij->gj", inverses, inverses), matrices)
    for worst in np.flatnonzero(~(traces * sizes < _WORST_CONDITION)):
        raise Unsolvable(worst, *_SINGULAR)


def _invert_large(matrix: Array, inverse: Array) -> bool:
    from scipy.linalg import lapack

    factor, failed = lapack.dpotrf(matrix.T)
    if not failed:
        inverse[: len(matrix), : len(matrix)] = lapack.dtrtri(factor, overwrite_c=True)[0].T
    return not failed


def _fault_of(matrix: Array) -> tuple[str, str]:
    """If it is indefinite, some weighted sum of the samples has a negative variance, and the estimates are
    wild even where their own variance stays positive."""
    scale = np.maximum(np.abs(np.diag(matrix)), 1e-300) ** -0.5
    is_indefinite = np.linalg.eigvalsh(matrix * scale * scale[:, None])[0] < -1e-10 * len(matrix)
    return NEGATIVE if is_indefinite else _SINGULAR
