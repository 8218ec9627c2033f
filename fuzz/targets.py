"""The parsers that this project wrote, each as a function of bytes, with seeds to start from.

Any input must give a result or an InputError. `run.py` fuzzes them, and test_fuzz.py replays the finds.
"""

import contextlib
import io
import warnings

import numpy as np

import kdbridge as kb
from kdbridge import units
from kdbridge.catalog.ages import number_and_unit
from kdbridge.catalog.regions import as_region
from kdbridge.catalog.tables import cells, dates, vocabulary
from kdbridge.catalog.tables.headers import Heading
from kdbridge.geo.bodies import as_body
from kdbridge.geostat.models import Variogram
from kdbridge.runs.toml_files.tables import parsed_toml

_OPTIONS = [
    {},
    {"skip_bad_rows": True},
    {"body": "mars", "skip_bad_rows": True},
    {"crs": 32611},
    {"weight": "3", "skip_bad_rows": True},
    {"age": "3", "age_range": "0,9"},
    {"x": 2, "y": 1, "decimal": "comma"},
    {"where": "3 > 0", "bbox": "0,30,0,60"},
]
_SELECTABLE = (
    "lon,lat,Rock type,w,when\n1,1,Basalt,2.5,2020-01-05\n2,1,dacite,,2020/03/01 10:00\n3,2,,-9999,\n"
)


def catalogue(data):
    """The first byte chooses the settings."""
    found = kb.read_catalog(io.BytesIO(data[1:]), **_OPTIONS[data[0] % len(_OPTIONS) if data else 0])
    assert len(found) and np.isfinite(found.points).all()
    found.summary()


def layers(data):
    """As vents, and as a region."""
    with contextlib.suppress(kb.InputError):
        assert np.isfinite(kb.read_catalog(io.BytesIO(data)).points).all()
    assert as_region(io.BytesIO(data), kb.read_catalog([[90, 1], [91, 2]], body="mars").plane).is_valid


def coordinates(data):
    text = data.decode(errors="replace")
    cell, _, heading = text.partition("\n")
    for value in (cells.number(cells.cleaned(cell), mark) for mark in ".,"):
        assert value is None or np.isfinite(value)
    angle = cells.angle(cells.cleaned(cell), heading)
    assert angle is None or np.isfinite(angle[0])
    cells.looks_numeric(cell), Heading.of(heading), vocabulary.hemisphere(cell, heading), dates.instant(cell)


def conditions(data):
    kb.read_catalog(io.StringIO(_SELECTABLE), where=data.decode(errors="replace"), units="km")


def lengths(data):
    text = data.decode(errors="replace")
    for parse in (units.length_km, units.area_km2, units.number_list, number_and_unit):
        with contextlib.suppress(kb.InputError):
            found = parse(text, "value")
            assert np.isfinite(found[0] if isinstance(found, tuple) else found).all()
    as_body(text)


def variograms(data):
    for cross in (True, False):
        str(Variogram.from_text(data.decode(errors="replace"), cross=cross))


def toml(data):
    parsed_toml(data, "fields.toml")


def _with_each_option(*texts):
    return [bytes([option]) + text.encode() for text in texts for option in range(len(_OPTIONS))]


_ORIGIN = (
    '<origin publicID="{0}"><latitude><value>4{0}</value></latitude><longitude><value>14</value></longitude>'
    "<depth><value>900</value></depth></origin>"
)
_CELL = '<Cell {}><Data ss:Type="{}">{}</Data></Cell>'
_WORKSHEET = (
    '<Worksheet ss:Name="{}"><Table><Row>{}</Row><Row ss:Index="3">{}</Row><Row>{}</Row></Table></Worksheet>'
)
_ROWS = (
    "".join(_CELL.format("", "String", name) for name in ("lon", "lat", "w")),
    _CELL.format('ss:MergeDown="1"', "Number", 14) + _CELL.format("", "Number", 41.5) * 2,
    _CELL.format('ss:Index="2"', "Number", 41) + _CELL.format('ss:MergeAcross="1"', "String", "<B>2</B> < &"),
)
TARGETS = {
    "tables": (
        catalogue,
        _with_each_option(
            'lon,lat,age_ka,name\n14.1,41.2,3,"a, b"\n14°30\'E,41.5 N,4,#N/A\n# note\n14.3,41,5,c\n',
            "Title\nLatitud Sur;Longitud Oeste;w\ndeg;deg;km3\n35,1;71,2;1\n35,3;71,1;2\nTotal;70;142\n",
            "# x y z\n500000 4100000 1\n501000 4102000 2\n503000 4101000 -9999\n",
            "x\ty\tw\tzone\n760000\t4100000\t1\t11N\n240000\t4102000\t2\t12T\n250000\t4100000\t2\t12\n",
            "lat_deg|lat_min|NS|lon_deg|lon_min|EW\n41|30|S|14|15|O\n41|45|N|14|30|E\n",
            ",Start,,End,,,\nw,x,y,x,y,lon,lat\n1,5e5,4100000mN,501000,4102000,14,41\n2,6e5,4100000,,,15,42\n",
            "緯度,経度,w\n北緯35度30分,東経138度,1\n35.4,138.2,2\n",
        ),
    ),
    "craterstats": (
        catalogue,
        _with_each_option(
            "a_axis_radius = 3396.19 <km>\nunit_boundary = {vertex,sub_area,tag,lon,lat\n1 1 ext 10 10\n"
            "2 1 ext 20 10\n3 1 ext 15 20\n4 2 int 14 12\n5 2 int 16 12\n6 2 int 15 13\n}\n"
            "crater = {diam, lon, lat\n1.5 12 11\n2 15 15\n}\n",
            "Area <km^2> = 5\n#diameter, fraction, lon, lat\n1\t1\t12\t11\n2\t1\t15\t15\n",
        ),
    ),
    "gslib": (
        catalogue,
        _with_each_option(
            "t\n3\nXlocation\nY   m\nv\n1.5 2 3\n4,5.0D+00,-1e21\n", "t\n3 1\nx\ny\nv\n1 2\n3\n4 5\n6\n"
        ),
    ),
    "quakeml": (
        catalogue,
        _with_each_option(
            f"<quakeml><eventParameters><event>{_ORIGIN.format(1)}{_ORIGIN.format(2)}<preferredOriginID>2"
            "</preferredOriginID><magnitude><mag><value>2</value></mag></magnitude></event><event>"
            f"<originReference>3</originReference></event>{_ORIGIN.format(3)}</eventParameters></quakeml>"
        ),
    ),
    "excel-xml": (
        catalogue,
        _with_each_option(
            '<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">'
            f"{_WORKSHEET.format('a', *_ROWS)}{_WORKSHEET.format('b', '', '', '')}</Workbook>"
        ),
    ),
    "layers": (
        layers,
        [
            b'<kml hint="target=mars"><Document><Folder><name>a</name><Placemark><Polygon><outerBoundaryIs>'
            b"<LinearRing><coordinates>1,1 2,1 2,2 1,1</coordinates></LinearRing></outerBoundaryIs></Polygon>"
            b"</Placemark><NetworkLink><Link><href>b</href></Link></NetworkLink></Folder></Document></kml>",
            b"# @VGMT1.0 @GPOLYGON @Nid @Tstring\n>\n# @P\n# @Da\n0 0\n4,0\n4 4\n\n>\n# @H\n2 1\n3 1\n3 2\n",
            b'> -L"a b"\n179 0\n-179 0\n-179 4\n> -Ph\n180 1\n180.5 1\n180.5 2\n> c\n1 1\n2 1\n2 2\n',
            b'{"crs":{"type":"name","properties":{"name":"IAU2000:49900"}},"type":"Polygon",'
            b'"coordinates":[[[0,0],[4,0],[6,0],[4,0],[4,4],[0,0]]]}',
        ],
    ),
    "gazetteer": (
        catalogue,
        _with_each_option(
            "Feature_Name,Target,Diameter,Center_Latitude,Center_Longitude,Coordinate_System\n"
            'a,Mars,1,10,340,"Planetographic, +West, 0 - 360"\nb,Mars,2,11,21,Planetocentric +East\n'
        ),
    ),
    "coordinates": (
        coordinates,
        [
            text.encode()
            for text in ("9°30'15\"S\nLat (°S)", "1.234,5\nx_m", "56,1° с.ш.\nШирота", "2020-02-01T01:00Z")
        ],
    ),
    "conditions": (
        conditions,
        [b"w < 3", b"'Rock type' != basalt", b"when >= 2020-02-01T00:00+02", b"4==2.5"],
    ),
    "lengths": (lengths, [b"500m", b"1.5e3 usft", b"800 ha", b"2 sq km", b"1,2,3", b"5kya", b"mars"]),
    "variograms": (
        variograms,
        [b"nugget(0.1) + spherical(1, 20km)", b"exponential(2, 5000m, azimuth=30, ratio=0.5)", b"linear(1)"],
    ),
    "toml": (toml, [b'[[field]]\nfile = "a.csv" # c\nwhere = ["a < 1", """b""", \'c\']\nx.y = {z = 1}\n']),
}


def attempt(name, data):
    """Raises whatever is not an InputError. An overflow in NumPy counts too."""
    with warnings.catch_warnings(), contextlib.suppress(kb.InputError):
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        TARGETS[name][0](data)
