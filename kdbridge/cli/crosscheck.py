from pathlib import Path
from typing import Any

import click

from kdbridge.bandwidth import Bandwidth
from kdbridge.bandwidth.crosscheck import Report, Suite, crosscheck
from kdbridge.bandwidth.crosscheck.suite import SELECTORS
from kdbridge.cli import options as shared
from kdbridge.cli.analysis import Options, Outcome, analysis
from kdbridge.cli.options import option
from kdbridge.errors import InputError
from kdbridge.output import plot_ellipses
from kdbridge.output.style import literal, panels
from kdbridge.output.tables import as_text

_MOST_PANELS = 16
_HEADINGS = {
    "name": "Case",
    "count": "n",
    "matrix_error": "Matrix",
    "major_error": "Major",
    "minor_error": "Minor",
    "azimuth_error_deg": "Angle °",
    "time_ratio": "Time/ks",
    "result": "Result",
}


@analysis(
    port=[
        option("--port", "MODULE:FUNCTION", "A Python function from (n, 2) points to a 2 × 2 matrix."),
        option("--command", "TEXT", "Or a program that reads 'x y' lines and prints the matrix."),
        option("--results", "FOLDER", "Or a folder with NAME.out for each NAME.txt of an exported suite."),
        option("--selector", SELECTORS, "Which one the port implements.  [default: samse]"),
        option("--tolerance", float, "Of the relative matrix error.", default=1e-3),
        option("--timeout", float, "Seconds for each case.", default=60.0),
    ],
    suite=[
        click.Argument(["files"], nargs=-1),
        option("--random", click.IntRange(0), "Add so many random catalogues.", default=0),
        shared.SEED,
        option("--export", "FOLDER", "Save the suite with ks's answers."),
        option("--suite", "FOLDER", "Use a saved suite, so that R is not needed.  [default: --results]"),
    ],
    your_own_files=shared.READING,
)
def command(options: Options) -> Outcome:
    """Check a port of SAMSE or SCV against ks, and name the cause of a difference.

    FILES are catalogues of your own to add to the suite. Writes cases.csv, ellipses.png and summary.json.
    Exit status is 1 if any case fails.

    \b
      kdbridge crosscheck --port kdbridge.bandwidth.native:samse --selector samse
    """
    ways = {name: options[name] for name in ("port", "command", "results")}
    if not any(ways.values()) and not options["export"]:
        raise InputError(
            "Name the port with --port, --command or --results, or save the suite with --export."
        )
    suite = _suite(options)
    if options["export"]:
        suite.export(options["export"])
        if not any(ways.values()):
            saved = (
                f"Saved {len(suite.inputs)} inputs in {options['export']}. "
                "Answer each NAME.txt with NAME.out."
            )
            return Outcome({"selector": suite.selector, "exported": list(suite.inputs)}, [saved])
    limits = {name: options[name] for name in ("tolerance", "timeout", "selector")}
    report = crosscheck(suite=suite, **ways, **limits)
    rows = [{**vars(case), "result": _result(vars(case))} for case in report.cases]
    rows += [
        {**check, "name": f"invariance: {check['name']}", "result": _result(check)}
        for check in report.invariance
    ]
    against = (
        f"{report.selector} against ks {report.reference_versions['ks']}, unbinned, with nlm. "
        "Errors are relative."
    )
    return Outcome(
        report.to_dict(),
        [against, as_text(rows, _HEADINGS, digits=2), report.verdict],
        tables={"cases": [{key: row.get(key) for key in _HEADINGS} for row in rows]},
        figures={"ellipses": lambda: _figure(report)},
        failed=not report.passed,
    )


def _suite(options: Options) -> Suite:
    if saved := options["suite"] or options["results"]:
        if options["files"] or options["random"]:
            raise InputError("A saved suite has its own cases. Give FILES and --random when you --export it.")
        return Suite.from_folder(saved)
    own = {}
    for number, file in enumerate(options["files"], 1):
        name = Path(file).stem
        own[f"{name}-{number}" if name in own else name] = shared.catalog_from({**options, "file": file})
    return Suite.from_ks(
        options["selector"] or "samse", seed=options["seed"], catalogs=own, random=options["random"]
    )


def _result(row: dict[str, Any]) -> str:
    reason = row.get("problem") or row.get("cause")
    if reason == "ks-optimiser":
        reason += f" (criterion {-row['objective_gap']:.1e} below ks's)"
    return "pass" if row["passed"] else f"FAIL: {reason}" if reason else "FAIL"


def _figure(report: Report) -> Any:
    cases = report.cases
    if len(cases) > _MOST_PANELS:
        cases = sorted(cases, key=lambda case: -(case.matrix_error or float("inf")))[:_MOST_PANELS]
    figure, axes = panels(len(cases), most_across=3 if len(cases) < 10 else 4, width=2.7, height=2.9)
    for case, ax in zip(cases, axes):
        both = {"ks": case.reference, "port": case.matrix}
        plot_ellipses({name: Bandwidth(m) for name, m in both.items() if m is not None}, ax=ax, legend=False)
        ax.lines[0].set(linewidth=3.5, alpha=0.45)
        outcome = (
            "no answer"
            if case.matrix is None
            else f"{'pass' if case.passed else 'FAIL'}, {case.matrix_error:.1e}"
        )
        ax.set(xlabel=None, ylabel=None)
        ax.set_title(literal(f"{case.name}: {outcome}"), size=9)
        ax.tick_params(labelsize=7)
    figure.legend(
        handles=max((list(ax.lines) for ax in axes), key=len),
        loc="outside lower center",
        ncols=2,
        frameon=False,
    )
    figure.suptitle(f"1σ ellipses of {report.selector.upper()}, in each case's own unit", size=11)
    return figure
