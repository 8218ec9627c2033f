"""A tree from Python as a TOML file, which is kept with the results so that the run replays."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kdbridge.errors import InputError
from kdbridge.files import Held
from kdbridge.output.tables import plain
from kdbridge.runs.toml_files.tree_keys import declaration


def written(tree: Mapping[str, Any]) -> tuple[Held, list[Held]]:
    """Write a dict as TOML. Also returns a copy of each frame or array in it, under the name written."""
    copies: dict[bytes, Held] = {}

    def named(value: Any) -> Any:
        if isinstance(value, tuple):
            return [named(part) for part in value]
        if isinstance(value, Held):
            name = f"input-{len(copies) + 1}{value.suffix}"
            return copies.setdefault(value.content, replace(value, name=name)).name
        return value

    def pairs(table: Mapping[Any, Any]) -> list[str]:
        return [
            f"{_key(str(key))} = {toml(named(_converted(str(key), value)), key)}"
            for key, value in table.items()
            if value is not None
        ]

    def toml(value: Any, key: str) -> str:
        if isinstance(value, Mapping):
            return f"{{ {', '.join(pairs(value))} }}"
        if isinstance(value, list | tuple):
            between = ",\n  " if key in ("choice", "branches") else ", "
            return f"[{between.join(toml(part, key) for part in value)}]"
        if isinstance(value, str | os.PathLike):
            return _text(os.fspath(value))
        if isinstance(number := plain(value), int | float):
            return json.dumps(number)
        if key == "share":  # such as a Fraction
            return _text(str(value))
        raise InputError(f"The tree's {key!r} is a {type(value).__name__}. Give text or a finite number.")

    try:
        content = "".join(f"{pair}\n" for pair in pairs(tree)).encode()
    except (RecursionError, UnicodeError):
        raise InputError("The tree holds itself, or text that is not Unicode. Give a plain dict.") from None
    return Held(content, ".toml", "input-tree.toml"), list(copies.values())


def _converted(key: str, value: Any) -> Any:
    """A setting in the form that is recorded. A plain value that is wrong is left for the reader to place."""
    try:
        return own.checked(value) if (own := declaration(key.replace("-", "_"))) else value
    except (InputError, OverflowError):
        if isinstance(value, str | int | float):
            return value
        raise


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_-]+", text) else _text(text)


def _text(text: str) -> str:
    """JSON's strings are TOML's, but for one control character."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
