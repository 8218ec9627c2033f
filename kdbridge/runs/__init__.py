"""The analyses: typed settings in, a Result out.

Every module here is one analysis, named as its command is, and loads only when it is run. What they share
is in `common`.
"""

import importlib
import os
import pkgutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

from kdbridge.catalog.formats.sources import Source, is_path
from kdbridge.errors import InputError, listing, suggestion
from kdbridge.files import PathLike
from kdbridge.record.citation import Citation
from kdbridge.record.earlier_runs import REPORT
from kdbridge.record.provenance import read_summary
from kdbridge.record.replay import Replay, replay_summary
from kdbridge.record.schema.checking import checked, naming_damage
from kdbridge.record.schema.parts import Stored
from kdbridge.runs.framework.analysis import DECLARED, Analysis
from kdbridge.runs.framework.result import Result
from kdbridge.settings.declare import declared
from kdbridge.units import positive

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg)


def find(name: str) -> Analysis:
    if name not in NAMES:
        raise InputError(
            f"Analysis {name!r} is unknown.{suggestion(str(name), NAMES)} Choose from: {', '.join(NAMES)}."
        )
    importlib.import_module(f"kdbridge.runs.{name}")
    return DECLARED[name]


def run(analysis: str, source: Source | Sequence[Source] = (), **settings: object) -> Result:
    """Run an analysis, as the command of that name does.

    Parameters
    ----------
    analysis : str
        map, bandwidth, compare, pattern, rate, hazard, score, tree, draw, variogram, krige or crosscheck.
    source : path, DataFrame, GeoDataFrame or array
        The points. One that is no file is saved with the results, so that the run replays. For tree,
        a TOML file or a dict.
    **settings
        The command's flags, with underscores for dashes. `help(kdbridge.run_map)` lists those of map, and
        so on; an editor can complete the keywords of those functions.

    Returns
    -------
    Result
        With `.summary`, `.cite()`, `.write(folder)` and the objects behind them.

    Examples
    --------
    >>> result = run("map", "yucca_vents.csv", crs="EPSG:26911", engine="native")
    >>> round(result.summary["cluster"]["area_km2"])
    7750
    """
    return find(analysis).run(source, settings)


def cite(summary: PathLike) -> Citation:
    """A methods paragraph for a stored run, with the references that it used.

    Parameters
    ----------
    summary : path
        A summary.json, or the folder that holds it.

    Returns
    -------
    str
        The text, which also has `.methods` and `.references`.

    Examples
    --------
    >>> written = run("map", "yucca_vents.csv", crs="EPSG:26911", sd="8km").write("results")
    >>> cite("results").methods[:31]
    'We analysed 39 points on Earth,'
    """
    _, stored = _read(summary)
    return _recorded(stored, summary, "Only these can be cited").cite(stored, str(summary))


def report(summary: PathLike, path: PathLike | None = None, *, overwrite: bool = False) -> Path:
    """Write one page about a stored run, to hand over. It needs no network, and prints well.

    Parameters
    ----------
    summary : path
        A summary.json, or the folder that holds it.
    path : path, optional
        The page. By default report.html, beside the summary.
    overwrite : bool
        Also replace a file that is not a report, or a report that was edited.

    Returns
    -------
    pathlib.Path
        Where it was written.

    Examples
    --------
    >>> written = run("map", "yucca_vents.csv", crs="EPSG:26911", sd="8km").write("results")
    >>> report("results").name
    'report.html'
    """
    from kdbridge.runs.framework.reporting import write_report

    file, stored = _read(summary)
    target = file.parent / REPORT if path is None else Path(path).expanduser()
    target = target / REPORT if target.is_dir() and path is not None else target
    write_report(find(stored["run"]["command"]), file, stored, target, overwrite)
    return target


def replay(
    summary: PathLike,
    *,
    inputs: Sequence[PathLike] = (),
    tolerance: float | None = None,
    folder: PathLike | None = None,
) -> Replay:
    """Run again what a summary records, and compare its numbers, files, inputs and versions.

    Parameters
    ----------
    summary : path
        A summary.json, or the folder that holds it.
    inputs : sequence of paths
        Where inputs are now, if they have moved apart from the summary.
    tolerance : float, optional
        Relative, for every number. By default 1e-6, and up to 1e-3 for what an optimiser finds.
    folder : path, optional
        Where to write the new results. By default they are discarded.

    Returns
    -------
    Replay
        The report. `.passed` says whether all is as recorded.

    Examples
    --------
    >>> written = run("map", "yucca_vents.csv", crs="EPSG:26911", sd="8km").write("results")
    >>> replay("results").passed
    True
    """
    path, before = _read(summary)
    analysis = _recorded(before, summary, "Replay runs only these")
    tolerance = None if tolerance is None else positive(tolerance, "<<tolerance>>", allow_zero=True)

    def prepare(options: dict[str, Any]) -> Callable[[Path | None], Stored]:
        source = options.pop("file", None)
        if unknown := sorted(options.keys() - declared(analysis.settings).keys()):
            raise InputError(
                f"This kdbridge has no option {listing(unknown)}. Upgrade it to the recorded version."
            )
        try:
            settings = analysis.settings(**options)
            if not is_path(source):
                raise InputError("It names no catalogue.")
        except InputError as error:
            raise InputError(
                f"The summary's options are damaged. {error.template} Use it as it was written."
            ) from None

        def run_again(target: Path | None) -> Stored:
            result = analysis.execute(source, settings, may_write=target is not None)
            return cast(Stored, result.summary if target is None else result.write(target))

        return run_again

    return replay_summary(
        path,
        before,
        prepare,
        [inputs] if isinstance(inputs, str | os.PathLike) else inputs,
        tolerance,
        folder,
    )


def _read(given: PathLike) -> tuple[Path, Stored]:
    path, record = read_summary(given)
    with naming_damage(given):
        return path, checked(record, Stored)


def _recorded(stored: Stored, given: PathLike, rule: str) -> Analysis:
    command = stored["run"]["command"]
    if command not in NAMES or find(command).methods is None:
        usable = [name for name in NAMES if find(name).methods]
        raise InputError(f"{given} records {command!r}. {rule}: {', '.join(usable)}.")
    return find(command)
