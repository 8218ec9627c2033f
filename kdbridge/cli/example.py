import shlex
from pathlib import Path

import click

from kdbridge.cli.terminal import say
from kdbridge.errors import InputError
from kdbridge.files import bundled, staged

_TABLE_1 = "Connor and Hill (1995), Table 1"
# The files, their credit, and a command for the first.
_EXAMPLES = {
    "yucca": (["yucca_vents.csv"], _TABLE_1, "map {} --crs EPSG:26911"),
    "spreadsheet": (["yucca_vents.xlsx"], _TABLE_1, "map {} --crs EPSG:26911"),
    "tree": (["tree.toml", "yucca_vents.csv"], "Connor and Hill (1995)", "tree {} --threshold 1e-8/yr"),
    "tutorial": (["assessment.toml", "yucca_vents.xlsx"], _TABLE_1, "tree {}"),
    "nevada": (
        ["nevada_precipitation.csv"],
        "Hevesi (1990), Table I.1",
        "krige {} --crs EPSG:32008 --value precipitation_mm --transform log",
    ),
}


@click.command("example")
@click.argument("name", type=click.Choice(list(_EXAMPLES)), default="yucca")
@click.option("--out", metavar="FOLDER", default=".", help="Where to put it.  [default: here]")
def command(name: str, out: str) -> None:
    """Copy out something to try: vents near Yucca Mountain, a logic tree for them, or rain gauges."""
    files, credit, use = _EXAMPLES[name]
    contents = {Path(out, file): (bundled("examples") / file).read_bytes() for file in files}
    for target, content in contents.items():
        if target.is_file() and target.read_bytes() != content:
            raise InputError(
                f"{target} exists and differs from the example. Move it away, or use another --out."
            )
    with staged(out) as stage:
        for target, content in contents.items():
            (stage / target.name).write_bytes(content)
    say(
        f"Wrote {' and '.join(map(str, contents))}, from {credit}. Try:\n  kdbridge "
        f"{use.format(shlex.quote(str(Path(out, files[0]))))} --out results"
    )
