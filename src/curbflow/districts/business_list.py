"""Businesses from a table: a planner's own sheet, a city's register, or an export from OSM or Overture."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow._remarks import Remarks
from curbflow._types import FloatArray
from curbflow.config.districts import LONGEST_DWELL_MIN, MAX_BUSINESSES, MOST_DELIVERIES_A_DAY
from curbflow.districts.kinds import DELIVERIES_A_DAY, OTHER_SHOP, kind_of, spelt
from curbflow.network.osm.businesses import TRADE_KEYS, VACANT, trade_of
from curbflow.tables.cells import Table
from curbflow.tables.headers import columns_setting, folded
from curbflow.tables.lists import columns_saying, header_says, holds_figures, in_use, on_other_columns, placed
from curbflow.tables.places import PLACE_LAYOUTS
from curbflow.tables.reader import Reader
from curbflow.tables.units import A_DAY, DURATION, Quantity, amounts, timed_s

_ROLE = "businesses"
_RATE_COLUMNS = ("deliveries_day", "deliveries_week", "deliveries_month", "deliveries_year")
_DWELL_COLUMNS = ("dwell_min", "dwell_s", "dwell_h")
_MOST_ROWS = 10 * MAX_BUSINESSES  # A register also lists what has closed.
_LEAST_DWELL_MIN = 0.5
# For a header's words, with spaces between them.
_DWELLS = r"dwell|durat|unload|dauer|duree|standzeit|\b(stop|service|delivery|parking) (time|length|mins?|minutes)\b"
_RATES = r"deliver|livraison|lieferung|entrega|consegn|levering|\b(drops|trips|stops|shipments)\b"
_NO_FIGURE = r"\b(id|code|zone|window|hours|address|date|from|until|weight|kg|volume)\b"
_NAMES = r"\b(names?|nom|naam|nombre|enseigne|denomination|dba|business|company|firma)\b"
_OTHERS_NAMES = r"street|road|voie|owner|contact|city|commune|authority|ward|\b(id|type|category|address|code|status)\b"
_KINDS = r"\b(type|kind|categor\w*|kategorie|trade|sector|branche|f?class|taxonomy)\b"


def read_business_list(
    path: Path, reader: Reader, own_kinds: Mapping[str, object], crs: str | None, remarks: Remarks
) -> pd.DataFrame:
    """With name, lon, lat and kind, and with deliveries_day and dwell_min where it states them."""
    optional = ("name", "kind", "active", *_RATE_COLUMNS, *_DWELL_COLUMNS)
    table = reader.read(_ROLE, path, *PLACE_LAYOUTS, optional=optional, most_rows=_MOST_ROWS, may_be_empty=True)
    rows = placed(in_use(table, remarks), crs, remarks)
    table = rows.table
    if not table.rows:
        raise CurbflowError(f"{path}: lists no business that is in use and has a place")
    name_column = "name" if "name" in table else _fullest(table, columns_saying(table, _NAMES, _OTHERS_NAMES))
    kinds, kind_columns = _kinds(table, own_kinds, remarks)
    dwell_column = _figure_column(table, _DWELL_COLUMNS, _DWELLS, _NO_FIGURE.replace("hours|", ""), remarks)
    rate_column = _figure_column(table, _RATE_COLUMNS, _RATES, f"{_NO_FIGURE}|{_DWELLS}", remarks)
    used = {name for name in (name_column, dwell_column, rate_column, *kind_columns) if name}
    on_other_columns(table, used, _ROLE, reader.keys, remarks)

    lon, lat = rows.degrees
    given = pd.DataFrame({"name": table.cells.get(name_column or "", ""), "lon": lon, "lat": lat, "kind": kinds})
    if rate_column:
        _on_no_unit(table, rate_column, A_DAY, _RATE_COLUMNS[:2], remarks)
        given["deliveries_day"] = amounts(table, rate_column, A_DAY, blank=True, most=MOST_DELIVERIES_A_DAY)
    if dwell_column:
        given["dwell_min"] = _dwells_min(table, dwell_column, remarks)
    if given["name"].str.contains("\ufffd").any():
        remarks.warnings.append(f"{path.name}: some names have lost letters; save the file as UTF-8")
    given = _each_once(given.dropna(subset="kind"), path, remarks)
    if not 0 < len(given) <= MAX_BUSINESSES:
        raise CurbflowError(f"{path}: lists {len(given):,} businesses; a district takes 1 to {MAX_BUSINESSES:,}")
    return given.reset_index(drop=True)


def _fullest(table: Table, columns: list[str]) -> str | None:
    texts = [name for name in columns if not holds_figures(table, name)]
    return max(texts, key=lambda name: sum(map(bool, table.cells[name])), default=None)


def _kinds(table: Table, own_kinds: Mapping[str, object], remarks: Remarks) -> tuple[list[str | None], list[str]]:
    """By row, with None for what is no business; and the columns that tell them."""

    def known(column: str) -> int:
        return sum(count for text, count in Counter(table.cells[column]).items() if kind_of(text, own_kinds))

    osm_keys = [key for key in TRADE_KEYS if key in table and not holds_figures(table, key)]
    column = "kind" if "kind" in table else max(filter(known, columns_saying(table, _KINDS)), key=known, default=None)
    is_from_osm = any(key != "shop" or 2 * known(key) >= sum(map(bool, table.cells[key])) for key in osm_keys)
    kinds: list[str | None]
    if is_from_osm and column != "kind":
        tags = [
            {key: cell for key, cell in zip(osm_keys, cells, strict=True) if cell}
            for cells in zip(*map(table.cells.__getitem__, osm_keys), strict=True)
        ]
        trades = [trade_of(own) if own else OTHER_SHOP for own in tags]
        kinds, columns = [trade and (kind_of(trade, own_kinds) or OTHER_SHOP) for trade in trades], osm_keys
    elif column:
        kinds, columns = _kinds_in(table, column, own_kinds, remarks), [column]
    else:
        return [OTHER_SHOP] * len(table.rows), []
    if None in kinds:
        remarks.notes.append(
            f"{table.path.name}: {kinds.count(None):,} rows are vacant or no business, and are left out"
        )
    return kinds, columns


def _kinds_in(table: Table, column: str, own_kinds: Mapping[str, object], remarks: Remarks) -> list[str | None]:
    texts = table.cells[column]
    is_vacant = {
        text: text not in own_kinds and not set(VACANT[1:]).isdisjoint(spelt(text).split("_")) for text in set(texts)
    }
    unknown = Counter(text for text in texts if text and not is_vacant[text] and not kind_of(text, own_kinds))
    if unknown:
        remarks.warnings.append(
            f"{table.path.name}: {unknown.total():,} businesses are of an unknown "
            f"kind ({listing(unknown, 5)}), and count "
            f"as `{OTHER_SHOP}`; describe each under `kinds`, leave it out by "
            f"`keep: {{{_ROLE}: {{{table.label(column)}: "
            f"[…]}}}}`, or use {', '.join(DELIVERIES_A_DAY)}"
        )
    return [None if is_vacant[text] else kind_of(text, own_kinds) or OTHER_SHOP for text in texts]


def _figure_column(table: Table, ours: tuple[str, ...], pattern: str, but_not: str, remarks: Remarks) -> str | None:
    """Of several that look right, only one under curbflow's own name is taken."""
    own = [name for name in ours if name in table]
    if own:
        return own[0]
    likely = columns_saying(table, pattern, but_not)
    with_figures = [name for name in likely if holds_figures(table, name)]
    if len(with_figures) == 1:
        return with_figures[0]
    doubtful = with_figures or [
        name for name in likely if header_says(table, name, r"\bper\b|dwell|frequen|deliveries")
    ]
    if doubtful:
        remarks.warnings.append(
            f"{table.path.name}: {listing(map(table.header, doubtful), 4)} may "
            f"be `{ours[0]}`, but the surveys' figures "
            f"are used; give it as numbers, and set {columns_setting(**{ours[0]: table.label(doubtful[0])})}"
        )
    return None


def _on_no_unit(table: Table, column: str, quantity: Quantity, names: tuple[str, ...], remarks: Remarks) -> None:
    header = table.header(column)
    cells = set(table.cells[column])
    if quantity.factor_in(f"{column} {header}") or any(quantity.is_in(cell) or timed_s(cell, header) for cell in cells):
        return
    remarks.warnings.append(
        f"{table.path.name}: `{header}` names no unit, and is taken for `{names[0]}`; say which by "
        f"{' or '.join(columns_setting(**{name: table.label(column)}) for name in names)}"
    )


def _dwells_min(table: Table, column: str, remarks: Remarks) -> FloatArray:
    _on_no_unit(table, column, DURATION, _DWELL_COLUMNS[:2], remarks)
    minutes = amounts(table, column, DURATION, blank=True, usual=60) / 60
    table.refuse(
        (
            row,
            f'{table.header(column)} is "{table.cells[column][row]}"; a stop takes '
            f"{_LEAST_DWELL_MIN} to {LONGEST_DWELL_MIN} min",
        )
        for row in np.flatnonzero((minutes < _LEAST_DWELL_MIN) | (minutes > LONGEST_DWELL_MIN)).tolist()
    )
    return minutes


def _each_once(given: pd.DataFrame, path: Path, remarks: Remarks) -> pd.DataFrame:
    """A register may have a row for each licence. Rows that state their own deliveries add up, as suppliers do."""
    keys = pd.DataFrame({"name": given["name"].map(folded), "lon": given["lon"].round(5), "lat": given["lat"].round(5)})
    repeats = keys.duplicated()
    is_dropped = repeats & (keys["name"] != "") & given.reindex(columns=["deliveries_day"])["deliveries_day"].isna()
    if is_dropped.any():
        remarks.warnings.append(
            f"{path.name}: {is_dropped.sum():,} rows repeat the same name at the same place, and count once"
        )
    if (repeats & ~is_dropped).any():
        remarks.warnings.append(
            f"{path.name}: {(repeats & ~is_dropped).sum():,} rows have the same "
            "place as another and no other name, and "
            "each gets its deliveries; if they repeat a business, remove them"
        )
    return given[~is_dropped]
