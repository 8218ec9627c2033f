import click

from kdbridge.cli.terminal import say
from kdbridge.health import check_components
from kdbridge.output.tables import as_json, as_text


@click.command("doctor")
@click.option("--json", is_flag=True, help="Print the report as JSON.")
def command(json: bool) -> None:
    """Check every component, and say how to mend it.

    Exit status is 3 if one that is needed does not work, or if an old kdtools.py hides ours.
    """
    rows = check_components()
    healthy = all(row["status"] in ("ok", "optional") for row in rows)
    table = as_text(rows, {"component": "Component", "status": "Status", "detail": "Detail"})
    say(as_json({"ok": healthy, "components": rows}).rstrip() if json else table)
    click.get_current_context().exit(0 if healthy else 3)
