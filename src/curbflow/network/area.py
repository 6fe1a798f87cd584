"""A part of the earth as a config names it: a circle, or the polygons of a file."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from curbflow._errors import CurbflowError
from curbflow.config.networks import Circle
from curbflow.network.geography import WGS84, geojson_shapes, polygons_in
from curbflow.network.shapes import moved
from curbflow.tables.reader import Reader

_GEOJSON = (".geojson", ".json")


def read_area(path: Path, role: str, reader: Reader) -> tuple[list[Any], str]:
    """The shapes of a file, and their coordinate system."""
    if path.suffix.lower() in _GEOJSON:
        return geojson_shapes(path)
    table = reader.read(role, path, ["geometry"])
    shapes = shapely.from_wkt(table.texts("geometry"), on_invalid="ignore")
    table.refuse((row, "geometry: not a valid shape") for row in np.flatnonzero(shapely.is_missing(shapes)).tolist())
    return list(shapes), table.crs or WGS84


def outline_of(area: Circle | Path, role: str, reader: Reader) -> Any:
    """As one shape, in longitude and latitude."""
    if isinstance(area, Circle):
        plane = f"+proj=aeqd +lon_0={area.lon} +lat_0={area.lat} +ellps=WGS84"
        return moved(shapely.Point(0, 0).buffer(area.radius_m), plane, WGS84)
    shapes, crs = read_area(area, role, reader)
    polygons = [polygon for shape in shapes for polygon in polygons_in(shape, str(area))]
    if not polygons:
        raise CurbflowError(f"{area}: holds no polygon")
    return moved(shapely.union_all(shapely.make_valid(polygons, method="structure")), crs, WGS84)
