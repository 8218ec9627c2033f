"""TOML files that list catalogues, each in a table with its file and its settings."""

import itertools
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kdbridge.catalog.formats.decoding import decode
from kdbridge.catalog.formats.sources import is_path
from kdbridge.errors import InputError, named_warnings
from kdbridge.files import local_file
from kdbridge.spelling import as_toml_key, spell

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_MOST_BYTES, _DEEPEST = 1_000_000, 20
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*''',
    re.S,
)


def parsed_toml(content: bytes, name: str, form: str = "") -> dict[str, Any]:
    """Parse a TOML file, and refuse one that is too large or too deeply nested.

    The parser recurses into brackets, and takes quadratic memory over a key of many parts.
    """
    if len(content) > _MOST_BYTES:
        raise InputError(f"{name} is over the limit of 1 MB for a TOML file. {form}")
    text = decode(content, name, None)
    bare = _STRING_OR_COMMENT.sub("_", text)
    depths = itertools.accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    if (
        max(depths, default=0) > _DEEPEST
        or max(key.count(".") for key in re.split(r"[\n,=]", bare)) > _DEEPEST
    ):
        raise InputError(f"{name} nests deeper than the limit of {_DEEPEST} levels. {form}")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}. {form}") from None


def read_toml(given: str, form: str) -> tuple[Path, dict[str, Any]]:
    path = local_file(given)
    with path.open("rb") as stream:
        return path, parsed_toml(stream.read(_MOST_BYTES + 1), path.name, form)


def is_toml(source: Any) -> bool:
    return is_path(source) and os.fspath(source).lower().endswith(".toml")


@dataclass(frozen=True)
class TomlTables:
    """A TOML file's list of catalogues. `entries` has each one's file and other keys, by name."""

    path: Path
    kind: str
    entries: dict[str, tuple[str, dict[str, Any]]]

    @classmethod
    def read(cls, given: str, kind: str, form: str) -> "TomlTables":
        """Read a file of [[kind]] tables. `form` describes the expected layout, for error messages."""
        path, document = read_toml(given, form)
        listed, tables = document.get(kind), cls(path, kind, {})
        if list(document) != [kind] or not isinstance(listed, list) or not listed:
            advice = "It is a logic tree: run it with kdbridge tree." if "choice" in document else form
            raise InputError(f"{path.name} must hold {kind}s and nothing else. {advice}")
        for number, entry in enumerate(listed, 1):
            if not isinstance(entry, dict) or not isinstance(entry.get("file"), str):
                raise InputError(f"{path.name}: {kind} {number} has no file. {form}")
            file = entry.pop("file")
            name = str(entry.pop("name", Path(file).stem))
            if name in tables.entries:
                raise InputError(f"{path.name}: two {kind}s are called {name!r}. Give each its own name.")
            tables.entries[name] = (
                tables.beside(file),
                {key.replace("-", "_"): own for key, own in entry.items()},
            )
        return tables

    @property
    def name(self) -> str:
        return self.path.name

    def beside(self, file: str) -> str:
        """Resolve a path relative to the TOML file's folder."""
        return str(self.path.parent / os.path.expanduser(file))

    @contextmanager
    def about(self, name: str) -> Iterator[None]:
        """Make the messages of a `with` block name this entry, and spell settings as TOML keys."""
        try:
            with named_warnings(name):
                yield
        except InputError as error:
            raise InputError(
                f"{self.name}, {self.kind} {name!r}: {spell(error.template, as_toml_key)}"
            ) from None
