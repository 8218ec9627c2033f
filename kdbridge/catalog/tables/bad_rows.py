"""Rows that cannot be read. They are gathered, and then refused all at once or passed over."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from kdbridge.errors import InputError, counted, listing, warn

_MOST_SHOWN = 10


class BadRowsError(InputError):
    """An error that lists the rows which cannot be read."""


@dataclass(eq=False)
class BadRows:
    """The rows that cannot be read, with each one's problem by line.

    `are_skipped` is None for a source that has no setting to skip them.
    """

    source: str = ""
    row_word: str = "line"
    are_skipped: bool | None = None
    problems: dict[int, str] = field(default_factory=dict)

    def add(self, line: int, problem: str) -> None:
        self.problems.setdefault(line, problem)

    def refusal(self, *, any_remain: bool = True) -> InputError:
        lines = sorted(self.problems)
        listed = [f"{self.row_word} {line}: {self.problems[line]}" for line in lines[:_MOST_SHOWN]]
        can_skip = any_remain and self.are_skipped is False
        if len(lines) == 1:
            offer = " Or pass over it with <<skip_bad_rows=True>>." if can_skip else ""
            return BadRowsError(f"{self.source}, {listed[0]}{offer}")
        listed += [f"and {len(lines) - _MOST_SHOWN:,} more."] if len(lines) > _MOST_SHOWN else []
        listed += ["Mend them, or pass over them with <<skip_bad_rows=True>>."] if can_skip else []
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
        place = f"{self.row_word}{'s' if len(lines) > 1 else ''} {listing(lines)}"
        warn(
            f"{self.source}: {outcome} {counted(len(lines), 'row')} that cannot be read ({place}). "
            f"In {self.row_word} {lines[0]}: {self.problems[lines[0]]}"
        )
        entry = {"lacking": "readable values", "count": len(lines), "lines": lines}
        record.setdefault("left_out", []).append(entry)
        record["bad_rows"] = [{"line": line, "problem": _cause(self.problems[line])} for line in lines[:100]]
        self.problems = {}


def _cause(problem: str) -> str:
    """Cut a problem's message down to its cause, without the advice that follows."""
    start = problem.rfind("'") if problem.startswith(("'", '"')) else 0
    end = problem.find(". ", max(start, 0))
    return problem if end < 0 else problem[: end + 1]
