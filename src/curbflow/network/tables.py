"""Read a table as people save it. Whatever is ambiguous is refused, with its row."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow._text import read_text, require_decoded, require_file
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.config.base import node_id

MAX_ROWS = 5_000_000
_HEADER_WITHIN = 50
_ALIASES = {"longitude": "lon", "lng": "lon", "latitude": "lat", "node_id": "node", "link_id": "link"}
# The columns that tell a file's decimal mark. Others may hold a time of day or a list, such as 8.30 or 3,5.
_MEASURES = ("time_min", "car_time_min", "capacity", "flow", "x", "y", "lon", "lat", "length", "x_coord", "y_coord")
_BLANK = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")
_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "t"), True) | dict.fromkeys(("0", "false", "no", "n", "f"), False)
# By decimal mark: digits, grouped in threes or not, then a fraction and an exponent.
_NUMBER = {
    mark: re.compile(rf"[-+]?([1-9]\d{{0,2}}([{group} '’]\d{{3}})+|\d*)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, group in ((".", ","), (",", "."))
}


def _parse(text: str, mark: str) -> float | None:
    if not _NUMBER[mark].fullmatch(text):
        return None
    try:
        return float(re.sub(rf"[^\deE+{mark}-]", "", text).replace(",", "."))
    except ValueError:
        return None


@dataclass(frozen=True)
class Table:
    """Cells as text, by column name, with each row's number in the file."""

    path: Path
    cells: dict[str, list[str]]
    rows: list[int]
    separator: str | None = None
    """None where the format fixes the decimal point."""

    def __contains__(self, column: str) -> bool:
        return column in self.cells and any(self.cells[column])

    def unused(self, known: Sequence[str]) -> list[str]:
        """A note on any other columns, since one of them may be misspelt."""
        others = listing(name for name in self.cells if name not in known)
        return [f"{self.path.name}: columns that were not used: {others}"] if others else []

    def where(self, keep: BoolArray) -> "Table":
        cells = {name: list(itertools.compress(values, keep)) for name, values in self.cells.items()}
        return replace(self, cells=cells, rows=list(itertools.compress(self.rows, keep)))

    def refuse(self, faults: Iterable[tuple[int, str]]) -> None:
        """Raise one line for each (index, cause), if there are any."""
        lines = [f"{self.path}: row {self.rows[index]}: {cause}" for index, cause in faults]
        if lines:
            rest = [f"{self.path}: and {len(lines) - 20:,} more rows like these"] if len(lines) > 20 else []
            raise CurbflowError("\n".join(lines[:20] + rest))

    def texts(self, column: str) -> list[str]:
        texts = self.cells.get(column, [""] * len(self.rows))
        for row, text in zip(self.rows, texts, strict=True):
            if "\ufffd" in text:
                require_decoded(text, f"{self.path}: row {row}")
        return texts

    def ids(self, column: str) -> list[str]:
        texts = self.texts(column)
        self.refuse((i, f"{column} is missing") for i, text in enumerate(texts) if not text)
        return [text if text.isdigit() else node_id(text) for text in texts]

    def positions(self, column: str, known: pd.Index, what: str = "node") -> IntArray:
        """Where each row's id stands in `known`."""
        ids = self.ids(column)
        found = np.asarray(known.get_indexer(ids), dtype=np.int64)
        self.refuse((i, f'unknown {what} "{ids[i]}"') for i in np.flatnonzero(found < 0).tolist())
        return found

    def require_unique(self, keys: Sequence[Any], what: str) -> None:
        first: dict[Any, int] = {}
        self.refuse(
            (i, f"{what} {key} is already in row {self.rows[first[key]]}; keep one row for it")
            for i, key in enumerate(keys)
            if first.setdefault(key, i) != i
        )

    def flags(self, column: str, default: bool) -> BoolArray:
        values = [_FLAGS.get(node_id(text).lower()) if text else default for text in self.texts(column)]
        self.refuse(
            (i, f'{column} is "{self.cells[column][i]}"; write true or false')
            for i, value in enumerate(values)
            if value is None
        )
        return np.array(values, dtype=bool)

    def numbers(
        self, column: str, *, least: float = 0, most: float = 1e12, positive: bool = False, blank: bool = False
    ) -> FloatArray:
        """A column of numbers. With `blank`, an empty cell is NaN and no error."""
        values, faults, marks = np.full(len(self.rows), math.nan), [], self._marks(column)
        for i, text in enumerate(self.texts(column)):
            if text.lower() in _BLANK:
                faults += [] if blank else [(i, f"{column} is missing")]
                continue
            readings = {float(text)} if text.isdecimal() else {_parse(text, mark) for mark in marks}
            numbers = sorted(reading for reading in readings if reading is not None)
            if not numbers:
                faults.append((i, f'{column} is "{text}", not a finite number in this file\'s notation'))
            elif len(numbers) > 1:
                cause = f'{column} "{text}" could be {numbers[0]:g} or {numbers[1]:g}'
                faults.append((i, f"{cause}; save without thousands separators, or with 4 decimals"))
            elif positive and numbers[0] <= 0:
                faults.append((i, f"{column} is {text}; it must be above 0"))
            elif not least <= numbers[0] <= most:
                wanted = "not be negative" if numbers[0] < least == 0 else f"lie between {least:g} and {most:g}"
                faults.append((i, f"{column} is {text}; it must {wanted}"))
            else:
                values[i] = numbers[0]
        self.refuse(faults)
        return values

    def _marks(self, column: str) -> str:
        """The decimal marks that the file's numbers leave possible."""
        if self.separator is None:
            return "."
        texts = {
            text for name in {column, *_MEASURES} for text in self.cells.get(name, ()) if "." in text or "," in text
        }
        only = {marks for text in texts if len(marks := "".join(m for m in ".," if _parse(text, m) is not None)) == 1}
        if len(only) == 1:
            return only.pop()
        quoted_commas = any("," in text and _parse(text, ",") is not None for text in texts)
        return "." if self.separator == "," and not quoted_commas else ".,"


def _column_name(text: str) -> str:
    name = re.sub(r"[\s-]+", "_", _clean(text).lower().lstrip("#~ "))
    return _ALIASES.get(name, name)


def _clean(text: str) -> str:
    if not text.isascii():
        text = re.sub("[\xa0\u202f\u2009]", " ", re.sub("[\ufeff\u200b]", "", text)).replace("\u2212", "-")
    return text.strip()


def read_table(path: Path, *layouts: Sequence[str]) -> Table:
    """Read CSV or Parquet that has all the columns of one of the layouts."""
    require_file(path)
    with path.open("rb") as file:
        if file.read(4) == b"PAR1":
            return _read_parquet(path, layouts)
    text = read_text(path)
    try:
        for separator in ",;\t|":
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            for cells in itertools.islice(reader, _HEADER_WITHIN):
                if _fits([_column_name(cell) for cell in cells], layouts):
                    rows = ((reader.line_num, row) for row in reader)
                    return from_rows(path, cells, rows, separator)
    except csv.Error as error:
        raise CurbflowError(f"{path}: row {reader.line_num}: {error}; is a quote left open?") from None
    first = next((line for line in text.splitlines() if line.strip()), "")
    raise CurbflowError(_no_header(path, layouts, f'it starts with "{first[:80]}"' if first else "it is empty"))


def from_rows(
    path: Path, header: Sequence[str], rows: Iterable[tuple[int, list[str]]], separator: str | None = None
) -> Table:
    names = [_column_name(cell) for cell in header]
    if twice := {name for name in names if name and names.count(name) > 1}:
        raise CurbflowError(f"{path}: the header has {listing(sorted(twice))} twice")
    width = max(i for i, name in enumerate(names) if name) + 1
    numbers: list[int] = []
    kept = []
    too_long: list[int] = []
    padded: list[int] = []
    for number, row in rows:
        row = [_clean(cell) for cell in row]
        if separator and _swallows_a_row(row, separator, width):
            raise CurbflowError(
                f"{path}: row {(numbers or [1])[-1] + 1}: a quote is left open and swallows the next rows"
            )
        if any(row):
            too_long += [number] * any(row[width:])
            padded += [number] * (len(row) > len(header))
            numbers.append(number)
            kept.append(row[:width] + [""] * (width - len(row)))
        if len(kept) > MAX_ROWS:
            raise CurbflowError(f"{path}: over the limit of {MAX_ROWS:,} rows")
    if not kept:
        raise CurbflowError(f"{path}: no rows below the header")
    # An empty cell too many is harmless only if every row has it.
    if suspects := too_long or padded * (len(padded) < len(kept)):
        cause = f"more values than the header's {width}; is a separator used inside a number?"
        raise CurbflowError(f"{path}: row {suspects[0]}: {cause}")
    cells = {name: list(column) for name, column in zip(names, zip(*kept, strict=True), strict=False) if name}
    return Table(path, cells, numbers, separator)


def _swallows_a_row(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell holds a line with a row's cells, and numbers where this row has them. An address does not."""
    lines = [line.split(separator) for cell in row for line in cell.split("\n")[1:]]
    return any(
        len(line) >= width and all(_is_number(inner) for own, inner in zip(row, line, strict=False) if _is_number(own))
        for line in lines
    )


def _is_number(text: str) -> bool:
    return any(_parse(text.strip(), mark) is not None for mark in _NUMBER)


def from_frame(frame: pd.DataFrame, name: Path, *layouts: Sequence[str]) -> Table:
    def text(value: Any) -> str:
        if isinstance(value, list | tuple | np.ndarray):
            return " > ".join(map(str, value))
        return "" if pd.isna(value) else str(value)

    header = [str(column) for column in frame.columns]
    if not _fits([_column_name(column) for column in header], layouts):
        raise CurbflowError(_no_header(name, layouts, f"it has {listing(header)}"))
    return from_rows(name, header, enumerate(([text(v) for v in row] for row in frame.itertuples(index=False)), 1))


def _read_parquet(path: Path, layouts: Sequence[Sequence[str]]) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path)
        if file.metadata.num_rows > MAX_ROWS:
            raise CurbflowError(f"{path}: over the limit of {MAX_ROWS:,} rows")
        return from_frame(file.read().to_pandas(ignore_metadata=True), path, *layouts)
    except pa.ArrowException as error:
        raise CurbflowError(f"{path}: damaged Parquet file: {error}") from None


def _fits(names: Sequence[str], layouts: Sequence[Sequence[str]]) -> bool:
    return any(set(layout) <= set(names) for layout in layouts)


def _no_header(path: Path, layouts: Sequence[Sequence[str]], found: str) -> str:
    return f"{path}: needs a header with the columns {' or '.join(','.join(layout) for layout in layouts)}; {found}"
