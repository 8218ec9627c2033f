import shlex
from pathlib import Path

import click

from kdbridge.cli.terminal import say
from kdbridge.errors import InputError
from kdbridge.files import bundled, staged

_EXAMPLES = {
    "yucca": ("yucca_vents.csv", "Connor and Hill (1995), Table 1", "map {} --crs EPSG:26911"),
    "spreadsheet": ("yucca_vents.xlsx", "Connor and Hill (1995), Table 1", "map {} --crs EPSG:26911"),
    "nevada": (
        "nevada_precipitation.csv",
        "Hevesi (1990), Table I.1",
        "krige {} --crs EPSG:32008 --value precipitation_mm --transform log",
    ),
}


@click.command("example")
@click.argument("name", type=click.Choice(list(_EXAMPLES)), default="yucca")
@click.option("--out", metavar="FOLDER", default=".", help="Where to put it.  [default: here]")
def command(name: str, out: str) -> None:
    """Copy out a catalogue to try: vents near Yucca Mountain, as text or a spreadsheet, or rain gauges."""
    file, credit, use = _EXAMPLES[name]
    content, target = (bundled("examples") / file).read_bytes(), Path(out, file)
    if target.is_file() and target.read_bytes() != content:
        raise InputError(f"{target} exists and differs from the example. Move it away, or use another --out.")
    with staged(out) as stage:
        (stage / file).write_bytes(content)
    say(
        f"Wrote {target}, from {credit}. Try:\n  kdbridge "
        f"{use.format(shlex.quote(str(target)))} --out results"
    )
