"""A city's list of businesses or bays: which of its rows count, where they lie, and which column says what."""

import json
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from curbflow._errors import listing
from curbflow._remarks import Remarks
from curbflow.config.base import TableKeys, node_id
from curbflow.tables.cells import BLANK, FLAGS, Table, is_number
from curbflow.tables.dates import is_date
from curbflow.tables.headers import words
from curbflow.tables.places import PLACE_COLUMNS, shapes_in
from curbflow.tables.sheets import LIST_MARK

_IN_USE = ("active", "is_active", "in_use")
# For a header's words, with spaces between them. These tell where a row is, or who wrote it, and not what it is.
_WHERE_OR_WHO = (
    r"addr|adres|street|road|stra(ss|ß)e|voie|\b(rue|calle|via|city|town|ville|commune|ort|stadt|zip|cp|plz)\b|post"
    r"|district|ward|borough|quarter|quartier|neighbo|county|country|region|\bside\b|name|\bnom\b|comment|note|source"
)
_STATES = r"status|statut|\b(etat|estado|stato|state)\b|activ|actif|aktiv|vacan|clos|\b(open|end|fin|ende)\b|ferm|expir"
_SORTS = r"typ|tipo|kind|categor|kategor|class|\b(use|usage|art)\b|\breg|rule|restrict|purpose|descr"
_MOST_SORTS = 30  # A column with more values than this sorts no rows.
_COLUMNS_NAMED = 4
_VALUES_NAMED = 8


@dataclass(frozen=True)
class PlacedRows:
    table: Table
    shapes: Any
    """One for each row, in longitude and latitude."""

    @property
    def degrees(self) -> Any:
        """The longitudes and the latitudes of their middles."""
        return shapely.get_coordinates(shapely.centroid(self.shapes)).T


def in_use(table: Table, remarks: Remarks) -> Table:
    """Without the rows whose `active` says no. That column goes too, unless it holds other words."""
    if table.is_one_page:
        remarks.warnings.append(f"{table.path.name}: is only one page of a longer answer; ask for all of its pages")
    column = next((name for name in _IN_USE if name in table), None)
    if column is None:
        return table
    flags = [FLAGS.get(node_id(text).lower()) if text else True for text in table.cells[column]]
    if False in flags:
        remarks.notes.append(f"{table.path.name}: {flags.count(False):,} rows are not `{column}`, and are left out")
    kept = table.where(np.array([flag is not False for flag in flags]))
    if None not in flags:
        del kept.cells[column]
    return kept


def placed(table: Table, crs: str | None, remarks: Remarks) -> PlacedRows:
    shapes = shapes_in(table, crs, cure="; name their system, as in `crs: EPSG:2154`") if table.rows else np.array([])
    has_place = np.array([shape is not None for shape in shapes], dtype=bool)
    if not has_place.all():
        rows = listing(table.where(~has_place).rows, 5)
        remarks.warnings.append(
            f"{table.path.name}: {(~has_place).sum():,} rows have no place, and are left out: {rows}"
        )
    return PlacedRows(table.where(has_place), shapes[has_place])


def header_says(table: Table, column: str, pattern: str) -> bool:
    """`pattern` is for its words, with spaces between them."""
    return re.search(pattern, " ".join(words(table.header(column)))) is not None


def columns_saying(table: Table, pattern: str, but_not: str = "$^") -> list[str]:
    """Of those that are filled."""
    filled = (name for name in table.cells if name in table and name not in PLACE_COLUMNS)
    return [name for name in filled if header_says(table, name, pattern) and not header_says(table, name, but_not)]


def holds_figures(table: Table, column: str) -> bool:
    """Whether most of its filled cells begin with a digit, and are no dates."""
    cells = [cell for cell in set(table.cells[column]) if cell.lower() not in BLANK]
    return 2 * sum(re.match(r"[.,]?\d", cell) is not None and not is_date(cell) for cell in cells) > len(cells)


def on_other_columns(table: Table, used: Collection[str], role: str, keys: TableKeys, remarks: Remarks) -> None:
    """Warn of those that sort the rows into kinds or states, unless `keep` shows that the user has looked."""
    remarks.notes.extend(table.unused({*used, *PLACE_COLUMNS}))
    if role in keys.keep:
        return
    others = [name for name in table.cells if name not in used and name not in PLACE_COLUMNS]
    values = {name: _sorting_values(table, name) for name in others}
    sorting = sorted(
        (name for name in others if values[name]),
        key=lambda name: (not header_says(table, name, _STATES), not header_says(table, name, _SORTS)),
    )
    if not sorting:
        return
    first = sorting[0]
    header = json.dumps(table.header(first), ensure_ascii=False)
    line = f"keep: {{{role}: {{{header}: {json.dumps(values[first][:_VALUES_NAMED], ensure_ascii=False)}}}}}"
    remarks.warnings.append(
        f"{table.path.name}: all {len(table.rows):,} rows count, though they differ in "
        f"{listing(map(table.header, sorting), _COLUMNS_NAMED)}; to keep only some, write `{line}` and strike out the "
        f"values that do not count; to keep all, write `keep: {{{role}: {{}}}}`"
    )


def _sorting_values(table: Table, column: str) -> list[str]:
    """The commonest first. None for a column of ids, places, figures or free text."""
    counts = Counter(table.cells[column])
    filled = [cell for cell in counts if cell]
    is_state = header_says(table, column, _STATES)
    is_telling = is_state or header_says(table, column, _SORTS)
    if len(counts) < 2 or (header_says(table, column, _WHERE_OR_WHO) and not is_telling):
        return []
    if all(is_date(cell[:10]) for cell in filled):
        return [""] if is_state and "" in counts else []  # Only what has closed has a date of closing.
    if any(LIST_MARK in cell for cell in filled):
        return []
    if not is_telling:
        is_figures = all(map(is_number, filled)) and set(filled) != {"0", "1"}
        if is_figures or len(filled) < 2 or len(counts) == len(table.rows) or len(counts) > _MOST_SORTS:
            return []
    return [cell[:80] for cell, _ in counts.most_common()]
