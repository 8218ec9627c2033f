"""What a logic tree adds to a summary."""

from typing import Annotated, Any

from typing_extensions import NotRequired, TypedDict

from kdbridge.record.schema import parts
from kdbridge.record.schema.analyses import Event
from kdbridge.record.schema.checking import Must
from kdbridge.record.schema.parts import Share

Chance = Annotated[float, Must("from 0 to 1", lambda chance: 0 <= chance <= 1 + 1e-6)]


class Branch(parts.Points, parts.CatalogFit):
    """One branch, as the summary of `hazard` would describe it."""

    years: float
    settings: parts.Options
    rate: NotRequired[parts.Rate]
    event: Event | None


class Alternative(TypedDict):
    name: str
    share: Share
    settings: dict[str, Any]
    branch: NotRequired[Branch]


class Choice(TypedDict):
    name: str
    alternatives: Annotated[list[Alternative], Must("a list of alternatives", bool)]


class Sensitivity(TypedDict):
    choice: str
    range: float
    low: float
    high: float


Fractiles = TypedDict("Fractiles", {"5": Chance, "16": Chance, "50": Chance, "84": Chance, "95": Chance})


class TreeSite(parts.Site):
    probability: Chance | None
    probability_given_event: Chance
    fractiles: Fractiles
    sensitivity: list[Sensitivity]
    share_above_threshold: NotRequired[Share]


class Threshold(TypedDict):
    quantity: str
    value: float


class TreeSummary(parts.Record):
    branches: int
    years: float | None
    quantity: str
    threshold: Threshold | None
    has_uncertain_rates: bool
    choices: list[Choice]
    first_branch: Branch
    sites: list[TreeSite]
