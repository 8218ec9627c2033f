"""Slips in SAMSE's arithmetic: in the sum over pairs, and in the criterion that is made from it."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kdbridge.bandwidth.native.spectrum import normal_derivatives_at_zero
from kdbridge.units import Array

_DIVISORS: dict[str, Callable[[int], float]] = {
    "n²": lambda n: n * n,
    "n(n − 1)": lambda n: n * (n - 1),
    "n": lambda n: n,
    "nothing": lambda n: 1,
    "(n − 1)²": lambda n: (n - 1) ** 2,
    "n(n − 1)/2": lambda n: n * (n - 1) / 2,
    "n(n + 1)/2": lambda n: n * (n + 1) / 2,
}
# How often each point is paired with itself.
_OWN: dict[str, Callable[[int], float]] = {
    "": lambda n: 1,
    "they are left out": lambda n: 0,
    "they are doubled": lambda n: 2,
    "only one is counted": lambda n: 1 / n,
}
# What a kernel's derivative of order r, with deviation g, is multiplied by if it lacks each factor.
_LACKING: dict[str, Callable[[float, int], float]] = {
    "": lambda g, r: 1.0,
    "1/(2π)": lambda g, r: 2 * math.pi,
    "1/√(2π)": lambda g, r: math.sqrt(2 * math.pi),
    "1/g": lambda g, r: g,
    "1/g²": lambda g, r: g**2,
    "1/(2πg²)": lambda g, r: 2 * math.pi * g**2,
    "1/g^r": lambda g, r: g**r,
    "1/g^(r + 2)": lambda g, r: g ** (r + 2),
}


@dataclass(frozen=True)
class PairSum:
    """How the functionals are summed. The defaults are right, and any slips are made at these `orders`.

    Unless it `divides_own`, the pairs with i = j keep the right divisor. With `shared`, the kernel that lacks
    a factor also gives the pilot's K(0) and the normal reference.
    """

    doubled: bool = True
    own: str = ""
    divisor: str = "n²"
    lacks: str = ""
    orders: tuple[int, ...] = (4, 6)
    shared: bool = False
    divides_own: bool = True

    def applied(self, right: Array, order: int, pilot: float, count: int) -> Array:
        """The functionals that this sum gives, from the right ones."""
        if order not in self.orders or self == PairSum():
            return right
        own = normal_derivatives_at_zero(order, pilot) / count
        scale = count**2 / _DIVISORS[self.divisor](count)
        summed = (right - own) * scale * (1 if self.doubled else 0.5)
        summed += own * _OWN[self.own](count) * (scale if self.divides_own else 1)
        return summed * _LACKING[self.lacks](pilot, order)

    def shared_factor(self, deviation: float, order: int) -> float:
        return _LACKING[self.lacks](deviation, order) if self.shared else 1.0

    def slips(self) -> dict[str, str]:
        """Each cause, with what was found of it."""
        what = "the sum" if self.divides_own else "the sum over i ≠ j"
        scale = [f"{what} is divided by {self.divisor}"] if self.divisor != "n²" else []
        scale += [f"the kernel lacks {self.lacks}"] if self.lacks else []
        found = {
            "undoubled-pairs": "" if self.doubled else "each pair counts once",
            "own-pairs": self.own,
            "normalisation": " and ".join(scale),
        }
        where = f", at order {self.orders[0]} only" if len(self.orders) == 1 else ""
        return {cause: text + where for cause, text in found.items() if text}


@dataclass(frozen=True)
class Bias:
    """The factors of the squared bias. The defaults are right:

    scale [H11² ψ40 + psi31 H11 H12 ψ31 + (product H11 H22 + square H12²) ψ22 + psi13 H12 H22 ψ13 + H22² ψ04]
    """

    psi31: int = 4
    product: int = 2
    square: int = 4
    psi13: int = 4
    scale: float = 0.25

    def form(self, order_four: Array) -> Array:
        """The matrix M for which it is hᵀMh / 4, with h = (H11, H12, H22)."""
        xxxx, xxxy, xxyy, xyyy, yyyy = order_four
        upper = np.array(
            [
                [xxxx, self.psi31 * xxxy, self.product * xxyy],
                [0, self.square * xxyy, self.psi13 * xyyy],
                [0, 0, yyyy],
            ]
        )
        return 2 * self.scale * (upper + upper.T)

    def slips(self) -> dict[str, str]:
        terms = {
            "psi31": "H11 H12 ψ31",
            "product": "H11 H22 ψ22",
            "square": "H12² ψ22",
            "psi13": "H12 H22 ψ13",
            "scale": "the whole",
        }
        wrong = [
            f"{term} has {getattr(self, name):g} for {getattr(Bias, name):g}"
            for name, term in terms.items()
            if getattr(self, name) != getattr(Bias, name)
        ]
        return {"missing-factors": ", ".join(wrong)} if wrong else {}


def pair_sums() -> Iterator[PairSum]:
    """Each slip in every form, alone or with those that the same line of code would bring."""
    for orders in ((4, 6), (4,), (6,)):
        for doubled, own, divisor in itertools.product((True, False), _OWN, _DIVISORS):
            count = (not doubled) + bool(own) + (divisor != "n²")
            # Either of these is the same as some doubled sum, or next to it.
            is_idle = not doubled and (own == "they are doubled" or (bool(own) and divisor == "n(n − 1)/2"))
            if not is_idle and (count == 1 or (count and len(orders) == 2)):
                yield PairSum(doubled, own, divisor, orders=orders)
        yield PairSum(divisor="n(n − 1)", orders=orders, divides_own=False)
        yield from (PairSum(lacks=lacks, orders=orders) for lacks in _LACKING if lacks)
    yield from (PairSum(lacks=lacks, shared=True) for lacks in _LACKING if "g" in lacks)


def biases() -> Iterator[Bias]:
    """A 3 is a matrix that has its 2 on one side of the diagonal only."""
    odd = (4, 3, 2, 1, 0)
    for psi31, product, square, psi13 in itertools.product(odd, (2, 1), (4, 2, 1, 0), odd):
        bias = Bias(psi31, product, square, psi13)
        is_idle = psi31 == psi13 == 0 and square != 4  # H12 is then 0, whatever multiplies its square
        if (psi31 == psi13 or 4 in (psi31, psi13)) and not is_idle and bias != Bias():
            yield bias
    yield from (Bias(scale=0.5), Bias(scale=1.0))


# These are also tried with each other, and with the faults of other steps.
USUAL_SUMS = (
    PairSum(),
    PairSum(doubled=False),
    *(PairSum(divisor=one) for one in ("n(n − 1)", "n", "nothing")),
)
USUAL_BIASES = (Bias(), Bias(2, 2, 1, 2), Bias(2, 2, 4, 2), Bias(1, 1, 1, 1))
