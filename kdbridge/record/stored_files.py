"""Checking the files beside a summary: against their checksums, and against those of the repeated run."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog.formats.layers import read_layer
from kdbridge.catalog.rasters.raster import Raster
from kdbridge.errors import InputError, named_warnings
from kdbridge.record.corrections import with_moved_keys
from kdbridge.record.provenance import SUMMARY, checksum
from kdbridge.record.schema.parts import Record
from kdbridge.record.tolerances import Tolerance, compared
from kdbridge.units import NUMBER, Array

FAULTS = ("changed", "differs", "missing")
_RASTERS = (".tif", ".nc", ".asc", ".xyz", ".img", ".cub")
_DATA = (*_RASTERS, ".xml", ".csv", ".gpkg")
_SINGLE_PRECISION = 3e-7


def check_files(summary: Record, folder: Path, fresh: Path | None, tolerance: Tolerance) -> dict[str, str]:
    """The state of each file that the summary lists.

    | same      | As it was written, and as the run gives it now |
    | intact    | As it was written, but with no numbers to compare with the new run's |
    | changed   | Not as it was written |
    | differs   | Not as the run gives it now |
    | missing   | A table, raster or layer is gone, though others are there |
    | absent    | A figure is gone, or the summary came alone |
    | unchecked | It has no checksum, and no numbers to compare |
    """
    # GDAL's programs rewrite an .aux.xml, and a summary must not send the check to other folders.
    names = [
        n for n in summary.get("files", ()) if Path(n).name == n != SUMMARY and not n.endswith(".aux.xml")
    ]
    inputs = {entry["path"] for entry in summary["run"]["inputs"]}
    names = [name for name in names if name not in inputs]
    came_alone = not any((folder / name).is_file() for name in names)
    states = {}
    for name in names:
        stored, recorded = folder / name, summary.get("checksums", {}).get(name)
        if not stored.is_file():
            states[name] = "missing" if stored.suffix in _DATA and not came_alone else "absent"
            continue
        own, again = checksum(stored), fresh / name if fresh and (fresh / name).is_file() else None
        can_compare = again is not None and stored.suffix in _DATA
        # A GIS writes to a GeoPackage that it merely opens.
        if recorded not in (None, own) and not (can_compare and stored.suffix == ".gpkg"):
            states[name] = "changed"
        elif again is not None and own == checksum(again):
            states[name] = "same"
        elif again is not None and can_compare:
            states[name] = "same" if _same_numbers(stored, again, tolerance, summary) else "differs"
        else:
            states[name] = "intact" if recorded else "unchecked"
    return states


def raster_gap(stored: Path, fresh: Path, tolerance: Tolerance) -> float:
    """The largest difference between two rasters, over their largest value. Logarithms are undone first."""
    try:
        first, second = _overlap(stored, fresh, tolerance)
    except (InputError, ValueError):
        return np.inf
    if stored.name.startswith("log10") or (stored.stem == "density" and np.nanmin(second) < 0):
        first, second = (np.nan_to_num(10.0 ** np.minimum(values, 300)) for values in (first, second))
    both = np.isfinite(first) & np.isfinite(second)
    if not both.any() or np.mean(np.isfinite(first) != np.isfinite(second)) > 0.01 * tolerance.has_noise:
        return np.inf
    return float(np.abs(first - second)[both].max() / max(np.abs(second[both]).max(), 1e-300))


def _same_numbers(stored: Path, fresh: Path, tolerance: Tolerance, summary: Record) -> bool:
    if stored.suffix == ".xml":  # a PDS4 label, the rest of which varies with GDAL's version
        return len({b">Planetographic<" in path.read_bytes() for path in (stored, fresh)}) == 1
    if stored.suffix in _RASTERS:
        return raster_gap(stored, fresh, tolerance) <= 3 * max(tolerance.noisy, _SINGLE_PRECISION)
    read = _table_rows if stored.suffix == ".csv" else _contour_rows
    try:
        return all(
            entry["agrees"]
            for entry in compared(with_moved_keys(summary, read(stored)), read(fresh), tolerance, stored.stem)
        )
    except (InputError, UnicodeError, csv.Error):
        return False


def _overlap(stored: Path, fresh: Path, tolerance: Tolerance) -> tuple[Array, Array]:
    """Raises ValueError unless they are on one grid, give or take the rows that noise can add."""
    if stored.suffix in (".img", ".cub"):
        first, second = _raw_values(stored), _raw_values(fresh)
        if first.shape != second.shape:
            raise ValueError
        return first, second
    with named_warnings(None):
        one, other = Raster.from_file(stored), Raster.from_file(fresh)
    shift = (np.array(one.transform) - other.transform)[[3, 0]] / np.array(other.transform)[[5, 1]]
    rows, columns = np.rint(shift).astype(int)
    most = 2 if tolerance.has_noise else 0
    gaps = [rows, columns, *np.subtract(one.values.shape, other.values.shape)]
    same_cells = np.allclose(one.transform[1::4], other.transform[1::4], rtol=1e-6, atol=0)
    if np.abs(gaps).max() > most or np.abs(shift - (rows, columns)).max() > 1e-3 or not same_cells:
        raise ValueError
    first, second = (
        one.values[max(-rows, 0) :, max(-columns, 0) :],
        other.values[max(rows, 0) :, max(columns, 0) :],
    )
    height, width = np.minimum(first.shape, second.shape)
    return first[:height, :width], second[:height, :width]


def _raw_values(path: Path) -> Array:
    """Read without GDAL, because a planetary label can name other files."""
    content = path.read_bytes()
    if path.suffix == ".img":
        values = np.frombuffer(content, "<f8")
    elif start := re.search(rb"StartByte\s*=\s*(\d+)", content[:4096]):
        values = np.frombuffer(content, "<f4", offset=int(start[1]) - 1).astype(float)
    else:
        raise ValueError
    return np.where(values > -1e38, values, np.nan)


def _table_rows(path: Path) -> list[dict[str, Any]]:
    def value(cell: Any) -> Any:
        return float(cell) if isinstance(cell, str) and re.fullmatch(NUMBER, cell) else cell

    with path.open(encoding="utf-8-sig", newline="") as stream:
        return [{str(name): value(cell) for name, cell in row.items()} for row in csv.DictReader(stream)]


def _contour_rows(path: Path) -> list[dict[str, Any]]:
    """Each outline's attributes, and its size and place to the precision of its level."""
    layer = read_layer(path, "gpkg", path.name, None, 2)
    assert layer.geometries is not None
    return [
        dict(zip(layer.table.names, layer.table.columns.row(row)))
        | {"outline": {"level": [float(shapely.area(shape)), *_size_and_place(shape)]}}
        for row, shape in enumerate(layer.geometries)
    ]


def _size_and_place(shape: Any) -> list[float]:
    if shape is None or shape.is_empty:
        return []
    return [abs(coordinate) + shape.length for coordinate in shape.centroid.coords[0]]
