"""A port of a selector, checked against ks."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kdbridge.bandwidth import Bandwidth
from kdbridge.bandwidth.crosscheck import Report, Suite, crosscheck, kept_stderr
from kdbridge.bandwidth.crosscheck.forms import FORM_NAMES
from kdbridge.bandwidth.crosscheck.steps import STEPS
from kdbridge.bandwidth.crosscheck.suite import SELECTORS
from kdbridge.catalog.formats.sources import Source
from kdbridge.errors import InputError
from kdbridge.files import PathLike
from kdbridge.output import plot_ellipses
from kdbridge.output.style import literal, panels
from kdbridge.output.tables import as_text
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Advice, Outcome
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import Reading
from kdbridge.settings.declare import Settings, declared, setting
from kdbridge.settings.output import Figures
from kdbridge.settings.places import Seed

_MOST_PANELS = 16
_STDERR = "port-stderr.txt"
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


@dataclass(frozen=True, kw_only=True)
class Port(Settings):
    """Port."""

    port: str | None = setting(
        None,
        kinds.text("MODULE:FUNCTION"),
        "The port to check, as a Python function from (n, 2) points to a 2 × 2 matrix.",
    )
    command: str | None = setting(
        None,
        kinds.text("TEXT"),
        "The port to check, as a program that reads 'x y' lines and prints the matrix.",
    )
    results: PathLike | None = setting(
        None,
        kinds.FOLDER,
        "The port's saved answers: a folder with NAME.out for each NAME.txt of an exported suite.",
    )
    selector: str | None = setting(
        None, kinds.choice(SELECTORS), "Bandwidth selector that the port implements. By default samse."
    )
    tolerance: float = setting(1e-3, kinds.NUMBER, "Largest relative error that passes.")
    timeout: float = setting(60.0, kinds.NUMBER, "Seconds that the port may take for each case.")


@dataclass(frozen=True, kw_only=True)
class CrosscheckSettings(Port, Seed, Reading, Figures):
    """Suite."""

    random: int = setting(0, kinds.whole(0), "Number of random catalogues to add to the suite.")
    export: PathLike | None = setting(
        None,
        kinds.FOLDER,
        "Save the suite to this folder, with the right answers and their intermediate steps.",
    )
    suite: PathLike | None = setting(
        None,
        kinds.FOLDER,
        "Use a saved suite, so that R is not needed. By default the one in the <<results>> folder.",
    )


# It has no methods, so replay never runs it: that would run code that a summary names.
@analysis(
    CrosscheckSettings,
    usual="port command results selector tolerance random export suite",
    example="--port kdbridge.bandwidth.native:samse --selector samse",
    methods=None,
    takes_several=True,
)
def run_crosscheck(request: Request, settings: CrosscheckSettings) -> Outcome:
    """Check a port of SAMSE or SCV against ks, and name the cause of a difference.

    The sources, if any, are catalogues of your own to add to the suite. Its files are cases.csv, ellipses.png
    and summary.json, and port-stderr.txt if a failing port wrote to standard error.
    The run fails, with exit status 1, if any case does.

    Examples
    --------
    >>> run_crosscheck(port="kdbridge.bandwidth.native:samse").passed
    True
    """
    has_port = bool(settings.given("port", "command", "results"))
    if not has_port and not settings.export:
        raise InputError(
            "Name the port with <<port>>, <<command>> or <<results>>, or save the suite with <<export>>."
        )
    if not request.source:
        settings.report_unused("without catalogues of your own", *declared(Reading))
    if not settings.given("port", "command"):
        settings.report_unused("unless kdbridge runs the port", "timeout")
    suite = _suite(request.source, settings)
    if settings.export:
        suite.export(settings.export)
    if not has_port:
        settings.report_unused("without a port", "tolerance")
        saved = f"Saved {len(suite.inputs)} inputs in {settings.export}. Answer each NAME.txt with NAME.out."
        return Outcome({"selector": suite.selector, "exported": list(suite.inputs)}, [saved])
    report = crosscheck(
        settings.port,
        settings.selector,
        command=settings.command,
        results=settings.results,
        suite=suite,
        tolerance=settings.tolerance,
        timeout=settings.timeout,
    )
    shown = report.telling
    rows = [{**vars(case), "result": _result(vars(case))} for case in shown.cases]
    rows += [
        {**check, "name": f"invariance: {check['name']}", "result": _result(check)}
        for check in report.invariance
    ]
    if shown.selector == "samse-symmetric":
        reference = "the published formula, in the native engine"
    elif shown is not report:
        reference = "ks's form, in the native engine"
    else:
        reference = f"ks {report.reference_versions['ks']}, unbinned, with nlm"
    outcome = Outcome(
        {**report.to_dict(), "stderr_file": None},
        [
            f"{shown.selector} against {reference}. Errors are relative.",
            as_text(rows, _HEADINGS, digits=2),
            *_step_lines(shown),
            report.verdict,
        ],
        objects={"report": report},
        tables={"cases": [{key: row.get(key) for key in _HEADINGS} for row in rows]},
        figures={"ellipses": lambda: _figure(shown)},
        failed=not report.passed,
    )
    if report.nearer:
        form = report.nearer_form
        outcome.lines.append(Advice(f"To pass or fail it by {FORM_NAMES[form]}, use <<selector={form}>>."))
    if report.stderr and not report.passed:
        outcome.others[_STDERR] = lambda path: path.write_bytes(report.stderr)
        outcome.summary["stderr_file"] = _STDERR if request.may_write else kept_stderr(report)
        where = f"{_STDERR}, among the results" if request.may_write else outcome.summary["stderr_file"]
        outcome.lines.append(f"The port's standard error is in {where}")
    return outcome


def _step_lines(report: Report) -> list[str]:
    rows = [
        {"name": case.name, **{step: "bad" if e is None else e for step, e in case.step_errors.items()}}
        for case in report.cases
        if case.step_errors and not case.passed
    ]
    headings = {step: step for step in STEPS if any(step in row for row in rows)}
    return ["", as_text(rows, {"name": "Errors of steps", **headings}, digits=2), ""] if rows else []


def _suite(sources: Sequence[Source], settings: CrosscheckSettings) -> Suite:
    if saved := settings.suite or settings.results:
        if sources or settings.random:
            raise InputError("A saved suite has its own cases. Give your own and <<random>> with <<export>>.")
        settings.report_unused("on a saved suite", "seed")
        return Suite.from_folder(saved)
    own = {}
    for number, file in enumerate(sources, 1):
        name = Path(file).stem if isinstance(file, str) else "own"
        own[f"{name}-{number}" if name in own else name] = settings.read(file)
    return Suite.from_ks(
        settings.selector or "samse", seed=settings.seed, catalogs=own, random=settings.random
    )


def _result(row: dict[str, Any]) -> str:
    reason = row.get("cause") or row.get("problem")
    if reason == "ks-optimiser":
        reason += f" (criterion {-row['objective_gap']:.1e} below ks's)"
    return "pass" if row["passed"] else f"FAIL: {reason}" if reason else "FAIL"


def _figure(report: Report) -> Any:
    cases = report.cases
    if len(cases) > _MOST_PANELS:
        cases = sorted(cases, key=lambda case: -(case.matrix_error or float("inf")))[:_MOST_PANELS]
    figure, axes = panels(len(cases), most_across=3 if len(cases) < 10 else 4, width=2.7, height=2.9)
    for case, ax in zip(cases, axes):
        both = {"reference": case.reference, "port": case.matrix}
        plot_ellipses({name: Bandwidth(m) for name, m in both.items() if m is not None}, ax=ax, legend=False)
        ax.lines[0].set(linewidth=3.5, alpha=0.45)
        outcome = (
            ("no answer" if case.factor is None else "FAIL, triangular")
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
