"""An array or a frame as JSON, so that a run from Python has an input to checksum, keep and replay."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog.formats.layers import Layer
from kdbridge.catalog.tables.table import cell_text, held_table
from kdbridge.errors import InputError
from kdbridge.geo.crs import as_crs

MARK = b'{"kdbridge_table": 1,'


def to_snapshot(layer: Layer) -> bytes:
    table, columns = layer.table, []
    for index in range(len(table.names)):
        cells = [_plain(cell) for cell in table.columns.cells(index)]
        is_numbers = table.columns.floats(index) is not None and not any(
            isinstance(cell, str) or abs(cell or 0) > 2**53 for cell in cells
        )
        columns.append({"name": table.names[index], "numbers" if is_numbers else "cells": cells})
    shapes = None if layer.geometries is None else shapely.to_wkb(layer.geometries, hex=True).tolist()
    document = {
        "kdbridge_table": 1,
        "source": table.source,
        "rows": len(table),
        "has_header": table.has_header,
        "crs": layer.crs and layer.crs.to_wkt(),
        "columns": columns,
        "geometries": shapes,
    }
    return json.dumps(document, allow_nan=False).encode()


def from_snapshot(content: bytes, name: str) -> Layer:
    try:
        document = json.loads(content)
        columns = [
            np.array(column["numbers"], dtype=float) if "numbers" in column else list(column["cells"])
            for column in document["columns"]
        ]
        names, count = [str(column["name"]) for column in document["columns"]], int(document["rows"])
        shapes = document["geometries"]
        if any(len(column) != count for column in [*columns, *([] if shapes is None else [shapes])]):
            raise ValueError("its columns differ in length")
        table = held_table(str(document["source"]), names, columns, count)
        return Layer(
            replace(table, has_header=bool(document["has_header"])),
            None if shapes is None else shapely.from_wkb(np.array(shapes, dtype=object)),
            document["crs"] and as_crs(document["crs"]),
        )
    except (ValueError, KeyError, TypeError, RecursionError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{name} is not a whole saved table ({error}). Use it as it was written.") from None


def _plain(cell: Any) -> Any:
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else cell_text(cell) or None
    return cell if cell is None or isinstance(cell, int | str) else str(cell)
