"""The settings of a logic tree that belong to the whole run, and not to a branch."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kdbridge.catalog.formats.sources import Source
from kdbridge.errors import InputError
from kdbridge.settings import kinds
from kdbridge.settings.declare import Group, Settings, declared, setting
from kdbridge.settings.hazard import HazardSettings
from kdbridge.settings.output import Rasters
from kdbridge.settings.places import Spacing
from kdbridge.units import NUMBER


def _threshold(value: Any) -> float | str:
    """A probability stays a number, and an annual frequency becomes text such as 1e-08/yr."""
    parts = re.fullmatch(rf"\s*({NUMBER})\s*((?:/|per)\s*(?:a|y|yr|year|annum))?\s*", str(value), re.I)
    if not parts or not 0 < float(parts[1]) < (1e6 if parts[2] else 1):
        raise ValueError(
            "is neither a probability between 0 and 1, as in 1e-4, nor an annual frequency, as in 1e-8/yr."
        )
    return f"{float(parts[1])!r}/yr" if parts[2] else float(parts[1])


@dataclass(frozen=True, kw_only=True)
class Branching(Settings):
    """Tree."""

    threshold: float | str | None = setting(
        None,
        kinds.Kind("P|F/yr", _threshold),
        "Give the share of the tree above this probability, as in 1e-4, or annual frequency, as in 1e-8/yr.",
    )
    workers: int | None = setting(
        None, kinds.whole(1), "Number of local processes for the branches. By default they run in this one."
    )
    scheduler: str | None = setting(
        None, kinds.text("ADDRESS"), "Address of a Dask scheduler, to run the branches on a cluster."
    )
    data: Source | Sequence[Source] = setting(
        (), kinds.FILES, "Where a file that the tree names is now. It stands for the one of the same name."
    )


@dataclass(frozen=True, kw_only=True)
class TreeSettings(Branching, Spacing, Rasters):
    @classmethod
    def from_keywords(cls: type[Group], keywords: Mapping[str, Any], owner: str) -> Group:
        for name in keywords.keys() & declared(HazardSettings).keys() - declared(cls).keys():
            raise InputError(f"{name} is a setting of the branches. Put it at the top level of the tree.")
        return super().from_keywords(keywords, owner)  # type: ignore[misc]
