"""The TOML file that lists catalogues to compare."""

from kdbridge.catalog import Catalog
from kdbridge.pattern.comparison import require_field_limit
from kdbridge.runs.toml_files.tables import TomlTables
from kdbridge.settings.catalogue import Events

_FORM = 'Each field is a [[field]] table with file = "vents.csv", and options such as body = "mars".'


def read_fields(given: str, defaults: Events) -> dict[str, Catalog]:
    """Read each catalogue that a TOML file lists, with the run's own settings as defaults."""
    tables, fields = TomlTables.read(given, "field", _FORM), {}
    require_field_limit(len(tables.entries))
    for name, (file, keys) in tables.entries.items():
        with tables.about(name):
            fields[name] = Events.from_keywords(defaults.values(Events) | keys, "A field").events(file)
    return fields
