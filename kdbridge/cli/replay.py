import click

from kdbridge.cli.analysis import OVERWRITE_HELP
from kdbridge.cli.terminal import say
from kdbridge.output.tables import as_json
from kdbridge.record.earlier_runs import overwriting
from kdbridge.runs import replay


@click.command("replay")
@click.argument("summary")
@click.option("--input", "inputs", metavar="FILE", multiple=True, help="Where an input is now. Repeatable.")
@click.option(
    "--tolerance",
    type=float,
    help="Relative, for every number.  [default: 1e-6, and up to 1e-3 for what an optimiser finds]",
)
@click.option("--out", metavar="FOLDER", help="Write the new results here. By default they are discarded.")
@click.option("--overwrite", is_flag=True, help=OVERWRITE_HELP)
@click.option("--json", is_flag=True, help="Print the report as JSON.")
def command(
    summary: str,
    inputs: tuple[str, ...],
    tolerance: float | None,
    out: str | None,
    overwrite: bool,
    json: bool,
) -> None:
    """Run again what SUMMARY records, and say whether the numbers and the files agree.

    Also reports what differs in the inputs and the versions, and names any correction made since. Exit status
    is 1 if a number, a file or an input differs.

    \b
      kdbridge replay results/summary.json
    """
    with overwriting(overwrite):
        report = replay(summary, inputs=inputs, tolerance=tolerance, folder=out)
    say(as_json(report.to_dict()).rstrip() if json else report)
    click.get_current_context().exit(0 if report.passed else 1)
