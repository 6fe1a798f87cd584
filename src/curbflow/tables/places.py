"""Where a table's rows lie, in any usual form."""

from typing import Any

import numpy as np
import pyproj
import shapely

from curbflow.tables.cells import BLANK, Table

_DEGREES = "EPSG:4326"
_SHAPE_COLUMNS = ("geometry", "geom_wkt", "wkt", "wktgeom", "geo_shape", "the_geom", "geom", "shape")
_POINT_COLUMN = "geo_point_2d"  # Opendatasoft's portals write "latitude,longitude" there.
PLACE_LAYOUTS = (("lon", "lat"), *((name,) for name in (*_SHAPE_COLUMNS, _POINT_COLUMN)), ("x", "y"))


def shapes_in(table: Table, crs: str | None = None, *, cure: str = "") -> Any:
    """In longitude and latitude, with None for a row that has no place. `crs` is for a table that states none."""
    layout = next(layout for layout in PLACE_LAYOUTS if set(layout) <= table.cells.keys())
    shapes: Any
    if len(layout) == 2:
        x, y = (table.numbers(name, least=-1e9, blank=True) for name in layout)
        shapes = np.where(np.isnan(x + y), None, shapely.points(x, y))
        crs = None if layout[0] == "lon" and (np.nan_to_num(np.abs(x)) <= 180).all() else crs
    else:
        texts = table.texts(layout[0])
        read = {text: _shape_of(text, is_point=layout[0] == _POINT_COLUMN) for text in set(texts)}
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
    off_the_globe = np.flatnonzero((np.abs(shapely.bounds(shapes)) > [180, 180, 180, 180]).any(axis=1))
    table.refuse(
        (row, f"{','.join(layout)}: not in longitude and latitude{cure}") for row in off_the_globe[:1].tolist()
    )
    return shapes


def _shape_of(text: str, *, is_point: bool) -> Any:
    if is_point:
        lat, _, lon = text.partition(",")
        text = f"POINT ({lon} {lat})"
    if text.startswith("{"):
        return shapely.from_geojson(text, on_invalid="ignore")
    return shapely.from_wkt(text, on_invalid="ignore")
