"""One small field of known place, written in each format that the readers take."""

import io
import zipfile

import numpy as np
from pyproj import Geod

import kdbridge as kb


def field(lon, lat, count=24):
    """Rows of longitude and latitude, about 10 km apart."""
    offsets = np.random.default_rng(3).normal(size=(count, 2)) * (0.05, 0.1)
    return (offsets + np.array([lon, lat])).round(6)


def table(header, *columns, delimiter=","):
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in zip(*columns))]) + "\n"


def read(content, **options):
    stream = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
    return kb.read_catalog(stream, **options)


def assert_at(catalog, lonlat, atol=1e-7):
    found = catalog.plane.to_lonlat(catalog.points)
    np.testing.assert_allclose((found - lonlat + 180) % 360 - 180, 0, atol=atol)


def square(lon, lat, half):
    return [(lon + i * half, lat + j * half) for i, j in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]


def area_km2(ring, radius_km=3396.19):
    return abs(Geod(a=radius_km, b=radius_km).polygon_area_perimeter(*np.transpose(ring))[0])


def scc(lonlat, rings=(), radius="3396.19 <km>"):
    lines = ["# Spatial crater count", "#", *(f"{axis}_axis_radius = {radius}" for axis in "abc")]
    if rings:
        lines += ["unit_boundary = {vertex,sub_area,tag,lon,lat", "#", "#Area_name1 = Flanco señalado"]
        for number, (tag, ring) in enumerate(rings, 1):
            lines += [f"{len(lines)}\t{number}\t{tag}\t{lon}\t{lat}" for lon, lat in ring]
        lines += ["}", "Total_area = 1000 <km^2>"]
    lines += ["crater = {diam, fraction, lon, lat, topo_scale_factor"]
    lines += [f"{0.5 + row / 10}\t1\t{lon}\t{lat}\t1" for row, (lon, lat) in enumerate(lonlat)]
    return "\n".join([*lines, "}", ""])


def gslib(lonlat):
    rows = [f" {lon:12.6f} {lat:11.6f} {0.5 + row / 10:6.2f}" for row, (lon, lat) in enumerate(lonlat)]
    return "\n".join(["Conos de escoria, año 2020", "3", "Longitude", "Latitude", "diam", *rows, ""])


def origin(name, lon, lat, more=""):
    values = {"time": "2020-02-01T03:04:05Z", "latitude": lat, "longitude": lon, "depth": 2500}
    parts = "".join(f"<{key}><value>{value}</value></{key}>" for key, value in values.items())
    return f'<origin publicID="smi:{name}">{parts}{more}</origin>'


def quakeml_of(events):
    return (
        '<?xml version="1.0"?>\n<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:own="urn:own"\n'
        ' xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"><eventParameters publicID="smi:all">\n'
        + "\n".join(events)
        + "\n</eventParameters></q:quakeml>\n"
    )


def quakeml(lonlat):
    return quakeml_of(
        f'<event publicID="smi:e{row}"><description><text>Cerro Ñuble</text></description>'
        f"{origin(f'first{row}', 0, 0)}{origin(f'final{row}', lon, lat)}"
        f'<magnitude publicID="smi:m{row}"><mag><value>{0.5 + row / 10}</value></mag></magnitude>'
        f"<preferredOriginID>smi:final{row}</preferredOriginID></event>"
        for row, (lon, lat) in enumerate(lonlat)
    )


def gazetteer(lonlat, systems=("Planetocentric  +West  0 - 360",), target="Mars"):
    header = (
        "Feature_Name,Target,Diameter,Center_Latitude,Center_Longitude,Northern_Latitude,Western_Longitude,"
    )
    lines = [header + "Coordinate_System,"]
    for row, (lon, lat) in enumerate(lonlat):
        system = systems[row % len(systems)]
        lon = (-lon if "West" in system else lon) % 360
        if "graphic" in system:
            lat = np.degrees(np.arctan(np.tan(np.radians(lat)) * (3396.19 / 3376.2) ** 2))
        lines.append(f'"Peña {row}","{target}",{0.5 + row / 10},{lat},{lon},{lat + 1},{lon + 1},"{system}",')
    return "\n".join(lines) + "\n"


def ods(rows, after=""):
    """A cell is a value, a value and the rows that it spans, or None where another covers it."""

    def cell(value):
        if value is None:
            return "<table:covered-table-cell/>"
        value, span = value if isinstance(value, tuple) else (value, 1)
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return (
            f'<table:table-cell table:number-rows-spanned="{span}" office:value-type={kind}>'
            f"<text:p>{value}</text:p></table:table-cell>"
        )

    spaces = "".join(
        f' xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content{spaces}><office:body><office:spreadsheet><table:table table:name="a">'
            f"{body}{after}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()
