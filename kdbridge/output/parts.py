"""The figure of the parts that a model weighs together."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge.density import Model
from kdbridge.errors import InputError
from kdbridge.output.style import COLOURS, literal, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def models_with_parts(model: Model) -> dict[str, Model]:
    """Find the fits that have parts: by group, or under no name."""
    if not model.members:
        return {"": model.unweighted} if model.unweighted.weighed_parts() else {}
    return {
        f"{name}, {inner}" if inner else name: own
        for name, member in model.members.items()
        for inner, own in models_with_parts(member.model).items()
    }


def plot_parts(model: Model) -> "Figure":
    """Draw the weight of each part of a model, such as multiscale, against its size.

    Parameters
    ----------
    model : Model
        From `Recipe("multiscale").fit`.

    Returns
    -------
    matplotlib Figure
        With a panel for each group.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911")
    >>> figure = plot_parts(kb.Recipe("multiscale", selection={"engine": "native"}).fit(vents))
    """
    if not (models := models_with_parts(model)):
        raise InputError(
            f"The {model.name} model has no parts to draw. Use <<model=multiscale>> or <<model=forecast>>."
        )
    figure, axes = panels(len(models), width=5.2, height=3.9)
    for (name, own), ax in zip(models.items(), axes):
        _draw_weights(ax, own)
        ax.set_title(literal(name), size=11)
    return figure


def _colours(count: int) -> list[Any]:
    from matplotlib import colormaps

    if count > 5:
        return list(colormaps["viridis"](np.linspace(0, 1, count)))
    return [COLOURS[number] for number in ((4,) if count == 1 else (0, 4, 1, 2, 3))]


def _draw_weights(ax: Any, model: Model) -> None:
    """A bar for each size, with the kinds of part stacked in it."""
    parts = model.weighed_parts()
    sizes, kinds = sorted({part.size_km for part in parts}), list(dict.fromkeys(part.kind for part in parts))
    places, totals = range(len(sizes)), np.zeros(len(sizes))
    for kind, colour in zip(kinds, _colours(len(kinds))):
        weights = [
            sum(own.weight for own in parts if (own.kind, own.size_km) == (kind, size)) for size in sizes
        ]
        bars = ax.bar(places, weights, bottom=totals.copy(), color=colour, label=literal(kind))
        totals += weights
    ax.bar_label(bars, [f"{total:.0%}" if total >= 0.005 else "" for total in totals], size=8, padding=2)
    bases = {part.size_km for part in parts if part.is_base}
    ticks = [f"{float(f'{size:.2g}'):,g}" + ("\n(base)" if size in bases else "") for size in sizes]
    ax.set_xticks(places, ticks)
    headroom = max(1.3, 1.1 + 0.1 * math.ceil(len(kinds) / 2))  # for the legend
    ax.set(xlabel="Kernel's mean deviation (km)", ylabel="Weight", ylim=(0, headroom * totals.max()))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, ncols=2, loc="upper center", fontsize=8)
