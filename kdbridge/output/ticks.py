"""Tick labels that share a power of ten."""

import re
from typing import Any

_RAISED = str.maketrans("-−0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def with_power_of_ten(axis: Any, plain_powers: tuple[int, int]) -> Any:
    """A formatter that writes it as text. matplotlib's parser of formulas takes a quarter of a map's time."""
    from matplotlib.ticker import ScalarFormatter

    class Formatter(ScalarFormatter):
        def get_offset(self) -> str:
            written = re.sub(r"e([-−]?\d+)", lambda e: f"×10{e[1].translate(_RAISED)}", super().get_offset())
            return written.removeprefix("1") if written.startswith("1×") else written

    formatter, label = Formatter(useMathText=False), axis.get_offset_text()
    formatter.set_powerlimits(plain_powers)
    label.set_fontfamily([*label.get_fontfamily(), "DejaVu Sans"])  # matplotlib's own, which has them all
    return formatter
