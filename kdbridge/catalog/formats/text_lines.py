"""The lines of a text, cut from it only as they are needed.

Holding a million lines as strings costs a quarter of the time that it takes to read their numbers.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

_BLOCK = 50_000  # characters, few enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines of `text[start:end]`, of which there are `count`."""

    text: str
    start: int
    end: int
    count: int

    @classmethod
    def of(cls, text: str) -> "Lines":
        """The lines of a whole text, without the blank ones at its end."""
        end = len(text)
        while end and not text[(last := text.rfind("\n", 0, end) + 1) : end].strip():
            end = max(last - 1, 0)
        return cls(text, 0, end, text.count("\n", 0, end) + 1 if end else 0)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(self._blocks())

    def __getitem__(self, position: int) -> str:
        if position == self.count - 1:  # it is looked at for a total
            return self.text[max(self.text.rfind("\n", 0, self.end) + 1, self.start) : self.end]
        return self._all[position]

    def after(self, skipped: int) -> "Lines":
        start = self.start + sum(len(line) + 1 for line in itertools.islice(self, skipped))
        return Lines(self.text, start, self.end, self.count - skipped)

    @functools.cached_property
    def _all(self) -> list[str]:
        return list(self)

    def _blocks(self) -> Iterator[list[str]]:
        start = self.start
        while self.count and start <= self.end:
            stop = self.text.find("\n", start + _BLOCK, self.end)
            stop = self.end if stop < 0 else stop
            yield self.text[start:stop].split("\n")
            start = stop + 1
