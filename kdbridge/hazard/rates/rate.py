"""The rate of a whole field. Each kind of rate carries its own distribution and its own words."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density import Model
from kdbridge.units import Array


@dataclass(frozen=True)
class Rate:
    """How often vents open in the whole field.

    Parameters
    ----------
    per_myr : float
        Events per million years.
    source : str
        given or model; or, with the rest, ages (a steady rate), power-law or changing.
    interval_per_myr : pair of float, optional
        Its confidence interval.
    events : int, optional
        How many were counted.
    span_myr : float, optional
        The length of the record.
    youngest_ma : float, optional
        Where the record ends: 0, unless younger vents were left out.

    Examples
    --------
    >>> Rate(10, "given").per_myr
    10
    """

    per_myr: float
    source: str
    interval_per_myr: tuple[float, float] | None = None
    events: int | None = None
    span_myr: float | None = None
    youngest_ma: float | None = None

    # As it stands this is a rate that was given, and has no spread. Other kinds override what follows.
    _public = ("share_for", "quantiles")
    _kinds: ClassVar[dict[str, type["Rate"]]] = {}
    in_replicates: ClassVar[str] = "held fixed"  # completes "The rate in each replicate was"

    def __init_subclass__(cls, source: str | None = None) -> None:
        if source:
            Rate._kinds[source] = cls

    @staticmethod
    def from_dict(record: Mapping[str, Any]) -> "Rate":
        """Rebuild a rate from a summary, as the kind that its source names."""
        kind = Rate._kinds.get(record["source"], Rate)
        if kind is not ModelRate and not (record.get("events") and record.get("span_myr")):
            kind = Rate
        return kind(**{own.name: record[own.name] for own in fields(kind) if own.name in record})

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name[0] != "_"}

    @property
    def follows_model(self) -> bool:
        """Whether the rate comes from the model, and so changes with each fit."""
        return False

    def moments(self, *, upper: bool) -> tuple[float, float]:
        """The mean and the relative variance of the rate's distribution, for one end of an interval."""
        return self.per_myr, 0.0

    def quantiles(self, levels: Array) -> Array:
        """The rates that the true one is below with these chances. The interval's ends are among them.

        Parameters
        ----------
        levels : array
            Between 0 and 1.

        Returns
        -------
        array
            Events per Myr; all the same for a rate that has no spread.
        """
        return np.full(np.shape(levels), float(self.per_myr))

    def draw(self, rng: np.random.Generator, model: Model, ages: Array | None) -> float:
        """Draw the rate of one replicate, which has this model and these perturbed ages."""
        return self.per_myr

    def depends_on_age_errors(self, catalog: Catalog) -> bool:
        return False

    def with_age_errors(self, catalog: Catalog, age_sd: Array) -> "Rate":
        """The same rate, with a distribution that allows for the errors of the ages."""
        return self

    @property
    def basis(self) -> str:
        """Where the rate comes from, in words to print after its value."""
        return "as given"

    @property
    def method(self) -> str | None:
        """How it was estimated, as a sentence for `cite` and the report."""
        return None

    @property
    def assumption(self) -> str | None:
        """What it takes for granted about the record, as a sentence for the report."""
        return None

    def share_for(self, model: Model) -> float:
        """How much of this rate falls where the model is normalised.

        Parameters
        ----------
        model : Model
            The density that spreads it.

        Returns
        -------
        float
            1, unless the model's region leaves out vents.
        """
        return 1.0 if self.source == "model" else model.field_share


class ModelRate(Rate, source="model"):
    """The integral of a model's own rate over its region."""

    in_replicates = "the replicate's own"

    @property
    def follows_model(self) -> bool:
        return True

    def draw(self, rng: np.random.Generator, model: Model, ages: Array | None) -> float:
        return model.rate_per_myr or np.nan

    @property
    def basis(self) -> str:
        return "the model's integral over the region"


def recurrence(rate_per_myr: float) -> str | None:
    """A young field's rate as one event in so many years; None for a slow field, where Myr read better."""
    if not rate_per_myr >= 20:
        return None
    return f"one event in {float(f'{1e6 / rate_per_myr:.3g}'):,.10g} years"


def poisson(mass: Any, rate_per_myr: Any, years: float) -> Any:
    """The Poisson chance of one or more events in a site that has this mass."""
    return -np.expm1(-mass * rate_per_myr * years / 1e6)
