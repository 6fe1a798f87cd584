"""The one way to read a table: find its sheet and its header, whatever the file's kind."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing, located
from curbflow.config.base import TableKeys, node_id
from curbflow.tables.cells import Table, is_number
from curbflow.tables.headers import clean, folded, named, spelling
from curbflow.tables.merged import filled_down, header_tiers
from curbflow.tables.sheets import HEADER_WITHIN, Sheet, frame_sheet, limit_rows, sheets_of

MAX_ROWS = 5_000_000
_LAYOUTS_NAMED = 3  # A message names the first few, which are the usual ones.
Layout = Sequence[str]
_Top = list[list[str]]
"""The first rows of a sheet, among which its header is sought."""


@dataclass(frozen=True)
class _Header:
    """A row that has all the columns of a layout."""

    sheet: Sheet
    index: int
    as_typed: list[str]
    columns: list[str]


class NoHeaderError(CurbflowError):
    """The file has none of the layouts."""


@dataclass(frozen=True)
class Reader:
    """Reads the tables of one part of the config, under its `columns`, `sheets` and `keep`."""

    keys: TableKeys = field(default_factory=TableKeys)
    _used: set[str] = field(default_factory=set)

    def sheets(self, role: str, source: Path | pd.DataFrame, most_rows: int = MAX_ROWS) -> list[Sheet]:
        if isinstance(source, pd.DataFrame):
            limit_rows(Path("table"), len(source), most_rows)
            return [frame_sheet(source)]
        sheets = sheets_of(source, most_rows)
        names = self.stated(role, source, [sheet.name for sheet in sheets])
        return [sheet for sheet in sheets if sheet.name in names]

    def stated(self, role: str, path: Path, names: list[str]) -> list[str]:
        """Those of a file's sheets that the config leaves open."""
        wanted = self.keys.sheets.get(role)
        if wanted is None:
            return names
        self._used.add(f"sheets.{role}")
        if wanted not in names:
            present = listing(name for name in names if name) or "none"
            raise CurbflowError(f'{path}: has no "{wanted}" (`sheets`); it has {present}')
        return [wanted]

    def read(
        self,
        role: str,
        source: Path | pd.DataFrame,
        *layouts: Layout,
        optional: Collection[str] = (),
        most_rows: int = MAX_ROWS,
        may_be_empty: bool = False,
    ) -> Table:
        """The table that has all the columns of a layout. Earlier layouts come first. `role` is its config key."""
        path = source if isinstance(source, Path) else Path("table")
        sheets = self.sheets(role, source, most_rows)
        tops = [_top_of(sheet) for sheet in sheets]
        for layout in layouts:
            wanted = {*layout, *optional}
            with located(str(path)):
                found = [self._header(sheet, top, layout, wanted) for sheet, top in zip(sheets, tops, strict=True)]
            headers = [header for header in found if header is not None]
            if headers:
                header = _meant(headers, role, path)
                self._mark_used(header, wanted)
                return self._kept(role, _table_below(header, path, most_rows, may_be_empty=may_be_empty))
        needed = " or ".join(",".join(layout) for layout in layouts[:_LAYOUTS_NAMED])
        example = layouts[0][-1]
        raise NoHeaderError(
            f"{path}: needs a header with the columns {needed}; {_what_it_has(tops)}. "
            f"For other headers, set `columns: {{{example}: YOUR_HEADER}}`"
        )

    def _kept(self, role: str, table: Table) -> Table:
        self._used.add(f"keep.{role}")
        by_label = {table.label(column): column for column in table.cells}
        for header, values in self.keys.keep.get(role, {}).items():
            if spelling(header) not in by_label:
                raise CurbflowError(f'{table.path}: has no "{header}" (`keep`); it has {listing(by_label, 20)}')
            texts = table.texts(by_label[spelling(header)])
            wanted = set(map(_as_compared, values))
            is_wanted = np.array([_as_compared(text) in wanted for text in texts], dtype=bool)
            if texts and not is_wanted.any():
                has = listing(f'"{text[:40]}"' for text in dict.fromkeys(texts))
                raise CurbflowError(f'{table.path}: `keep` leaves no row, since "{header}" holds only {has}')
            table = table.where(is_wanted)
        return table

    def _header(self, sheet: Sheet, top: _Top, layout: Layout, wanted: set[str]) -> _Header | None:
        def fits(cells: list[str]) -> bool:
            return len(cells) >= len(layout) and set(layout) <= set(named(cells, layout, self.keys.columns))

        first = next((index for index, cells in enumerate(top) if fits(cells)), None)
        if first is None:
            return None
        last, cells = header_tiers(top, first, sheet.merges())
        if not fits(cells):
            last, cells = first, top[first]
        return _Header(sheet, last, as_typed=cells, columns=named(cells, wanted, self.keys.columns))

    def _mark_used(self, header: _Header, wanted: set[str]) -> None:
        present = {spelling(cell) for cell in header.as_typed}
        for ours, theirs in self.keys.columns.items():
            if ours in wanted and spelling(theirs) in present:
                self._used.add(f"columns.{ours}")

    def require_used(self) -> None:
        """A mapping that nothing used is misspelt, and its column would be skipped in silence."""
        for role in self.keys.keep:
            if f"keep.{role}" not in self._used:
                raise CurbflowError(f"keep.{role}: no table is given here under `{role}`")
        for key, mapping in (("columns", self.keys.columns), ("sheets", self.keys.sheets)):
            for ours, theirs in mapping.items():
                place = f"{key}.{ours}"
                if place not in self._used:
                    raise CurbflowError(f'{place}: no table here has "{theirs}", or none takes `{ours}`')


def _as_compared(text: str) -> str:
    return folded(node_id(clean(text)))


def _table_below(header: _Header, path: Path, most_rows: int, *, may_be_empty: bool) -> Table:
    sheet = header.sheet
    rows = islice(sheet.rows(), header.index + 1, None)
    table = from_rows(path, header.columns, rows, sheet.separator, sheet.crs, most_rows, may_be_empty=may_be_empty)
    as_typed: dict[str, str] = {}
    for column, cell in zip(header.columns, header.as_typed, strict=True):
        as_typed.setdefault(column, clean(cell))
    return filled_down(replace(table, headers=as_typed, is_one_page=sheet.is_one_page), header.columns, sheet.merges())


def _top_of(sheet: Sheet) -> _Top:
    return [cells for _, cells in islice(sheet.rows(), HEADER_WITHIN)]


def _meant(headers: list[_Header], role: str, path: Path) -> _Header:
    """A sheet named after the role comes first. Of a text file's separators, the one that gives most columns."""
    named_for_role = [header for header in headers if spelling(header.sheet.name) == role]
    headers = named_for_role or headers
    names = list(dict.fromkeys(header.sheet.name for header in headers))
    if len(names) > 1:
        raise CurbflowError(f"{path}: {listing(names)} could each be meant; set `sheets: {{{role}: {names[0]}}}`")
    return max(headers, key=lambda header: len(header.columns))


def _what_it_has(tops: list[_Top]) -> str:
    """For a message: the widest of the first few rows, cut short."""
    rows = [row for top in tops for row in top[:5] if any(row)]
    if not rows:
        return "it is empty"
    widest = max(rows, key=len)
    return f"it has {listing((cell[:40] for cell in widest), 20)}"


def from_rows(
    path: Path,
    header: Sequence[str],
    rows: Iterable[tuple[int, list[str]]],
    separator: str | None = None,
    crs: str | None = None,
    most_rows: int = MAX_ROWS,
    *,
    may_be_empty: bool = False,
) -> Table:
    """The table of the numbered rows below a header. Empty rows are skipped."""
    width = max(i for i, name in enumerate(header) if name) + 1
    kept = []
    numbers = []
    too_long = []
    padded = []
    expected = 2  # the number of the next row, unless it spans lines
    for number, cells in rows:
        row = [clean(cell) for cell in cells]
        if separator and number > expected and _swallows_a_row(row, separator, width):
            raise CurbflowError(f"{path}: row {expected}: a quote is left open and swallows the next rows")
        if not any(row):
            continue
        if any(row[width:]):
            too_long.append(number)
        if len(row) > len(header):
            padded.append(number)
        numbers.append(number)
        kept.append(row[:width] + [""] * (width - len(row)))
        expected = number + 1
        limit_rows(path, len(kept), most_rows)
    if not kept and may_be_empty:
        return Table(path, {name: [] for name in header if name}, [], separator, crs)
    if not kept:
        raise CurbflowError(f"{path}: no rows below the header")
    suspects = too_long
    # An empty cell too many is harmless only if every row has it.
    if not suspects and len(padded) < len(kept):
        suspects = padded
    if separator and suspects:
        cause = f"more values than the header's {width}; is a separator used inside a number?"
        raise CurbflowError(f"{path}: row {suspects[0]}: {cause}")
    columns, twice = _by_column(header, kept)
    return Table(path, columns, numbers, separator, crs, twice)


def _by_column(header: Sequence[str], rows: list[list[str]]) -> tuple[dict[str, list[str]], frozenset[str]]:
    """The first column of each name, and the names that come again with other values."""
    columns: dict[str, list[str]] = {}
    twice = set()
    transposed = zip(*rows, strict=True)
    for name, cells in zip(header, transposed, strict=False):
        if not name:
            continue
        if name not in columns:
            columns[name] = list(cells)
        elif columns[name] != list(cells):
            twice.add(name)
    return columns, frozenset(twice)


def _swallows_a_row(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell holds a line with a row's cells, and numbers where this row has them. An address does not."""
    for cell in row:
        for line in cell.split("\n")[1:]:
            inner_row = line.split(separator)
            pairs = zip(row, inner_row, strict=False)
            if len(inner_row) >= width and all(is_number(inner) for own, inner in pairs if is_number(own)):
                return True
    return False
