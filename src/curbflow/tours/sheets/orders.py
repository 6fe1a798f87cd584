"""Orders as operators export them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import listing
from curbflow._remarks import Remarks
from curbflow._types import FloatArray
from curbflow.config.base import node_id
from curbflow.config.tours import TourSettings
from curbflow.tables.cells import Table
from curbflow.tables.clock import DAY_S
from curbflow.tables.columns import degrees, parcel_counts
from curbflow.tables.reader import Reader
from curbflow.tables.units import DURATION, WEIGHT, amounts
from curbflow.tours.model.doors import ANY_DEPOT, WINDOW_COLUMNS
from curbflow.tours.model.loads import COLLECTED, Load
from curbflow.tours.model.windows import Window
from curbflow.tours.sheets.order_times import order_windows
from curbflow.tours.sheets.pickups import pickup_roles, with_pickups
from curbflow.tours.sheets.roles import (
    SECOND_WINDOW,
    SERVICE_COLUMNS,
    WEIGHT_COLUMNS,
    Roles,
    order_roles,
)
from curbflow.tours.sheets.unused import remark_on_orders

MAX_ORDERS = 200_000
# A column with one of these names has that role, whatever it holds.
_NAMED = ("order", *Load._fields, "service_s", "earliest", "latest", "depot", "address")
# One with these has it for certain only if `columns` says so.
_MAPPABLE = ("window", *SECOND_WINDOW, "delivery_date", *SERVICE_COLUMNS, *WEIGHT_COLUMNS)
_SAME_FOR_AN_ORDER = ["lon", "lat", "depot", *WINDOW_COLUMNS]
_SUMMED = [*Load._fields, "service_s"]
_DECIMALS = 6  # of a degree: about 10 cm


def read_orders(
    source: Path | pd.DataFrame,
    depots: Sequence[str],
    settings: TourSettings,
    reader: Reader,
    shift: Window,
    remarks: Remarks,
) -> pd.DataFrame:
    """A row for each order. Rows of the sheet with the same id are its parcels."""
    named = [*_NAMED, *(name for name in _MAPPABLE if name in settings.columns)]
    table = reader.read("orders", source, ("lon", "lat"), optional=named, most_rows=MAX_ORDERS)
    lon, lat = degrees(table)
    roles = order_roles(table, named, settings.columns, depots)
    roles |= pickup_roles(table, roles)
    windows = order_windows(table, roles, settings, shift, float(np.median(lon)), remarks)
    limits_s = np.array([[*own[0], *(own[1] if own[1:] else (np.nan, np.nan))] for own in windows], dtype=float)
    warned_of = remark_on_orders(table, roles, remarks)
    rows = pd.DataFrame(
        {
            "order": _ids(table, roles),
            "lon": lon.round(_DECIMALS),
            "lat": lat.round(_DECIMALS),
            "depot": _depot_numbers(table, roles, depots),
            **dict(zip(WINDOW_COLUMNS, limits_s.T, strict=True)),
            "address": table.texts(roles.get("address", "address")),
            "parcels": _parcels(table, roles, warned_of, remarks),
            **_amounts(table, roles, settings),
        }
    )
    rows["heaviest_kg"] = rows["weight_kg"] / rows["parcels"]
    _count_merged_cells_once(table, roles, rows, remarks)
    _require_one_place_each(table, rows)
    return _by_order(with_pickups(table, roles, rows, remarks))


def _ids(table: Table, roles: Roles) -> list[str]:
    if "order" in roles:
        return table.ids(roles["order"])
    return [str(number) for number in range(1, len(table.rows) + 1)]


def _depot_numbers(table: Table, roles: Roles, depots: Sequence[str]) -> list[int]:
    number_of = {name.casefold(): number for number, name in enumerate(depots)} | {"": ANY_DEPOT}
    texts = table.texts(roles.get("depot", "depot"))
    names = [node_id(text).casefold() for text in texts]
    table.refuse(
        (i, f'unknown depot "{texts[i]}"; there are {listing(depots)}')
        for i, name in enumerate(names)
        if name not in number_of
    )
    return [number_of[name] for name in names]


def _parcels(table: Table, roles: Roles, warned_of: Sequence[str], remarks: Remarks) -> FloatArray:
    if "parcels" in roles:
        parcels = table.numbers(roles["parcels"])
    else:
        known = [*_NAMED, *roles.values(), *warned_of]
        parcels = parcel_counts(table, remarks.notes, remarks.warnings, known, whole=True)
    may_be_none = "collected_parcels" in roles
    faulty = (parcels % 1 > 0) | (parcels < (0 if may_be_none else 1))
    table.refuse((i, "parcels must be a whole number above 0") for i in np.flatnonzero(faulty).tolist())
    return parcels


def _amounts(table: Table, roles: Roles, settings: TourSettings) -> dict[str, FloatArray]:
    """Missing where a row states none. If a limit counts on a column, every row must fill it."""
    types = settings.van_types.values()
    weight_is_limited = any(vans.weight_kg for vans in types) or (settings.drones and settings.drones.max_kg)
    found = {name: np.full(len(table.rows), np.nan) for name in ("size", "weight_kg", "service_s")}
    if "size" in roles:
        found["size"] = table.numbers(roles["size"], blank=not any(vans.size for vans in types))
    if "weight_kg" in roles:
        found["weight_kg"] = amounts(table, roles["weight_kg"], WEIGHT, blank=not weight_is_limited)
    if "service_s" in roles:
        found["service_s"] = amounts(table, roles["service_s"], DURATION, blank=True, most=DAY_S)
    return found


def _count_merged_cells_once(table: Table, roles: Roles, rows: pd.DataFrame, remarks: Remarks) -> None:
    """An amount that spans the rows of one order is that order's. One that spans several orders holds for each."""
    ids = rows["order"].tolist()
    for role in _SUMMED:
        continued = table.continued(roles[role]) if role in roles else []
        within_an_order = [index for index in continued if ids[index] == ids[index - 1]]
        rows.loc[within_an_order, role] = 0
        if len(within_an_order) < len(continued):
            remarks.warnings.append(
                f"{table.path.name}: a cell of {roles[role]} that is merged over several orders counts in full for "
                "each; if it is their total, give each row its share"
            )


def _require_one_place_each(table: Table, rows: pd.DataFrame) -> None:
    differs = rows.duplicated("order") & ~rows.duplicated(["order", *_SAME_FOR_AN_ORDER])
    table.refuse(
        (i, f"order {rows['order'][i]} is there already, with another place, depot or window")
        for i in rows.index[differs]
    )


def _by_order(rows: pd.DataFrame) -> pd.DataFrame:
    by_order = rows.groupby("order", sort=False)
    shared = by_order[[*_SAME_FOR_AN_ORDER, "address"]].first()
    sums = by_order[[*_SUMMED, *COLLECTED]].sum(min_count=1)
    return pd.concat([shared, sums, by_order["heaviest_kg"].max()], axis=1).reset_index()
