"""How an analysis command is declared: it returns an Outcome, and printing, writing and provenance follow."""

import json
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from kdbridge.cli import provenance
from kdbridge.errors import KdbridgeWarning, listing
from kdbridge.files import recording_inputs, staged
from kdbridge.geo.grid import Field
from kdbridge.output.rasters import raster_format, write_raster
from kdbridge.output.style import FIGURE_FORMATS, save_figure
from kdbridge.output.tables import Rows, as_json, as_text, plain, write_csv
from kdbridge.progress import progress

Options = dict[str, Any]
Parameters = list[click.Parameter]
SUMMARY = "summary.json"


@dataclass
class Outcome:
    """Files are named without suffix, except `others`. Figures are drawn only if they are to be written."""

    summary: dict[str, Any]
    lines: list[str]
    rasters: dict[str, Field] = field(default_factory=dict)
    tables: dict[str, Rows] = field(default_factory=dict)
    figures: dict[str, Callable[[], Any]] = field(default_factory=dict)
    others: dict[str, Callable[[Path], object]] = field(default_factory=dict)
    failed: bool = False

    def add_table(self, name: str, rows: Rows, headings: dict[str, str], digits: int = 4) -> None:
        """In the summary and, unless it is empty, on the screen and as a file."""
        self.summary[name] = rows
        if rows:
            self.tables[name] = rows
            self.lines += ["", as_text(rows, headings, digits)]


class Analysis(click.Command):
    """A command whose help lists its options under the headings that they were declared with."""

    def __init__(self, compute: Callable[[Options], Outcome], sections: dict[str, Parameters]) -> None:
        shared: Parameters = [
            click.Option(["--out"], metavar="FOLDER", help="Write the results and summary.json here."),
            click.Option(
                ["--figure-format"],
                type=click.Choice(FIGURE_FORMATS, case_sensitive=False),
                multiple=True,
                default=["png"],
                help="Repeat for several.  [default: png]",
            ),
            click.Option(["--json"], is_flag=True, help="Print the summary as JSON, and nothing else."),
        ]
        self.compute = compute
        self.sections = {**sections, "Output": [*sections.get("Output", []), *shared]}
        name = compute.__module__.rpartition(".")[2]
        super().__init__(
            name, params=[p for group in self.sections.values() for p in group], help=compute.__doc__
        )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, parameters in self.sections.items():
            if records := [p.get_help_record(ctx) for p in parameters if isinstance(p, click.Option)]:
                with formatter.section(heading):
                    formatter.write_dl([record for record in records if record])

    def invoke(self, ctx: click.Context) -> None:
        outcome, document = self.run(ctx.params)
        if ctx.params["json"]:
            click.echo(as_json(document), nl=False)
        else:
            out = ctx.params["out"]
            ending = (
                f"Wrote {', '.join(document['files'])} to {out}"
                if out
                else "Add --out FOLDER to write files."
            )
            click.echo("\n".join([*outcome.lines, ending]))
        ctx.exit(int(outcome.failed))

    def run(self, options: Options) -> tuple[Outcome, dict[str, Any]]:
        """Compute, write if there is a folder to write to, and return the full summary too."""
        out = Path(options["out"]).expanduser() if options["out"] else None
        with recording_inputs() as inputs, _reporting_warnings() as warned:
            if out is None:
                outcome = self.compute(options)
                record = provenance.record(str(self.name), options, inputs, Path())
                return outcome, provenance.document(outcome.summary, record, warned, [])
            earlier = _listed_files(out)
            with staged(out) as stage:  # entered first, so that a bad folder is found before the work
                outcome = self.compute(options)
                with progress("Writing results"):
                    _write(outcome, options, stage)
                record = provenance.record(str(self.name), options, inputs, out, stage)
                files = [*sorted(path.name for path in stage.iterdir()), SUMMARY]
                document = provenance.document(outcome.summary, record, warned, files)
                (stage / SUMMARY).write_text(as_json(document), encoding="utf-8")
        if stale := [name for name in earlier if name not in files and (out / name).is_file()]:
            click.echo(f"warning: {out} still holds {listing(stale)} from an earlier run.", err=True)
        return outcome, plain(document)


def analysis(**sections: Parameters) -> Callable[[Callable[[Options], Outcome]], Analysis]:
    """Declare a command. Each keyword is a heading in its help, with the parameters under it."""
    headed = {name.replace("_", " ").capitalize(): parameters for name, parameters in sections.items()}
    return lambda compute: Analysis(compute, headed)


def _write(outcome: Outcome, options: Options, folder: Path) -> None:
    for name, raster in outcome.rasters.items():
        kind = options["raster_format"]
        path = folder / f"{name}{raster_format(kind).suffix}"
        write_raster(raster, path, format=kind, lonlat=options["lonlat"], log10=options.get("log10", False))
    for name, rows in outcome.tables.items():
        write_csv(rows, folder / f"{name}.csv")
    for name, write in outcome.others.items():
        write(folder / name)
    for name, draw in outcome.figures.items():
        figure = draw()
        for suffix in options["figure_format"]:
            save_figure(figure, folder / f"{name}.{suffix}")


def _listed_files(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return [str(name) for name in json.loads((folder / SUMMARY).read_bytes())["files"]]
    return []


@contextmanager
def _reporting_warnings() -> Iterator[list[str]]:
    """Print each warning once, as it comes, and keep kdbridge's own for the summary."""
    own: list[str] = []
    seen = set()

    def show(message: Warning | str, category: type[Warning], *details: Any, **more: Any) -> None:
        if (text := getattr(message, "for_terminal", str(message))) not in seen:
            seen.add(text)
            click.echo(f"warning: {text}", err=True)
            if issubclass(category, KdbridgeWarning):
                own.append(text)

    with warnings.catch_warnings():
        warnings.simplefilter("always", KdbridgeWarning)
        warnings.showwarning = show
        yield own
