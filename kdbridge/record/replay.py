"""Running again what a summary records, and comparing the numbers, the files, the inputs and the versions."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from kdbridge.display import Shown
from kdbridge.errors import InputError, counted, listing
from kdbridge.files import PathLike
from kdbridge.record import corrections
from kdbridge.record.provenance import checksum
from kdbridge.record.schema.parts import InputFile, Stored
from kdbridge.record.stored_files import FAULTS, check_files, raster_gap
from kdbridge.record.tolerances import Tolerance, compared

# A summary may come from anyone, so it never chooses where to write or what to connect to.
NEVER_REPLAYED = {"out", "json", "scheduler", "workers"}
_MOST_LISTED = 12
# Release 0.1's probability rasters were rough everywhere. Up to this share of the peak that is only noted.
_ROUGH_RASTER, _NOTABLE_RASTER = 0.05, 0.002

# From the recorded settings, a function that runs them and writes to a folder, if it is given one.
Prepare = Callable[[dict[str, Any]], Callable[[Path | None], Stored]]


@dataclass(frozen=True, repr=False)
class Replay(Shown):
    """What a replay found. `print` gives it in words.

    Parameters
    ----------
    command : str
        The analysis.
    numbers_agree : bool
        Whether every recorded value came out again.
    compared : int
        How many values there were.
    tolerance, optimiser_tolerance : float
        Relative: for most numbers, and for those that follow from an optimiser.
    differences : list of dict
        The `key`, and the value `recorded` and `now`, of each that differs.
    changed_inputs : list of str
        The inputs whose checksum differs.
    changed_versions : dict
        The version `recorded` and `now` of each program that differs.
    files : dict
        The state of each file: same, intact, changed, differs, missing, absent or unchecked.
    corrections : list of dict
        The `name` and `text` of each correction, since the run was stored, that explains a difference.
    refusal : str or None
        Why the run could not be repeated.
    causes : list of dict
        The `name` and `text` of each known cause of a difference that lies outside kdbridge.
    """

    command: str
    numbers_agree: bool
    compared: int
    tolerance: float
    optimiser_tolerance: float
    differences: list[dict[str, Any]]
    changed_inputs: list[str]
    changed_versions: dict[str, dict[str, str | None]]
    files: dict[str, str]
    corrections: list[dict[str, str]]
    refusal: str | None
    causes: list[dict[str, str]] = field(default_factory=list)

    @property
    def changed_files(self) -> list[str]:
        """The files that were changed, differ from the new run's, or are missing."""
        return [name for name, state in self.files.items() if state in FAULTS]

    @property
    def passed(self) -> bool:
        """Whether the numbers, the inputs and the files are all as recorded."""
        return self.numbers_agree and not self.changed_inputs and not self.changed_files

    def to_dict(self) -> dict[str, Any]:
        """The report as the command's JSON has it."""
        return {**asdict(self), "changed_files": self.changed_files, "passed": self.passed}

    def _facts(self) -> dict[str, object]:
        return {"analysis": self.command, "passed": self.passed, "values that differ": len(self.differences)}

    def __str__(self) -> str:
        changed = self.changed_inputs
        versions = [
            f"{name} {pair['recorded']} -> {pair['now']}" for name, pair in self.changed_versions.items()
        ]
        return "\n".join(
            [
                f"Replayed {self.command}.",
                f"Input CHANGED: {listing(changed)} (its SHA-256 differs)."
                if changed
                else "Inputs are unchanged.",
                f"Versions differ: {', '.join(versions)}." if versions else "Versions are the same.",
                *self._number_lines(),
                *self._file_lines(),
                *(f"Corrected since this run was stored: {own['text']}" for own in self.corrections),
                *(own["text"] for own in self.causes),
            ]
        )

    def _number_lines(self) -> list[str]:
        if self.refusal:
            return [f"The run is now REFUSED: {self.refusal}"]
        if self.numbers_agree:
            within = f"{self.tolerance:g}"
            if self.optimiser_tolerance > self.tolerance:
                within += f", or about {self.optimiser_tolerance:g} where an optimiser has a part"
            return [f"The numbers agree: {counted(self.compared, 'value')} within {within}."]
        return [
            f"The numbers DIFFER: {len(self.differences):,} of {self.compared:,} values.",
            *(
                f"  {entry['key']}: {str(entry['recorded'])[:60]} -> {str(entry['now'])[:60]}"
                for entry in self.differences[:_MOST_LISTED]
            ),
        ]

    def _file_lines(self) -> list[str]:
        sentences = {
            "same": "Files that agree: {}.",
            "intact": "Files as they were written, but not compared with the new run's: {}.",
            "changed": "Files CHANGED since they were written: {}.",
            "differs": "Files that DIFFER from the new run's: {}.",
            "missing": "Files MISSING: {}.",
            "absent": "Files not beside the summary: {}.",
            "unchecked": "Files with no checksum and no numbers to check: {}.",
        }
        by_state = {state: [name for name, own in self.files.items() if own == state] for state in sentences}
        return [sentences[state].format(listing(names)) for state, names in by_state.items() if names]


def replay_summary(
    path: Path,
    before: Stored,
    prepare: Prepare,
    inputs: Sequence[PathLike],
    tolerance: float | None,
    out: PathLike | None,
) -> Replay:
    run, is_first = before["run"], corrections.is_from_first_release(before)
    if out and Path(out).resolve() == path.parent.resolve():
        raise InputError("<<out>> would replace the results that are being checked. Choose another folder.")
    found = locate_inputs(run["inputs"], path.parent, inputs)
    changed = [entry["name"] for entry in run["inputs"] if checksum(found[entry["path"]]) != entry["sha256"]]
    run_again = prepare(restored_options(corrections.upgraded_options(before), found))
    within, refusal = Tolerance.for_run(before, tolerance), None
    # A run that writes may work out more than one that does not, so it is repeated into a scratch folder.
    with tempfile.TemporaryDirectory() as scratch:
        fresh = Path(out).expanduser() if out else Path(scratch) if before.get("files") else None
        try:
            after = run_again(fresh)
        except InputError as error:
            if not (changed or corrections.is_from_earlier_release(before)):
                raise
            after = {"format": before["format"], "run": run, "versions": before["versions"]}
            refusal, fresh = error.for_terminal, None
        files = check_files(before, path.parent, fresh, within)
        noted = _rough_rasters(files, path.parent, fresh, within) if is_first and fresh else []
    entries = list(compared(corrections.with_moved_keys(before, before), after, within))
    differences = [entry for entry in entries if not entry.pop("agrees")]
    differing = [entry["key"] for entry in differences]
    met = []
    if refusal and not changed:
        met = [{"name": "refused", "text": "Input that gave a wrong number without a word is now refused."}]
    elif not changed:
        differing = differing or noted + [name for name, state in files.items() if state == "differs"]
        if is_first and before.get("bootstrap") and before.get("sites"):
            differing.append("sites.probability_interval")  # its numbers agree, but under another key
        met = list(corrections.corrections_met(corrections.Replayed(before, after, differing)))
    versions: dict[str, dict[str, Any]] = {
        name: {"recorded": old, "now": after["versions"].get(name)}
        for name, old in before["versions"].items()
        if old != after["versions"].get(name)
    }
    return Replay(
        run["command"],
        not differences,
        len(entries),
        within.exact,
        within.noisy,
        differences,
        changed,
        versions,
        files,
        met,
        refusal,
        _binning(before, versions) if differences and not (changed or refusal) else [],
    )


def _binning(before: Stored, changed_versions: dict[str, dict[str, Any]]) -> list[dict[str, str]]:
    """The cause, if ks binned and is now another version. A score tells of that only in its warnings."""
    ks = changed_versions.get("ks")
    was_binned = _has_binned(before) or any(
        "ks was run binned" in text for text in before.get("warnings", ())
    )
    if not (ks and was_binned):
        return []
    text = (
        f"The likely cause is binning: ks binned the points, and versions of ks bin differently (then "
        f"{ks['recorded']}, now {ks['now']}). To repeat this run, install ks {ks['recorded']}. For a result "
        "that every version repeats, run the analysis unbinned or with the native engine."
    )
    return [{"name": "binning", "text": text}]


def _has_binned(value: Any) -> bool:
    if isinstance(value, dict):
        return value.get("binned") is True or _has_binned(list(value.values()))
    return isinstance(value, list) and any(map(_has_binned, value))


def _rough_rasters(files: dict[str, str], folder: Path, fresh: Path, tolerance: Tolerance) -> list[str]:
    """Pass the old probability rasters that are only rough, and return those that are notably so."""
    notable = []
    for name, state in files.items():
        if state == "differs" and Path(name).stem in ("probability", "log10_probability"):
            gap = raster_gap(folder / name, fresh / name, tolerance)
            files[name] = "same" if gap < _ROUGH_RASTER else state
            notable += [name] if gap > _NOTABLE_RASTER else []
    return notable


def restored_options(options: dict[str, Any], found: dict[str, Path]) -> dict[str, Any]:
    def restored(value: Any) -> Any:
        if isinstance(value, list):
            return [restored(item) for item in value]
        if isinstance(value, dict) and str(value.get("path")) not in found:
            raise InputError("The summary's options are damaged. Use it as it was written.")
        return str(found[str(value["path"])]) if isinstance(value, dict) else value

    return {name: restored(value) for name, value in options.items() if name not in NEVER_REPLAYED}


def locate_inputs(inputs: list[InputFile], folder: Path, replacements: Sequence[PathLike]) -> dict[str, Path]:
    """Where it was named, or recorded, or failing that a file of its name near the summary."""
    names = [entry["name"] for entry in inputs]
    given = {}
    for file in map(Path, replacements):
        if not file.is_file():
            raise InputError(f"<<input>> {file} is not a file. Check its name.")
        if names:  # one with another name stands for the catalogue
            given[file.name if file.name in names else names[0]] = file
    found: dict[str, Path] = {}
    for entry in inputs:
        name, recorded = Path(entry["name"]).name, folder / entry["path"]
        near = [
            place / name
            for place in (*(file.parent for file in found.values()), folder, folder / "..", Path())
        ]
        beside_given = [file.parent / name for file in given.values()]
        candidates = [given[name]] if name in given else [*beside_given, recorded, *near]
        if not (path := next((file for file in candidates if file.is_file()), None)):
            raise InputError(
                f"The input {name} is not at {recorded}, nor beside the summary. Give it with <<input>>."
            )
        found[entry["path"]] = path
    return found
