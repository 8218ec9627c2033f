"""SAMSE step by step, by the right method and by each known wrong one."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e, polynomial

from kdbridge.bandwidth.crosscheck import slips
from kdbridge.bandwidth.matrix import matrix_power
from kdbridge.bandwidth.native import newton, plugin
from kdbridge.bandwidth.native.spectrum import Spectrum, normal_derivatives_at_zero
from kdbridge.units import Array

_ROOTS: dict[str, Callable[[Array], Array]] = {
    "symmetric": lambda covariance: matrix_power(covariance, 0.5),
    "lower": np.linalg.cholesky,
    # That of the inverse covariance, inverted.
    "upper": lambda covariance: np.linalg.inv(np.linalg.cholesky(np.linalg.inv(covariance))).T,
    "deviations": lambda covariance: np.diag(np.sqrt(np.diag(covariance))),
}
# ks looks its seven functionals up among the first seven of all 64 ordered derivatives.
_AS_KS_READS = [0, 1, 1, 2, 1, 2, 2]
_NODES, _MARGIN = 151, 3.7  # of ks's binning grid: along each axis, and beyond the points in pilot deviations
_PADDED = 320  # over twice the nodes, and quick to transform


@dataclass(frozen=True)
class Method:
    """The defaults are ks's.

    `sums` runs over the even indices, over all, or over all as often as each derivative can be ordered.
    `shape` is full, the best diagonal matrix, or the full one with its off-diagonal zeroed.
    """

    root: str = "symmetric"
    over_n: bool = False
    stages: int = 2
    symmetric: bool = False
    sums: str = "even"
    binning: str | None = None
    shape: str = "full"
    pair_sum: slips.PairSum = field(default_factory=slips.PairSum)
    bias: slips.Bias = field(default_factory=slips.Bias)

    @property
    def details(self) -> dict[str, str]:
        """What was found, of each cause that has several forms."""
        return self.pair_sum.slips() | self.bias.slips()

    def causes(self, symmetric: bool) -> set[str]:
        """How it departs from the reference, whose pilot is `symmetric` or not."""
        found = {
            "cholesky-sphering": self.root in ("lower", "upper"),
            # The best diagonal matrix can only be found on scaled points, so that is no second cause.
            "scaling": self.root == "deviations" and self.shape != "diagonal",
            "covariance-over-n": self.over_n,
            "one-stage": self.stages == 1,
            "symmetric-pilot" if self.symmetric else "ks-pilot": self.symmetric != symmetric,
            "odd-indices": self.sums != "even",
            "binning": self.binning is not None,
            "diagonal": self.shape != "full",
        }
        return {cause for cause, present in found.items() if present} | set(self.details)


def methods(symmetric: bool, *, binned: bool, diagonal: bool) -> Iterator[Method]:
    """Every combination, of those that bin or not and give a diagonal matrix or not."""
    for root, over_n, (stages, pilot), sums, binning, shape in itertools.product(
        _ROOTS,
        (False, True),
        [(2, symmetric), (2, not symmetric), (1, symmetric)],
        ("even", "all", "ordered"),
        ("linear", "shifted") if binned else (None,),
        ("diagonal", "zeroed") if diagonal else ("full",),
    ):
        if shape != "diagonal" or root == "deviations":
            yield Method(root, over_n, stages, pilot, sums, binning, shape)


def methods_with_slips(symmetric: bool) -> Iterator[Method]:
    """Every slip in the arithmetic, on both pilots; and the usual slips together and with other faults.

    The whole product would take minutes.
    """
    plain = [Method(symmetric=symmetric), Method(symmetric=not symmetric)]
    for base in plain:
        yield from (replace(base, pair_sum=pair_sum) for pair_sum in slips.pair_sums())
        yield from (replace(base, bias=bias) for bias in slips.biases())
    faults: list[dict[str, Any]] = [
        {"root": "lower"},
        {"root": "deviations"},
        {"over_n": True},
        {"sums": "all"},
    ]
    others = [replace(base, **fault) for base in plain for fault in faults] + [replace(plain[0], stages=1)]
    for pair_sum, bias in itertools.product(slips.USUAL_SUMS, slips.USUAL_BIASES):
        count = len(pair_sum.slips() | bias.slips())
        for base in ([], others, plain)[count]:
            yield replace(base, pair_sum=pair_sum, bias=bias)


def pre_transformed(points: Array, root: str, over_n: bool) -> tuple[Array, Array, Array]:
    """The covariance, its root, and the centred points with that root divided out."""
    covariance = np.cov(points.T, bias=over_n)
    factor = _ROOTS[root](covariance)
    return covariance, factor, np.linalg.solve(factor, (points - points.mean(axis=0)).T).T


class Samse:
    """The working for one set of points. Methods that begin alike share those steps."""

    def __init__(self, points: Array) -> None:
        self._count = len(points)
        self._transformed = functools.cache(functools.partial(pre_transformed, points))
        self._functionals = functools.cache(self._estimate)

    def steps(self, method: Method) -> dict[str, Array]:
        """Each intermediate value in its order, and last the `matrix`."""
        covariance, root, sphered = self._transformed(method.root, method.over_n)
        steps = {"covariance": covariance, "sphered": sphered}
        inverse = np.linalg.inv(root)
        spread = inverse @ covariance @ inverse.T

        def estimate(order: int, pilot: float) -> Array:
            right = self._functionals(method.root, method.over_n, method.binning, order, pilot)
            return method.pair_sum.applied(right, order, pilot, self._count)

        def reference(order: int) -> Array:
            return _normal_functionals(order, spread) * method.pair_sum.shared_factor(math.sqrt(2), order)

        if method.stages == 1:
            order_six = reference(6)
        else:
            g6 = self._pilot(6, reference(8), method)
            steps |= {"g6": np.array(g6), "psi6": estimate(6, g6)}
            order_six = steps["psi6"] if method.symmetric else steps["psi6"][_AS_KS_READS]
        g4 = self._pilot(4, order_six, method)
        order_four = estimate(4, g4)
        if method.shape == "diagonal":
            best = _best_diagonal(order_four, self._count)
        else:
            best = newton.unpacked(
                plugin.minimise_amise(order_four, self._count, method.bias.form(order_four))
            )
        matrix = root @ best @ root.T
        return steps | {
            "g4": np.array(g4),
            "psi4": order_four,
            "sphered_matrix": best,
            "matrix": matrix * np.eye(2) if method.shape == "zeroed" else matrix,
        }

    def _pilot(self, order: int, higher: Array, method: Method) -> float:
        indices = range(order + 1)
        counts = {
            "even": [1 - index % 2 for index in indices],
            "all": [1 for _ in indices],
            "ordered": [math.comb(order, index) for index in indices],
        }
        weights = np.sqrt(counts[method.sums])
        kernel, laplacian = normal_derivatives_at_zero(order, 1.0), higher[:-2] + higher[2:]
        kernel = kernel * method.pair_sum.shared_factor(1.0, order)
        return plugin.pilot_from_terms(order, weights * kernel, weights * laplacian, self._count)

    def _estimate(self, root: str, over_n: bool, binning: str | None, order: int, pilot: float) -> Array:
        sphered = self._transformed(root, over_n)[2]
        if binning is None:
            return Spectrum.of(sphered, pilot, pilot).functionals(order, pilot)
        return _binned_functionals(sphered, order, pilot, shifted=binning == "shifted")


def _normal_functionals(order: int, covariance: Array) -> Array:
    """The derivatives at 0 of the normal density of twice this covariance, from its Taylor series."""
    (xx, xy), (_, yy) = np.linalg.inv(2 * covariance)
    half = order // 2
    term = polynomial.polypow([-xx / 2, -xy, -yy / 2], half) / math.factorial(half)
    factorials = np.array([math.factorial(index) for index in range(order + 1)])
    return term * factorials * factorials[::-1] * math.sqrt(xx * yy - xy * xy) / (2 * math.pi)


def _best_diagonal(order_four: Array, count: int) -> Array:
    """With H12 = 0 the criterion's minimum has H11² ψ40 = H22² ψ04, which leaves one unknown."""
    xxxx, _, xxyy, _, yyyy = order_four
    ratio = math.sqrt(xxxx / yyyy)
    first = (4 * math.pi * count * math.sqrt(ratio) * (xxxx + ratio * xxyy)) ** (-1 / 3)
    return np.diag([first, first * ratio])


def _binned_functionals(points: Array, order: int, pilot: float, shifted: bool) -> Array:
    """The sum over pairs of grid nodes, each point being shared linearly among its four.

    From 1.14.3 on, ks's sum is `shifted` by a node along an axis where the kernel's reach in nodes is even.
    """
    low = points.min(axis=0) - _MARGIN * pilot
    spacings = (points.max(axis=0) + _MARGIN * pilot - low) / (_NODES - 1)
    nodes = np.arange(_NODES)
    shares = [np.maximum(1 - np.abs(axis[:, None] - nodes), 0) for axis in ((points - low) / spacings).T]
    size = (_PADDED, _PADDED)
    power = np.abs(np.fft.rfft2(shares[0].T @ shares[1] / len(points), size)) ** 2
    pairs = np.fft.fftshift(np.fft.irfft2(power, size))  # their share at each offset
    derivatives = []
    for spacing in spacings:
        reach = min(math.ceil((4 + order) * pilot / spacing), _NODES - 1)
        offsets = (np.arange(_PADDED) - _PADDED // 2 + (shifted and reach % 2 == 0)) * spacing / pilot
        derivatives.append(hermite_e.hermevander(offsets, order).T * np.exp(-(offsets**2) / 2))
    table = derivatives[0] @ pairs @ derivatives[1].T
    return np.diag(table[::-1]) / (2 * math.pi * pilot ** (order + 2))
