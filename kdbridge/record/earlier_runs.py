"""Which files in a folder kdbridge wrote, and so may replace. Its summary.json says."""

import csv
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from kdbridge.errors import InputError, listing
from kdbridge.files import recording_inputs
from kdbridge.record.provenance import SUMMARY, checksum, read_summary

LEFT_OVER = "earlier_files"  # in a summary's run: the checksums of earlier results that are still there
REPORT = "report.html"
_COPYING_S = 5.0  # so much later than its summary may a file be dated, once its folder has been copied
_FIGURES = (".png", ".pdf", ".svg")

_overwrite: ContextVar[bool] = ContextVar("overwrite", default=False)


@contextmanager
def overwriting(allowed: bool) -> Iterator[None]:
    """For a command whose results are written by a function that it does not call itself."""
    token = _overwrite.set(allowed)
    try:
        yield
    finally:
        _overwrite.reset(token)


@dataclass(frozen=True)
class EarlierRun:
    """The files that runs wrote in a folder, with their checksums. Release 0.1 kept none."""

    folder: Path
    written: dict[str, str | None]

    @classmethod
    def in_folder(cls, folder: Path) -> "EarlierRun":
        try:
            with recording_inputs():  # it is no input of this run
                _, summary = read_summary(folder / SUMMARY) if (folder / SUMMARY).is_file() else (None, None)
        except InputError:
            summary = None
        if summary is None:
            return cls(folder, {})
        before = summary["run"].get(LEFT_OVER)
        written = dict(before) if isinstance(before, dict) else {}
        written |= {name: summary.get("checksums", {}).get(name) for name in summary.get("files", ())}
        return cls(
            folder, {name: own for name, own in written.items() if Path(name).name == name} | {SUMMARY: None}
        )

    def require_own(self, names: Iterable[str], stage: Path | None = None) -> None:
        """Refuse to lose anything else. `stage` holds the new files."""
        foreign = [name for name in names if not _overwrite.get() and self._would_be_lost(name, stage)]
        if not foreign:
            return
        changed = [name for name in foreign if name in self.written]
        reasons = [f"{listing(changed)}, changed since kdbridge wrote here"] if changed else []
        if others := [name for name in foreign if name not in changed]:
            reasons.append(f"{listing(others)}, which no earlier run is known to have written")
        raise InputError(
            f"Nothing was written to {self.folder}, because that would replace {' and '.join(reasons)}. Use "
            "another <<out>>, or allow it with <<overwrite=True>>."
        )

    def left_over(self, new: Iterable[str]) -> dict[str, str]:
        """Results that the new ones do not replace. They are the user's to keep or to delete."""
        names = sorted(self.written.keys() - {*new, SUMMARY})
        return {
            name: self.written[name] or checksum(self.folder / name) for name in names if self._is_own(name)
        }

    def _would_be_lost(self, name: str, stage: Path | None) -> bool:
        path = self.folder / name
        if not path.is_file() or not path.stat().st_size or self._is_own(name):
            return False
        if stage is None or not (stage / name).is_file():
            return True
        return checksum(path) != checksum(stage / name) and not self._was_forgotten(path, stage / name)

    def _is_own(self, name: str) -> bool:
        path = self.folder / name
        if name not in self.written or not path.is_file():
            return False
        if name == SUMMARY or name.endswith(".aux.xml"):  # GDAL's programs add statistics to the second
            return True
        recorded = self.written[name]
        is_unchanged = checksum(path) == recorded if recorded else self._is_no_later(path)
        return is_unchanged or (path.suffix == ".gpkg" and _has_only_its_contours(path))

    def _is_no_later(self, path: Path) -> bool:
        return path.stat().st_mtime <= (self.folder / SUMMARY).stat().st_mtime + _COPYING_S

    def _was_forgotten(self, path: Path, new: Path) -> bool:
        """Release 0.1 listed only its last run's files, so earlier ones are known by their marks."""
        is_from_first_release = len(self.written) > 1 and not any(self.written.values())
        if not is_from_first_release or path.name in self.written or not self._is_no_later(path):
            return False
        if path.suffix == ".gpkg":
            return _has_only_its_contours(path)
        content, fresh = path.read_bytes(), new.read_bytes()
        if path.suffix == ".csv":  # several of a result's own columns, in their order
            old_names, new_names = _header(content), _header(fresh)
            return len(old_names) > 3 and [name for name in new_names if name in old_names] == old_names
        if path.suffix in _FIGURES:  # a figure has no mark of ours, so it goes by the rasters beside it
            rasters = (
                self.folder / own.name for own in new.parent.iterdir() if own.suffix in (".tif", ".csv")
            )
            return b"atplotlib" in content and any(
                raster.is_file() and self._was_forgotten(raster, new.parent / raster.name)
                for raster in rasters
            )
        return b"kdbridge_software" in content


def is_report(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return b'<meta name="generator" content="kdbridge ' in stream.read(200)
    return False


def _header(content: bytes) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader(content[:10_000].decode("utf-8-sig", "replace").splitlines()[:1]), [])
    return []


def _has_only_its_contours(path: Path) -> bool:
    """A GIS writes to a GeoPackage that it merely opens. Only an edit moves its date on from 2000."""
    address = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        layers = database.execute(
            "SELECT table_name, substr(last_change, 1, 10) FROM gpkg_contents"
        ).fetchall()
        return layers == [("contours", "2000-01-01")]
    return False
