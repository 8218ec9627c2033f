"""The TOML file that lists catalogues to compare."""

import sys
from pathlib import Path

from kdbridge.catalog import Catalog
from kdbridge.catalog.decoding import decode
from kdbridge.errors import InputError, named_warnings
from kdbridge.files import local_file
from kdbridge.settings.catalogue import Events
from kdbridge.spelling import as_toml_key, spell

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_FORM = 'Each field is a [[field]] table with file = "vents.csv", and options such as body = "mars".'


def read_fields(given: str, defaults: Events) -> dict[str, Catalog]:
    """Paths are relative to the TOML file. The run's own settings are the defaults of every field."""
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
            own = {key.replace("-", "_"): value for key, value in entry.items()}
            settings = Events.from_keywords(defaults.values(Events) | own, "A field")
            with named_warnings(name):
                fields[name] = settings.events(path.parent / Path(file).expanduser())
        except InputError as error:
            raise InputError(f"{path.name}, field {name!r}: {spell(error.template, as_toml_key)}") from None
    return fields
