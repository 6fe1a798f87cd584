"""A day's depots, with their own vans and hours, from the config or from a table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from curbflow._errors import CurbflowError
from curbflow._remarks import Remarks
from curbflow.config.base import node_id
from curbflow.config.tours import MAX_DEPOTS, Depot, TourSettings
from curbflow.streets.curbs import Curbs
from curbflow.streets.snapping import too_far
from curbflow.tables.cells import Table
from curbflow.tables.columns import degrees
from curbflow.tables.reader import Reader
from curbflow.tours.model.day import PlacedDepot, clock
from curbflow.tours.model.windows import Window, best_first
from curbflow.tours.sheets.order_times import (
    nearest_to,
    read_spans,
    require_in_order,
    surplus_window_warnings,
    window_of,
)
from curbflow.tours.sheets.roles import HOURS, Roles, depot_roles
from curbflow.tours.sheets.unused import remark_on_depots

_MOST_VANS = 1000


@dataclass(frozen=True)
class _Listed:
    depot: Depot
    hours: Window


def placed_depots(
    settings: TourSettings, reader: Reader, curbs: Curbs, snap_m: float, shift: Window, remarks: Remarks
) -> list[PlacedDepot]:
    if isinstance(settings.depots, Path):
        listed = _read(settings.depots, reader, shift, remarks)
    else:
        listed = [_Listed(depot, Window()) for depot in settings.depots]
    names = [node_id(each.depot.name or number) for number, each in enumerate(listed, 1)]
    if len({name.casefold() for name in names}) < len(names):
        raise CurbflowError("two depots have the same name")
    lon = np.array([each.depot.lon for each in listed])
    lat = np.array([each.depot.lat for each in listed])
    spots, distance_m = curbs.nearest(lon, lat)
    if distance_m.max() > snap_m:
        raise CurbflowError(f"{names[distance_m.argmax()]}: {too_far(distance_m.max())}")

    placed = []
    for name, each, spot in zip(names, listed, spots, strict=True):
        working = shift.within(each.hours)
        depot = PlacedDepot(
            name=name,
            lon=each.depot.lon,
            lat=each.depot.lat,
            spot=spot,
            vans=each.depot.vans,
            start_s=int(working.earliest_s),
            end_s=int(working.latest_s),
        )
        placed.append(depot)
        if not depot.is_open:
            remarks.warnings.append(f"depot {name} is closed during the shift; set a `start` within its hours")
        elif working != shift:
            remarks.notes.append(
                f"depot {name}'s hours cut its shift to {clock(depot.start_s)} to {clock(depot.end_s)}"
            )
    return placed


def _read(path: Path, reader: Reader, shift: Window, remarks: Remarks) -> list[_Listed]:
    named = ["depot", "vans", *(name for name in HOURS if name in reader.keys.columns)]
    table = reader.read("depots", path, ("lon", "lat"), optional=named, most_rows=MAX_DEPOTS)
    roles = depot_roles(table, named)
    remark_on_depots(table, roles, remarks)
    names = table.texts(roles.get("depot", "depot"))
    rows = zip(*degrees(table), names, _vans(table, roles), _hours(table, roles, shift, remarks), strict=True)
    return [_Listed(Depot(lon=lon, lat=lat, name=name, vans=vans), hours) for lon, lat, name, vans, hours in rows]


def _vans(table: Table, roles: Roles) -> list[int | None]:
    column = roles.get("vans", "vans")
    counts = table.numbers(column, most=_MOST_VANS, blank=True)
    table.refuse((i, f"{column} is not a whole number") for i in np.flatnonzero(counts % 1 > 0).tolist())
    return [None if np.isnan(count) else int(count) for count in counts]


def _hours(table: Table, roles: Roles, shift: Window, remarks: Remarks) -> list[Window]:
    """They hold for every day, so a date in front counts for nothing."""
    by_row = [[window_of(span, {}) for span in spans] for spans in read_spans(table, roles, HOURS)]
    require_in_order(table, by_row, HOURS)
    columns = [roles[role] for role in HOURS if role in roles]
    remarks.warnings.extend(surplus_window_warnings(table, by_row, columns, planned=1))
    return [best_first(shift, [nearest_to(shift, window) for window in windows])[0] for windows in by_row]
