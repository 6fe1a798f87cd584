"""A table's cells as ids, flags and numbers. Whatever is ambiguous is refused, with its row."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow._text import require_decoded
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.config.base import node_id
from curbflow.tables.headers import spelling

# The columns that tell a file's decimal mark. Others may hold a time of day or a list, such as 8.30 or 3,5.
_MEASURES = ("time_min", "car_time_min", "capacity", "flow", "x", "y", "lon", "lat", "length", "length_m")
BLANK = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")
FLAGS = dict.fromkeys(("1", "true", "yes", "y", "t", "oui", "ja", "si", "sí", "vrai", "wahr"), True)
FLAGS |= dict.fromkeys(("0", "false", "no", "n", "f", "non", "nein", "nee", "faux", "falsch"), False)
_FAULTS_SHOWN = 20
# By decimal mark: digits, grouped in threes or not, then a fraction and an exponent.
_NUMBER = {
    mark: re.compile(rf"[-+]?([1-9]\d{{0,2}}([{group} '’]\d{{3}})+|\d*)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, group in ((".", ","), (",", "."))
}


def _parse(text: str, mark: str) -> float | None:
    """The number that the text is under this decimal mark, if it is one."""
    if not _NUMBER[mark].fullmatch(text):
        return None
    ungrouped = re.sub(rf"[^\deE+{mark}-]", "", text)
    try:
        return float(ungrouped.replace(",", "."))
    except ValueError:
        return None


def _readings(text: str, marks: str) -> list[float]:
    """The different numbers that the text can be under these decimal marks, smallest first."""
    if text.isdecimal():
        return [float(text)]
    readings = {_parse(text, mark) for mark in marks}
    return sorted(reading for reading in readings if reading is not None)


def _repeats(keys: Iterable[Any]) -> Iterator[tuple[int, int]]:
    """The index of each key that equals an earlier one, with the index of the first."""
    first_of: dict[Any, int] = {}
    for index, key in enumerate(keys):
        first = first_of.setdefault(key, index)
        if first != index:
            yield index, first


@dataclass(frozen=True)
class Table:
    """Cells as text, by column name, with each row's number in the file."""

    path: Path
    cells: dict[str, list[str]]
    rows: list[int]
    separator: str | None = None
    """None where the format fixes the decimal point."""
    crs: str | None = None
    """Of the `geometry` column."""
    twice: frozenset[str] = frozenset()
    """Columns that the header has more than once, with other values."""
    headers: Mapping[str, str] = field(default_factory=dict)
    """By column: its header as it was typed."""
    merged: Mapping[str, frozenset[int]] = field(default_factory=dict)
    """By column: the rows whose cell is one with the cell above, and repeats its text."""
    is_one_page: bool = False
    """Of an answer that has more."""

    def header(self, column: str) -> str:
        return self.headers.get(column, column)

    def label(self, column: str) -> str:
        """For a message or for `columns`: its name in the file, whatever it is read as."""
        return spelling(self.header(column))

    def continued(self, column: str) -> list[int]:
        """The indices of the rows whose cell is merged with the one above."""
        merged = self.merged.get(column, frozenset())
        return [index for index, row in enumerate(self.rows) if row in merged]

    def __contains__(self, column: str) -> bool:
        return column in self.cells and any(self.cells[column])

    def unused(self, known: Collection[str]) -> list[str]:
        """A note on any other columns, since one of them may be misspelt."""
        others = listing(self.label(name) for name in self.cells if name not in known)
        return [f"{self.path.name}: columns that were not used: {others}"] if others else []

    def by_row(self) -> Iterator[tuple[str, ...]]:
        return zip(*self.cells.values(), strict=True)

    def repeated(self) -> list[int]:
        """The indices of rows that equal an earlier one."""
        return [index for index, _ in _repeats(self.by_row())]

    def where(self, keep: BoolArray) -> "Table":
        cells = {name: list(itertools.compress(values, keep)) for name, values in self.cells.items()}
        return replace(self, cells=cells, rows=list(itertools.compress(self.rows, keep)))

    def refuse(self, faults: Iterable[tuple[int, str]]) -> None:
        """Raise one line for each (index, cause), if there are any."""
        lines = [f"{self.path}: row {self.rows[index]}: {cause}" for index, cause in faults]
        if not lines:
            return
        shown = lines[:_FAULTS_SHOWN]
        if len(lines) > _FAULTS_SHOWN:
            shown.append(f"{self.path}: and {len(lines) - _FAULTS_SHOWN:,} more rows like these")
        raise CurbflowError("\n".join(shown))

    def texts(self, column: str) -> list[str]:
        if column in self.twice:
            raise CurbflowError(f"{self.path}: the header has {column} twice, with other values; rename one")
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
        self.refuse(
            (index, f"{what} {keys[index]} is already in row {self.rows[first]}; keep one row for it")
            for index, first in _repeats(keys)
        )

    def flags(self, column: str, default: bool) -> BoolArray:
        values = [FLAGS.get(node_id(text).lower()) if text else default for text in self.texts(column)]
        self.refuse(
            (i, f'{column} is "{self.cells[column][i]}"; write true or false')
            for i, value in enumerate(values)
            if value is None
        )
        return np.array(values, dtype=bool)

    def numbers(
        self,
        column: str,
        *,
        least: float = 0,
        most: float = 1e12,
        positive: bool = False,
        blank: bool = False,
        marks: str = "",
    ) -> FloatArray:
        """A column of numbers. With `blank`, an empty cell is NaN and no error."""
        marks = marks or self.decimal_marks([column])
        values = np.full(len(self.rows), math.nan)
        faults = []
        for i, text in enumerate(self.texts(column)):
            if text.lower() in BLANK:
                if not blank:
                    faults.append((i, f"{column} is missing"))
                    continue
                # A spreadsheet's #N/A is a formula that failed, not a cell that was left empty.
                if not text.startswith("#"):
                    continue
            numbers = _readings(text, marks)
            if not numbers:
                faults.append((i, f'{column} is "{text}", not a finite number in this file\'s notation'))
            elif len(numbers) > 1:
                cause = f'{column} "{text}" could be {numbers[0]:g} or {numbers[1]:g}'
                faults.append((i, f"{cause}; save without thousands separators, or with 4 decimals"))
            elif positive and numbers[0] <= 0:
                faults.append((i, f"{column} is {text}; it must be above 0"))
            elif least == 0 and numbers[0] < 0:
                faults.append((i, f"{column} is {text}; it must not be negative"))
            elif not least <= numbers[0] <= most:
                faults.append((i, f"{column} is {text}; it must lie between {least:g} and {most:g}"))
            else:
                values[i] = numbers[0]
        self.refuse(faults)
        return values

    def decimal_marks(self, columns: Collection[str]) -> str:
        """The decimal marks that the file's numbers leave possible."""
        if self.separator is None:
            # Numbers that were stored as such hold no comma. One that does was typed as text.
            has_comma = any("," in text for text in self._cells_of(columns))
            return ".," if has_comma else "."
        marked = {text for text in self._cells_of({*columns, *_MEASURES}) if "." in text or "," in text}
        proven = set()
        for text in marked:
            possible = [mark for mark in ".," if _parse(text, mark) is not None]
            if len(possible) == 1:
                proven.update(possible)
        if len(proven) == 1:
            return proven.pop()
        quoted_commas = any("," in text and _parse(text, ",") is not None for text in marked)
        if self.separator == "," and not quoted_commas:
            return "."
        return ".,"

    def _cells_of(self, columns: Iterable[str]) -> Iterator[str]:
        return itertools.chain.from_iterable(self.cells.get(name, ()) for name in columns)


def is_number(text: str) -> bool:
    return any(_parse(text.strip(), mark) is not None for mark in _NUMBER)
