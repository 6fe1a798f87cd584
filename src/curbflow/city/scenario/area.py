"""The part of a city that `area` names."""

from pathlib import Path

import numpy as np
import shapely

from curbflow._errors import CurbflowError
from curbflow._types import BoolArray, FloatArray
from curbflow.config.networks import Circle
from curbflow.network.area import read_area
from curbflow.network.geography import WGS84, inside_polygons, metres_between, on_earth
from curbflow.network.shapes import moved
from curbflow.streets.graph import Streets
from curbflow.tables.reader import Reader

_ON_THE_MAP_M = 2000  # A centre that is farther from every street is not merely badly placed.


def links_within(area: Circle | Path, streets: Streets, reader: Reader) -> BoolArray:
    """Those whose middle lies in it. At least one is a curb."""
    if not on_earth(streets.crs):
        raise CurbflowError("the network has no place on earth, so no area can be found on it; leave `area` out")
    middles = shapely.line_interpolate_point(shapely.from_wkt(streets.shapes), 0.5, normalized=True)
    lon, lat = shapely.get_coordinates(moved(middles, streets.crs, WGS84)).T
    if isinstance(area, Circle):
        return _in_circle(area, lon, lat, streets.curbs)
    inside = inside_polygons(lon, lat, *read_area(area, "area", reader), area)
    if not inside.any():
        raise CurbflowError(f"{area}: lies off the map, and holds no curb; {_where_the_map_is(lon, lat)}")
    if not (inside & streets.curbs).any():
        raise CurbflowError(f"{area}: holds no curb where a van may stop; draw it larger")
    return inside


def _in_circle(circle: Circle, lon: FloatArray, lat: FloatArray, curbs: BoolArray) -> BoolArray:
    def metres_from(centre_lon: float, centre_lat: float) -> FloatArray:
        return metres_between(np.full(len(lon), centre_lon), np.full(len(lon), centre_lat), lon, lat)

    distance_m = metres_from(circle.lon, circle.lat)
    inside = distance_m <= circle.radius_m
    if (inside & curbs).any():
        return inside
    nearest_m = distance_m[curbs].min(initial=np.inf)
    if nearest_m <= circle.radius_m + _ON_THE_MAP_M:
        raise CurbflowError(f"holds no curb; the nearest is {nearest_m:,.0f} m from its centre, so raise `radius_m`")
    if abs(circle.lon) <= 90 and metres_from(circle.lat, circle.lon).min() <= circle.radius_m + _ON_THE_MAP_M:
        raise CurbflowError(f"lon and lat are swapped; write lon: {circle.lat}, lat: {circle.lon}")
    raise CurbflowError(f"lies {distance_m.min() / 1000:,.0f} km off the map; {_where_the_map_is(lon, lat)}")


def _where_the_map_is(lon: FloatArray, lat: FloatArray) -> str:
    return f"the network spans lon {lon.min():.4f} to {lon.max():.4f}, and lat {lat.min():.4f} to {lat.max():.4f}"
