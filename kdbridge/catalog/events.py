"""Merging vents into events, and splitting a catalogue into groups."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from kdbridge.catalog.model import Catalog, as_catalog
from kdbridge.errors import InputError
from kdbridge.units import Array, Length, length_km, number_list, positive


def merge_events(
    catalog: Any,
    *,
    within: Length | None = None,
    age_within: float | None = None,
    by: str | None = None,
    apart_by: str | None = None,
) -> Catalog:
    """Merge vents that are linked, directly or through others, into one event each.

    Two vents are linked if they are `within` a distance (and `age_within` so many Ma, if given), or if
    they share a value in the column `by`; never if they differ in the column `apart_by`. An event has
    its vents' mean place and age and the sum of their weights. Its other columns are its first vent's.

    >>> merge_events([[0, 0], [1, 0], [9, 9]], within=1).points.tolist()
    [[0.5, 0.0], [9.0, 9.0]]
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    catalog = as_catalog(catalog)
    if within is None and (by is None or age_within is not None):
        raise InputError(
            "Merging by age needs a distance too. Give --merge-within, or only --merge-by COLUMN."
        )
    count, links = len(catalog), []
    apart = np.full(count, "") if apart_by is None else catalog.labels(apart_by)
    if within is not None:
        within = length_km(within, "--merge-within", allow_zero=True)
        pairs = KDTree(catalog.points).query_pairs(within * (1 + 1e-9), output_type="ndarray")
        if age_within is not None:
            ages = catalog.required_ages("--merge-age", above_zero=False)
            gap = positive(age_within, "--merge-age", allow_zero=True)
            pairs = pairs[np.abs(ages[pairs[:, 0]] - ages[pairs[:, 1]]) <= gap + 1e-12 * ages.max()]
        links.append(pairs[apart[pairs[:, 0]] == apart[pairs[:, 1]]])
    if by is not None:
        first_seen: dict[tuple[str, str], int] = {}
        keys = enumerate(zip(catalog.labels(by), apart))
        links.append(
            np.array([(row, first_seen.setdefault(key, row) if key[0] else row) for row, key in keys])
        )
    start, end = np.vstack(links).T
    _, event = connected_components(
        coo_array((np.ones(len(start)), (start, end)), (count, count)), directed=False
    )

    def mean(values: Array) -> Array:
        known = np.bincount(event, np.isfinite(values))
        return np.bincount(event, np.nan_to_num(values)) / np.where(known, known, np.nan)

    first = np.unique(event, return_index=True)[1]
    record = {
        "vents": count,
        "events": len(first),
        "within_km": within,
        "age_within_ma": age_within,
        "by": by,
    }
    return replace(
        catalog,
        points=np.column_stack([mean(axis) for axis in catalog.points.T]),
        weights=None if catalog.weights is None else np.bincount(event, catalog.weights),
        ages=None if catalog.ages is None else mean(catalog.ages),
        table=None if catalog.table is None else catalog.table.take(first),
        reading={**catalog.reading, "merged": record},
    )


def split_groups(
    catalog: Catalog, *, column: str | None = None, age_breaks: Any = None
) -> dict[str, Catalog]:
    """Groups by a column's values, or between age breaks in Ma; a vent on a break joins the older group.

    Groups with ages come oldest first, and others in the order in which they appear.
    """
    if (column is None) == (age_breaks is None):
        raise InputError("Give either --group COLUMN or --age-breaks, to say how to split the catalogue.")
    if column is not None:
        catalog = catalog.without(catalog.labels(column) == "", f"a value of {column!r}")
        labels = catalog.labels(column)
        groups = {label: catalog.subset(labels == label) for label in dict.fromkeys(labels)}
        return dict(sorted(groups.items(), key=lambda item: -(item[1].mean_age or 0)))
    if catalog.ages is None:
        raise InputError("--age-breaks needs ages. Name their column with --age.")
    breaks = sorted(set(number_list(age_breaks, "--age-breaks")))
    if np.isnan(catalog.ages).any():
        catalog = catalog.without(np.isnan(catalog.ages), "an age")
    names = [f"{young:g} to {old:g} Ma" for young, old in itertools.pairwise(breaks)]
    names = [f"under {breaks[0]:g} Ma", *names, f"{breaks[-1]:g} Ma and older"]
    position = np.digitize(catalog.required_ages("--age-breaks", above_zero=False), breaks)
    return {names[index]: catalog.subset(position == index) for index in reversed(range(len(names)))}
