"""A logic tree: choices whose alternatives have shares. A branch takes one alternative of every choice."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.units import Array

MOST_BRANCHES = 100_000


@dataclass(frozen=True)
class Alternative:
    name: str
    share: float
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Choice:
    name: str
    alternatives: Sequence[Alternative]

    @property
    def shares(self) -> Array:
        return np.array([own.share for own in self.alternatives])


@dataclass(frozen=True)
class Tree:
    """Its branches are numbered from 0, with the last choice changing fastest."""

    choices: Sequence[Choice]

    @property
    def size(self) -> int:
        return math.prod(len(choice.alternatives) for choice in self.choices)

    @functools.cached_property
    def shares(self) -> Array:
        """The share of each branch, which is the product of its alternatives'."""
        return _products(self.choices)

    @functools.cached_property
    def strides(self) -> list[int]:
        """For each choice, how far apart two branches are that differ only by one step in it."""
        return [Tree(self.choices[place + 1 :]).size for place in range(len(self.choices))]

    def taken(self, branch: int) -> list[Alternative]:
        """The alternative that a branch takes in each choice."""
        return [
            choice.alternatives[branch // stride % len(choice.alternatives)]
            for choice, stride in zip(self.choices, self.strides)
        ]

    def in_common(self, branches: Array) -> str:
        """Name the alternatives that all of these branches take, such as `Kernel = wide, Rate = low`."""
        names = []
        for choice, stride in zip(self.choices, self.strides):
            taken = np.unique(branches // stride % len(choice.alternatives))
            if len(taken) == 1 and (len(choice.alternatives) > 1 or len(branches) == 1):
                names.append(f"{choice.name} = {choice.alternatives[taken[0]].name}")
        return ", ".join(names)

    def means_if_fixed(self, values: Array) -> Iterator[Array]:
        """For each choice, the mean with that choice fixed at each alternative in turn.

        `values` has a row for each branch, and each result a row for each alternative.
        """
        for place, choice in enumerate(self.choices):
            before, after = _products(self.choices[:place]), _products(self.choices[place + 1 :])
            blocks = values.reshape(len(before), len(choice.alternatives), len(after), -1)
            yield np.einsum("i,iajs,j->as", before, blocks, after)


def _products(choices: Sequence[Choice]) -> Array:
    shares = np.ones(1)
    for choice in choices:
        shares = np.outer(shares, choice.shares).ravel()
    return shares
