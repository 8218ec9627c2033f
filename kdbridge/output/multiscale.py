"""The figure of a multiscale model's parts."""

from typing import TYPE_CHECKING, Any

from kdbridge.density import Model
from kdbridge.density.mixture import Mixture
from kdbridge.density.multiscale import SCALES, Multiscale
from kdbridge.density.weighting import before_weighting
from kdbridge.errors import InputError
from kdbridge.output.style import COLOURS, literal, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def multiscale_models(model: Model) -> dict[str, Multiscale]:
    """By group, or under no name; none for other models."""
    fitted = before_weighting(model)
    models = fitted.parts if isinstance(fitted, Mixture) else {"": fitted}
    return {name: own for name, own in models.items() if isinstance(own, Multiscale)}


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


def _draw_weights(ax: Any, model: Multiscale) -> None:
    base, count = model.bandwidth, len(SCALES)
    assert base is not None
    ellipses, circles = model.weights[:count], model.weights[count:]
    azimuth = round(base.azimuth_deg if base.azimuth_true_deg is None else base.azimuth_true_deg)
    shape = f"Ellipse, {base.major_sd_km / base.minor_sd_km:.2g} to 1 along {azimuth}°"
    ax.bar(range(count), ellipses, color=COLOURS[0], label=shape)
    bars = ax.bar(range(count), circles, bottom=ellipses, color=COLOURS[4], label="Circle")
    ax.bar_label(
        bars, [f"{total:.0%}" if total >= 0.005 else "" for total in ellipses + circles], size=8, padding=2
    )
    sizes = [float(f"{part.resolution_km:.2g}") for part in model.parts[count:]]
    ax.set_xticks(
        range(count),
        [f"{size:,g}" + ("\n(base)" if scale == 1 else "") for size, scale in zip(sizes, SCALES)],
    )
    ax.set(xlabel="Kernel's mean deviation (km)", ylabel="Weight", ylim=(0, 1.3 * (ellipses + circles).max()))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, ncols=2, loc="upper center", fontsize=8)
