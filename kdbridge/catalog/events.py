"""Merging vents into events, and splitting a catalogue into groups."""

import itertools
from dataclasses import replace

import numpy as np

from kdbridge.catalog import plausible
from kdbridge.catalog.ages import Age, Ages, AgeUnit, listed_ages, number_and_unit
from kdbridge.catalog.dating import Dating
from kdbridge.catalog.linking import components, near_links
from kdbridge.catalog.model import Catalog, Merger, Points, as_catalog
from kdbridge.catalog.tables.age_cells import is_undated
from kdbridge.catalog.tables.age_headings import MA_PER_UNIT
from kdbridge.errors import InputError, warn
from kdbridge.units import Array, Length, positive

LINKS_NONE = "links none of these vents"


def merge_events(
    catalog: Points,
    *,
    within: Length | None = None,
    age_within: Age | None = None,
    by: str | None = None,
    apart_by: str | None = None,
) -> Catalog:
    """Merge vents that are linked, directly or through others, into one event each.

    An event has its vents' mean place and age and the sum of their weights. The error of its age is the
    spread of theirs, errors included. Its other columns are its first vent's.

    Parameters
    ----------
    catalog : Catalog or array
        The points; an (n, 2) array is in km.
    within : float or str, optional
        Link vents this close: km, or text with a unit.
    age_within : float or str, optional
        But only if their ages differ by at most this, in the ages' unit. Undated vents then stay apart.
    by : str, optional
        Also link vents that share a value in this column. A blank, N/A or unknown is no value.
    apart_by : str, optional
        Never link vents that differ in this column.

    Returns
    -------
    Catalog
        A point for each event.

    Examples
    --------
    >>> merge_events([[0, 0], [1, 0], [9, 9]], within=1).points.tolist()
    [[0.5, 0.0], [9.0, 9.0]]
    """
    catalog = as_catalog(catalog)
    if within is None and (by is None or age_within is not None):
        raise InputError(
            "Merging by age needs a distance too. Give <<merge_within>>, or only <<merge_by=COLUMN>>."
        )
    if catalog.lines is not None:
        raise InputError(
            "Lines cannot be merged into events. Join them in a GIS, or give <<lines=centroids>>."
        )
    count, links, positions = len(catalog), [], catalog.plane.embedded(catalog.points)
    apart = np.full(count, "") if apart_by is None else catalog.labels(apart_by)
    if within is not None:
        within = plausible.length(within, "<<merge_within>>", catalog, allow_zero=True)
        ages, reach_ma, groups = np.zeros(count), 1.0, np.unique(apart, return_inverse=True)[1]
        if age_within is not None:
            undated = np.full(count, False) if catalog.ages is None else np.isnan(catalog.ages)
            ages[~undated] = catalog.subset(~undated).required_ages("<<merge_age>>", above_zero=False)
            if undated.any():
                groups[undated] = groups.max() + 1 + np.arange(undated.sum())
                warn(f"{catalog.place(undated)}: no age, so <<merge_age>> links none of these undated vents.")
            (gap,) = AgeUnit.of_reading(catalog.reading).to_ma([age_within], "merge_age")
            age_within = positive(gap, "<<merge_age>>", allow_zero=True)
            reach_ma = gap + 1e-12 * ages.max()
        links.append(near_links(positions, catalog.plane.chord(within * (1 + 1e-9)), ages, reach_ma, groups))
    if by is not None:
        first_seen: dict[tuple[str, str], int] = {}
        labels = catalog.labels(by)
        if unknown := [label for label in set(labels) if label and is_undated(label)]:
            is_unknown = np.isin(labels, unknown)
            warn(f"{catalog.place(is_unknown)}: {by!r} is not known, so <<merge_by>> {LINKS_NONE}.")
            labels = np.where(is_unknown, "", labels)
        keys = enumerate(zip(labels, apart))
        links.append(
            np.array([(row, first_seen.setdefault(key, row) if key[0] else row) for row, key in keys])
        )
    event = components(np.vstack(links), count)
    numbers, first = np.unique(event, return_index=True)
    merger = Merger(catalog, event, numbers)
    record = {
        "vents": count,
        "events": len(first),
        "within_km": within,
        "age_within_ma": age_within,
        "by": by,
    }
    return replace(
        catalog,
        points=catalog.plane.from_embedded(np.column_stack([merger.mean(axis) for axis in positions.T])),
        weights=None if catalog.weights is None else np.bincount(event, catalog.weights),
        ages=None if catalog.ages is None else merger.mean(catalog.ages),
        table=None if catalog.table is None else catalog.table.take(first),
        reading={**catalog.reading, "merged": record},
        _dating=catalog._dating and _merged_dating(merger, catalog._dating, first),
        _merger=merger,
    )


def _merged_dating(merger: Merger, dating: Dating, first: Array) -> Dating:
    """An event keeps the form of its vents' ages if all that are dated have the same one."""
    assert merger.vents.ages is not None
    is_dated, sd = np.isfinite(merger.vents.ages), merger.age_errors(dating.sd)
    forms = np.where(sd > 0, "error", "exact").astype(dating.forms.dtype)
    is_one_age = np.isclose(sd, merger.mean(np.where(is_dated, dating.sd, np.nan)), 1e-9, 0)
    for form in np.unique(dating.forms):
        forms[is_one_age & (merger.mean(np.where(is_dated, dating.forms == form, np.nan)) == 1)] = form
    return Dating(sd, forms, dating.units[first])


def split_groups(
    catalog: Catalog, *, column: str | None = None, age_breaks: Ages | None = None
) -> dict[str, Catalog]:
    """Split a catalogue by a column's values, or by age.

    Parameters
    ----------
    catalog : Catalog
        The points.
    column : str, optional
        The column that names the groups. Rows without a value are left out.
    age_breaks : ages, optional
        Or where to split, in the ages' unit. A vent on a break joins the older group.

    Returns
    -------
    dict
        A Catalog for each name: oldest first if there are ages, and otherwise as they appear.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> list(split_groups(vents, age_breaks=[5]))
    ['5 Ma and older', 'under 5 Ma']
    """
    if (column is None) == (age_breaks is None):
        raise InputError("Give either <<group=COLUMN>> or <<age_breaks>>, to say how to split the catalogue.")
    if column is not None:
        catalog = catalog.without(catalog.labels(column) == "", f"a value of {column!r}")
        labels = catalog.labels(column)
        members: dict[str, list[int]] = {}
        for row, label in enumerate(labels):
            members.setdefault(label, []).append(row)
        groups = {label: catalog.subset(np.array(rows)) for label, rows in members.items()}
        return dict(sorted(groups.items(), key=lambda item: -(item[1].mean_age or 0)))
    if catalog.ages is None:
        raise InputError("<<age_breaks>> needs ages. Name their column with <<age>>.")
    if np.isnan(catalog.ages).any():
        catalog = catalog.without(np.isnan(catalog.ages), "an age")
    ages, given = catalog.required_ages("<<age_breaks>>", above_zero=False), listed_ages(age_breaks)
    if not given:
        raise InputError("<<age_breaks>> is empty. Give at least one age.")
    own = AgeUnit.of_reading(catalog.reading)
    converted = own.to_ma(given, "age_breaks", lambda largest: largest > ages.min())
    breaks = sorted(set(converted))
    # The groups are named in the unit that the breaks were written in.
    written = number_and_unit(given[int(np.argmax(converted))], "age_breaks")[0]
    unit = next((unit for unit in map(AgeUnit, MA_PER_UNIT) if written * unit.ma == breaks[-1] != 0), own)
    names = [f"{young / unit.ma:.8g} to {unit.shown(old)}" for young, old in itertools.pairwise(breaks)]
    names = [f"under {unit.shown(breaks[0])}", *names, f"{unit.shown(breaks[-1])} and older"]
    position = np.digitize(ages * (1 + 1e-12), breaks)  # a change of unit must not move a vent off its break
    youngest, oldest = catalog.reading.get("ages_selected_ma") or (0.0, None)
    starts = [youngest, *(max(age, youngest) for age in breaks)]
    ends = [*(min(age, oldest or age) for age in breaks), oldest]
    return {
        names[index]: replace(
            catalog.subset(position == index),
            reading={**catalog.reading, "ages_selected_ma": [starts[index], ends[index]]},
        )
        for index in reversed(range(len(names)))
    }
