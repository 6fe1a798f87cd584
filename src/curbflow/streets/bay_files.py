"""Loading bays as cities publish them: a table, a GIS file, or a feed of curb rules."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from curbflow._remarks import Remarks
from curbflow._types import FloatArray
from curbflow.config.districts import MOST_VANS_A_BAY
from curbflow.network.geography import WGS84
from curbflow.network.shapes import moved
from curbflow.network.uses import VAN_M
from curbflow.streets.bay_feeds import feed_table
from curbflow.streets.bay_hours import listed_hours
from curbflow.streets.bay_loss import Bay
from curbflow.streets.curbs import Curbs, Spot, coordinates
from curbflow.tables.cells import Table
from curbflow.tables.headers import columns_setting
from curbflow.tables.lists import columns_saying, holds_figures, in_use, on_other_columns, placed
from curbflow.tables.places import PLACE_LAYOUTS
from curbflow.tables.reader import Reader
from curbflow.tables.units import LENGTH, amounts

ACTION = "action"
"""The column by which a proposal's file adds or removes a bay."""
_MAX_BAYS = 500_000
_LENGTH_SLACK_M = 1
_ON_A_LINK = ("link", "position_m")
_LENGTH_COLUMNS = ("length_m", "length_cm", "length_ft", "length")
_NAME_COLUMNS = ("name", "address", "adresse", "id")
# For a header's words, with spaces between them.
_LENGTHS = r"\b(length|len|longueur|lange|laenge|lengte|lunghezza|longitud m)\b"
_COUNTS = r"\b(vans|spaces|capacity|places|plazas|posti|plaatsen)\b|platze"
_USUAL_UNITS_M = {"metres": 1, "feet": 0.3048, "centimetres": 0.01}
_LONGEST_USUAL_M = 100  # Lengths with no unit are centimetres if most are longer,
_LONGEST_LIKELY_M = 22  # and may be feet if most are longer than this.


@dataclass(frozen=True)
class BayList:
    table: Table
    bays: list[Bay]
    """One for each of the table's rows."""
    xy: FloatArray
    """Where the list puts each, on the curbs' plane."""
    distance_m: FloatArray
    """Of each from the nearest usable street."""


def read_bay_list(
    role: str, path: Path, reader: Reader, curbs: Curbs, remarks: Remarks, crs: str | None = None
) -> BayList:
    feed = feed_table(path, remarks)
    optional = (*_LENGTH_COLUMNS, "vans", "name", "hours", "active", ACTION)
    source = path if feed is None else feed
    table = reader.read(
        role, source, _ON_A_LINK, *PLACE_LAYOUTS, optional=optional, most_rows=_MAX_BAYS, may_be_empty=True
    )
    table = in_use(replace(table, path=path), remarks)
    is_on_links = set(_ON_A_LINK) <= table.cells.keys()
    rows = None if is_on_links else placed(table, crs, remarks)
    table = rows.table if rows else table
    if not table.rows:
        return BayList(table, [], np.zeros((0, 2)), np.zeros(0))
    if rows:
        spots, distance_m = curbs.nearest(*rows.degrees)
        xy = curbs.snapper.to_plane(*rows.degrees)
        drawn_m = _long_sides_m(moved(rows.shapes, WGS84, curbs.snapper.crs))
    else:
        spots = _on_links(table, curbs)
        xy, distance_m, drawn_m = coordinates(spots), np.zeros(len(spots)), np.full(len(spots), np.nan)

    name_column = next((name for name in _NAME_COLUMNS if name in table), None)
    names = table.cells[name_column] if name_column else [f"row {row}" for row in table.rows]
    vans, size_columns = _vans(table, drawn_m, remarks)
    hours, hour_columns = listed_hours(table, remarks)
    used = {*_ON_A_LINK, *_NAME_COLUMNS, *size_columns, *hour_columns, ACTION}
    on_other_columns(table, used, role, reader.keys, remarks)
    return _each_once(BayList(table, list(map(Bay, spots, vans, names, hours)), xy, distance_m), remarks)


def _each_once(listed: BayList, remarks: Remarks) -> BayList:
    """A list may have a row for each of a bay's rules. Rows for one van and the same hours are spaces in a row."""
    table = listed.table
    bays = list(listed.bays)
    first_at: dict[Any, int] = {}
    kept = np.ones(len(bays), dtype=bool)
    places = zip(map(tuple, listed.xy.round(1).tolist()), table.texts(ACTION), strict=True)
    for number, (place, bay) in enumerate(zip(places, listed.bays, strict=True)):
        first = first_at.setdefault(place, number)
        if first != number and (bay.hours != listed.bays[first].hours or bay.vans == bays[first].vans > 1):
            bays[first] = replace(
                bays[first], hours=bays[first].hours | bay.hours, vans=max(bays[first].vans, bay.vans)
            )
            kept[number] = False
    if not kept.all():
        remarks.notes.append(
            f"{table.path.name}: {(~kept).sum():,} rows repeat a bay at the same place, and count once"
        )
    if kept.sum() > len(first_at):
        remarks.warnings.append(
            f"{table.path.name}: {kept.sum() - len(first_at):,} rows have the same place as another, and count as "
            "further spaces; if they repeat it, remove them"
        )
    return BayList(
        table.where(kept), [bays[number] for number in np.flatnonzero(kept)], listed.xy[kept], listed.distance_m[kept]
    )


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


def _column(table: Table, ours: tuple[str, ...], pattern: str) -> str | None:
    """A GIS adds the length of a shape by itself, in its own units, and all round an outline."""
    everyday = [
        name for name in columns_saying(table, pattern, but_not="shape|avail|max") if holds_figures(table, name)
    ]
    return next((name for name in (*ours, *everyday) if name in table), None)


def _vans(table: Table, drawn_m: FloatArray, remarks: Remarks) -> tuple[list[int], list[str]]:
    """As the list counts them, or as many as its lengths hold, or else its shapes. With the columns that tell."""
    length_column = _column(table, _LENGTH_COLUMNS, _LENGTHS)
    count_column = _column(table, ("vans",), _COUNTS)
    length_m = drawn_m
    if length_column:
        stated_m = _lengths_m(table, length_column, drawn_m, remarks)
        length_m = np.where(stated_m > 0, stated_m, drawn_m)
    vans = np.floor(length_m / VAN_M + 0.01)
    if count_column:
        counted = table.numbers(count_column, blank=True)
        vans = np.where(counted > 0, counted, vans)
    if np.isnan(vans).any():
        remarks.notes.append(f"{table.path.name}: {np.isnan(vans).sum():,} bays have no length, and hold one van each")
    columns = [name for name in (length_column, count_column) if name]
    return list(map(int, np.clip(np.nan_to_num(vans), 1, MOST_VANS_A_BAY))), columns


def _lengths_m(table: Table, column: str, drawn_m: FloatArray, remarks: Remarks) -> FloatArray:
    """With no unit, the drawn shapes tell it, or else the lengths' own size."""
    lengths = amounts(table, column, LENGTH, blank=True)
    names_a_unit = LENGTH.factor_in(f"{column} {table.header(column)}") or any(map(LENGTH.is_in, table.cells[column]))
    if names_a_unit or not (lengths > 0).any():
        return lengths
    comparable = (lengths > 0) & (drawn_m > 0)
    usual = np.median(lengths[lengths > 0])
    if comparable.any():
        a_unit_m = np.median(drawn_m[comparable] / lengths[comparable])
        unit = min(_USUAL_UNITS_M, key=lambda name: abs(np.log(_USUAL_UNITS_M[name] / a_unit_m)))
    else:
        unit = "centimetres" if usual > _LONGEST_USUAL_M else "metres"
    said = f"{table.path.name}: `{table.header(column)}` is taken to be in {unit}"
    if unit == "metres" and usual > _LONGEST_LIKELY_M and not comparable.any():
        remarks.warnings.append(f"{said}; if it is in feet, set {columns_setting(length_ft=table.label(column))}")
    else:
        remarks.notes.append(said)
    return lengths * _USUAL_UNITS_M[unit]
