import click

from kdbridge.cli.terminal import say
from kdbridge.runs import report


@click.command("report")
@click.argument("summary")
@click.option("--out", metavar="FILE", help="Where to write it.  [default: report.html, beside SUMMARY]")
@click.option("--overwrite", is_flag=True, help="Let it replace a file that is not a report, or was edited.")
def command(summary: str, out: str | None, overwrite: bool) -> None:
    """Write one page about the run that SUMMARY records, to hand over. It needs no network.

    \b
      kdbridge report results/summary.json
    """
    say(f"Wrote {report(summary, out, overwrite=overwrite)}")
