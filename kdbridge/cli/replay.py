import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from kdbridge.cli import ANALYSES, load_command, provenance
from kdbridge.cli.analysis import Analysis
from kdbridge.errors import InputError, KdbridgeError, counted, listing
from kdbridge.output.tables import as_json

# What describes a run rather than its result.
_NOT_COMPARED = {"format", "run", "versions", "files", "warnings", "crs", "source", "raster"}
# A summary may come from anyone, so it never chooses where to write or what to connect to.
_NEVER_REPLAYED = {"out", "json", "scheduler", "workers"}


@click.command("replay")
@click.argument("summary")
@click.option(
    "--input", "replacements", metavar="FILE", multiple=True, help="Where an input is now. Repeatable."
)
@click.option(
    "--tolerance",
    type=click.FloatRange(0),
    default=1e-6,
    show_default=True,
    help="Relative, for each number.",
)
@click.option("--out", metavar="FOLDER", help="Write the new results here. By default they are discarded.")
@click.option("--json", is_flag=True, help="Print the report as JSON.")
def command(
    summary: str, replacements: tuple[str, ...], tolerance: float, out: str | None, json: bool
) -> None:
    """Run again what SUMMARY records, and say whether the numbers agree.

    Also reports what differs in the inputs and the versions. Exit status is 1 if a number or an input
    differs.

    \b
      kdbridge replay results/summary.json
    """
    path, before = provenance.read_summary(summary)
    run = before["run"]
    if run["command"] not in ANALYSES:
        raise InputError(
            f"{summary} records {run['command']!r}. Replay runs only these: {', '.join(ANALYSES)}."
        )
    if out and Path(out).resolve() == path.parent.resolve():
        raise InputError("--out would replace the results that are being checked. Choose another folder.")
    found = _locate(run["inputs"], path.parent, replacements)
    changed = [e["name"] for e in run["inputs"] if provenance.checksum(found[e["path"]]) != e["sha256"]]
    try:
        # A run that writes may work out more than one that does not, so it is repeated into a scratch folder.
        with tempfile.TemporaryDirectory() as scratch:
            after = _run_again(run, found, out or (scratch if before.get("files") else None))
    except InputError as error:
        if not changed:
            raise
        click.echo(f"error: {error}", err=True)
        after = {"versions": before["versions"]}
    pairs = list(_pairs(before, after, ""))
    differing = [
        {"key": key, "recorded": old, "now": new} for key, old, new in pairs if not _same(old, new, tolerance)
    ]
    versions = {
        name: {"recorded": old, "now": after["versions"].get(name)}
        for name, old in before["versions"].items()
        if old != after["versions"].get(name)
    }
    report = {
        "command": run["command"],
        "numbers_agree": not differing,
        "compared": len(pairs),
        "tolerance": tolerance,
    }
    report |= {"differences": differing, "changed_inputs": changed, "changed_versions": versions}
    click.echo(as_json(report).rstrip() if json else _as_text(report))
    click.get_current_context().exit(1 if differing or changed else 0)


def _locate(inputs: list[dict[str, str]], folder: Path, replacements: tuple[str, ...]) -> dict[str, Path]:
    """Where it was named, or recorded, or failing that a file of its name near the summary."""
    names = [entry["name"] for entry in inputs]
    given = {
        Path(file).name if Path(file).name in names else names[0]: Path(file)
        for file in replacements
        if names
    }
    if absent := [str(file) for file in given.values() if not file.is_file()]:
        raise InputError(f"--input {absent[0]} is not a file. Check its name.")
    found: dict[str, Path] = {}
    for entry in inputs:
        name = Path(entry["name"]).name
        near = [
            place / name
            for place in (*(file.parent for file in found.values()), folder, folder / "..", Path())
        ]
        recorded = folder / entry["path"]
        beside_given = [file.parent / name for file in given.values()]
        candidates = [given[name]] if name in given else [*beside_given, recorded, *near]
        if not (path := next((file for file in candidates if file.is_file()), None)):
            raise InputError(
                f"The input {name} is not at {recorded}, nor beside the summary. Give it with --input."
            )
        found[entry["path"]] = path
    return found


def _run_again(run: dict[str, Any], found: dict[str, Path], out: str | None) -> dict[str, Any]:
    analysis = load_command(run["command"])
    assert isinstance(analysis, Analysis)
    if unknown := sorted(run["options"].keys() - {parameter.name for parameter in analysis.params}):
        raise InputError(
            f"This kdbridge has no option {listing(unknown)}. Upgrade it to the recorded version."
        )

    def restored(value: Any) -> Any:
        if isinstance(value, list):
            return [restored(item) for item in value]
        return str(found[value["path"]]) if isinstance(value, dict) else value

    try:
        stored = {
            k: restored(v) for k, v in run["options"].items() if k not in _NEVER_REPLAYED and v is not None
        }
        # Through the parser, so that stored options are checked exactly as typed ones are.
        options = analysis.make_context(run["command"], [], default_map=stored).params
    except KdbridgeError:
        raise
    except (click.ClickException, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The summary's options are damaged ({error}). Use it as it was written.") from None
    return analysis.run({**options, "out": out})[1]


def _pairs(old: Any, new: Any, key: str) -> Iterator[tuple[str, Any, Any]]:
    """Each recorded value beside today's. Keys that were added since are not differences."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old:
            if name not in _NOT_COMPARED:
                yield from _pairs(old[name], new.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, items in enumerate(zip(old, new)):
            yield from _pairs(*items, f"{key}[{index}]")
    else:
        yield key, old, new


def _same(old: Any, new: Any, tolerance: float) -> bool:
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=tolerance)
    return bool(old == new)


def _as_text(report: dict[str, Any]) -> str:
    differing, changed = report["differences"], report["changed_inputs"]
    lines = [f"Replayed {report['command']}."]
    lines.append(
        f"Input CHANGED: {listing(changed)} (its SHA-256 differs)." if changed else "Inputs are unchanged."
    )
    versions = [
        f"{name} {pair['recorded']} -> {pair['now']}" for name, pair in report["changed_versions"].items()
    ]
    lines.append(f"Versions differ: {', '.join(versions)}." if versions else "Versions are the same.")
    if not differing:
        return "\n".join(
            [
                *lines,
                f"The numbers agree: {counted(report['compared'], 'value')} within {report['tolerance']:g}.",
            ]
        )
    lines.append(f"The numbers DIFFER: {len(differing):,} of {report['compared']:,} values.")
    return "\n".join(
        lines + [f"  {d['key']}: {str(d['recorded'])[:60]} -> {str(d['now'])[:60]}" for d in differing[:12]]
    )
