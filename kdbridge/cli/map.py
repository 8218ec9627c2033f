from kdbridge.cli import options as shared
from kdbridge.cli.analysis import Options, Outcome, analysis
from kdbridge.cli.options import option
from kdbridge.cli.report import catalog_lines, grid_text, line, model_lines, site_rows
from kdbridge.density import density_map
from kdbridge.density.grids import check_spacing
from kdbridge.errors import counted
from kdbridge.output import plot_map, write_contours
from kdbridge.output.maps import SCALES, map_axes
from kdbridge.output.tables import as_text, shown
from kdbridge.units import as_points, number_list


@analysis(
    catalogue=shared.CATALOGUE,
    events=shared.EVENTS,
    bandwidth=shared.BANDWIDTH,
    model=shared.MODEL,
    grid=[
        shared.REGION,
        shared.SPACING,
        option("--intensity", None, "Integrate to the count or the total weight, not to 1."),
        option("--sigmas", "LIST", "Contours that hold so many σ.  [default: 1,2,3]"),
        option("--percentiles", "LIST", "Contours that hold these percentages, as in 50,95."),
        shared.CLUSTER_SIGMA,
        *shared.SITES,
    ],
    output=[
        *shared.RASTERS,
        option("--log10", None, "Write the raster as a logarithm."),
        option("--scale", SCALES, "The figure's colour scale.  [default: linear, or log with --log10]"),
        shared.TITLE,
    ],
)
def command(options: Options) -> Outcome:
    """Map the density of the points in FILE.

    Writes density.tif, contours.gpkg, map.png and summary.json. FILE may be - for standard input.

    \b
      kdbridge map vents.csv --body mars --out results
    """
    catalog = shared.catalog_from(options)
    recipe = shared.recipe_from(options).resolved(catalog)
    wanted = {name: number_list(options[name], f"--{name}") for name in ("sigmas", "percentiles")}
    sites, _ = shared.sites_from(options, catalog)
    check_spacing(catalog, recipe.region, options["spacing"])
    model = recipe.fit(catalog)
    density = density_map(
        model, spacing=options["spacing"], region=recipe.region, intensity=options["intensity"]
    )
    levels = density.levels(**wanted)
    summary = density.summary(sigma=options["cluster_sigma"])
    summary["levels"] = [
        {
            "sigma": level.sigma,
            "probability": level.probability,
            "level_per_km2": level.level,
            "area_km2": level.area_km2,
        }
        for level in levels
    ]
    key, values = f"{density.name}_per_km2", model.at(as_points(list(sites.values()))) * density.total
    summary["sites"] = [{**row, key: value} for row, value in zip(site_rows(sites, catalog.plane), values)]

    cluster = summary["cluster"]
    found = "not measured: the grid does not hold that contour"
    if cluster["area_km2"]:
        found = (
            f"{shown(cluster['area_km2'])} km² with {counted(cluster['count'], 'point')}, "
            f"{shown(cluster['mean_density_per_km2'], 3)} per km²"
        )
    lines = [
        *catalog_lines(catalog),
        *model_lines(model),
        line("Grid", f"{grid_text(density.grid)}, holding {density.mass:.2%} of the density"),
        line(f"{cluster['sigma']:g}σ cluster", found),
    ]
    if sites:
        lines.append(as_text(summary["sites"], {"name": "Site", key: f"{density.name}, {density.unit}"}))
    scale = options["scale"] or ("log" if options["log10"] else "linear")
    return Outcome(
        summary,
        lines,
        rasters={"density": density},
        tables={"sites": summary["sites"]} if sites else {},
        figures={
            "map": lambda: (
                plot_map(
                    density, ax=map_axes(density), scale=scale, levels=levels, title=options["title"]
                ).figure
            )
        },
        others={
            "contours.gpkg": lambda path: write_contours(density, path, levels, lonlat=options["lonlat"])
        },
    )
