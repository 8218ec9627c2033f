"""Figures of a logic tree: the tree itself, the distribution at a site, a tornado chart and fractile maps."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.geo.grid import Field
from kdbridge.hazard import Site
from kdbridge.hazard.tree import Choice, Tree
from kdbridge.output.hazards import _draw_panel
from kdbridge.output.maps import add_colorbar, map_panels
from kdbridge.output.style import COLOURS, halo, literal, new_figure, panels
from kdbridge.output.tables import shown
from kdbridge.output.views import view_of
from kdbridge.units import Array, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ALTERNATIVES, _MOST_ACROSS, _MOST_BARS = 12, 5, 15
_MOST_DECADES = 6
_LINE_INCHES, _COLUMN_INCHES = 0.155, 2.3


def plot_tree(tree: Tree, *, title: str | None = None) -> "Figure":
    """Draw each choice once, as a fork that closes again, since every path through them is a branch."""
    count = -(-len(tree.choices) // _MOST_ACROSS)
    across = -(-len(tree.choices) // count)
    rows = [tree.choices[start : start + across] for start in range(0, len(tree.choices), across)]
    forks = [[_fork(choice) for choice in row] for row in rows]
    headings = [[literal(choice.name, 24) for choice in row] for row in rows]
    # In inches: each row's headings, and its tallest fork.
    tops = [0.45 + 1.15 * _LINE_INCHES * max(map(_lines, row)) for row in headings]
    heights = [max(sum(height for _, _, height in fork) for fork in row) + 0.3 for row in forks]
    width, height = across * _COLUMN_INCHES + 0.5, sum(tops) + sum(heights)
    figure = new_figure(max(width, 4.0), height + 0.6)
    ax = figure.add_subplot(xlim=(-0.25, width - 0.25), ylim=(height, 0))
    ax.axis("off")
    level = 0.0
    for number, (row, names, top, tall) in enumerate(zip(forks, headings, tops, heights)):
        middle = level + top + tall / 2
        for column, (fork, name) in enumerate(zip(row, names)):
            left = column * _COLUMN_INCHES
            above = middle - sum(arm for _, _, arm in fork) / 2 - 0.12 - (fork[0][2] - fork[-1][2]) / 4
            above -= _LINE_INCHES * (_lines(fork[0][0]) - 1) / 2
            box = {"facecolor": "0.92", "edgecolor": "none", "boxstyle": "round"}
            ax.text(left + _COLUMN_INCHES / 2, above, name, ha="center", va="bottom", bbox=box)
            _draw_fork(ax, fork, left, middle)
        for x, goes_on in ((-0.16, number > 0), (len(row) * _COLUMN_INCHES + 0.16, number < len(rows) - 1)):
            ax.text(x, middle, "→" * goes_on, ha="center", va="center")
        level += top + tall
    sizes = " × ".join(str(len(choice.alternatives)) for choice in tree.choices)
    product = f"{sizes} = " if 1 < len(tree.choices) <= 12 else ""
    figure.supxlabel(f"Each path is a branch: {product}{tree.size:,} in all", size=9)
    return _titled(figure, title)


def _lines(text: str) -> int:
    return text.count("\n") + 1


def _fork(choice: Choice) -> list[tuple[str, float, float]]:
    """The label, the share and the height in inches of each arm. The last may stand for several."""
    arms = [(literal(own.name, 25), own.share) for own in choice.alternatives]
    if len(arms) > _MOST_ALTERNATIVES:
        rest = arms[_MOST_ALTERNATIVES - 1 :]
        arms[_MOST_ALTERNATIVES - 1 :] = [(f"{len(rest):,} others", sum(share for _, share in rest))]
    return [(label, share, _LINE_INCHES * (_lines(label) + 1.8)) for label, share in arms]


def _draw_fork(ax: Any, fork: list[tuple[str, float, float]], left: float, middle: float) -> None:
    right, centre = left + _COLUMN_INCHES, left + _COLUMN_INCHES / 2
    levels = np.cumsum([height for _, _, height in fork])
    for (label, share, _), y in zip(fork, levels - (levels[0] + levels[-1]) / 2 + middle):
        xs = [left, left + 0.1, left + 0.1, right - 0.1, right - 0.1, right]
        ax.plot(xs, [middle, middle, y, y, middle, middle], color="0.45", linewidth=0.8)
        ax.plot(xs[2:4], [y, y], color=COLOURS[0], linewidth=0.8 + 3 * share, solid_capstyle="butt")
        ax.text(centre, y - 0.04, label, ha="center", va="bottom", size=9)
        ax.text(centre, y + 0.05, f"{share:.3g}", ha="center", va="top", size=8, color=COLOURS[0])
    ax.plot([left, right], [middle, middle], "o", color="black", markersize=4)


def plot_distributions(
    curves: Sequence[tuple[Mapping[str, Any], Array, Array]],
    quantity: str,
    label: str,
    threshold: tuple[float, str] | None,
    *,
    title: str | None = None,
) -> "Figure":
    """Draw the cumulative distribution at each site, from its summary, its probabilities and their shares."""
    figure, axes = panels(len(curves), most_across=2 if len(curves) < 5 else 3, width=5.2, height=4.0)
    for ax, (site, values, shares) in zip(axes, curves):
        marks = [site[quantity], *([threshold[0]] if threshold else [])]
        high = max(*values, *marks, 1e-300)
        low = min(
            max(values[0], (values[-1] or high) / 10**_MOST_DECADES), *(own for own in [*marks, high] if own)
        )
        room = max(1.25, (high / low) ** 0.05)
        low, high = low / room, high * room
        steps = np.r_[low, np.maximum(values, low), high], np.r_[0, shares, shares[-1]]
        ax.step(*steps, where="post", color=COLOURS[0], label="The tree")
        seen = {int(level) / 100: own for level, own in site["fractiles"].items() if own >= low}
        ax.plot(list(seen.values()), list(seen), "o", color=COLOURS[0], markersize=4, label="Fractiles")
        ax.axvline(
            max(site[quantity], low), color="black", linewidth=1, label=f"Mean, {shown(site[quantity], 3)}"
        )
        if threshold:
            above = percent(site["share_above_threshold"], 1)
            ax.axvline(threshold[0], color=COLOURS[1], linestyle="--", label=f"{threshold[1]}: {above} above")
        ax.set(xscale="log", xlim=(low, high), ylim=(0, 1.02), xlabel=label, title=literal(site["name"], 45))
        ax.set_ylabel("Share of the tree at or below")
        ax.set_yticks([0.05, 0.16, 0.5, 0.84, 0.95], ["5%", "16%", "50%", "84%", "95%"])
        _plain_log_ticks(ax, high / low)
        ax.grid(color="0.92")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False, fontsize=8)
    return _titled(figure, title)


def _plain_log_ticks(ax: Any, ratio: float) -> None:
    """Label a logarithmic axis as the tables do, with enough ticks however short it is."""
    from matplotlib import ticker

    within = (1,) if ratio > 100 else (1, 2, 5)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=within) if ratio > 8 else ticker.MaxNLocator(4))
    ax.xaxis.set_major_formatter(
        ticker.FuncFormatter(lambda value, _: shown(float(value), 2).replace(".0e", "e"))
    )
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def plot_tornadoes(
    sites: Sequence[Mapping[str, Any]], quantity: str, label: str, *, title: str | None = None
) -> "Figure":
    """Draw, for each site, the range of the mean when each choice is fixed at each alternative in turn."""
    entries = [site["sensitivity"][:_MOST_BARS] for site in sites]
    ends = [[_ends(entry) for entry in own] for own in entries]
    tallest = max(_lines(text) for own in ends for texts in own for text in texts)
    height = 1.2 + len(entries[0]) * (0.22 + _LINE_INCHES * tallest)
    figure, axes = panels(len(sites), most_across=1 if len(sites) < 3 else 2, width=7.5, height=height)
    for ax, site, own, texts in zip(axes, sites, entries, ends):
        mean, rows = site[quantity], np.arange(len(own))
        for side, colour in (("low", COLOURS[5]), ("high", COLOURS[4])):
            ax.barh(rows, [entry[side] - mean for entry in own], 0.55, mean, color=colour)
        for row, (entry, (_, lowest, highest)) in enumerate(zip(own, texts)):
            means = [alternative["probability"] for alternative in entry["alternatives"]]
            ax.plot(means, [row] * len(means), "|", color="black", markersize=7)
            for text, x, way in ((lowest, entry["low"], -1), (highest, entry["high"], 1)):
                style = {"ha": "left" if way > 0 else "right", "va": "center", "size": 8, "in_layout": False}
                ax.annotate(
                    text, (x, row), (5 * way, 0), textcoords="offset points", path_effects=halo(), **style
                )
        low, high = min(entry["low"] for entry in own), max(entry["high"] for entry in own)
        room = 0.6 * ((high - low) if own[0]["range"] else mean or 1.0)
        ax.axvline(mean, color="black", linewidth=1)
        ax.set_yticks(rows, [name for name, _, _ in texts])
        ax.set(xlim=(low - room, high + room), ylim=(len(own) - 0.5, -0.5), title=literal(site["name"], 60))
        ax.set_xticks([tick for tick in ax.get_xticks() if max(0, low - room) <= tick <= high + room])
        ax.ticklabel_format(axis="x", scilimits=(-2, 3), useMathText=True, useOffset=False)
        fewer = f", for the first {len(own)} of {len(site['sensitivity'])}" * (
            len(own) < len(site["sensitivity"])
        )
        ax.set_xlabel(f"{label}, with one choice fixed{fewer}")
    return _titled(figure, title)


def _ends(entry: Mapping[str, Any]) -> tuple[str, str, str]:
    """The labels of a choice, of its lowest alternative and of its highest."""
    ranked = sorted(entry["alternatives"], key=lambda own: own["probability"])
    lowest, highest = (ranked[0]["name"], ranked[-1]["name"]) if entry["range"] else ("", "no effect")
    return literal(entry["choice"], 24), literal(lowest, 22), literal(highest, 22)


def plot_fractiles(
    fields: Mapping[int, Field], catalog: Catalog, sites: Sequence[Site], *, title: str | None = None
) -> "Figure":
    """Draw maps of fractiles, lowest first, on one logarithmic scale."""
    highest = fields[max(fields)]
    view, top = view_of(highest, catalog), float(np.nanmax(highest.values)) or 1.0
    figure, axes = map_panels(list(fields.values()), view=view)
    for (level, field), ax in zip(fields.items(), axes):
        image = _draw_panel(ax, field, f"{level}% fractile", (top / 1e4, top), catalog, sites, view)
    add_colorbar(
        image, axes, highest.with_values(highest.values, highest.name.partition(",")[0], highest.unit)
    )
    return _titled(figure, title)


def _titled(figure: "Figure", title: str | None) -> "Figure":
    if title:
        figure.suptitle(literal(title, 70))
    return figure
