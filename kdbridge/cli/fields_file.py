"""The TOML file that lists catalogues to compare."""

import sys
from pathlib import Path
from typing import Any

import click

from kdbridge.catalog import Catalog
from kdbridge.catalog.decoding import decode
from kdbridge.cli import options as shared
from kdbridge.cli.analysis import Options
from kdbridge.errors import InputError, named_warnings, require_choice
from kdbridge.files import local_file

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_FORM = 'Each field is a [[field]] table with file = "vents.csv", and options such as body = "mars".'


def read_fields(given: str, options: Options) -> dict[str, Catalog]:
    """Paths are relative to the TOML file. The command line's options are the defaults of every field."""
    path = local_file(given)
    try:
        document = tomllib.loads(decode(path.read_bytes(), path.name, None))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name} is not valid TOML: {error}. {_FORM}") from None
    entries = document.get("field")
    if list(document) != ["field"] or not isinstance(entries, list) or not entries:
        raise InputError(f"{path.name} must hold fields and nothing else. {_FORM}")
    fields = {}
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, dict) or not isinstance(entry.get("file"), str):
            raise InputError(f"{path.name}: field {number} has no file. {_FORM}")
        file = entry.pop("file")
        name = str(entry.pop("name", Path(file).stem))
        if name in fields:
            raise InputError(f"{path.name}: two fields are called {name!r}. Give each its own name.")
        try:
            own = dict(_checked(key, value) for key, value in entry.items())
            with named_warnings(name):
                fields[name] = shared.catalog_from(
                    {**options, **own, "file": path.parent / Path(file).expanduser()}
                )
        except InputError as error:
            raise InputError(f"{path.name}, field {name!r}: {error.template}") from None
    return fields


def _checked(key: str, value: Any) -> tuple[str, Any]:
    """As the option of the same name would be on the command line."""
    known = {parameter.name: parameter for parameter in (*shared.READING, *shared.EVENTS)}
    require_choice("Key", key := key.replace("-", "_"), known)
    parts = [str(part) for part in (value if isinstance(value, list) else [value])]
    try:
        return key, parts if known[key].multiple else known[key].type.convert(",".join(parts), None, None)
    except click.BadParameter as error:
        raise InputError(f"{key}: {error.message}") from None
