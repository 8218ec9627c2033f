"""Which files in a folder kdbridge wrote, and so may replace. Its summary.json says."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from kdbridge.errors import InputError, listing
from kdbridge.files import recording_inputs
from kdbridge.record import edits
from kdbridge.record.provenance import SUMMARY, checksum, read_summary
from kdbridge.record.schema.parts import Record

REPORT = "report.html"
_COPYING_S = 5.0  # so much later than its summary may a file be dated, once its folder has been copied
_WRITING_S = 60.0  # and so much later than the last of its files a summary
_UNDATED = 10**9  # a time in 2001, which is later than the date of an undated layer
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
    """The files that runs wrote in a folder, with their checksums. Release 0.1 kept none.

    `contents` has the checksums of what a GIS rewrites, by content. Release 0.2 kept none of those.
    """

    folder: Path
    written: dict[str, str | None] = field(default_factory=dict)
    contents: dict[str, str] = field(default_factory=dict)
    summary: Record | None = None

    @classmethod
    def in_folder(cls, folder: Path) -> "EarlierRun":
        try:
            with recording_inputs():  # it is no input of this run
                _, summary = read_summary(folder / SUMMARY) if (folder / SUMMARY).is_file() else (None, None)
        except InputError:
            summary = None
        return cls(folder) if summary is None else cls.of(folder, summary)

    @classmethod
    def of(cls, folder: Path, summary: Record) -> "EarlierRun":
        written: dict[str, str | None] = dict(summary["run"].get("earlier_files", {}))
        written |= {name: summary.get("checksums", {}).get(name) for name in summary.get("files", ())}
        written = {name: own for name, own in written.items() if Path(name).name == name} | {SUMMARY: None}
        return cls(folder, written, summary["run"].get("contents", {}), summary)

    def require_own(self, names: Iterable[str], stage: Path | None = None) -> None:
        """Refuse to lose anything else. `stage` holds the new files.

        A file's .aux.xml goes with it, and a report is written again.
        """
        at_stake = [own for name in names for own in (name, f"{name}{edits.AUXILIARY}")]
        at_stake += [REPORT] if edits.is_report(self.folder / REPORT) else []
        foreign = [
            name
            for name in dict.fromkeys(at_stake)
            if not _overwrite.get() and self._would_be_lost(name, stage)
        ]
        if not foreign:
            return
        changed = [name for name in foreign if name in (*self.written, REPORT)]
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
            name: self.written[name] or checksum(self.folder / name) for name in names if self.is_own(name)
        }

    def _would_be_lost(self, name: str, stage: Path | None) -> bool:
        path = self.folder / name
        if not path.is_file() or not path.stat().st_size or self.is_own(name):
            return False
        if name == REPORT:
            return not edits.is_report_unedited(path)
        if name.endswith(edits.AUXILIARY) and not edits.has_users_entries(path, is_a_result=False):
            return False
        if stage is None or not (stage / name).is_file():
            return True
        is_same = edits.content_checksum(path) == edits.content_checksum(stage / name)
        return not is_same and not self._was_forgotten(path, stage / name)

    def is_own(self, name: str) -> bool:
        """Whether a run wrote the file, and nobody has edited it since."""
        path = self.folder / name
        if self.summary is None or name not in self.written or not path.is_file():
            return False
        if name == SUMMARY:
            return edits.is_summary_unedited(self.summary) and not self._has_later_summary(self.summary)
        if name in self.contents:
            return edits.content_checksum(path) == self.contents[name]
        recorded = self.written[name]
        if recorded == checksum(path) and not Path(f"{path}-wal").exists():
            return True
        if name.endswith(edits.AUXILIARY):
            return not edits.has_users_entries(path, is_a_result=True)
        if path.suffix == ".gpkg":
            return self._has_only_contours(path)
        return recorded is None and self._is_no_later(path)

    def _has_only_contours(self, path: Path) -> bool:
        summary = self.summary
        levels = summary.get("levels") if summary and path.name in summary.get("files", ()) else None
        # Release 0.1 dated its layers, and 0.2 did not. An edit in a GIS dates them anew.
        written = (
            _UNDATED if self.written.get(path.name) else (self.folder / SUMMARY).stat().st_mtime + _COPYING_S
        )
        return edits.has_only_contours(path, levels, written)

    def _has_later_summary(self, summary: Record) -> bool:
        """Whether a summary without a seal was saved long after all the files of its run."""
        others = [self.folder / name for name in self.written if name != SUMMARY]
        if "seal" in summary["run"] or not others or not all(path.is_file() for path in others):
            return False
        written = max(path.stat().st_mtime for path in others)
        return (self.folder / SUMMARY).stat().st_mtime > written + _WRITING_S

    def _is_no_later(self, path: Path) -> bool:
        return path.stat().st_mtime <= (self.folder / SUMMARY).stat().st_mtime + _COPYING_S

    def _was_forgotten(self, path: Path, new: Path) -> bool:
        """Release 0.1 listed only its last run's files, so earlier ones are known by their marks."""
        is_from_first_release = len(self.written) > 1 and not any(self.written.values())
        if not is_from_first_release or path.name in self.written or not self._is_no_later(path):
            return False
        if path.suffix == ".gpkg":
            return self._has_only_contours(path)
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


def _header(content: bytes) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader(content[:10_000].decode("utf-8-sig", "replace").splitlines()[:1]), [])
    return []
