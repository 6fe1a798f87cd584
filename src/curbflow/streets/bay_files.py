"""The loading bays that exist, as cities publish them: a table, a GIS file, or Curb Data Specification zones."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from curbflow._errors import CurbflowError
from curbflow._text import read_text
from curbflow._types import FloatArray
from curbflow.network.geography import WGS84
from curbflow.network.shapes import moved
from curbflow.network.uses import VAN_M
from curbflow.streets.bay_choice import Bay
from curbflow.streets.curbs import Curbs, Spot
from curbflow.tables.cells import Table
from curbflow.tables.columns import degrees
from curbflow.tables.places import PLACE_LAYOUTS, shapes_in
from curbflow.tables.reader import Reader

_MAX_BAYS = 100_000
_MOST_VANS = 50
_LENGTH_SLACK_M = 1
_METRES_BY_COLUMN = {"length_m": 1.0, "length_cm": 0.01, "length_ft": 0.3048}
_LENGTH_COLUMNS = ("length", "longueur", "länge", "laenge", "lengte", "longitud_m", "lunghezza")
_LONGEST_USUAL_M = 100  # Lengths with no unit are centimetres if most are longer.
_COUNT_COLUMNS = ("vans", "spaces", "num_spaces")
_NAME_COLUMNS = ("name", "address", "adresse", "id")
_SWITCHED_OFF = ("no", "non", "nein", "false", "0")


@dataclass(frozen=True)
class BayList:
    table: Table
    bays: list[Bay]
    """One for each of the table's rows."""
    distance_m: FloatArray
    """Of each from the nearest usable street."""
    notes: list[str]


def read_bay_list(role: str, path: Path, reader: Reader, curbs: Curbs) -> BayList:
    zones = _cds_zones(path)
    layouts = [("link", "position_m"), *PLACE_LAYOUTS]
    optional = (*_METRES_BY_COLUMN, "length", "vans", "name")
    table = reader.read(role, path if zones is None else zones, *layouts, optional=optional, most_rows=_MAX_BAYS)
    table = replace(table, path=path)
    notes = [] if zones is None else [f"{path.name}: every zone is taken for a loading bay, whatever its policies"]
    if "active" in table:
        table = table.where(np.array([text.lower() not in _SWITCHED_OFF for text in table.cells["active"]]))
    if not table.rows:
        raise CurbflowError(f"{path}: lists no bay that is in use")
    drawn_m: FloatArray = np.full(len(table.rows), np.nan)
    distance_m: FloatArray = np.zeros(len(table.rows))
    if {"link", "position_m"} <= table.cells.keys():
        spots = _on_links(table, curbs)
    elif {"lon", "lat"} <= table.cells.keys():
        spots, distance_m = curbs.nearest(*degrees(table))
    else:
        shapes = shapes_in(table)
        table.refuse((row, "not a place or a shape") for row in np.flatnonzero(shapely.is_missing(shapes)).tolist())
        spots, distance_m = curbs.nearest(*shapely.get_coordinates(shapely.centroid(shapes)).T)
        drawn_m = _long_sides_m(moved(shapes, WGS84, curbs.snapper.crs))
    name_column = next((name for name in _NAME_COLUMNS if name in table), None)
    names = table.cells[name_column] if name_column else [f"row {row}" for row in table.rows]
    return BayList(table, list(map(Bay, spots, _vans(table, drawn_m, notes), names)), distance_m, notes)


def _cds_zones(path: Path) -> pd.DataFrame | None:
    """As a table. None for any other file."""
    if path.suffix.lower() != ".json":
        return None
    try:
        answer: Any = json.loads(read_text(path))
        zones = answer if isinstance(answer, list) else answer.get("data", answer).get("zones")
        if zones is None:
            return None
        return pd.DataFrame(
            {
                "geometry": json.dumps(zone["geometry"]),
                "length_cm": zone.get("length"),
                "spaces": None if "length" in zone else zone.get("num_spaces"),
                "name": zone.get("name") or zone.get("street_name") or zone.get("curb_zone_id"),
            }
            for zone in zones
        )
    except KeyError:
        raise CurbflowError(f"{path}: a zone has no geometry; ask the Curbs API with include_geometry") from None
    except (ValueError, AttributeError, TypeError, RecursionError) as error:
        raise CurbflowError(f"{path}: neither GeoJSON nor zones of the Curb Data Specification: {error}") from None


def _on_links(table: Table, curbs: Curbs) -> list[Spot]:
    streets = curbs.streets
    first_with_id: dict[str, int] = {}  # Both directions of a link may have one id.
    for usable in np.flatnonzero(curbs.usable).tolist():
        first_with_id.setdefault(streets.ids[usable], usable)
    names = table.ids("link")
    position_m = table.numbers("position_m")
    table.refuse(
        (i, f'no van can stop on a link "{name}"') for i, name in enumerate(names) if name not in first_with_id
    )
    link = np.array([first_with_id[name] for name in names])
    past_the_end = position_m > streets.length_m[link] + _LENGTH_SLACK_M
    table.refuse((i, "position_m lies past the link's end") for i in np.flatnonzero(past_the_end).tolist())
    return curbs.at(link, position_m)


def _long_sides_m(shapes: Any) -> FloatArray:
    """Missing for a point."""
    long_m = np.where(shapely.get_dimensions(shapes) == 1, shapely.length(shapes), np.nan)
    for number in np.flatnonzero(shapely.get_dimensions(shapes) == 2):
        corners = shapely.get_coordinates(shapely.oriented_envelope(shapes[number]))
        long_m[number] = np.hypot(*np.diff(corners, axis=0).T).max()
    return long_m


def _vans(table: Table, drawn_m: FloatArray, notes: list[str]) -> list[int]:
    """As the list counts them, or as many as its lengths hold, or else its shapes; at least one."""
    stated_m = _stated_lengths_m(table, notes)
    vans = np.floor(np.where(stated_m > 0, stated_m, drawn_m) / VAN_M + 0.01)
    count_column = next((name for name in _COUNT_COLUMNS if name in table), None)
    if count_column:
        counted = table.numbers(count_column, blank=True)
        vans = np.where(counted > 0, counted, vans)
    if np.isnan(vans).any():
        notes.append(f"{table.path.name}: {np.isnan(vans).sum():,} bays have no length, and hold one van each")
    return list(map(int, np.clip(np.nan_to_num(vans), 1, _MOST_VANS)))


def _stated_lengths_m(table: Table, notes: list[str]) -> FloatArray:
    column = next((name for name in (*_METRES_BY_COLUMN, *_LENGTH_COLUMNS) if name in table), None)
    if column is None:
        return np.full(len(table.rows), np.nan)
    lengths = table.numbers(column, blank=True)
    if column in _METRES_BY_COLUMN:
        return lengths * _METRES_BY_COLUMN[column]
    in_centimetres = np.sum(lengths > _LONGEST_USUAL_M) > np.sum(lengths > 0) / 2
    notes.append(f"{table.path.name}: `{column}` is taken to be in {'centimetres' if in_centimetres else 'metres'}")
    return lengths / 100 if in_centimetres else lengths
