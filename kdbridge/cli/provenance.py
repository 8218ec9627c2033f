"""The record in summary.json from which a run can be repeated: options, inputs and versions."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from kdbridge import rbridge
from kdbridge.catalog.sources import STANDARD_INPUT
from kdbridge.density.maps import FORMAT
from kdbridge.errors import InputError
from kdbridge.files import local_file
from kdbridge.geo import gdal
from kdbridge.output.tables import plain
from kdbridge.versions import python_side_versions

Inputs = dict[Path, bytes | None]
_UNRECORDED = ("out", "json")  # they change where results go, not what they are


def record(
    command: str, options: dict[str, Any], inputs: Inputs, base: Path, stage: Path | None = None
) -> dict[str, Any]:
    """Paths are relative to `base`. Piped input cannot be read again, so a copy goes in with the results."""
    entries = {}
    for number, (path, content) in enumerate(inputs.items(), 1):
        if content is None:
            name, place = path.name, Path(os.path.relpath(_settled(path), base.resolve())).as_posix()
        else:
            name = place = f"piped-input-{number}"
            if stage:
                (stage / name).write_bytes(content)
        entries[path] = {
            "name": name,
            "path": place,
            "sha256": checksum(path if content is None else content),
        }

    def portable(value: Any) -> Any:
        if isinstance(value, tuple | list):
            return [portable(item) for item in value]
        is_input = isinstance(value, str) and value and (key := _key(value)) in entries
        return {"path": entries[key]["path"]} if is_input else value

    kept = {name: portable(options[name]) for name in sorted(options) if name not in _UNRECORDED}
    return {"command": command, "options": kept, "inputs": list(entries.values())}


def document(
    summary: dict[str, Any], run: dict[str, Any], warned: list[str], files: list[str]
) -> dict[str, Any]:
    versions = {
        **python_side_versions(),
        "GDAL": gdal.version(),
        "R": None,
        "ks": None,
        **rbridge.loaded_versions(),
    }
    return plain(
        {"format": FORMAT, **summary, "warnings": warned, "files": files, "run": run, "versions": versions}
    )


def read_summary(given: str) -> tuple[Path, dict[str, Any]]:
    """A summary, or the one in a results folder, once its record is known to be whole."""
    path = local_file(Path(given, "summary.json") if os.path.isdir(given) else given)
    try:
        summary = json.loads(path.read_bytes())
        newer = summary["format"] > FORMAT
        if not newer:
            run = summary["run"]
            texts = [
                run["command"],
                *(entry[key] for entry in run["inputs"] for key in ("name", "path", "sha256")),
            ]
            tables = run["options"], summary["versions"]
            if not all(isinstance(t, str) for t in texts) or not all(isinstance(t, dict) for t in tables):
                raise TypeError
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{given} is not a whole kdbridge summary. Give the summary.json that --out wrote."
        ) from None
    if newer:
        raise InputError(
            f"{given} has format {summary['format']}, and this kdbridge reads {FORMAT}. Upgrade it."
        )
    return path, summary


def checksum(source: Path | bytes) -> str:
    if isinstance(source, bytes):
        return hashlib.sha256(source).hexdigest()
    digest = hashlib.sha256()
    with source.open("rb") as stream:
        while block := stream.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def _key(value: str) -> Path:
    return Path(value if value == STANDARD_INPUT else os.path.expanduser(value))


def _settled(path: Path) -> Path:
    """Folders are resolved but a linked file keeps its name, so that it can move with its results."""
    return path.parent.resolve() / path.name
