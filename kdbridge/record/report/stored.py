"""A run's folder, as a report may use it."""

from dataclasses import dataclass, field
from pathlib import Path

from kdbridge.catalog import Catalog
from kdbridge.record.earlier_runs import EarlierRun
from kdbridge.record.schema.parts import Options, Stored


@dataclass
class StoredRun:
    """`catalog` is there if its file still is. `notices` gather what the reader of the report should know."""

    summary: Stored
    folder: Path
    catalog: Catalog | None = None
    notices: list[str] = field(default_factory=list)

    @property
    def options(self) -> Options:
        return self.summary["run"]["options"]

    def files(self, *suffixes: str) -> list[Path]:
        """Those that the run wrote and that are unchanged. A summary cannot lead to any other file."""
        inputs, found = {entry["path"] for entry in self.summary["run"]["inputs"]}, []
        for name in self.summary.get("files", ()):
            path = self.folder / name
            if Path(name).name != name or path.suffix not in suffixes or name in inputs:
                continue
            recorded = self.summary.get("checksums", {}).get(name)
            if path.is_symlink() or not path.is_file():
                self.notice(f"{name} is not beside the summary, so it is not shown.")
            elif recorded and not EarlierRun.of(self.folder, self.summary).is_own(name):
                self.notice(f"{name} was changed after the run, so it is not shown.")
            else:
                found.append(path)
        return found

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)
