"""Checking a port of SAMSE or SCV against ks."""

import tempfile
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from kdbridge.bandwidth.crosscheck import ports
from kdbridge.bandwidth.crosscheck.report import Report, judge
from kdbridge.bandwidth.crosscheck.suite import Suite
from kdbridge.errors import InputError
from kdbridge.files import PathLike
from kdbridge.progress import progress
from kdbridge.units import Array, positive

__all__ = ["Report", "Suite", "assert_matches_ks", "crosscheck"]


def crosscheck(
    port: str | Callable[[Array], ArrayLike] | None = None,
    selector: str | None = None,
    *,
    command: str | Sequence[str] | None = None,
    results: PathLike | None = None,
    suite: Suite | None = None,
    tolerance: float = 1e-3,
    timeout: float = 60.0,
) -> Report:
    """Run a port beside ks on every case of a suite.

    Parameters
    ----------
    port : function or str, optional
        From (n, 2) points to a 2 × 2 matrix. Named as "package.module:function" it runs in a process of its
        own, so that even a hard crash fails only one case. It may return a dict, with the `matrix` and any of
        its intermediate values under the names of `Suite.steps`.
    selector : str, optional
        Which it implements: samse, the default, scv or samse-symmetric.
    command : str or list of str, optional
        Or a program that reads points and prints a matrix.
    results : path, optional
        Or a folder of answers to an exported suite.
    suite : Suite, optional
        By default the named cases, with answers from ks.
    tolerance : float
        Of the relative matrix error.
    timeout : float
        Seconds for each case.

    Returns
    -------
    Report
        With the verdict, and the cause of a difference if it is a known one.

    Examples
    --------
    >>> from kdbridge.bandwidth.native import samse
    >>> crosscheck(samse).passed
    True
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
    with progress("Looking for the cause of any difference"):
        return judge(suite, answers, tolerance)


def assert_matches_ks(
    port: str | Callable[[Array], ArrayLike] | None = None, selector: str | None = None, **options: Any
) -> None:
    """For a test: raise AssertionError, with the failures and their cause, unless a port agrees with ks.

    Parameters
    ----------
    port : function or str, optional
        As in `crosscheck`.
    selector : str, optional
        samse, the default, scv or samse-symmetric.
    **options : keywords
        Any others of `crosscheck`.

    Examples
    --------
    >>> from kdbridge.bandwidth.native import samse
    >>> assert_matches_ks(samse, tolerance=0.001)
    """
    __tracebackhide__ = True
    report = crosscheck(port, selector, **options)
    if not report.passed:
        failures = [
            f"  {case.name}: {case.problem or f'relative error {case.matrix_error:.2g}'}"
            for case in report.telling.cases
            if not case.passed
        ]
        if report.stderr:
            failures.append(f"The port's standard error is in {kept_stderr(report)}")
        raise AssertionError("\n".join([report.verdict, *failures]))


def kept_stderr(report: Report) -> str:
    """The name of a new file that holds it, for when there is no folder of results."""
    with tempfile.NamedTemporaryFile(prefix="kdbridge-port-stderr-", suffix=".txt", delete=False) as file:
        file.write(report.stderr)
    return file.name
