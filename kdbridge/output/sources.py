"""The figure of a mix: a panel for each source."""

from collections.abc import Mapping
from typing import Any

from kdbridge.catalog import Catalog
from kdbridge.density import DensityMap
from kdbridge.output.maps import add_colorbar, draw_field, map_panels
from kdbridge.output.markers import draw_points
from kdbridge.output.views import view_of
from kdbridge.units import percent


def plot_sources(maps: Mapping[str, DensityMap], shares: Mapping[str, float], mix: Catalog) -> Any:
    """Each source's density times its share, on one log scale, so that the panels add up to the map."""
    parts = {
        name: own.with_values(own.values * shares[name], "density", own.unit) for name, own in maps.items()
    }
    view, peak = (
        view_of(next(iter(parts.values())), mix),
        max(float(part.values.max()) for part in parts.values()),
    )
    figure, axes = map_panels(list(parts.values()), view=view)
    for (name, part), ax in zip(parts.items(), axes):
        title = f"{name}, {percent(shares[name])}"
        image = draw_field(
            ax,
            view.shown(part),
            scale="log",
            title=title,
            limits=(peak / 1000, peak),
            colorbar=False,
            view=view,
        )
        draw_points(ax, maps[name].catalog, view)
    add_colorbar(image, axes, part.with_values(part.values, "Part of the density", part.unit))
    return figure
