"""The reference pages, from the commands' own options and the docstrings of what is public."""

import html
import importlib
import inspect
import itertools
import re

import click

from kdbridge.cli import COMMANDS, load_command

MODULES = (
    "kdbridge kdbridge.hazard kdbridge.pattern kdbridge.geostat kdbridge.bandwidth.native "
    "kdbridge.bandwidth.crosscheck kdbridge.output.hazards kdbridge.output.patterns "
    "kdbridge.output.comparisons kdbridge.output.geostatistics kdbridge.output.alignments kdtools"
)


def commands():
    parts = ["# What does each command take?", "`kdbridge COMMAND --help-all` prints the same."]
    for name in COMMANDS:
        command = load_command(name)
        context = click.Context(command, info_name=f"kdbridge {name}")
        description, _, example = inspect.cleandoc(command.help).partition("\b")
        usage = " ".join([f"kdbridge {name}", *command.collect_usage_pieces(context)])
        parts += [f"## {name}", _prose(description), f"```\n{usage}\n{inspect.cleandoc(example)}\n```"]
        sections = {}
        for option in command.params:
            if record := option.get_help_record(context):
                flag, text = record
                heading = getattr(command, "headings", {}).get(option.name, "Options")
                sections.setdefault(heading, []).append(f"| `{flag}` | {_prose(text)} |")
        for heading, rows in sections.items():
            parts.append("\n".join([f"| {heading} | |", "|---|---|", *rows]))
    return "\n\n".join(parts)


def functions():
    parts = [
        "# What does each function take?",
        "`help()` prints the same. See also the [conventions](python.md).",
    ]
    for module in map(importlib.import_module, MODULES.split()):
        parts += [f"## {module.__name__}", _docstring(module)]
        for name in module.__all__:
            thing = getattr(module, name)
            if getattr(thing, "__module__", "").startswith("kdbridge") and callable(thing):
                parts += _entry("###", name, thing)
    return "\n\n".join(parts)


def _entry(level, name, thing):
    is_error = inspect.isclass(thing) and issubclass(thing, BaseException)
    parts = [f"{level} `{name}`"]
    if callable(thing) and not is_error:
        parts.append(f"```py\n{name}{_arguments(thing)}\n```")
    parts.append(_docstring(thing))
    for member in getattr(thing, "_public", dir(thing)) if inspect.isclass(thing) and not is_error else ():
        own = getattr(thing, member)
        is_code = inspect.isroutine(own) or inspect.isdatadescriptor(own)
        if member[0] != "_" and is_code and inspect.getdoc(own):
            parts += _entry("####", f"{name}.{member}", own)
    return parts


def _arguments(thing):
    given = [own for own in inspect.signature(thing).parameters.values() if own.name[0] != "_"]
    return inspect.Signature([own.replace(annotation=own.empty) for own in given if own.name != "self"])


def _docstring(thing):
    """From NumPy's layout to Markdown."""
    summary, *rest = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "")
    parts = [_prose(summary)]
    for title, body in zip(rest[::2], rest[1::2]):
        if title == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
            continue
        parts.append(f"**{title}**")
        entries = re.findall(r"(?m)^(\S.*)\n?((?:    .*\n?)*)", body)
        for term, text in itertools.filterfalse(lambda entry: entry[0][0] == "_", entries):
            parts.append(f"`{term}`\n:   {_prose(' '.join(text.split()))}")
    return "\n\n".join(parts)


def _prose(text):
    """Outside code, nothing is taken for markup."""
    pieces = re.split(r"(`[^`]*`|(?m:^    .*$))", text)
    pieces[::2] = [re.sub(r"([*_\[\]|])", r"\\\1", html.escape(piece, quote=False)) for piece in pieces[::2]]
    return "".join(pieces)
