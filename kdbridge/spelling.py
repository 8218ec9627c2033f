"""Settings in messages.

A message writes <<age>> or <<engine=native>>, and each face spells that its own way.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Spelling = Callable[[str, str | None], str]

_MENTION = re.compile(r"<<([a-z][a-z_0-9]*)(?:=(.+?))?>>( (?='))?")  # a quoted value may follow
# The flag that sets each of these to False.
OPPOSITES = {
    "west_positive": "east-positive",
    "planetographic": "planetocentric",
    "binned": "unbinned",
    "intensity": "no-intensity",
}
# Outside `run`, these settings are arguments with other names.
_ARGUMENTS = {
    "merge_within": "merge_events(within=)",
    "merge_age": "merge_events(age_within=)",
    "merge_by": "merge_events(by=)",
    "time_span": "span=",
    "input": "inputs=",
    "bootstrap": "replicates=",
    "cluster_sigma": "sigma=",
    "cluster_distance": "distance=",
    "angle_tolerance": "tolerance=",
    "add_stations": "count=",
    "add_within": "within=",
    "site_area": "area_km2=",
    "secondary_neighbors": "secondary_search=Search(neighbors=)",
    "sd": "Bandwidth.from_sd()",
    "ellipse": "Bandwidth.from_ellipse()",
    "matrix": "Bandwidth.from_matrix()",
}
_in_run: ContextVar[bool] = ContextVar("in_run", default=False)


@contextmanager
def as_run_keywords() -> Iterator[None]:
    """Within this, Python's messages use the keywords of `kdbridge.run`."""
    token = _in_run.set(True)
    try:
        yield
    finally:
        _in_run.reset(token)


def spell(message: str, spelling: Spelling) -> str:
    def written(mention: re.Match[str]) -> str:
        name = spelling(mention[1], mention[2])
        return name if name.endswith("=") else name + (mention[3] or "")

    return _MENTION.sub(written, message)


def as_flag(name: str, value: str | None = None) -> str:
    if value == "False" and name in OPPOSITES:
        return f"--{OPPOSITES[name]}"
    flag = f"--{name.replace('_', '-')}"
    return flag if value in (None, "True") else f"{flag} {value}"


def as_keyword(name: str, value: str | None = None) -> str:
    if name == "out":
        return "folder"
    written = f"{name}=" if _in_run.get() else _ARGUMENTS.get(name, f"{name}=")
    return written if value is None else re.sub(r"=(?=\)?$)", lambda _: f"={_literal(value)}", written)


def as_toml_key(name: str, value: str | None = None) -> str:
    if value is None:
        return f"the key {name}"
    return f"{name} = {value.lower() if value in ('True', 'False') else _literal(value)}"


def _literal(value: str) -> str:
    """Text is quoted. Numbers, truth values and placeholders in capitals are not."""
    if value in ("True", "False") or value.startswith('"') or re.fullmatch(r"[-+.\de]+|[A-Z]+", value):
        return value
    return f'"{value}"'


def as_given(name: str, value: object) -> str:
    """Mention a setting in a message as the user wrote it: a flag that was turned off has its own name."""
    return f"<<{name}=False>>" if value is False and name in OPPOSITES else f"<<{name}>>"
