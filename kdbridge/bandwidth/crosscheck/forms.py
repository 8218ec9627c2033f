"""SAMSE's two forms, ks's and the published one, and which of them a port follows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kdbridge.bandwidth import native
from kdbridge.bandwidth.crosscheck.suite import Case, Suite
from kdbridge.units import Array

OTHER_FORM = {"samse": "samse-symmetric", "samse-symmetric": "samse"}
FORM_NAMES = {"samse": "ks", "scv": "ks", "samse-symmetric": "the published formula"}
_NOISE = 2e-3  # in the logarithm of a size
_CLEARLY = 1.1  # times nearer, to leave the form that was asked for


def in_other_form(suite: Suite) -> Suite:
    """The same cases, answered by the native engine, so that any saved suite serves and R is not needed."""
    selector = OTHER_FORM[suite.selector]
    cases = {
        name: Case(case.points, native.SELECTORS[selector](case.points), case.seconds, variants={})
        for name, case in suite.cases.items()
    }
    return replace(suite, selector=selector, cases=cases)


def is_nearer(other: Suite, asked: Suite, matrices: Mapping[str, Array]) -> bool:
    """Whether answers with an unknown fault are nearer to the other form."""
    return len(matrices) > 1 and _CLEARLY * _distance(other, matrices) < _distance(asked, matrices)


def _distance(suite: Suite, matrices: Mapping[str, Array]) -> float:
    """How unevenly the kernels' sizes depart from the suite's: the geometric mean over pairs of cases.

    The forms differ mostly in size, by a factor that varies from case to case. The plain error would take any
    fault that widens every kernel for ks's form, which is mostly the wider.
    """
    sizes = (
        np.array(
            [
                np.linalg.slogdet(ours)[1] - np.linalg.slogdet(suite.cases[name].matrix)[1]
                for name, ours in matrices.items()
            ]
        )
        / 2
    )
    gaps = np.abs(sizes[:, None] - sizes)[np.triu_indices(len(sizes), 1)]
    return float(np.exp(np.log(gaps + _NOISE).mean()))
