"""The text of TNTP files: tables of links, nodes or flows, and trips listed by origin."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow._text import read_text
from curbflow.network.model import MAX_LINKS
from curbflow.tables.cells import Table
from curbflow.tables.reader import from_rows
from curbflow.tables.sheets import limit_rows

# The names of columns that hold spaces themselves.
_PHRASES = r"\w+ (node|limit|speed|type)\b|free flow time|(no\.?|number) of lanes| \([^)]*\)"
# The header's total of trips may be rounded: it may be off by one trip and this share.
_TOTAL_TOLERANCE = 1e-3
# A file that ends within an entry counts as whole only if its total is right to this share.
_EXACT_TOLERANCE = 1e-6


class Row(NamedTuple):
    number: int
    cells: list[str]


class TntpText(NamedTuple):
    path: Path
    metadata: dict[str, str]
    header: list[str]
    """The last line of words above the rows."""
    header_row: int
    rows: list[Row]

    def table(self, columns: list[str]) -> Table:
        """The first columns, under these names."""
        return from_rows(self.path, columns, ((row.number, row.cells[: len(columns)]) for row in self.rows))


def read_rows(path: Path, *, least_cells: int, id_cells: int) -> TntpText:
    """Rows of at least so many values, of which the first are node ids."""
    content = read_text(path)
    lines = content.splitlines()
    if len(lines) > MAX_LINKS:
        limit_rows(path, sum(line.lstrip()[:1].isdigit() for line in lines), MAX_LINKS)
    metadata: dict[str, str] = {}
    rows: list[Row] = []
    header = ""
    header_row = 0
    for number, line in enumerate(lines, 1):
        tag = re.match(r"\s*<(?P<name>[^>]*)>(?P<value>[^~]*)", line)
        if tag:
            metadata[tag["name"].upper()] = tag["value"].strip(" \t;")
            continue
        cells = line.replace(";", " ").split()
        if not cells:
            continue
        first = cells[0]
        if first.lower() == "origin":
            cause = "this is a trips file; the network is the file ending in _net.tntp"
            raise CurbflowError(f"{path}: row {number}: {cause}")
        above_the_rows = not rows and not first[0].isdigit()
        if above_the_rows:
            if len(cells) >= least_cells and (not header or re.search("(?i)capac|volume|flow", line)):
                header = line.lower().strip("~; \t")
                header_row = number
        elif not first.startswith("~"):
            row = Row(number, cells)
            width = len(rows[0].cells) if rows else max(least_cells, len(cells))
            _check_row(path, row, width, id_cells)
            rows.append(row)
    if len(rows) > 1 and _ends_midway(content):
        last_but_one = lines[rows[-2].number - 1]
        if last_but_one.rstrip().endswith(";"):
            cause = "the file is cut off within this row; if not, end it with `;`"
            raise CurbflowError(f"{path}: row {rows[-1].number}: {cause}")
    return TntpText(path, metadata, _column_names(header), header_row, rows)


def _check_row(path: Path, row: Row, width: int, id_cells: int) -> None:
    if len(row.cells) != width:
        cause = f"{len(row.cells)} values where {width} are expected; is one left blank or cut off?"
        raise CurbflowError(f"{path}: row {row.number}: {cause}")
    if not all(re.fullmatch(r"\d+(\.0*)?", cell) for cell in row.cells[:id_cells]):
        raise CurbflowError(f"{path}: row {row.number}: node ids must be whole numbers")


def _column_names(header: str) -> list[str]:
    if "\t" in header:
        return re.split(r"\s*\t\s*", header)
    return re.sub(_PHRASES, lambda phrase: phrase[0].replace(" ", "_"), header).split()


def _ends_midway(content: str) -> bool:
    return not content.rstrip(" \t").endswith((";", "\n"))


def read_tntp_trips(path: Path, nodes: set[str]) -> pd.DataFrame:
    """origin, destination, trips; without the pairs that have none."""
    content = read_text(path)
    entries = list(_trip_entries(path, content, nodes))
    table = pd.DataFrame(entries, columns=["origin", "destination", "trips"]).query("trips > 0")
    twice = table[table.duplicated(["origin", "destination"])]
    if not twice.empty:
        raise CurbflowError(f"{path}: given twice: {listing(twice['origin'] + ' → ' + twice['destination'])}")
    _require_whole(path, content, table["trips"].sum())
    return table


def _trip_entries(path: Path, content: str, nodes: set[str]) -> Iterator[tuple[str | None, str, float]]:
    origin = None
    for number, line in enumerate(content.splitlines(), 1):
        if line.lstrip().startswith(("<", "~")):
            continue
        heading = re.match(r"\s*origin\s+(\d+)", line, re.IGNORECASE)
        if heading:
            origin = heading[1]
            line = line[heading.end() :]
        for entry in line.split(";"):
            if not entry.strip():
                continue
            try:
                destination, trips = _trip_entry(entry)
            except ValueError:
                raise CurbflowError(f"{path}: row {number}: expected `destination : trips;` with trips ≥ 0") from None
            for zone in (origin, destination):
                if trips and zone not in nodes:
                    raise CurbflowError(f"{path}: row {number}: zone {zone} is not in the network")
            yield origin, destination, trips


def _trip_entry(entry: str) -> tuple[str, float]:
    destination, text = entry.split(":")
    trips = float(text.strip())
    if not 0 <= trips < math.inf:
        raise ValueError(entry)
    return destination.strip(), trips


def _require_whole(path: Path, content: str, total: float) -> None:
    stated = re.search(r"(?i)<TOTAL OD FLOW>\s*(\d[\d,]*\.?\d*(e[-+]?\d+)?)", content)
    total_is_exact = False
    if stated:
        difference = abs(total - float(stated[1].replace(",", "")))
        if difference > 1 + _TOTAL_TOLERANCE * total:
            cause = f"the trips add up to {total:,.0f}, but the header says {stated[1]}; is it cut off?"
            raise CurbflowError(f"{path}: {cause}")
        total_is_exact = difference <= _EXACT_TOLERANCE * total
    if _ends_midway(content) and ";" in content and not total_is_exact:
        raise CurbflowError(f"{path}: the file is cut off within its last entry; if not, end it with `;`")
