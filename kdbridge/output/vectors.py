"""Contours and other shapes, in a GeoPackage."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyproj import CRS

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
    about = f"Contours of {field.name}; level is in {field.unit or 'its unit'}"
    values = {column: [row[column] for row in rows] for column in columns}
    write_layer(path, "contours", "MultiPolygon", shapes, values, crs, plane.km_per_unit, about)


def write_layer(
    path: PathLike,
    name: str,
    kind: str,
    shapes: Any,
    columns: Mapping[str, Any],
    crs: CRS | None,
    km_per_unit: float,
    description: str = "",
) -> None:
    """Write a GeoPackage of one layer, with columns of numbers."""
    with (
        staged_file(path) as target,
        gdal.session(f"{target.name} cannot be written", OGR_CURRENT_DATE=_UNDATED) as osgeo,
    ):
        ogr = osgeo.ogr
        dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(target))
        reference = gdal.spatial_reference(osgeo, crs) or _local_reference(osgeo, km_per_unit)
        layer = dataset.CreateLayer(name, reference, getattr(ogr, f"wkb{kind}"))
        if description:
            layer.SetMetadataItem("DESCRIPTION", description)
        for column in columns:
            layer.CreateField(ogr.FieldDefn(column, ogr.OFTReal))
        layer.StartTransaction()
        for shape, *values in zip(shapes, *columns.values()):
            feature = ogr.Feature(layer.GetLayerDefn())
            for column, value in zip(columns, values):
                feature.SetField(column, None if value is None else float(value))
            feature.SetGeometry(ogr.CreateGeometryFromWkb(shape.wkb))
            layer.CreateFeature(feature)
        layer.CommitTransaction()
        del layer, dataset  # which is what closes the file


def _local_reference(osgeo: Any, km_per_unit: float) -> Any:
    """Without this, a GeoPackage declares the coordinates to be degrees."""
    reference = osgeo.osr.SpatialReference()
    reference.SetLocalCS("Local plane")
    reference.SetLinearUnits("metre" if km_per_unit == 0.001 else f"{km_per_unit:g} km", km_per_unit * 1000)
    return reference
