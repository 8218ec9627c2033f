"""What an analysis works out, before it has a record."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kdbridge.catalog import Catalog
from kdbridge.extras import Rows
from kdbridge.geo.grid import Field
from kdbridge.geo.plane import Plane
from kdbridge.output.ground import Ground
from kdbridge.output.tables import as_text


class Advice(str):
    """A printed line that names settings. Other lines may hold users' text, and are printed as they are."""


@dataclass
class Outcome:
    """Maps, figures and layers are made only when they are asked for, so each is a function.

    Files take these names with their format's suffix, except `others`. `objects` are the library's own
    results, by name. `for_files` adds what is worked out only if files or maps are wanted. `frames`
    make the DataFrames of tables that are too large to hold as rows.
    """

    summary: dict[str, Any]
    lines: list[str]
    catalog: Catalog | None = None
    objects: dict[str, Any] = field(default_factory=dict)
    maps: dict[str, Callable[[], Field]] = field(default_factory=dict)
    tables: dict[str, Rows] = field(default_factory=dict)
    frames: dict[str, Callable[[], Any]] = field(default_factory=dict)
    figures: dict[str, Callable[[], Any]] = field(default_factory=dict)
    layers: dict[str, Callable[[bool], Any]] = field(default_factory=dict)
    others: dict[str, Callable[[Path], object]] = field(default_factory=dict)
    for_files: Callable[[], None] | None = None
    failed: bool = False
    ground: Ground = field(default_factory=Ground)

    @property
    def planes(self) -> list[Plane]:
        """Those on which it draws maps."""
        if comparison := self.objects.get("comparison"):
            return [member.catalog.plane for member in comparison.members]
        return [] if self.catalog is None else [self.catalog.plane]

    def add_table(self, name: str, rows: Rows, headings: Mapping[str, str], digits: int = 4) -> None:
        """In the summary and, unless it is empty, on the screen and as a file."""
        self.summary[name] = rows
        if rows:
            self.tables[name] = rows
            self.lines += ["", as_text(rows, headings, digits)]
