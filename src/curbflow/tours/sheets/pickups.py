"""Which rows of a sheet are goods to collect, and to bring to the depot."""

import re
from enum import Enum, auto

import numpy as np
import pandas as pd

from curbflow._errors import listing
from curbflow._remarks import Remarks
from curbflow.tables.cells import BLANK, Table, is_number
from curbflow.tables.headers import folded
from curbflow.tables.units import WEIGHT, amounts
from curbflow.tours.model.loads import COLLECTED, Load
from curbflow.tours.sheets.roles import Column, Roles, free_columns

_PICKUP = (
    r"pick[ _-]?ups?|collect(?:ions?)?|returns?|abhol(?:ung(?:en)?|en|er|auftrag)?|retoure?n?|enlevement|collecte"
    r"|ramassage|recogida|ritiro|coleta|ophal(?:en|ing)"
)
_MARKS = "pickup_marks"
"""Begins the role of a column that says what kind a row is."""
_FLAG_HEADER = f"(is|has)?({_PICKUP})(flag)?"
_KIND_HEADER = "(order|stop|job|task|service)?(type|kind|job|task|action|activity|operation|mode|art|typ|tipo|soort)"
_DELIVERY = re.compile(r"deliver(y|ies)?|drop([ _-]?off)?|zustellung|lieferung|livraison|entrega|consegna|levering|d")
_AMOUNT_HEADERS = {
    "collected_parcels": (
        f"(no|of|num|number)+({_PICKUP})|({_PICKUP})(qty|quantity|count|parcels|menge)+"
        "|pickups?|returns|collections|abholungen|retouren"
    ),
    "collected_size": f"({_PICKUP})(size|load|volume)",
    "collected_weight_kg": f"({_PICKUP})(weight|gewicht|kg|lbs?)+",
}
_OF_A_KIND = r"(?:customer|parcel|order|job|stop|task|only|nur)"
_ONLY_PICKUP = re.compile(rf"({_OF_A_KIND}[ _-]+)?({_PICKUP})([ _-]+{_OF_A_KIND})?")
_WITH_PICKUP = re.compile(rf"(?!(no|not|keine?|sans|sin) )(\w+[ /&+_-]+){{0,2}}({_PICKUP})([ /&+_-]+\w+){{0,2}}")
_NO = ("0", "0.0", "no", "n", "false", "f", "nein", "non", *BLANK)
_YES = ("1", "1.0", "yes", "y", "true", "t", "x", "ja", "oui", "si")


class _Kind(Enum):
    DELIVERY = auto()
    PICKUP = auto()
    BOTH = auto()
    """As in "delivery + pickup", or any other words around that one."""


def pickup_roles(table: Table, roles: Roles) -> Roles:
    """The columns that mark pickups, and those that give their amounts. A role of `COLLECTED` is one of the latter."""
    found: Roles = {}
    for column in free_columns(table, roles):
        role = next((role for role, pattern in _AMOUNT_HEADERS.items() if column.is_headed(pattern)), None)
        if role and role not in found and not _is_flag(column) and column.mostly(_is_amount):
            found[role] = column.name
        elif _is_flag(column) or (_speaks_of_pickups(table, column) and _says_what_a_row_is(column)):
            found[f"{_MARKS} {column.name}"] = column.name
    return found


def _is_flag(column: Column) -> bool:
    """Under a plural, a 1 is a count."""
    if column.is_headed(r"\w+(s|en)") and column.mostly(is_number):
        return False
    return column.is_headed(_FLAG_HEADER) and all(folded(cell) in (*_YES, *_NO) for cell in column.sample)


def _speaks_of_pickups(table: Table, column: Column) -> bool:
    return any(kind is not _Kind.DELIVERY for kind in _kinds(table, column).values())


def _says_what_a_row_is(column: Column) -> bool:
    """Unlike one of products, or of what to do if nobody is in."""
    return column.is_headed(_KIND_HEADER) or any(_DELIVERY.fullmatch(folded(cell)) for cell in column.sample)


def _is_amount(cell: str) -> bool:
    return is_number(cell) or WEIGHT.is_in(cell)


def _kinds(table: Table, column: Column) -> dict[str, _Kind]:
    """By the text of a cell."""
    cells = set(table.cells[column.name])
    is_flag = _is_flag(column)
    is_initial = {folded(cell) for cell in cells} - {""} == {"p", "d"}

    def kind(text: str) -> _Kind:
        if (is_flag and text in _YES) or (is_initial and text == "p") or _ONLY_PICKUP.fullmatch(text):
            return _Kind.PICKUP
        return _Kind.BOTH if _WITH_PICKUP.fullmatch(text) else _Kind.DELIVERY

    return {cell: kind(folded(cell)) for cell in cells}


def with_pickups(table: Table, roles: Roles, rows: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """With the columns of `COLLECTED`. A pickup's load moves there, unless a column gives that amount."""
    marked = {kind: np.zeros(len(rows), dtype=bool) for kind in (_Kind.PICKUP, _Kind.BOTH)}
    for name in (name for role, name in roles.items() if role.startswith(_MARKS)):
        kind_of = _kinds(table, Column.of(table, name))
        for kind, flags in marked.items():
            here = np.array([kind_of[cell] is kind for cell in table.cells[name]])
            flags |= here
            if here.any():
                _remark(table, name, kind, listing(np.array(table.rows)[here], 3), remarks)

    _remark_on_columns(table, roles, remarks)
    only_collects = (rows["parcels"] == 0).to_numpy()
    counts = np.nan_to_num(_stated(table, roles, "collected_parcels"))
    table.refuse((i, "the parcels to collect must be a whole number") for i in np.flatnonzero(counts % 1).tolist())
    is_empty = only_collects & (counts == 0) & ~np.isin(np.arange(len(rows)), table.continued(roles.get("parcels", "")))
    table.refuse((i, "there is no parcel to deliver, and none to collect") for i in np.flatnonzero(is_empty).tolist())
    marked[_Kind.PICKUP] |= only_collects & (counts > 0)

    collected = {}
    delivered = {}
    for name, role in zip(Load._fields, COLLECTED, strict=True):
        own = rows[name].where(marked[_Kind.PICKUP] | marked[_Kind.BOTH], 0 * rows[name])
        stated = pd.Series(_stated(table, roles, role))
        collected[role] = stated.where(stated > 0, own.fillna(stated))
        delivered[name] = rows[name].mask(marked[_Kind.PICKUP] & ~marked[_Kind.BOTH], 0 * rows[name])
    return rows.assign(**delivered, **collected)


def _remark_on_columns(table: Table, roles: Roles, remarks: Remarks) -> None:
    for role in COLLECTED:
        if role in roles:
            remarks.notes.append(f"{table.path.name}: {roles[role]} is what each row has to be picked up")
    for column in free_columns(table, roles):
        if _speaks_of_pickups(table, column):
            remarks.warnings.append(
                f"{table.path.name}: {column.name} may mark pickups, but was not taken to; if it does, head it `type`"
            )


def _stated(table: Table, roles: Roles, role: str) -> list[float]:
    if role not in roles:
        return [np.nan] * len(table.rows)
    if role == "collected_weight_kg":
        return list(amounts(table, roles[role], WEIGHT, blank=True))
    return list(table.numbers(roles[role], blank=True))


def _remark(table: Table, column: str, kind: _Kind, rows: str, remarks: Remarks) -> None:
    if kind is _Kind.PICKUP:
        remarks.notes.append(f"{table.path.name}: {column} marks pickups (rows {rows}), which go to the van's depot")
        return
    remarks.warnings.append(
        f"{table.path.name}: {column} speaks of pickups among other words (rows {rows}), so each such row's load is "
        "both delivered and collected; write pickup or delivery to say which"
    )
