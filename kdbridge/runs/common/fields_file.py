"""The TOML file that lists catalogues to compare."""

import itertools
import os
import re
import sys
from pathlib import Path
from typing import Any

from kdbridge.catalog import Catalog
from kdbridge.catalog.decoding import decode
from kdbridge.errors import InputError, named_warnings
from kdbridge.files import local_file
from kdbridge.pattern.comparison import require_field_limit
from kdbridge.settings.catalogue import Events
from kdbridge.spelling import as_toml_key, spell

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_FORM = 'Each field is a [[field]] table with file = "vents.csv", and options such as body = "mars".'
_MOST_BYTES, _DEEPEST = 1_000_000, 20
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*''',
    re.S,
)


def parsed_toml(content: bytes, name: str) -> dict[str, Any]:
    """The parser recurses into brackets, and takes quadratic memory over a key of many parts."""
    if len(content) > _MOST_BYTES:
        raise InputError(f"{name} is over the limit of 1 MB for a TOML file. {_FORM}")
    text = decode(content, name, None)
    bare = _STRING_OR_COMMENT.sub("_", text)
    depths = itertools.accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    if (
        max(depths, default=0) > _DEEPEST
        or max(key.count(".") for key in re.split(r"[\n,=]", bare)) > _DEEPEST
    ):
        raise InputError(f"{name} nests deeper than the limit of {_DEEPEST} levels. {_FORM}")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}. {_FORM}") from None


def read_fields(given: str, defaults: Events) -> dict[str, Catalog]:
    """Paths are relative to the TOML file. The run's own settings are the defaults of every field."""
    path = local_file(given)
    with path.open("rb") as stream:
        document = parsed_toml(stream.read(_MOST_BYTES + 1), path.name)
    entries = document.get("field")
    if list(document) != ["field"] or not isinstance(entries, list) or not entries:
        raise InputError(f"{path.name} must hold fields and nothing else. {_FORM}")
    require_field_limit(len(entries))
    fields = {}
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, dict) or not isinstance(entry.get("file"), str):
            raise InputError(f"{path.name}: field {number} has no file. {_FORM}")
        file = entry.pop("file")
        name = str(entry.pop("name", Path(file).stem))
        if name in fields:
            raise InputError(f"{path.name}: two fields are called {name!r}. Give each its own name.")
        try:
            own = {key.replace("-", "_"): value for key, value in entry.items()}
            settings = Events.from_keywords(defaults.values(Events) | own, "A field")
            with named_warnings(name):
                fields[name] = settings.events(path.parent / os.path.expanduser(file))
        except InputError as error:
            raise InputError(f"{path.name}, field {name!r}: {spell(error.template, as_toml_key)}") from None
    return fields
