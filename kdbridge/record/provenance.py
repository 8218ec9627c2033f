"""The record in summary.json from which a run can be repeated: settings, inputs and versions."""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kdbridge.catalog.formats.sources import STANDARD_INPUT
from kdbridge.density.maps.density_map import FORMAT
from kdbridge.errors import InputError
from kdbridge.files import Held, PathLike, local_file
from kdbridge.geo import gdal
from kdbridge.output.tables import plain
from kdbridge.record.schema.checking import Damaged, checked
from kdbridge.record.schema.parts import Record
from kdbridge.versions import python_side_versions

Summary = dict[str, Any]  # as it is written, and as users get it. What is read back has the types of `schema`
SUMMARY = "summary.json"


@dataclass(frozen=True, eq=False)
class Input:
    """A file at `path`, or the `content` of what cannot be read again, of which a copy is kept."""

    name: str
    sha256: str
    path: Path | None = None
    content: bytes | None = field(default=None, repr=False)
    stamp: tuple[int, int] | None = field(default=None, repr=False)

    @classmethod
    def from_file(cls, path: Path) -> "Input":
        # Folders are resolved but a linked file keeps its name, so that it can move with its results.
        return cls(path.name, checksum(path), path.parent.resolve() / path.name, stamp=_stamp(path))

    def has_changed(self) -> bool:
        """Whether its file is gone, or no longer holds what the run read."""
        if self.path is None:
            return False
        try:
            return _stamp(self.path) != self.stamp and checksum(self.path) != self.sha256
        except OSError:
            return True

    def seen_from(self, folder: Path) -> str:
        if self.path is None:
            return self.name
        try:
            return Path(os.path.relpath(self.path, folder.resolve())).as_posix()
        except ValueError:  # on Windows, no relative path leads to another drive
            return self.path.as_posix()


@dataclass(frozen=True, eq=False)
class Provenance:
    """Among `options`, each that names an input holds its Input."""

    command: str
    options: dict[str, Any]
    inputs: list[Input]
    versions: dict[str, str | None]

    @classmethod
    def of(
        cls,
        command: str,
        options: Mapping[str, Any],
        file_options: set[str],
        opened: Mapping[Path, bytes | None],
        r_versions: Mapping[str, str],
    ) -> "Provenance":
        """Call this as the run ends, while its inputs are what it read."""
        inputs: dict[Path | Held, Input] = {}

        def keep(key: Path | Held, content: bytes, name: str) -> None:
            inputs[key] = Input(name.format(len(inputs) + 1), checksum(content), content=content)

        def linked(value: Any) -> Any:
            if isinstance(value, tuple | list):
                return [linked(item) for item in value]
            if isinstance(value, Held) and value not in inputs:
                keep(value, value.content, value.name or f"input-{{}}{value.suffix}")
            if isinstance(value, str) and value:
                return inputs.get(
                    Path(value if value == STANDARD_INPUT else os.path.expanduser(value)), value
                )
            return inputs.get(value, value)

        if isinstance(options.get("file"), Held):  # the catalogue comes first
            linked(options["file"])
        for path, content in opened.items():
            if content is None:
                inputs[path] = Input.from_file(path)
            else:
                keep(path, content, "piped-input-{}")
        recorded = {
            name: linked(value) if name in file_options else value for name, value in sorted(options.items())
        }
        versions = {**python_side_versions(), "GDAL": gdal.version(), "R": None, "ks": None, **r_versions}
        return cls(command, recorded, list(inputs.values()), versions)

    def document(
        self, results: Summary, warnings: list[str], folder: Path, checksums: dict[str, str] | None
    ) -> Summary:
        """The whole summary, with paths from `folder`.

        `checksums` are those of the files beside it, if any.
        """

        def portable(value: Any) -> Any:
            if isinstance(value, list):
                return [portable(item) for item in value]
            return {"path": value.seen_from(folder)} if isinstance(value, Input) else value

        run = {
            "command": self.command,
            "options": {name: portable(value) for name, value in self.options.items()},
            "inputs": [
                {"name": own.name, "path": own.seen_from(folder), "sha256": own.sha256} for own in self.inputs
            ],
        }
        return plain(
            {
                "format": FORMAT,
                **results,
                "warnings": warnings,
                "files": [] if checksums is None else [*checksums, SUMMARY],
                "checksums": checksums or {},
                "run": run,
                "versions": self.versions,
            }
        )


def read_summary(given: PathLike) -> tuple[Path, Record]:
    """A summary, or the one in a results folder, once its record is known to be whole."""
    path = local_file(Path(given, SUMMARY) if os.path.isdir(given) else given)
    try:
        summary = json.loads(path.read_bytes(), parse_int=_integer)
    except (ValueError, RecursionError):
        raise _not_whole(given, "it is not JSON") from None
    format = summary.get("format") if isinstance(summary, dict) else None
    if isinstance(format, int | float) and format > FORMAT:
        raise InputError(f"{given} has format {format}, and this kdbridge reads {FORMAT}. Upgrade it.")
    try:
        return path, checked(summary, Record)
    except Damaged as damage:
        raise _not_whole(given, damage) from None


def _integer(digits: str) -> float:
    """One that no float can hold would overflow in every sum, so it is read as infinite."""
    return int(digits) if math.isfinite(float(digits)) else float(digits)


def _not_whole(given: PathLike, fault: object) -> InputError:
    return InputError(
        f"{given} is not a whole kdbridge summary: {fault}. Give the summary.json that a run wrote."
    )


def _stamp(path: Path) -> tuple[int, int]:
    """The size and the time of the last change, which spare reading a file that nobody has touched."""
    status = path.stat()
    return status.st_size, status.st_ctime_ns if os.name == "posix" else status.st_mtime_ns


def checksum(source: Path | bytes) -> str:
    if isinstance(source, bytes):
        return hashlib.sha256(source).hexdigest()
    digest = hashlib.sha256()
    with source.open("rb") as stream:
        while block := stream.read(2**20):
            digest.update(block)
    return digest.hexdigest()
