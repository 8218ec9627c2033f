"""How well each age is known, and the words for how each form of an age is taken."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.units import Array

SD_PER_WIDTH = 1 / math.sqrt(12)  # of a range
# Each completes "was taken".
TAKEN = {
    "error": "as a mean and a normal error, of 1σ unless it says 2σ",
    "range": "at the middle, and as equally likely anywhere between the ends",
    "maximum": "as a range from that age to the present",
    "minimum": "at that age, and in a rate as anywhere from there to the start of the record",
    "approximate": "at that age, with no error",
}
NAMED = {
    "error": "age with an error",
    "range": "range",
    "maximum": "maximum age",
    "minimum": "minimum age",
    "approximate": "approximate age",
}


@dataclass(frozen=True, eq=False)
class Dating:
    """For each row: the age's standard deviation in Myr, its form, and the Ma in a unit of its cell."""

    sd: Array
    forms: Array  # exact, or a key of TAKEN
    units: Array

    def take(self, chosen: Any) -> "Dating":
        return Dating(self.sd[chosen], self.forms[chosen], self.units[chosen])

    @property
    def is_range(self) -> Array:
        return np.isin(self.forms, ("range", "maximum"))
