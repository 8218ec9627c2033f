"""Rows that cannot be read. They are gathered, and then refused all at once or passed over."""

import bisect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from kdbridge.errors import InputError, counted, listing, warn

_MOST_SHOWN = 10


class BadRowsError(InputError):
    """An error that lists the rows which cannot be read."""


@dataclass(frozen=True)
class Parts:
    """The sheets or layers that make up a table. Their lines are numbered on, each from its `offset`."""

    names: tuple[str, ...] = ()
    offsets: tuple[int, ...] = ()

    def line(self, number: int) -> str:
        """A line's number as its own part has it."""
        if not self.names:
            return str(number)
        part = bisect.bisect_left(self.offsets, number) - 1
        return f"{number - self.offsets[part]} of {self.names[part]}"

    def place(self, row_word: str, lines: Sequence[int]) -> str:
        return (
            f"{row_word}{'s' if len(lines) > 1 else ''} {listing([*map(self.line, lines[:10]), *lines[10:]])}"
        )


@dataclass(eq=False)
class BadRows:
    """The rows that cannot be read, with each one's problem by line.

    `are_skipped` is None for a source that has no setting to skip them. `advice` ends a refusal.
    """

    source: str = ""
    row_word: str = "line"
    are_skipped: bool | None = None
    problems: dict[int, str] = field(default_factory=dict)
    parts: Parts = Parts()
    advice: str = ""

    def add(self, line: int, problem: str) -> None:
        self.problems.setdefault(line, problem)

    def refusal(self, *, any_remain: bool = True) -> InputError:
        lines = sorted(self.problems)
        listed = [
            f"{self.row_word} {self.parts.line(line)}: {self.problems[line]}" for line in lines[:_MOST_SHOWN]
        ]
        can_skip = any_remain and self.are_skipped is False
        if len(lines) == 1:
            offer = " Or pass over it with <<skip_bad_rows=True>>." if can_skip else ""
            return BadRowsError(f"{self.source}, {listed[0]}{offer} {self.advice}".rstrip())
        listed += [f"and {len(lines) - _MOST_SHOWN:,} more."] if len(lines) > _MOST_SHOWN else []
        listed += ["Mend them, or pass over them with <<skip_bad_rows=True>>."] if can_skip else []
        listed += [self.advice] if self.advice else []
        count = f"{len(lines):,} rows cannot be read{'' if any_remain else ', and no other is left'}"
        return BadRowsError("\n  ".join([f"{self.source}: {count}.", *listed]))

    @contextmanager
    def gathering(self, record: dict[str, Any]) -> Iterator[None]:
        """Collect bad rows during a `with` block, and refuse or skip them all when it ends."""
        try:
            yield
        except BadRowsError:
            raise
        except InputError as error:
            if not self.problems or self.are_skipped:
                raise
            raise BadRowsError(f"{error.template} Besides, {self.refusal().template}") from None
        self.settle(record)

    def settle(self, record: dict[str, Any], outcome: str = "passed over") -> None:
        if not self.problems:
            return
        if not self.are_skipped:
            raise self.refusal()
        lines = sorted(self.problems)
        place = self.parts.place(self.row_word, lines)
        warn(
            f"{self.source}: {outcome} {counted(len(lines), 'row')} that cannot be read ({place}). "
            f"In {self.row_word} {self.parts.line(lines[0])}: {self.problems[lines[0]]}"
        )
        entry = {"lacking": "readable values", "count": len(lines), "lines": lines}
        record.setdefault("left_out", []).append(entry)
        record["bad_rows"] = [{"line": line, "problem": _cause(self.problems[line])} for line in lines[:100]]
        self.problems, self.advice = {}, ""


def _cause(problem: str) -> str:
    """Cut a problem's message down to its cause, without the advice that follows."""
    start = problem.rfind("'") if problem.startswith(("'", '"')) else 0
    end = problem.find(". ", max(start, 0))
    return problem if end < 0 else problem[: end + 1]
