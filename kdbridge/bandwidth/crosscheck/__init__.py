"""Checking a port of SAMSE or SCV against ks."""

from collections.abc import Sequence
from typing import Any

from kdbridge.bandwidth.crosscheck import ports
from kdbridge.bandwidth.crosscheck.report import Report, judge
from kdbridge.bandwidth.crosscheck.suite import Suite
from kdbridge.errors import InputError
from kdbridge.files import PathLike
from kdbridge.progress import progress
from kdbridge.units import positive

__all__ = ["Report", "Suite", "assert_matches_ks", "crosscheck"]


def crosscheck(
    port: Any = None,
    selector: str | None = None,
    *,
    command: str | Sequence[str] | None = None,
    results: PathLike | None = None,
    suite: Suite | None = None,
    tolerance: float = 1e-3,
    timeout: float = 60.0,
) -> Report:
    """Run a port beside ks on every case of a suite, by default the named one for SAMSE.

    `port` maps (n, 2) points to a 2 × 2 matrix. Named as "package.module:function" it runs in a process
    of its own, so that even a hard crash fails only one case. Or give a `command` that reads points and
    prints a matrix, or a folder of `results` for an exported suite. `timeout` is seconds for each case.
    """
    tolerance, timeout = positive(tolerance, "The tolerance"), positive(timeout, "The timeout")
    if suite and selector not in (None, suite.selector):
        raise InputError(
            f"The suite holds answers for {suite.selector}, not {selector}. Export one for {selector}."
        )
    with ports.opened(port, command, results, timeout) as ask:
        suite = suite or Suite.from_ks(selector or "samse")
        answers = {}
        with progress("Running the port", len(suite.inputs)) as advance:
            for name, points in suite.inputs.items():
                answers[name] = ask(name, points)
                advance(1)
    with progress("Comparing with ks"):
        return judge(suite, answers, tolerance)


def assert_matches_ks(port: Any = None, selector: str | None = None, **options: Any) -> None:
    """For a test: raise AssertionError, with the failures and their cause. Takes what `crosscheck` takes."""
    __tracebackhide__ = True
    report = crosscheck(port, selector, **options)
    if not report.passed:
        failures = [
            f"  {case.name}: {case.problem or f'relative error {case.matrix_error:.2g}'}"
            for case in report.cases
            if not case.passed
        ]
        raise AssertionError("\n".join([report.verdict, *failures]))
