"""Rows as CSV or for a terminal, and documents as JSON."""

import csv
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from kdbridge.extras import Rows
from kdbridge.files import PathLike, staged_file
from kdbridge.units import NUMBER


def write_csv(rows: Rows, path: PathLike) -> None:
    """With a byte-order mark only where it is needed for Excel to show the names properly."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    table = [list(map(_inert, names)), *([_inert(row.get(name)) for name in names] for row in rows)]
    is_ascii = all(cell.isascii() for line in table for cell in line if isinstance(cell, str))
    with (
        staged_file(path) as target,
        target.open("w", newline="", encoding="ascii" if is_ascii else "utf-8-sig") as out,
    ):
        csv.writer(out).writerows(table)


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if (
        isinstance(cell, str)
        and cell.lstrip().startswith(("=", "+", "-", "@"))
        and not re.fullmatch(NUMBER, cell)
    ):
        return f"'{cell}"
    return plain(cell)


def plain(value: Any) -> Any:
    """The same in Python's own types, with None for what is not finite."""
    if type(value) is float:  # most are, and the tests below are slow
        return value if math.isfinite(value) else None
    if value is None or type(value) in (str, int):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(document: Any) -> str:
    return json.dumps(plain(document), indent=2, allow_nan=False) + "\n"


def shown(value: Any, digits: int = 4) -> str:
    """A number to so many significant digits, without an exponent where it reads better."""
    value = plain(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if 10 ** (digits - 1) <= abs(value) < 1e10:
            return f"{value:,.0f}"
        return (
            f"{value:.{digits}g}" if abs(value) >= 0.001 or not value else f"{value:.{min(digits, 3) - 1}e}"
        )
    return "–" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def span(ends: Any, digits: int = 3) -> str:
    """An interval of a probability or a rate. A lower end that is nothing beside the upper is 0."""
    low, high = ends
    return f"{shown(0.0 if low < 1e-9 * high else low, digits)} to {shown(high, digits)}"


def as_text(rows: Rows, headings: Mapping[str, str], digits: int = 4) -> str:
    """Aligned columns, for the keys of `headings`: text to the left and numbers to the right."""
    columns = []
    for key, heading in headings.items():
        cells = [heading, *(shown(row.get(key), digits) for row in rows)]
        align = str.ljust if any(isinstance(row.get(key), str) for row in rows) else str.rjust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns))
