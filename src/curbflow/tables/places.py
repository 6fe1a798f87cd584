"""Where a table's rows lie, in any usual form."""

import re
from typing import Any

import numpy as np
import pyproj
import shapely

from curbflow.tables.cells import BLANK, Table

_DEGREES = "EPSG:4326"
_SHAPE_COLUMNS = ("geometry", "geom_wkt", "wkt", "wktgeom", "geo_shape", "the_geom", "geom", "shape")
# Portals and web maps write "latitude, longitude" there, if not a shape.
_POINT_COLUMNS = ("geo_point_2d", "geo_point", "geopoint", "lat_lon", "latlon", "lat_lng", "latlng", "lat_long")
_LAST_RESORTS = ("coordinates", "location", "point")
PLACE_LAYOUTS = (
    ("lon", "lat"),
    *((name,) for name in (*_SHAPE_COLUMNS, *_POINT_COLUMNS)),
    ("x", "y"),
    *((name,) for name in _LAST_RESORTS),
)
PLACE_COLUMNS = frozenset(name for layout in PLACE_LAYOUTS for name in layout)
_LAT_LON = re.compile(r"[(\[]?\s*(?P<lat>[-+]?\d+(?:\.\d+)?)\s*[,;]\s*(?P<lon>[-+]?\d+(?:\.\d+)?)\s*[)\]]?")
_HEX = re.compile(r"0[01](?:[0-9a-fA-F]{2}){20,}")


def shapes_in(table: Table, crs: str | None = None, *, cure: str = "") -> Any:
    """In longitude and latitude, with None where a row has no place, or 0, 0. `crs` is for a table with none."""
    layout = next(layout for layout in PLACE_LAYOUTS if set(layout) <= table.cells.keys())
    shapes: Any
    if len(layout) == 2:
        x, y = (table.numbers(name, least=-1e9, blank=True) for name in layout)
        shapes = np.where(np.isnan(x + y) | ((x == 0) & (y == 0)), None, shapely.points(x, y))
        crs = None if layout[0] == "lon" and (np.nan_to_num(np.abs(x)) <= 180).all() else crs
    else:
        texts = table.texts(layout[0])
        read = {text: _shape_of(text) for text in set(texts)}
        table.refuse(
            (row, f"{layout[0]}: not a place or a shape")
            for row, text in enumerate(texts)
            if read[text] is None and text.lower() not in BLANK
        )
        shapes = np.array([read[text] for text in texts], dtype=object)
        shapes[shapely.is_empty(shapes)] = None
        crs = table.crs or crs
    if crs:
        to_degrees = pyproj.Transformer.from_crs(crs, _DEGREES, always_xy=True)
        return shapely.transform(shapes, to_degrees.transform, interleaved=False)
    return _on_the_globe(table, shapes, ",".join(layout), cure)


def _on_the_globe(table: Table, shapes: Any, columns: str, cure: str) -> Any:
    """A few rows off it, such as a row of totals, have no place. Half of them or more are in another system."""
    reach = np.abs(shapely.bounds(shapes))
    is_off = (reach > [180, 90, 180, 90]).any(axis=1)
    if is_off.any() and 2 * is_off.sum() >= shapely.is_geometry(shapes).sum():
        is_swapped = (reach[is_off] <= [90, 180, 90, 180]).all()
        fault = "longitude and latitude are swapped" if is_swapped else f"not in longitude and latitude{cure}"
        table.refuse([(int(is_off.argmax()), f"{columns}: {fault}")])
    return np.where(is_off, None, shapes)


def _shape_of(text: str) -> Any:
    pair = _LAT_LON.fullmatch(text)
    if pair:
        return shapely.Point(float(pair["lon"]), float(pair["lat"]))
    if text.startswith("{"):
        return shapely.from_geojson(text, on_invalid="ignore")
    if _HEX.fullmatch(text):
        return shapely.from_wkb(text, on_invalid="ignore")
    return shapely.from_wkt(re.sub(r"^SRID=\d+;", "", text), on_invalid="ignore")
