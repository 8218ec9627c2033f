"""Made-up fields of known size and direction, and the sweep of a CRS with one."""

import warnings

import numpy as np
from pyproj import CRS, Transformer
from pyproj.database import query_crs_info
from pyproj.exceptions import ProjError

import kdbridge as kb

AZIMUTH = 30.0


def ring(geod, lon, lat, major_km, azimuth=AZIMUTH):
    """Longitudes and latitudes of 24 places on an ellipse, a third as wide as it is long."""
    angle, turn = np.linspace(0, 2 * np.pi, 24, endpoint=False), np.radians(azimuth)
    along, across = major_km * np.cos(angle), major_km / 3 * np.sin(angle)
    east, north = along * np.sin(turn) + across * np.cos(turn), along * np.cos(turn) - across * np.sin(turn)
    lons, lats, _ = geod.fwd(
        [lon] * 24, [lat] * 24, np.degrees(np.arctan2(east, north)), np.hypot(east, north) * 1e3
    )
    return np.array(lons), np.array(lats)


def every_crs():
    return [
        f"{name}:{entry.code}" for name in ("EPSG", "IAU_2015") for entry in query_crs_info(auth_name=name)
    ]


def places_to_try(crs):
    if (area := crs.area_of_use) is None:
        return [
            (25.0, -70.0 if "South Polar" in crs.name else 70.0 if "North Polar" in crs.name else 35.0),
            (155.0, 35.0),
        ]
    lon = area.west + ((area.east - area.west) % 360 or 360) / 2
    return [((lon + 180) % 360 - 180, float(np.clip((area.south + area.north) / 2, -85, 85)))]


def written_in(crs, lons, lats):
    """Coordinates as a GIS shows them, from longitudes east of the datum's meridian and normal latitudes.

    PROJ is asked in the CRS's own axis order, so that nothing here shares kdbridge's handling of axes.
    """
    base = crs.geodetic_crs
    if not base.is_geographic:
        ratio = base.ellipsoid.semi_minor_metre / base.ellipsoid.semi_major_metre
        lats = np.degrees(np.arctan(ratio**2 * np.tan(np.radians(lats))))
    along = {"east": lons, "west": -lons, "north": lats}
    if not crs.is_projected:
        return np.column_stack([along["west" if base.axis_info[1].direction == "west" else "east"], lats])
    own = [np.radians(along[axis.direction]) / axis.unit_conversion_factor for axis in base.axis_info[:2]]
    first, second = Transformer.from_crs(base, crs).transform(*own)
    names, ways = [axis.name.lower() for axis in crs.axis_info], [axis.direction for axis in crs.axis_info]
    northing_first = ways[:2] == ["north", "east"] or (ways[0] == ways[1] and "northing" in names[0])
    return np.column_stack([second, first] if northing_first else [first, second])


def sweep(code):
    """right, refused, or what is wrong."""
    whole = CRS(code)
    crs = (whole.sub_crs_list[0] if whole.is_compound else whole).to_2d()
    is_flat = crs.is_projected or crs.type_name in ("Geographic 2D CRS", "Geodetic CRS")
    points, size = np.random.default_rng(0).normal(5e5, 1e4, (24, 2)), None
    for lon, lat in places_to_try(crs) if is_flat else ():
        figure = crs.ellipsoid
        flattening = 1 - figure.semi_minor_metre / figure.semi_major_metre
        meridian = np.degrees(crs.prime_meridian.longitude * crs.prime_meridian.unit_conversion_factor)
        is_earth = abs(figure.semi_major_metre / 6378137 - 1) < 0.007
        centric = lat if is_earth else np.degrees(np.arctan((1 - flattening) ** 2 * np.tan(np.radians(lat))))
        major = figure.semi_major_metre * 2e-6
        if is_earth or flattening > 0.01:
            lons, lats = ring(crs.get_geod(), lon - meridian, lat, major)
        else:  # Mars and Mercury are mapped on their spheres
            lons, lats = ring(type(crs.get_geod())(a=figure.semi_major_metre, f=0), lon, centric, major)
            lats = np.degrees(np.arctan(np.tan(np.radians(lats)) / (1 - flattening) ** 2))
        try:
            if np.isfinite(found := written_in(crs, lons, lats)).all():
                points, size = found, major
                break
        except ProjError:
            break
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", kb.KdbridgeWarning)
            vents = kb.read_catalog(points, crs=code)
            bandwidth = kb.select_bandwidth(vents, "normal", engine="native")
    except kb.InputError:
        return "refused"
    if size is None:
        return "accepted, though PROJ cannot place a field in it"
    found_lon, found_lat = vents.centre_lonlat
    # The ring's variance along its length is half of its radius squared.
    major = size * np.sqrt(0.5 * 24 / 23 * 24 ** (-1 / 3))
    faults = {
        "place": np.hypot(
            ((found_lon - lon + 180) % 360 - 180) * np.cos(np.radians(lat)), found_lat - centric
        )
        / 0.02,
        "area": abs(bandwidth.major_sd_km * bandwidth.minor_sd_km / (major**2 / 3) - 1) / 0.0051,
        "length": abs(bandwidth.major_sd_km / major - 1) / 0.0051,
        "azimuth": abs(bandwidth.azimuth_true_deg - AZIMUTH) / 0.5,
    }
    return (
        ", ".join(f"{name} {excess:.1f}× its tolerance" for name, excess in faults.items() if excess > 1)
        or "right"
    )
