"""The figure of a multiscale model's parts."""

from typing import TYPE_CHECKING, Any

from kdbridge.density import Model
from kdbridge.density.models.mixture import Mixture
from kdbridge.density.models.multiscale import Multiscale
from kdbridge.density.models.weighting import before_weighting
from kdbridge.errors import InputError
from kdbridge.output.style import COLOURS, literal, panels
from kdbridge.units import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def multiscale_models(model: Model) -> dict[str, Multiscale]:
    """By group, or under no name; none for other models."""
    fitted = before_weighting(model)
    if not isinstance(fitted, Mixture):
        return {"": fitted} if isinstance(fitted, Multiscale) else {}
    return {
        f"{name}, {inner}" if inner else name: own
        for name, part in fitted.parts.items()
        for inner, own in multiscale_models(part).items()
    }


def plot_parts(model: Model) -> "Figure":
    """Draw the weight of each part of a multiscale model against its size.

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
    if not (models := multiscale_models(model)):
        raise InputError(f"The {model.name} model has no parts to draw. Use <<model=multiscale>>.")
    figure, axes = panels(len(models), width=5.2, height=3.9)
    for (name, own), ax in zip(models.items(), axes):
        _draw_weights(ax, own)
        ax.set_title(literal(name), size=11)
    return figure


def weights_by_size(model: Multiscale) -> tuple[list[float], Array]:
    """The deviations of the circles in km, and the weights with a row for each shape."""
    circles = model.parts[-len(model.scales) :]
    return [part.bandwidth.major_sd_km for part in circles], model.weights.reshape(len(model.shapes), -1)


def _draw_weights(ax: Any, model: Multiscale) -> None:
    base, (sizes, weights) = model.bandwidth, weights_by_size(model)
    assert base is not None
    places, totals = range(len(sizes)), weights.sum(axis=0)
    if "ellipse" in model.shapes:
        azimuth = round(base.azimuth_deg if base.azimuth_true_deg is None else base.azimuth_true_deg)
        shape = f"Ellipse, {base.major_sd_km / base.minor_sd_km:.2g} to 1 along {azimuth}°"
        ax.bar(places, weights[0], color=COLOURS[0], label=shape)
    bars = ax.bar(places, weights[-1], bottom=totals - weights[-1], color=COLOURS[4], label="Circle")
    ax.bar_label(bars, [f"{total:.0%}" if total >= 0.005 else "" for total in totals], size=8, padding=2)
    ticks = [f"{float(f'{size:.2g}'):,g}" for size in sizes]
    ticks[model.scales.index(1)] += "\n(base)"
    ax.set_xticks(places, ticks)
    ax.set(xlabel="Kernel's mean deviation (km)", ylabel="Weight", ylim=(0, 1.3 * totals.max()))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, ncols=2, loc="upper center", fontsize=8)
