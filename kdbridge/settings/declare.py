"""How a setting and a group of settings are declared, checked and listed."""

import dataclasses
import inspect
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from kdbridge.errors import InputError, KdbridgeError, suggestion, warn
from kdbridge.settings.kinds import Kind
from kdbridge.spelling import as_given

Value = TypeVar("Value")
Group = TypeVar("Group", bound="Settings")


@dataclass(frozen=True)
class Setting:
    """One setting's declaration.

    `heading` is the first line of its group's docstring, and `annotation` its type in Python.
    """

    default: Any
    kind: Kind
    help: str
    required: bool = False
    name: str = ""
    heading: str = ""
    annotation: Any = None

    def checked(self, value: Any) -> Any:
        if self.required and (value is None or value is self.default):
            raise InputError(f"<<{self.name}>> is needed. {self.help}")
        if value is None or value is self.default:
            return self.default
        try:
            return self.kind.convert(value)
        except KdbridgeError:
            raise
        except ValueError as error:
            raise InputError(f"<<{self.name}>> {reprlib.repr(value)} {error}") from None
        except TypeError:
            raise InputError(f"<<{self.name}>> {reprlib.repr(value)} is not a {self.kind.form}.") from None


def setting(default: Value, kind: Kind, help: str, *, required: bool = False) -> Value:
    """Declare a field of a group. `help` gives the unit, and may name other settings as messages do."""
    declared = Setting(default, kind, help, required)
    return dataclasses.field(default=default, metadata={"setting": declared})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A small frozen group of settings. An analysis inherits from the groups that it takes."""

    def __post_init__(self) -> None:
        for own in declared(type(self)).values():
            object.__setattr__(self, own.name, own.checked(getattr(self, own.name)))

    @classmethod
    def from_keywords(cls: type[Group], keywords: Mapping[str, Any], owner: str) -> Group:
        known = declared(cls)
        for name in keywords:
            if name not in known:
                raise InputError(f"{owner} has no setting {name!r}.{_advice(name, known)}")
        return cls(**keywords)

    def values(self, group: type["Settings"] | None = None) -> dict[str, Any]:
        """The values of the settings by name: all of them, or only those of one group."""
        return {name: getattr(self, name) for name in declared(group or type(self))}

    def given(self, *names: str) -> list[str]:
        """The names, among these, of the settings that are not at their defaults."""
        known = declared(type(self))
        return [name for name in names if name in known and getattr(self, name) != known[name].default]

    def mention(self, *names: str) -> str:
        """Spell those of these settings that were given, with their values, for a message."""
        return " and ".join(as_given(name, getattr(self, name)) for name in self.given(*names))

    def report_unused(self, reason: str, *names: str) -> None:
        for name in self.given(*names):
            warn(f"{self.mention(name)} has no effect {reason}.")


_declared: dict[type, dict[str, Setting]] = {}


def declared(group: type[Settings]) -> dict[str, Setting]:
    """A group's settings by name: those that it inherits first, in order, and its own last."""
    if group in _declared:
        return _declared[group]
    fields = {field.name: field for field in dataclasses.fields(group)}
    found: dict[str, Setting] = {}
    for base in group.__bases__:
        found |= declared(base) if issubclass(base, Settings) else {}
    heading = (group.__doc__ or "").partition("\n")[0].rstrip(".")
    for name in inspect.get_annotations(group):
        own = fields[name].metadata["setting"]
        found[name] = dataclasses.replace(own, name=name, heading=heading, annotation=fields[name].type)
    return _declared.setdefault(group, found)


def _advice(name: str, known: Mapping[str, Setting]) -> str:
    if name in ("out", "json"):
        return " The result has .summary, and .write(folder) for the files."
    return suggestion(name.lower(), known) or f" Its settings are: {', '.join(known)}."
