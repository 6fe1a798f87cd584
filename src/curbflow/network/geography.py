"""Coordinates: distances and areas."""

# shapely is imported where it is used, so that a job that only measures distances does not load it.

import json
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj

from curbflow._errors import CurbflowError
from curbflow._text import read_text
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.network.units import METRES

WGS84 = "EPSG:4326"
_GEOD = pyproj.Geod(ellps="WGS84")
# A region spans fewer degrees than this, and a sketch's coordinates stay within so many units of zero.
_REGION_DEGREES = 3
_SKETCH_UNITS = 5


def checked_crs(text: str) -> str:
    if text in METRES:
        return text
    try:
        return pyproj.CRS.from_user_input(f"EPSG:{text}" if text.isdigit() else text).to_string()
    except pyproj.exceptions.CRSError:
        raise CurbflowError(f'unknown coordinate system "{text}"; give an EPSG code, or m, km, ft or mi') from None


def looks_like_degrees(nodes: pd.DataFrame) -> bool:
    """Within the globe, the size of a region, and not the small numbers of a sketch."""
    x = nodes["x"].dropna()
    y = nodes["y"].dropna()
    if x.empty:
        return False
    on_globe = x.abs().max() <= 180 and y.abs().max() <= 90
    if not on_globe:
        return False
    span = max(np.ptp(x), np.ptp(y))
    farthest = max(x.abs().max(), y.abs().max())
    return bool(span < _REGION_DEGREES and farthest > _SKETCH_UNITS)


def on_earth(crs: str | None) -> bool:
    return crs is not None and crs not in METRES


def in_degrees(crs: str | None) -> bool:
    return on_earth(crs) and pyproj.CRS.from_user_input(crs).is_geographic


def require_on_earth(crs: str | None) -> None:
    if not on_earth(crs):
        raise CurbflowError("needs nodes with a known place on earth; give coordinates, and `network.crs`")


def metres_between(lon: FloatArray, lat: FloatArray, to_lon: FloatArray, to_lat: FloatArray) -> FloatArray:
    _, _, metres = _GEOD.inv(list(lon), list(lat), list(to_lon), list(to_lat))
    return np.asarray(metres)


def lon_lat(nodes: pd.DataFrame, crs: str | None) -> tuple[FloatArray, FloatArray]:
    require_on_earth(crs)
    lon, lat = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform(nodes["x"], nodes["y"])
    return np.array(lon, dtype=float), np.array(lat, dtype=float)


def distance_m(nodes: pd.DataFrame, crs: str, start: IntArray, end: IntArray) -> FloatArray:
    """Straight-line distance between nodes, NaN where one has no coordinates."""
    if crs in METRES:
        x, y = nodes["x"].to_numpy(), nodes["y"].to_numpy()
        return np.asarray(np.hypot(x[start] - x[end], y[start] - y[end]) * METRES[crs])
    lon, lat = lon_lat(nodes, crs)
    return metres_between(lon[start], lat[start], lon[end], lat[end])


def read_geojson(path: Path) -> tuple[list[Any], str]:
    """The features of a file, and their coordinate system."""
    try:
        data = json.loads(read_text(path))
        features = data.get("features", [data if "geometry" in data else {"geometry": data}])
        stated_crs = data.get("crs") or {}
        crs_properties = stated_crs.get("properties") or {}
        return list(features), checked_crs(crs_properties.get("name", WGS84))
    except (ValueError, AttributeError, TypeError, RecursionError) as error:
        raise CurbflowError(f"{path}: not GeoJSON: {error}") from None


def inside_areas(lon: FloatArray, lat: FloatArray, path: Path) -> BoolArray:
    """Those of a GeoJSON file."""
    return inside_polygons(lon, lat, *geojson_shapes(path), path)


def geojson_shapes(path: Path) -> tuple[list[Any], str]:
    """With their coordinate system."""
    features, crs = read_geojson(path)
    return [_shape_of(feature, f"{path}: feature {number}") for number, feature in enumerate(features, 1)], crs


def inside_polygons(lon: FloatArray, lat: FloatArray, shapes: list[Any], area_crs: str, path: Path) -> BoolArray:
    """Each polygon counts by itself: mending a whole MultiPolygon would cut out where its parts overlap."""
    import shapely

    x, y = pyproj.Transformer.from_crs(WGS84, area_crs, always_xy=True).transform(list(lon), list(lat))
    inside = np.zeros(len(lon), dtype=bool)
    found = False
    near = False
    near_if_swapped = False
    for number, shape in enumerate(shapes, 1):
        place = f"{path}: feature {number}"
        for polygon in polygons_in(shape, place):
            if area_crs == WGS84 and max(map(abs, polygon.bounds)) > 360:
                raise CurbflowError(f"{place} is not in longitude and latitude; save it so")
            found = True
            inside |= shapely.intersects_xy(shapely.make_valid(polygon, method="structure"), x, y)
            surroundings = polygon.envelope.buffer(1)
            near |= shapely.intersects_xy(surroundings, x, y).any()
            near_if_swapped |= shapely.intersects_xy(surroundings, y, x).any()
    if shapes and not found:
        raise CurbflowError(f"{path}: holds no polygon")
    if near_if_swapped and not near:
        raise CurbflowError(f"{path}: lies far from the network; are longitude and latitude swapped?")
    return inside


def _shape_of(feature: Any, place: str) -> Any:
    """Of a GeoJSON feature; None if it has none."""
    import shapely

    try:
        return shapely.from_geojson(json.dumps(feature["geometry"])) if feature["geometry"] else None
    except (shapely.errors.ShapelyError, KeyError, TypeError) as error:
        raise CurbflowError(f"{place}: not a valid geometry: {error}") from None


def polygons_in(shape: Any, place: str) -> Iterator[Any]:
    """However deep in collections. Empty ones are left out."""
    waiting = deque([] if shape is None else [shape])
    while waiting:
        part = waiting.popleft()
        if hasattr(part, "geoms"):
            waiting.extend(part.geoms)
        elif part.geom_type != "Polygon":
            raise CurbflowError(f"{place}: a {part.geom_type} has no area; draw a polygon")
        elif not part.is_empty:
            yield part
