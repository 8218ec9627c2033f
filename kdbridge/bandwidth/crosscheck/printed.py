"""Reading the matrix, and any intermediate values, from what a port printed."""

import re
from typing import Any

import numpy as np

from kdbridge.bandwidth.crosscheck.steps import STEPS
from kdbridge.units import NUMBER

_STEP = re.compile(rf"(?m)^[ \t\ufeff]*({'|'.join(STEPS)})[ \t]*[:=](.*)$")


def parsed(text: str) -> dict[str, Any]:
    """A line that starts with a step's name and a colon holds that step. The rest is the matrix."""
    steps = {name: _numbers(values) for name, values in _STEP.findall(text)}
    answer = _matrix(_STEP.sub("", re.sub(r"(?m)^#.*", "", text)))
    if "error" in answer and "matrix" in (whole := _matrix(text)):  # a matrix may bear any label
        return whole
    return {**answer, "steps": steps}


def _matrix(text: str) -> dict[str, Any]:
    """Four numbers, or H11, H12, H22, however they are laid out."""
    values = _numbers(text)
    if len(values) not in (3, 4) or re.search(r"(?i)\b(nan|na|inf)\b", text):
        return {"error": f"printed {' '.join(text.split())[:60]!r}, not the 3 or 4 numbers of a matrix"}
    return {"matrix": np.reshape(values if len(values) == 4 else [*values[:2], *values[1:]], (2, 2))}


def _numbers(text: str) -> list[float]:
    """R's row and column labels are skipped."""
    bare = re.sub(r"\[,\d\]|\[\d,\]|(?m:^\[\d\])", " ", text)
    return [float(word) for word in re.split(r"[\s,;\[\]()\ufeff]+", bare) if re.fullmatch(NUMBER, word)]
