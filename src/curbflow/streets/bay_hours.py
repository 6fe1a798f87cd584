"""The hours at which each bay of a list is for loading, on a working day."""

import re
from functools import cache

from curbflow._errors import listing
from curbflow._remarks import Remarks
from curbflow.network.osm.hours import hours_of
from curbflow.network.uses import ALL_DAY
from curbflow.tables.cells import BLANK, Table
from curbflow.tables.clock import spans_in
from curbflow.tables.headers import folded
from curbflow.tables.lists import columns_saying

_RANGE = re.compile(r"\d ?(?::\d\d|h|[ap]m)\w* ?(?:-|–|to|bis|a) ?\d|\d ?- ?\d\d? ?(?:h|uhr|[ap]m)|24/7")
_CLOCK = re.compile(r"\d\d?(?::\d\d(?::\d\d)?|h(?:\d\d)?| ?[ap]m)(?: ?[ap]m)?")
_ENDS = r"\b(end|to|until|fin|bis|ende|hasta|closes?)\b"
_NO_TIME_OF_DAY = r"max|durat|duree|dauer|limit|stay"
_LONG_DAYS = re.compile(r"\b(mo|tu|we|th|fr|sa|su)(?:n|e|es|d|dnes|u|ur|urs|i|t|tur)?(?:day)?\b", re.IGNORECASE)


def listed_hours(table: Table, remarks: Remarks) -> tuple[list[int], list[str]]:
    """By row, and the columns that tell them. They are known by their cells, since every city names them otherwise."""
    columns = _columns(table)
    if not columns:
        return [ALL_DAY] * len(table.rows), []
    texts = [_joined(cells) for cells in zip(*(table.cells[name] for name in columns), strict=True)]
    hours = [_hours_in(text) for text in texts]
    headers = " and ".join(f"`{table.header(name)}`" for name in columns)
    if columns != ["hours"]:
        remarks.notes.append(f"{table.path.name}: the bays' hours are taken from {headers}")
    unread = [text for text, own in zip(texts, hours, strict=True) if own is None]
    if unread:
        remarks.warnings.append(
            f"{table.path.name}: {len(unread):,} bays count all day, since {headers} cannot be read: "
            f"{listing(dict.fromkeys(unread), 3)}; write hours like 07:00-11:00"
        )
    return [ALL_DAY if own is None else own for own in hours], columns


def _columns(table: Table) -> list[str]:
    """One with both ends, or one for each."""
    if "hours" in table:
        return ["hours"]
    candidates = columns_saying(table, "", but_not=_NO_TIME_OF_DAY)
    filled = {name: {folded(cell) for cell in set(table.cells[name])}.difference(BLANK) for name in candidates}
    for name, cells in filled.items():
        if 2 * sum(bool(_RANGE.search(cell)) and not cell.startswith(("[", "{")) for cell in cells) > len(cells):
            return [name]
    clocks = [name for name, cells in filled.items() if cells and all(map(_CLOCK.fullmatch, cells))]
    return sorted(clocks, key=columns_saying(table, _ENDS).__contains__) if len(clocks) == 2 else []


def _joined(cells: tuple[str, ...]) -> str:
    return "" if any(cell.lower() in BLANK for cell in cells) else "-".join(cells)


@cache
def _hours_in(text: str) -> int | None:
    """As a driver's sheet would have them, or as OSM does."""
    as_in_osm = hours_of(_LONG_DAYS.sub(lambda day: day[1].title(), text)) if ":" in text else None
    if as_in_osm is not None:
        return as_in_osm
    spans = spans_in(text, None)
    if not spans:
        return ALL_DAY if spans == [] or text == "24/7" else None
    hours = 0
    for span in spans:
        begin_s = span.earliest.seconds or 0 if span.earliest else 0
        end_s = span.latest.seconds or 0 if span.latest else 0
        lasting_s = (end_s - begin_s) % 86_400 or 86_400
        hours |= sum(1 << hour for hour in range(24) if (3600 * hour + 1800 - begin_s) % 86_400 < lasting_s)
    return hours
