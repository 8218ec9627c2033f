import click

from kdbridge.cli.terminal import say
from kdbridge.output.tables import as_json
from kdbridge.runs import cite


@click.command("cite")
@click.argument("summary")
@click.option("--json", is_flag=True, help="Print the paragraph and the references as JSON.")
def command(summary: str, json: bool) -> None:
    """Print a methods paragraph for the run that SUMMARY records, with the references that it used.

    \b
      kdbridge cite results/summary.json
    """
    citation = cite(summary)
    parts = {"methods": citation.methods, "references": citation.references}
    say(as_json(parts).rstrip() if json else citation)
