"""Which points are joined by chains of near neighbours, without listing every near pair.

Space is cut into cells so small that the points in one are all linked. Each point is also linked to its few
nearest. What those links leave apart can only be joined between two crowded cells side by side, and there one
link is sought.
"""

import math

import numpy as np

from kdbridge.units import Array

_NEAREST = 8
_CHUNK = 100_000  # points whose neighbours are sought at once
_FEW_PAIRS = 10_000
_APART = 10.0  # reaches; it keeps groups from meeting


def components(links: Array, count: int) -> Array:
    """Label each point with its linked group. Groups are numbered in order of first appearance."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(links), dtype=bool), tuple(links.T)), (count, count))
    return connected_components(graph, directed=False)[1]


def near_links(points: Array, reach: float, ages: Array, age_reach: float, groups: Array) -> Array:
    """Find enough pairs of rows to connect all points that are near in place and age and in one group."""
    if not len(points):
        return np.empty((0, 2), dtype=int)
    scaled = np.column_stack([*(_in_reaches(axis, reach) for axis in points.T), _in_reaches(ages, age_reach)])
    distinct, first, same = _distinct_rows(np.column_stack([scaled, groups * _APART]))
    links = first[_links(distinct)]
    return np.vstack([links, np.column_stack([np.arange(len(points)), first[same]])])


def _in_reaches(values: Array, reach: float) -> Array:
    if reach == 0:  # only equal values are near
        return np.unique(values, return_inverse=True)[1] * _APART
    return (values - values.min()) / reach


def _distinct_rows(rows: Array) -> tuple[Array, Array, Array]:
    """Find the distinct rows, their first indexes and the inverse, far faster than `numpy.unique`."""
    order = np.lexsort(rows.T)
    is_new = np.r_[True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1)]
    inverse = np.empty(len(rows), dtype=int)
    inverse[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], order[is_new], inverse


def _are_near(offsets: Array) -> Array:
    return ((offsets[..., :-2] ** 2).sum(axis=-1) <= 1) & (np.abs(offsets[..., -2]) <= 1)


def _links(places: Array) -> Array:
    """Find enough pairs of rows to connect all places that are near each other.

    The places are distinct rows of two or three axes, an age and a group, each in units of its reach.
    """
    from scipy.spatial import KDTree

    count, axes = len(places), places.shape[1] - 2
    cells, first, cell_of = _distinct_rows(np.floor(places * [*[math.sqrt(axes)] * axes, 1, 1]))
    links, tree = [np.column_stack([np.arange(count), first[cell_of]])], KDTree(places)
    is_crowded = np.full(len(cells), False)
    for start in range(0, count, _CHUNK):
        found = tree.query(places[start : start + _CHUNK], _NEAREST, p=np.inf, distance_upper_bound=1.001)[1]
        is_crowded[cell_of[start : start + _CHUNK][found[:, -1] < count]] = True
        row, rank = np.nonzero(found < count)
        pairs = np.column_stack([start + row, found[row, rank]])
        links.append(pairs[_are_near(places[pairs[:, 0]] - places[pairs[:, 1]])])
    label = components(np.vstack(links), count)
    links = [np.column_stack([np.arange(count), np.unique(label, return_index=True)[1][label]])]

    crowded = np.flatnonzero(is_crowded)
    beside = crowded[
        KDTree(cells[crowded] * [*[1] * axes, 2, 1]).query_pairs(2, p=np.inf, output_type="ndarray")
    ]
    beside = beside[label[first[beside[:, 0]]] != label[first[beside[:, 1]]]]
    ordered = places[np.argsort(cell_of, kind="stable")]
    ends = np.r_[0, np.cumsum(np.bincount(cell_of))]
    parents: dict[int, int] = {}

    def root(part: int) -> int:
        while (parent := parents.get(part, part)) != part:
            parents[part] = parents.get(parent, parent)
            part = parents[part]
        return part

    for pair, parts in zip(beside.tolist(), label[first[beside]].tolist()):
        one, other = map(root, parts)
        if one != other and _touch(*(ordered[ends[cell] : ends[cell + 1]] for cell in pair)):
            parents[one] = other
            links.append(first[pair][None])
    return np.vstack(links)


def _touch(first: Array, second: Array) -> bool:
    """Whether some place of one set is near some place of the other."""
    if len(first) * len(second) <= _FEW_PAIRS:
        return bool(_are_near(first[:, None] - second).any())
    smaller, larger = sorted((first, second), key=len)
    smaller = smaller[_are_near(smaller - smaller.clip(larger.min(axis=0), larger.max(axis=0)))]
    if not len(smaller):
        return False
    order = np.argpartition(larger[:, np.ptp(larger, axis=0).argmax()], len(larger) // 2)
    return any(_touch(smaller, larger[half]) for half in np.array_split(order, 2))
