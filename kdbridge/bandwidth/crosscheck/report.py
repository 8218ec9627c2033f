"""Comparing a port's answers with ks's, and naming the cause of a difference."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.bandwidth import native
from kdbridge.bandwidth.crosscheck.cases import INVARIANCES
from kdbridge.bandwidth.crosscheck.ports import Answer
from kdbridge.bandwidth.crosscheck.suite import Suite
from kdbridge.bandwidth.matrix import Bandwidth
from kdbridge.display import Shown
from kdbridge.errors import InputError
from kdbridge.units import Array

CAUSES = {
    "symmetric-pilot": "it has the published, symmetric pilot, where ks's depends on the column order",
    "one-stage": "it has one pilot stage, where ks has two",
    "scaling": "it scales each axis, where ks spheres the points",
    "binning": "it bins the points, where the reference sums over every pair",
    "diagonal": "its matrix is diagonal, where ks's is full",
    "square-root": "it returns √H, in units of length, where ks returns H",
    "ks-optimiser": "it is at the criterion's minimum, and ks's optimiser stopped short of that",
}
_MATCH = 2e-3


@dataclass(frozen=True)
class CaseResult:
    """Errors are relative to ks, and `time_ratio` is the port's time over ks's.

    `objective_gap` is the criterion at the port's matrix over that at ks's, less 1: below 0, the port's
    is better.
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


@dataclass(frozen=True, repr=False)
class Report(Shown):
    """How a port compares with ks. `crosscheck` makes one.

    Parameters
    ----------
    selector : str
        samse or scv.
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
    """

    selector: str
    tolerance: float
    seed: int
    reference_versions: dict[str, str]
    cases: list[CaseResult]
    invariance: list[dict[str, Any]]

    @property
    def passed(self) -> bool:
        """Whether every case agrees and the port is invariant."""
        return all(case.passed for case in self.cases) and all(check["passed"] for check in self.invariance)

    @property
    def diagnosis(self) -> str | None:
        """The known cause that explains most of the cases that differ, if one does."""
        causes = Counter(case.cause for case in self.cases if not case.passed and case.matrix is not None)
        return next((cause for cause, count in causes.items() if 2 * count > causes.total()), None)

    @property
    def verdict(self) -> str:
        """The outcome in words."""
        if self.passed:
            return (
                f"PASS: all {len(self.cases)} cases agree with ks within {self.tolerance:g}, "
                "and the port is invariant."
            )
        failed = [case for case in self.cases if not case.passed]
        text = f"FAIL: {len(failed)} of {len(self.cases)} cases fail at a tolerance of {self.tolerance:g}."
        if self.diagnosis:
            text += f" The port matches a known cause, {self.diagnosis}: {CAUSES[self.diagnosis]}."
        elif any(case.matrix is not None for case in failed):
            text += " No known cause matches."
        if broken := [check["name"] for check in self.invariance if not check["passed"]]:
            text += f" Invariance is not shown for: {', '.join(broken)}."
        return text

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
            "verdict": self.verdict,
            **vars(self),
            "cases": cases,
        }

    def _facts(self) -> dict[str, object]:
        return {
            "selector": self.selector,
            "cases": len(self.cases),
            "passed": self.passed,
            "diagnosis": self.diagnosis,
        }


def judge(suite: Suite, answers: dict[str, Answer], tolerance: float) -> Report:
    cases = [_judge_case(suite, name, answers[name], tolerance) for name in suite.cases]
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
    return Report(suite.selector, tolerance, suite.seed, suite.versions, cases, invariance)


def relative_error(matrix: Array, reference: Array) -> float:
    """In the Frobenius norm."""
    return float(np.hypot.reduce((matrix - reference).ravel()) / np.linalg.norm(reference))


def _bandwidth(answer: Answer) -> Bandwidth:
    if "error" in answer:
        raise InputError(f"The port {answer['error']}")
    return Bandwidth(answer["matrix"])


def _judge_case(suite: Suite, name: str, answer: Answer, tolerance: float) -> CaseResult:
    case = suite.cases[name]
    try:
        ours, theirs = _bandwidth(answer), Bandwidth(case.matrix)
    except InputError as problem:
        return CaseResult(
            name, len(case.points), False, case.matrix, problem=str(problem).partition(". Give")[0]
        )
    error, cause, gap = relative_error(ours.matrix, theirs.matrix), None, None
    if error > tolerance:
        criterion = native.objective(case.points, suite.selector)
        # Far from ks's matrix the comparison says nothing, and a huge one would be slow to evaluate.
        gap = criterion(ours.matrix) / criterion(theirs.matrix) - 1 if error < 1 else None
        known = dict(suite.variants(name))
        if gap is not None and gap < 0:
            known["ks-optimiser"] = native.SELECTORS[suite.selector](case.points)
        distance, nearest = min((relative_error(ours.matrix, matrix), key) for key, matrix in known.items())
        # Each diagonal selector has its own answer, so the zero is the sign.
        flat = abs(ours.matrix[0, 1]) < 1e-9 * abs(theirs.matrix[0, 1])
        cause = nearest if distance < min(_MATCH, error / 5) else "diagonal" if flat else None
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
