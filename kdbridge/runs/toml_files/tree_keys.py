"""The keys that a tree may have: `file`, the settings of hazard, and those of the tree's own run."""

import re
import reprlib
from typing import Any

from kdbridge.errors import InputError
from kdbridge.files import Held
from kdbridge.settings import kinds
from kdbridge.settings.declare import Setting, declared
from kdbridge.settings.hazard import HazardSettings
from kdbridge.settings.tree import TreeSettings

FILE = "file"
_DECLARED = {
    FILE: Setting(None, kinds.FILE, "The points, or a mix.", name=FILE),
    **declared(HazardSettings),
    **declared(TreeSettings),
}


def declaration(key: str) -> Setting | None:
    """None for a key that is unknown, or that only a model declares."""
    return _DECLARED.get(key)


def checked_value(key: str, value: Any) -> Any:
    """Convert a value from TOML to the form that is recorded. There a file can only be given by name."""
    own = declaration(key) or Setting(None, kinds.LENGTH, "", name=key)
    parts = value if isinstance(value, list) and own.kind.is_repeatable else [value]
    if re.search(r"\d{309}", repr(value)):
        raise InputError(f"<<{key}>> has a number that is too large. Correct it.")
    needs_names = own.kind.may_be_file and own.kind is not kinds.REGION
    if (needs_names and not all(isinstance(part, str) and part for part in parts)) or isinstance(
        checked := own.checked(value), Held
    ):
        raise InputError(f"<<{key}>> must be the name of a file, and is {reprlib.repr(value)}.")
    return checked
