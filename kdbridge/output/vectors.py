"""Contours as polygons, in a GeoPackage."""

from collections.abc import Sequence
from typing import Any

import contourpy
import numpy as np
import shapely
from pyproj import CRS

from kdbridge.density import DensityMap, Level
from kdbridge.files import PathLike, staged_file
from kdbridge.geo import gdal
from kdbridge.geo.grid import Field, Grid
from kdbridge.geo.lonlat import lonlat_grid, resample
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array


def write_contours(
    density: DensityMap, path: PathLike, levels: Sequence[Level] | None = None, *, lonlat: bool = False
) -> None:
    """One multipolygon for each level, outermost first, with its level, probability, sigma and area."""
    levels = (density.levels() if levels is None else list(levels))[::-1]
    rows = [
        {
            "level": level.level,
            "probability": level.probability,
            "sigma": level.sigma,
            "area_km2": level.area_km2,
        }
        for level in levels
    ]
    write_level_polygons(density, path, rows, ("level", "probability", "sigma", "area_km2"), lonlat=lonlat)


def write_level_polygons(
    field: Field, path: PathLike, rows: list[dict[str, Any]], columns: Sequence[str], *, lonlat: bool
) -> None:
    """Each row's polygon is the ground where the field is at least its `level`."""
    plane = field.plane
    if lonlat:
        crs: CRS | None = plane.lonlat_crs
        grid = lonlat_grid(field.grid, plane, to_edges=True)
        values = resample(field, grid)
    else:
        crs, grid, values = plane.crs, field.grid.scaled(1 / plane.km_per_unit), field.values
    shapes = polygons_above(grid, values, [row["level"] for row in rows])
    with staged_file(path) as target, gdal.session(f"{target.name} cannot be written") as osgeo:
        ogr = osgeo.ogr
        dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(target))
        reference = gdal.spatial_reference(osgeo, crs) or _local_reference(osgeo, plane.km_per_unit)
        layer = dataset.CreateLayer("contours", reference, ogr.wkbMultiPolygon)
        layer.SetMetadataItem(
            "DESCRIPTION", f"Contours of {field.name}; level is in {field.unit or 'its unit'}"
        )
        for column in columns:
            layer.CreateField(ogr.FieldDefn(column, ogr.OFTReal))
        for row, shape in zip(rows, shapes):
            feature = ogr.Feature(layer.GetLayerDefn())
            for column in columns:
                feature.SetField(column, row[column])
            feature.SetGeometry(ogr.CreateGeometryFromWkb(shape.wkb))
            layer.CreateFeature(feature)
        del layer, dataset  # which is what closes the file


def polygons_above(grid: Grid, values: Array, levels: Sequence[float]) -> list[Polygon]:
    tracer = contourpy.contour_generator(grid.x, grid.y, values, fill_type="OuterOffset")
    shapes = []
    for level in levels:
        outlines: Any = tracer.filled(np.nextafter(level, -np.inf), np.inf)
        rings = [np.split(points, offsets[1:-1]) for points, offsets in zip(*outlines)]
        whole = shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])
        mended = shapely.make_valid(whole, method="structure", keep_collapsed=False)
        shapes.append(shapely.MultiPolygon(shapely.get_parts(mended).tolist()))
    return shapes


def _local_reference(osgeo: Any, km_per_unit: float) -> Any:
    """Without this, a GeoPackage declares the coordinates to be degrees."""
    reference = osgeo.osr.SpatialReference()
    reference.SetLocalCS("Local plane")
    reference.SetLinearUnits("metre" if km_per_unit == 0.001 else f"{km_per_unit:g} km", km_per_unit * 1000)
    return reference
