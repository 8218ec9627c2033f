"""Contours as polygons, in a GeoPackage."""

from collections.abc import Sequence
from typing import Any

from kdbridge.density import DensityMap, Level
from kdbridge.files import PathLike, staged_file
from kdbridge.geo import gdal
from kdbridge.geo.contours import level_polygons
from kdbridge.geo.grid import Field

_UNDATED = "2000-01-01T00:00:00.000Z"  # so that two runs give the same file


def write_contours(
    density: DensityMap, path: PathLike, levels: Sequence[Level] | None = None, *, lonlat: bool = False
) -> None:
    """Write a GeoPackage with a multipolygon for each contour, and its level, probability, sigma and area.

    Parameters
    ----------
    density : DensityMap
        The map.
    path : path
        The file.
    levels : sequence of Level, optional
        By default 1, 2 and 3σ.
    lonlat : bool
        In longitude and latitude. By default in the map's CRS.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> write_contours(kb.density_map(vents, kb.Bandwidth.from_sd(8)), "contours.gpkg")
    """
    columns = ("level", "probability", "sigma", "area_km2")
    write_level_polygons(density, path, density._contour_rows(levels), columns, lonlat=lonlat)


def write_level_polygons(
    field: Field, path: PathLike, rows: list[dict[str, Any]], columns: Sequence[str], *, lonlat: bool
) -> None:
    """Each row's polygon is the ground where the field is at least its `level`."""
    plane = field.plane
    shapes, crs = level_polygons(field, [row["level"] for row in rows], lonlat)
    with (
        staged_file(path) as target,
        gdal.session(f"{target.name} cannot be written", OGR_CURRENT_DATE=_UNDATED) as osgeo,
    ):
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


def _local_reference(osgeo: Any, km_per_unit: float) -> Any:
    """Without this, a GeoPackage declares the coordinates to be degrees."""
    reference = osgeo.osr.SpatialReference()
    reference.SetLocalCS("Local plane")
    reference.SetLinearUnits("metre" if km_per_unit == 0.001 else f"{km_per_unit:g} km", km_per_unit * 1000)
    return reference
