"""How an analysis is declared. Its command, its typed function, its record and its replay all follow."""

import inspect
import textwrap
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, TypeVar

from kdbridge import rbridge
from kdbridge.catalog import Catalog
from kdbridge.catalog.formats.sources import Source, is_path
from kdbridge.errors import InputError, recording_warnings
from kdbridge.files import recording_inputs
from kdbridge.output.ground import Ground
from kdbridge.record.citation import Citation, Sentences
from kdbridge.record.provenance import Provenance
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.framework.result import Result
from kdbridge.settings import kinds
from kdbridge.settings.declare import Setting, Settings, declared
from kdbridge.settings.output import OUTPUT, Maps
from kdbridge.spelling import as_keyword, as_run_keywords, spell

Keywords = ParamSpec("Keywords")
Own = TypeVar("Own", bound=Settings)
Opener = Callable[[Any, Any], tuple[Any, Settings, Any]]
Expand = Callable[[Any, Any, Collection[str]], tuple[Any, Any]]
DECLARED: dict[str, "Analysis"] = {}


@dataclass(frozen=True)
class Request:
    """`may_write` is False where it is certain that no files will be asked for."""

    source: Any
    may_write: bool


@dataclass(frozen=True)
class Analysis:
    """`usual` names the settings that most runs need, and `example` is a command line that uses some.

    Without `methods`, the sentences of its methods paragraph, it is neither cited nor replayed. Its
    annotation declares the summary, and a stored one is checked against that.

    Where the source is a document that names the points, `opens` reads it. That returns the source to record,
    the settings together with the document's own, and the content, which becomes the request's source.
    `points` finds in that content the catalogue that a report shows.

    Where a source may only stand for another and for settings, `expand` returns those, to be run and
    recorded. It is told which settings were stated.
    """

    name: str
    settings: type[Settings]
    compute: Callable[[Request, Any], Outcome]
    usual: tuple[str, ...]
    example: str
    methods: Callable[[Any], Sentences] | None
    takes_several: bool
    opens: Opener | None = None
    points: Callable[[Any], Catalog] | None = None
    expand: Expand | None = None

    @property
    def description(self) -> str:
        return inspect.cleandoc(self.compute.__doc__ or "").partition("\n\nExamples\n")[0]

    def run(self, source: Any, keywords: Mapping[str, Any]) -> Result:
        with as_run_keywords():
            settings = self.settings.from_keywords(keywords, self.name)
            return self.execute(source, settings, may_write=True, given=keywords)

    def execute(
        self, source: Any, settings: Settings, *, may_write: bool, given: Mapping[str, Any] | None = None
    ) -> Result:
        """`given` has the keywords that made the settings, since one may have been given its default."""
        key, source = ("file", source) if self.opens else self._checked(source)
        known = declared(self.settings)
        with (
            recording_inputs() as opened,
            recording_warnings([]) as warned,
            rbridge.recording_versions() as in_r,
        ):
            source, settings, content = (
                self.opens(source, settings) if self.opens else (source, settings, source)
            )
            if not may_write:
                settings.report_unused(
                    "without <<out>>", *(name for name in known if known[name].heading == OUTPUT)
                )
            if self.expand:
                stated = [name for name in known if (given or {}).get(name) is not None]
                source, settings = self.expand(source, settings, {*stated, *settings.given(*known)})
                content = source
            ground = settings.ground() if isinstance(settings, Maps) else Ground()
            outcome = self.compute(Request(content, may_write), settings)
            ground.require_on(outcome.planes)
            outcome.ground = ground
        file_options = {key, *(name for name in known if known[name].kind.may_be_file)}
        provenance = Provenance.of(self.name, {key: source, **settings.values()}, file_options, opened, in_r)
        return Result._of(outcome, settings, provenance, warned, self.cite)

    def cite(self, summary: object, name: str) -> Citation:
        if self.methods is None:
            raise InputError(f"A run of {self.name} is a check, and has no methods to cite.")
        return Citation.of(summary, self.methods, name)

    def _checked(self, source: Any) -> tuple[str, Any]:
        """The source as it is recorded, and its key in the record."""
        if self.takes_several:
            return "files", tuple(
                map(kinds.FILE.convert, source if isinstance(source, list | tuple) else [source])
            )
        if source is None or (not is_path(source) and isinstance(source, tuple) and not source):
            raise InputError(
                f"{self.name} needs its points. Give a file, a DataFrame or an array after its name."
            )
        return "file", kinds.FILE.convert(source)


def analysis(
    settings: Callable[Keywords, Own],
    *,
    usual: str,
    example: str,
    methods: Callable[[Any], Sentences] | None,
    takes_several: bool = False,
    opens: Opener | None = None,
    points: Callable[[Any], Catalog] | None = None,
    expand: Expand | None = None,
) -> Callable[[Callable[[Request, Own], Outcome]], Callable[Concatenate[Source, Keywords], Result]]:
    """Declare the analysis of a module, and give its function the settings as keywords."""
    group: Any = settings

    def declare(
        compute: Callable[[Request, Own], Outcome],
    ) -> Callable[Concatenate[Source, Keywords], Result]:
        name = compute.__module__.rpartition(".")[2]
        DECLARED[name] = Analysis(
            name, group, compute, tuple(usual.split()), example, methods, takes_several, opens, points, expand
        )
        return _typed_function(DECLARED[name])

    return declare


def _typed_function(own: Analysis) -> Any:
    def function(source: Any = (), **keywords: Any) -> Result:
        return own.run(source, keywords)

    Parameter, settings = inspect.Parameter, declared(own.settings).values()
    default_source = () if own.takes_several else Parameter.empty
    parameters = [
        Parameter("source", Parameter.POSITIONAL_OR_KEYWORD, default=default_source, annotation=Source)
    ]
    parameters += [
        Parameter(one.name, Parameter.KEYWORD_ONLY, default=one.default, annotation=one.annotation)
        for one in settings
    ]
    function.__signature__ = inspect.Signature(parameters, return_annotation=Result)  # type: ignore[attr-defined]
    function.__annotations__ = {one.name: one.annotation for one in parameters} | {"return": Result}
    function.__name__ = function.__qualname__ = own.compute.__name__
    function.__module__ = own.compute.__module__
    source = "path, DataFrame, GeoDataFrame or array\n    The points."
    source = "path or dict\n    A TOML file, or its content." if own.opens else source
    sections = [
        own.description,
        "\n".join(
            [
                f"Parameters\n----------\nsource : {source}",
                *map(_described, settings),
            ]
        ),
        "Returns\n-------\nResult\n    With `.summary`, `.cite()`, `.write(folder)` and the objects behind "
        "them.",
        inspect.cleandoc(own.compute.__doc__ or "").removeprefix(own.description).strip(),
    ]
    with as_run_keywords():
        function.__doc__ = spell("\n\n".join(sections), as_keyword)
    return function


def _described(one: Setting) -> str:
    form = one.kind.form.replace("|", " or ") or "bool"
    form += ", or a list of them" if one.kind.is_repeatable else ""
    default = "" if one.default in (None, ()) else f", default {one.default!r}"
    return f"{one.name} : {form}{default}\n" + textwrap.indent(textwrap.fill(one.help, 96), "    ")
