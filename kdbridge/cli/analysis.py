"""The command of an analysis: its flags from the declared settings, and its result on the terminal."""

import os
from pathlib import Path
from typing import Any

import click

from kdbridge.cli.terminal import say
from kdbridge.errors import warn_no_effect
from kdbridge.files import require_writable
from kdbridge.output.style import warm_up
from kdbridge.output.tables import as_json
from kdbridge.rbridge.session import while_ks_loads
from kdbridge.record.earlier_runs import EarlierRun
from kdbridge.record.provenance import SUMMARY
from kdbridge.runs.framework.analysis import Analysis
from kdbridge.settings import kinds
from kdbridge.settings.declare import Setting, declared
from kdbridge.settings.output import OUTPUT
from kdbridge.spelling import OPPOSITES, as_flag, spell

_ALWAYS_SHOWN = ("out", "json")
OVERWRITE_HELP = "Let --out replace files that kdbridge did not write, or that were changed since."


class AnalysisCommand(click.Command):
    """Its help shows the flags that most runs need, and its full help all of them, under their headings."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        settings = declared(analysis.settings)
        self.headings = {name: setting.heading for name, setting in settings.items()}
        self.headings |= dict.fromkeys((*_ALWAYS_SHOWN, "overwrite"), OUTPUT)
        several = analysis.takes_several
        parameters = [
            click.Argument(
                ["source"], metavar="[FILES]..." if several else "FILE", nargs=-1 if several else 1
            ),
            *map(_option, settings.values()),
            click.Option(["--out"], metavar="FOLDER", help="Write the results and summary.json here."),
            click.Option(["--overwrite"], is_flag=True, help=OVERWRITE_HELP),
            click.Option(["--json"], is_flag=True, help="Print the summary as JSON, and nothing else."),
            click.Option(
                ["--help-all"],
                is_flag=True,
                is_eager=True,
                expose_value=False,
                callback=_show_all,
                help="Show every option.",
            ),
        ]
        example = f"\b\n  kdbridge {analysis.name} {analysis.example}"
        super().__init__(
            analysis.name, params=parameters, help=f"{spell(analysis.description, as_flag)}\n\n{example}"
        )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = {str(option.name): option for option in self.params}
        if ctx.meta.get("help_all"):
            sections: dict[str, list[str]] = {}
            for name, heading in sorted(self.headings.items(), key=lambda item: item[1] == OUTPUT):
                sections.setdefault(heading, []).append(name)
        else:
            sections = {"Options": [*self.analysis.usual, *_ALWAYS_SHOWN, "help_all"]}
        for heading, names in sections.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [record for name in names if (record := options[name].get_help_record(ctx))]
                )

    def invoke(self, ctx: click.Context) -> None:
        given = {name: value for name, value in ctx.params.items() if value != ()}
        source, out, json = given.pop("source", ()), given.pop("out") or None, given.pop("json")
        overwrite = given.pop("overwrite")
        settings = self.analysis.settings(**given)
        if out:
            require_writable(folder := Path(os.path.expanduser(out)))
            if not overwrite:  # the other files have no names until the work is done
                EarlierRun.in_folder(folder).require_own([SUMMARY])
        elif overwrite:
            warn_no_effect("overwrite", "without <<out>>")
        with while_ks_loads(warm_up if out else None):
            result = self.analysis.execute(source, settings, may_write=out is not None, given=given)
        summary = result.write(out, overwrite=overwrite) if out else result.summary
        if json:
            say(as_json(summary).rstrip())
        else:
            say(result._text(as_flag))
            say(
                f"Wrote {', '.join(summary['files'])} to {out}" if out else "Add --out FOLDER to write files."
            )
        ctx.exit(0 if result.passed else 1)


def _option(setting: Setting) -> click.Option:
    """It passes the words on as they are. The settings check them, as they do Python's values."""
    flag, kind, text = as_flag(setting.name), setting.kind, spell(setting.help, as_flag)
    if kind is kinds.FLAG:
        both = f"{flag}/{as_flag(setting.name, 'False')}" if setting.name in OPPOSITES else flag
        return click.Option([both], is_flag=True, default=None, help=text)
    form = kind.form
    if len(form) > 24 and kind.choices:  # too long for its column
        form, text = "NAME", f"{text} One of {', '.join(kind.choices)}."
    if kind.is_repeatable:
        text += " Repeatable."
    if setting.required:
        text += "  [required]"
    elif setting.default not in (None, ()):
        text += f"  [default: {kinds.several('').convert(setting.default)}]"
    return click.Option([flag], metavar=form, multiple=kind.is_repeatable, help=text)


def _show_all(ctx: click.Context, parameter: click.Parameter, wanted: Any) -> None:
    if wanted:
        ctx.meta["help_all"] = True
        say(ctx.get_help())
        ctx.exit()
