"""Comparing a port's answers with ks's, and naming the cause of a difference."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kdbridge.bandwidth import native
from kdbridge.bandwidth.crosscheck.cases import INVARIANCES
from kdbridge.bandwidth.crosscheck.diagnosis import CAUSES, JOINER, diagnose, is_near, is_triangular
from kdbridge.bandwidth.crosscheck.forms import FORM_NAMES, OTHER_FORM, in_other_form, is_nearer
from kdbridge.bandwidth.crosscheck.ports import Answer
from kdbridge.bandwidth.crosscheck.steps import STEPS, relative_error, step_errors
from kdbridge.bandwidth.crosscheck.suite import Suite
from kdbridge.bandwidth.matrix import Bandwidth
from kdbridge.display import Shown
from kdbridge.errors import InputError, listing, warn
from kdbridge.units import Array

_PILOTS = {"symmetric-pilot", "ks-pilot"}


@dataclass(frozen=True)
class CaseResult:
    """Errors are relative to ks, and `time_ratio` is the port's time over ks's.

    `objective_gap` is the criterion at the port's matrix over that at ks's, less 1: below 0, the port's
    is better. `factor` is an answer that is triangular, and so no bandwidth. `step_errors` are those of the
    intermediate values that the port reported, and `first_difference` is the first above the tolerance.
    """

    name: str
    count: int
    passed: bool
    reference: Array
    matrix: Array | None = None
    matrix_error: float | None = None
    major_error: float | None = None
    minor_error: float | None = None
    azimuth_error_deg: float | None = None
    time_ratio: float | None = None
    objective_gap: float | None = None
    cause: str | None = None
    problem: str | None = None
    factor: Array | None = None
    step_errors: dict[str, float | None] = field(default_factory=dict)
    first_difference: str | None = None

    @property
    def differs(self) -> bool:
        """Whether it failed with an answer that a cause could explain."""
        return not self.passed and (self.matrix is not None or self.factor is not None)


@dataclass(frozen=True, repr=False)
class Report(Shown):
    """How a port compares with ks. `crosscheck` makes one.

    Parameters
    ----------
    selector : str
        samse, scv or samse-symmetric.
    tolerance : float
        Of the relative matrix error.
    seed : int
        That of the suite.
    reference_versions : dict
        Of the R and ks that gave the answers.
    cases : list
        Each case's matrices, errors and cause.
    invariance : list of dict
        Whether the port survives moving, scaling and shuffling the points.
    stderr : bytes
        All that the port wrote to standard error, under the name of each input.
    details : dict
        What was found of each cause that has several forms, such as the divisor of a normalisation.
    nearer : Report, optional
        The report against SAMSE's other form, if the port fails and is nearer to that.
    """

    selector: str
    tolerance: float
    seed: int
    reference_versions: dict[str, str]
    cases: list[CaseResult]
    invariance: list[dict[str, Any]]
    stderr: bytes = b""
    details: dict[str, str] = field(default_factory=dict)
    nearer: "Report | None" = None

    @property
    def passed(self) -> bool:
        """Whether every case agrees and the port is invariant."""
        return all(case.passed for case in self.cases) and all(check["passed"] for check in self.invariance)

    @property
    def diagnosis(self) -> str | None:
        """The known cause, or several joined by +, that explains most of the cases that differ."""
        causes = Counter(case.cause for case in self.cases if case.differs)
        return next((cause for cause, count in causes.items() if 2 * count > causes.total()), None)

    @property
    def causes(self) -> list[str]:
        """Each cause in the diagnosis."""
        return self.diagnosis.split(JOINER) if self.diagnosis else []

    @property
    def nearer_form(self) -> str:
        """The selector that the port is nearest to: the one that was asked for, or SAMSE's other form."""
        return (self.nearer or self).selector

    @property
    def telling(self) -> "Report":
        """The report that shows the port's fault: the nearer form's, unless only the form differs."""
        return self.nearer if self.nearer and not all(case.passed for case in self.nearer.cases) else self

    @property
    def first_difference(self) -> str | None:
        """The earliest intermediate value at which the port leaves the nearer form, if it reports any."""
        found = {case.first_difference for case in self.telling.cases if not case.passed}
        return next((step for step in STEPS if step in found), None)

    @property
    def verdict(self) -> str:
        """The outcome in words."""
        if self.passed:
            return (
                f"PASS: all {len(self.cases)} cases agree with {FORM_NAMES[self.selector]} within "
                f"{self.tolerance:g}, and the port is invariant."
            )
        failed = [case for case in self.cases if not case.passed]
        text = f"FAIL: {len(failed)} of {len(self.cases)} cases fail at a tolerance of {self.tolerance:g}."
        text += self._form_sentence()
        found = self if self.causes else self.telling
        if len(found.causes) == 1:
            text += f" The port matches a known cause, {found._explained(found.causes[0])}"
        elif found.causes:
            text += f" The port matches {len(found.causes)} known causes together."
            text += "".join(f" {found._explained(cause)}" for cause in found.causes)
        elif any(case.differs for case in failed):
            text += " No known cause matches."
        if self.first_difference:
            text += (
                f" The first step that differs is {self.first_difference}: {STEPS[self.first_difference]}."
            )
        elif agreeing := [step for step in STEPS if any(step in case.step_errors for case in failed)]:
            text += f" The steps that it reports agree, so the difference comes after {agreeing[-1]}."
        if broken := [check["name"] for check in self.invariance if not check["passed"]]:
            text += f" Invariance is not shown for: {', '.join(broken)}."
        return text

    def _explained(self, cause: str) -> str:
        return f"{cause}: {CAUSES[cause]}{f' ({self.details[cause]})' if cause in self.details else ''}."

    def _form_sentence(self) -> str:
        if self.selector not in OTHER_FORM or not any(case.differs for case in self.cases):
            return ""
        asked, other = (f"{FORM_NAMES[form]} ({form})" for form in (self.selector, OTHER_FORM[self.selector]))
        if self.nearer is None:
            return f" Errors are from {asked}, since SAMSE's other form fits no better."
        if self.telling is self:
            return f" It agrees in every case with {other}."
        return f" The port is nearer to {other} than to {asked}, so errors and steps are from that."

    def to_dict(self) -> dict[str, Any]:
        """The report as summary.json has it.

        Returns
        -------
        dict
            The verdict, and an entry for each case.
        """
        cases = [
            {
                key: value.tolist() if isinstance(value, np.ndarray) else value
                for key, value in vars(case).items()
            }
            for case in self.cases
        ]
        return {
            "passed": self.passed,
            "diagnosis": self.diagnosis,
            "causes": self.causes,
            "first_difference": self.first_difference,
            "verdict": self.verdict,
            **{name: value for name, value in vars(self).items() if name != "stderr"},
            "cases": cases,
            "nearer_form": self.nearer_form,
            "nearer": self.nearer and self.nearer.to_dict(),
        }

    def _facts(self) -> dict[str, object]:
        return {
            "selector": self.selector,
            "cases": len(self.cases),
            "passed": self.passed,
            "diagnosis": self.diagnosis,
        }


def judge(suite: Suite, answers: dict[str, Answer], tolerance: float) -> Report:
    """The port passes or fails by the suite's own selector. If it differs, SAMSE's other form is tried."""
    _report_unknown_steps(answers, suite)
    report = _against(suite, answers, tolerance)
    if suite.selector not in OTHER_FORM or not any(case.differs for case in report.cases):
        return report
    has_other_pilot = not _PILOTS.isdisjoint(report.causes)
    if report.causes not in ([], ["diagonal"]) and not has_other_pilot:
        return report
    other = in_other_form(suite)
    if has_other_pilot or _seems_nearer(other, suite, report, answers, tolerance):
        return replace(report, nearer=_against(other, answers, tolerance))
    return report


def _seems_nearer(
    other: Suite, suite: Suite, report: Report, answers: dict[str, Answer], tolerance: float
) -> bool:
    """For a fault that is not known. A step that agrees with one form alone settles it."""
    agreeing = [
        sum(
            error is not None and error <= tolerance
            for name in form.cases
            if answers[name].get("steps")
            for error in step_errors(answers[name]["steps"], form.steps(name)).values()
        )
        for form in (other, suite)
    ]
    if 2 * abs(agreeing[0] - agreeing[1]) > len(suite.cases):
        return agreeing[0] > agreeing[1]
    return is_nearer(
        other, suite, {case.name: case.matrix for case in report.cases if case.matrix is not None}
    )


def _against(suite: Suite, answers: dict[str, Answer], tolerance: float) -> Report:
    cases = [_judge_case(suite, name, answers[name], tolerance) for name in suite.cases]
    cases = [_with_steps(case, suite, answers[case.name], tolerance) for case in cases]
    matrices = {case.name: case.factor if case.matrix is None else case.matrix for case in cases}
    found = diagnose(suite, {name: m for name, m in matrices.items() if m is not None}, tolerance)
    cases = [replace(case, cause=case.cause or found.by_case.get(case.name)) for case in cases]
    invariance = []
    for kind, factor in INVARIANCES.items():
        pairs = [(name, name.rpartition(".")[0]) for name in suite.probes if name.endswith(f".{kind}")]
        try:
            error = max(
                relative_error(_bandwidth(answers[copy]).matrix / factor, _bandwidth(answers[base]).matrix)
                for copy, base in pairs
            )
        except InputError:
            error = None
        invariance.append(
            {"name": kind, "matrix_error": error, "passed": error is not None and error <= tolerance}
        )
    stderr = b"".join(
        b"==> %s <==\n%s\n" % (name.encode(), answer["stderr"])
        for name, answer in answers.items()
        if answer.get("stderr")
    )
    return Report(
        suite.selector, tolerance, suite.seed, suite.versions, cases, invariance, stderr, found.details
    )


def _with_steps(case: CaseResult, suite: Suite, answer: Answer, tolerance: float) -> CaseResult:
    if not answer.get("steps"):
        return case
    errors = step_errors(answer["steps"], suite.steps(case.name))
    first = next((step for step, error in errors.items() if error is None or error > tolerance), None)
    return replace(case, step_errors=errors, first_difference=first)


def _report_unknown_steps(answers: dict[str, Answer], suite: Suite) -> None:
    if reported := {step for answer in answers.values() for step in answer.get("steps", ())}:
        known = list(suite.steps(next(iter(suite.cases))))
        if unknown := sorted(reported - set(known)):
            warn(f"The port's {listing(unknown)} cannot be compared. The steps are: {listing(known)}.")


def _factor(answer: Answer) -> Array | None:
    with suppress(KeyError, ValueError):
        matrix = np.array(answer["matrix"], dtype=float)
        if "error" not in answer and matrix.shape == (2, 2) and np.isfinite(matrix).all():
            return matrix if is_triangular(matrix) else None
    return None


def _bandwidth(answer: Answer) -> Bandwidth:
    if "error" in answer:
        raise InputError(f"The port {answer['error']}")
    return Bandwidth(answer["matrix"])


def _judge_case(suite: Suite, name: str, answer: Answer, tolerance: float) -> CaseResult:
    case = suite.cases[name]
    try:
        ours, theirs = _bandwidth(answer), Bandwidth(case.matrix)
    except InputError as problem:
        factor = _factor(answer)
        text = (
            str(problem).partition(". Give")[0]
            if factor is None
            else "The matrix is triangular, not symmetric"
        )
        return CaseResult(name, len(case.points), False, case.matrix, problem=text, factor=factor)
    error, cause, gap = relative_error(ours.matrix, theirs.matrix), None, None
    # Far from ks's matrix the criterion says nothing, and a huge one would be slow to evaluate.
    if tolerance < error < 1:
        criterion = native.objective(case.points, suite.selector)
        gap = criterion(ours.matrix) / criterion(theirs.matrix) - 1
        if gap < 0 and is_near(
            relative_error(ours.matrix, native.SELECTORS[suite.selector](case.points)), error
        ):
            cause = "ks-optimiser"
    return CaseResult(
        name,
        len(case.points),
        error <= tolerance,
        case.matrix,
        ours.matrix,
        error,
        ours.major_sd_km / theirs.major_sd_km - 1,
        ours.minor_sd_km / theirs.minor_sd_km - 1,
        (ours.azimuth_deg - theirs.azimuth_deg + 90) % 180 - 90,
        answer["seconds"] / case.seconds if "seconds" in answer else None,
        gap,
        cause,
    )
