"""What a run returns."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from kdbridge import extras
from kdbridge.catalog import Catalog
from kdbridge.display import Shown
from kdbridge.errors import InputError, listing, recording_warnings, require_choice, suggestion, warn
from kdbridge.files import PathLike, record_input, recording_inputs, require_replaceable, staged
from kdbridge.geo.grid import Field
from kdbridge.output.fonts import matplotlib_in_use, settle_fonts
from kdbridge.output.ground import drawn_on
from kdbridge.output.rasters import raster_format, require_no_old_sidecars, write_raster
from kdbridge.output.saving import save_figure
from kdbridge.output.tables import as_json, plain, write_csv
from kdbridge.progress import progress
from kdbridge.record import edits
from kdbridge.record.citation import Citation
from kdbridge.record.earlier_runs import REPORT, EarlierRun
from kdbridge.record.provenance import SUMMARY, Provenance, Summary, checksum
from kdbridge.record.schema.parts import Record, Stored
from kdbridge.runs.framework.outcome import Advice, Outcome
from kdbridge.settings.declare import Settings
from kdbridge.spelling import Spelling, as_keyword, as_run_keywords, spell

if TYPE_CHECKING:
    import geopandas
    import pandas
    from matplotlib.figure import Figure

Made = TypeVar("Made")


class Result(Shown):
    """The numbers of a run, its record, and the objects behind them. `print` gives what the command prints.

    Get one from `kdbridge.run`. It can be pickled, to pass between processes; to keep it, use `write`.

    Attributes
    ----------
    summary : dict
        What the command prints with its JSON flag.
    settings
        The settings, frozen, each as an attribute.
    objects : dict
        The library's own results, by name: model, bandwidths, hazard, uncertainty, scores, pattern, clusters,
        comparison, kriging or report, as the analysis has them.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("hazard", "yucca_vents.csv", crs="EPSG:26911", sd="8km", rate=10)
    >>> list(result.maps)
    ['density', 'probability', 'log10_probability', 'probability_low', 'probability_high']
    """

    summary: Summary
    settings: Settings
    objects: dict[str, Any]

    @classmethod
    def _of(
        cls,
        outcome: Outcome,
        settings: Settings,
        provenance: Provenance,
        warned: list[str],
        cite: Callable[[object, str], Citation],
    ) -> "Result":
        result = cls()
        result._outcome, result._provenance, result._warned, result._cite = outcome, provenance, warned, cite
        result._made, result._in_use = {}, threading.RLock()
        result.summary = provenance.document(outcome.summary, warned, Path(), None)
        result.settings, result.objects = settings, outcome.objects
        return result

    _outcome: Outcome
    _provenance: Provenance
    _warned: list[str]
    _cite: Callable[[object, str], Citation]
    _made: dict[Any, Any]
    _in_use: "threading.RLock"

    def __getstate__(self) -> tuple[str, bytes]:
        from kdbridge.runs.framework import pickling

        with self._in_use:
            return pickling.packed({name: value for name, value in vars(self).items() if name != "_in_use"})

    def __setstate__(self, state: tuple[str, bytes]) -> None:
        from kdbridge.runs.framework import pickling

        vars(self).update(pickling.unpacked(*state), _in_use=threading.RLock())

    @property
    def catalog(self) -> Catalog | None:
        """The points that were analysed. None for a comparison of several files, and for a cross-check."""
        return self._outcome.catalog

    @property
    def model(self) -> Any:
        """The fitted density model, or the variogram; None for the analyses that have neither."""
        return self.objects.get("model")

    @property
    def passed(self) -> bool:
        """False if the analysis is also a check, and that failed. The command then exits with 1."""
        return not self._outcome.failed

    @property
    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """The rows of each CSV file, by name."""
        return plain(self._outcome.tables)

    @property
    def maps(self) -> Mapping[str, Field]:
        """The grid of each raster, by name. Each is worked out when it is first asked for."""
        return _OnDemand(self._completed().maps, self._make)

    @property
    def figures(self) -> Mapping[str, "Figure"]:
        """Each matplotlib Figure, by name.

        One is drawn when it is first asked for, and written as you leave it.
        """
        return _OnDemand(self._completed().figures, self._draw)

    def cite(self) -> Citation:
        """A methods paragraph for this run, with the references that it used.

        Returns
        -------
        str
            The text, which also has `.methods` and `.references`.
        """
        return self._cite(self.summary, "This")

    def write(self, folder: PathLike, *, overwrite: bool = False) -> Summary:
        """Write the rasters, tables, figures and summary.json: all of them, or after an error none.

        Parameters
        ----------
        folder : path
            It is made if need be. `kdbridge.replay` accepts it afterwards.
        overwrite : bool
            Also replace files that kdbridge did not write there, or that were changed since. Never an input.

        Returns
        -------
        dict
            The summary as written, which lists the files.
        """
        target, provenance = Path(folder).expanduser(), self._provenance
        with recording_inputs(), self._recording() as warned:
            for own in provenance.inputs:
                if own.path:  # so that no result replaces it
                    record_input(own.path)
            with staged(target) as stage:
                with progress("Writing results"):
                    self._write_files(stage)
                checksums = {path.name: checksum(path) for path in sorted(stage.iterdir())}
                require_replaceable(target, [*checksums, SUMMARY])
                require_no_old_sidecars(stage, target)
                earlier = EarlierRun.in_folder(target)
                if not overwrite:
                    earlier.require_own([*checksums, SUMMARY], stage)
                left_over = earlier.left_over(checksums)
                with recording_warnings(list(warned)) as with_this_folder:
                    if left_over:
                        warn(f"{target} still holds {listing(list(left_over), 30)} from an earlier run.")
                document = provenance.document(self._outcome.summary, with_this_folder, target, checksums)
                record = cast(Record, document)
                if left_over:
                    record["run"]["earlier_files"] = left_over
                paths = [*(target / name for name in left_over), *(stage / name for name in checksums)]
                if rewritten := [path for path in paths if edits.is_rewritten_on_opening(path.name)]:
                    record["run"]["contents"] = {own.name: edits.content_checksum(own) for own in rewritten}
                record["run"]["seal"] = edits.seal_of(record)
                (stage / SUMMARY).write_text(as_json(document), encoding="utf-8")
        if edits.is_report(target / REPORT):  # it tells of the run that has just been replaced
            self._report(target, target / REPORT, True)
        return document

    def report(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write one page about this run, to hand over, without the other files.

        Parameters
        ----------
        path : path
            The page, such as "report.html".
        overwrite : bool
            Also replace a file that is not a report, or a report that was edited.

        Returns
        -------
        pathlib.Path
            Where it was written.
        """
        with tempfile.TemporaryDirectory() as folder:
            self.write(folder)
            return self._report(Path(folder), path, overwrite)

    def _report(self, folder: Path, path: PathLike, overwrite: bool) -> Path:
        from kdbridge.runs import report  # which imports this module

        return report(folder, path, overwrite=overwrite)

    def to_dataframe(self, table: str | None = None) -> "pandas.DataFrame":
        """One of `tables`, or the vents that were drawn, as a DataFrame.

        Parameters
        ----------
        table : str, optional
            Its name. By default the first.

        Returns
        -------
        pandas.DataFrame
            With the columns of the CSV file.
        """
        tables, frames = self.tables, self._outcome.frames
        name = table or next(iter([*tables, *frames]), "sites")
        require_choice("Table", name, [*tables, *frames])
        return frames[name]() if name in frames else extras.dataframe(tables[name])

    def to_geodataframe(self, layer: str = "catalog", *, lonlat: bool = False) -> "geopandas.GeoDataFrame":
        """The catalogue, the contours, the sites or the polygons, as a GeoDataFrame.

        Parameters
        ----------
        layer : str
            catalog, contours, sites or polygons, where the analysis has them.
        lonlat : bool
            In longitude and latitude. By default it is in the CRS of the maps.

        Returns
        -------
        geopandas.GeoDataFrame
            With a row for each feature, and the numbers that belong to it.
        """
        layers, catalog = dict(self._completed().layers), self.catalog
        if catalog is not None:
            layers["catalog"] = lambda lonlat: catalog.to_geodataframe(lonlat=lonlat)
        require_choice("Layer", layer, layers)
        return layers[layer](lonlat)

    def __str__(self) -> str:
        with as_run_keywords():
            return self._text(as_keyword)

    def _text(self, spelling: Spelling) -> str:
        lines = self._outcome.lines
        return "\n".join(spell(line, spelling) if isinstance(line, Advice) else line for line in lines)

    def _facts(self) -> dict[str, object]:
        summary = cast(Stored, self.summary)
        return {
            "analysis": self._provenance.command,
            "source": summary["catalog"]["source"] if "catalog" in summary else None,
            "points": summary.get("count"),
            "cluster, km²": self.summary.get("cluster", {}).get("area_km2"),
            "events per Myr": self.summary.get("regional_rate_per_myr"),
            "tables": list(self._outcome.tables) or None,
            "figures": list(self._outcome.figures) or None,
            "warnings": len(summary["warnings"]),
        }

    def _rows(self) -> extras.Rows:
        return plain(next(iter(self._outcome.tables.values()), ()))

    @contextmanager
    def _recording(self) -> Iterator[list[str]]:
        """Warnings that come after the run still belong in the summary that is written."""
        with (
            self._in_use,
            recording_warnings(self._warned) as warned,
            as_run_keywords(),
            drawn_on(self._outcome.ground),
        ):
            self._require_same_inputs()
            yield warned

    def _require_same_inputs(self) -> None:
        """Most inputs are held in memory. Those that are read only now must be what the record says."""
        if changed := [own for own in self._provenance.inputs if own.has_changed()]:
            from kdbridge.runs.framework.pickling import files_left_on_disk

            on_disk = files_left_on_disk(self._outcome)
            if needed := [own.name for own in changed if own.path in on_disk]:
                raise InputError(
                    f"{listing(needed)} changed or moved after this run, whose maps and figures need it. Put "
                    "it back, or run the analysis again."
                )

    def _completed(self) -> Outcome:
        with self._in_use:
            if self._outcome.for_files:
                with self._recording():
                    self._outcome.for_files()
                self._outcome.for_files = None
        return self._outcome

    def _make(self, maker: Callable[[], Made]) -> Made:
        with self._in_use:
            if maker not in self._made:
                with self._recording():
                    self._made[maker] = maker()
        return self._made[maker]

    def _draw(self, drawer: Callable[[], "Figure"]) -> "Figure":
        with self._recording(), matplotlib_in_use:
            settle_fonts(figure := self._make(drawer))
        return figure

    def _write_files(self, folder: Path) -> None:
        settings, outcome = self.settings.values(), self._completed()
        for name, raster in self.maps.items():
            kind, log10 = settings["raster_format"], settings.get("log10", False)
            path = folder / f"{name}{raster_format(kind).suffix}"
            write_raster(raster, path, format=kind, lonlat=settings["lonlat"], log10=log10)
        for name, rows in outcome.tables.items():
            write_csv(rows, folder / f"{name}.csv")
        for name, write in outcome.others.items():
            write(folder / name)
        for name, draw in outcome.figures.items():
            with matplotlib_in_use:
                figure = self._made.get(draw) or draw()
            for suffix in settings["figure_format"]:
                save_figure(figure, folder / f"{name}.{suffix}")
        for own in self._provenance.inputs:
            if own.content is not None:
                (folder / own.name).write_bytes(own.content)


class _OnDemand(Mapping[str, Made]):
    def __init__(
        self, makers: Mapping[str, Callable[[], Made]], make: Callable[[Callable[[], Made]], Made]
    ) -> None:
        self._makers, self._make = makers, make

    def __getitem__(self, name: str) -> Made:
        if name not in self:
            raise KeyError(
                f"There is no {name!r}.{suggestion(name, self)} There are: {', '.join(self) or 'none'}."
            )
        return self._make(self._makers[name])

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __repr__(self) -> str:
        return f"<{', '.join(self) or 'none'}>"
