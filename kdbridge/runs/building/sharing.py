"""Doing each step of an assessment only once for all the branches that agree in the settings that it reads.

What a step reads is watched and not declared, so a new setting cannot be shared by mistake.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from kdbridge.errors import KdbridgeWarning, holding_warnings
from kdbridge.settings.declare import declared
from kdbridge.settings.hazard import HazardSettings

Made = TypeVar("Made")
_NAMES = frozenset(declared(HazardSettings))


class _Watched(HazardSettings):
    """Settings that note which of them are read."""

    def __init__(self, settings: HazardSettings, read: set[str]) -> None:
        vars(self).update({name: getattr(settings, name) for name in _NAMES}, _read=read)

    def __getattribute__(self, name: str) -> Any:
        if name in _NAMES:
            object.__getattribute__(self, "_read").add(name)
        return object.__getattribute__(self, name)


@dataclass
class SharedStep(Generic[Made]):
    """The distinct results of one step, each with the warnings that it gave."""

    results: list[Made] = field(default_factory=list)
    warnings: list[list[KdbridgeWarning]] = field(default_factory=list)
    _numbers: dict[tuple[str, ...], dict[Hashable, int]] = field(default_factory=dict)

    def number(
        self, settings: HazardSettings, after: Hashable, step: Callable[[HazardSettings], Made]
    ) -> int:
        """The place in `results` of what the step gives. `after` identifies all else that the step uses."""
        values = vars(settings)
        for names, numbers in self._numbers.items():
            if (number := numbers.get((after, *(values[name] for name in names)))) is not None:
                return number
        read: set[str] = set()
        with holding_warnings() as held:
            self.results.append(step(_Watched(settings, read)))
        self.warnings.append(held)
        names, number = tuple(sorted(read)), len(self.results) - 1
        self._numbers.setdefault(names, {})[(after, *(values[name] for name in names))] = number
        return number

    @property
    def read(self) -> set[str]:
        """The settings that the step has read, for any branch."""
        return {name for names in self._numbers for name in names}
