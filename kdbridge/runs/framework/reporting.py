"""The parts of a report that need the analysis itself: its command line, its points and its citation."""

import shlex
from pathlib import Path
from typing import Any

from kdbridge.catalog import Catalog
from kdbridge.errors import InputError, named_warnings
from kdbridge.files import recording_inputs, staged_file
from kdbridge.record import corrections
from kdbridge.record.edits import is_report, is_report_unedited, sealed_report
from kdbridge.record.provenance import checksum
from kdbridge.record.replay import NEVER_REPLAYED, locate_inputs, restored_options
from kdbridge.record.report.page import render
from kdbridge.record.report.stored import StoredRun
from kdbridge.record.schema.checking import checked, naming_damage
from kdbridge.record.schema.parts import InputPath, Stored
from kdbridge.runs.framework.analysis import Analysis
from kdbridge.settings.catalogue import Events, Reading
from kdbridge.settings.declare import declared
from kdbridge.spelling import OPPOSITES, as_flag


def write_report(analysis: Analysis, path: Path, summary: Stored, target: Path, overwrite: bool) -> None:
    if target.is_file() and target.stat().st_size and not (overwrite or is_report_unedited(target)):
        fault = (
            "was changed since kdbridge wrote it"
            if is_report(target)
            else "is not a report that kdbridge wrote"
        )
        raise InputError(f"{target} {fault}. Name another file, or allow it with <<overwrite=True>>.")
    run = StoredRun(corrections.with_moved_keys(summary, summary), path.parent)
    own_files = [path, *(path.parent / name for name in summary.get("files", ()))]
    own_files += [path.parent / entry["path"] for entry in summary["run"]["inputs"]]
    if target.resolve() in (file.resolve() for file in own_files):
        raise InputError(f"{target} belongs to the run, and the report would replace it. Name another file.")
    if corrections.corrections_since(summary):
        run.notice(
            f"Release {corrections.release_of(summary)} made this run, and some of its results were wrong. "
            "kdbridge replay says if this is."
        )
    with naming_damage(path):
        run.catalog = _points(analysis, run)
        citation = analysis.cite(summary, str(path)) if analysis.methods else None
        page = render(run, citation, command_line(analysis, summary))
    with staged_file(target) as staged:
        staged.write_bytes(sealed_report(page.encode("utf-8", "backslashreplace")))


def command_line(analysis: Analysis, summary: Stored) -> str:
    """With each input under its bare name, and without the settings that are at their defaults."""

    def each(value: Any) -> list[str]:
        values = value if isinstance(value, list | tuple) else [value]
        return list(map(_word, values))

    options = corrections.upgraded_options(summary)
    words = ["kdbridge", analysis.name, *each(options.get("file") or options.get("files") or [])]
    for name, setting in declared(analysis.settings).items():
        value = options.get(name)
        if name in NEVER_REPLAYED or value is None or each(value) == each(setting.default):
            continue
        if not isinstance(value, bool):
            words += [word for own in each(value) for word in (as_flag(name), own)]
        elif value or name in OPPOSITES:
            words.append(as_flag(name, str(value)))
    return shlex.join([*words, "--out", "again"])


def _word(value: Any) -> str:
    if isinstance(value, dict):
        return Path(checked(value, InputPath, "an input among run.options")["path"]).name
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _points(analysis: Analysis, run: StoredRun) -> Catalog | None:
    """Read again, if the inputs are as they were."""
    from kdbridge.runs.toml_files.mix import read_events

    summary, inputs = run.summary, run.summary["run"]["inputs"]
    if analysis.methods is None or "catalog" not in summary:
        return None
    try:
        with recording_inputs(), named_warnings(None):
            found = locate_inputs(inputs, run.folder, ())
            if any(checksum(found[entry["path"]]) != entry["sha256"] for entry in inputs):
                raise InputError
            options = restored_options(corrections.upgraded_options(summary), found)
            source = checked(options.pop("file", None), str, "run.options.file")
            settings = analysis.settings.from_keywords(options, analysis.name)
            if analysis.opens and analysis.points:
                return analysis.points(analysis.opens(source, settings)[2])
            if isinstance(settings, Events):
                return read_events(source, settings, options.get("region"))
            return settings.read(source) if isinstance(settings, Reading) else None
    except InputError:
        run.notice("An input has moved or changed, so the map that can be zoomed has no points.")
        return None
