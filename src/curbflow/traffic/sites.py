"""Read a table of counts as it was published: into sites, each with its place, its direction and its hours."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow._remarks import Remarks
from curbflow._types import FloatArray, IntArray
from curbflow.tables.cells import BLANK, Table, is_number
from curbflow.tables.headers import columns_setting, words
from curbflow.tables.places import PLACE_LAYOUTS
from curbflow.tables.reader import NoHeaderError, Reader
from curbflow.traffic.periods import Periods, at_weekends, periods_of
from curbflow.traffic.profiles import hour_of

BY_LINK = (("link",), ("edge",), ("from", "to"))
_PLACES = (*BY_LINK, *PLACE_LAYOUTS, ("way",))
_VALUES = ("flow", "count", "aawt", "flow_day")
_TIMES = ("date", "year", "hour", "minute", "time", "start_time", "end_time")
_OPTIONAL = (*_TIMES, "direction", "lane", "street", "way", "highway", "flow_day")
_OF_A_DAY = {"aadt", "aawt", "adt", "awdt", "aadf", "dtv", "dtvw", "tmja", "mja", "mjo", "imd", "day", "daily", "24"}
_OF_AN_HOUR = {"h", "hr", "hour", "hourly", "vph"}
_MAY_MATTER = re.compile(r"direct|heading|bound|^sens|period|duration|interval|^lane$|time")
_MOST_VEH_H = 30_000  # on one link
_MOST_VEH_DAY = 500_000
_FEWEST_HOUR_COLUMNS = 4  # Fewer headers that are numbers may be anything.


@dataclass(frozen=True)
class Site:
    """One place and direction."""

    row: int
    """The place in the table of its first."""
    direction: str
    """As it is written; empty where there is none."""
    hours: dict[int, float] = field(default_factory=dict)
    """Vehicles an hour, by the hours of the clock that were counted."""
    veh_day: float | None = None
    """Where the table gives a whole day's."""
    veh_h: float | None = None
    """Where it names no time."""
    is_one_of_two: bool = False
    """Whether its place has rows for another direction."""


@dataclass(frozen=True)
class Counts:
    table: Table
    place: tuple[str, ...]
    """The columns that tell where a row is."""
    sites: list[Site]
    labels: list[str]
    """The other columns with text that belongs to a site, such as its name."""


def read_counts(path: Path, reader: Reader, remarks: Remarks) -> Counts:
    table = _with_a_row_for_each_hour(path, reader)
    place = next(layout for layout in _PLACES if set(layout) <= table.cells.keys())
    value = next(name for name in _VALUES if name in table.cells)
    table = _usable_rows(table, value, remarks)
    periods = periods_of(table)
    header = set(words(table.header(value)))
    is_daily = value in ("aawt", "flow_day") or (periods is None and bool(header & _OF_A_DAY))
    if is_daily:
        periods = None
        remarks.notes.append(f"{path.name}: `{table.header(value)}` is taken for the vehicles of a working day")
    is_long = is_daily or (periods is not None and periods.length_min.max() > 60)
    vehicles = table.numbers(value, most=_MOST_VEH_DAY if is_long else _MOST_VEH_H)
    if not vehicles.any():
        raise CurbflowError(f"{path}: every count is 0, so there is no traffic")
    if periods and header & _OF_AN_HOUR:
        vehicles = vehicles * periods.length_min / 60

    known = {*place, value, *_OPTIONAL}
    labels = _labels(table, place, known)
    _on_unused(table, [name for name in table.cells if name not in known], remarks)
    rows = _Rows(table, place, labels, periods, vehicles)
    return Counts(table, place, rows.sites(remarks, is_daily=is_daily), labels)


def _with_a_row_for_each_hour(path: Path, reader: Reader) -> Table:
    """Some tables have a column for each."""
    layouts = [(*place, value) for value in _VALUES for place in _PLACES]
    try:
        table = reader.read("counts", path, *layouts, optional=_OPTIONAL)
    except NoHeaderError:
        table = _any_table(path, reader)
    by_hour = [name for name in table.cells if hour_of(re.sub(r"^h_?", "", table.header(name), flags=re.I)) is not None]
    if len(by_hour) < _FEWEST_HOUR_COLUMNS:
        if table.cells.keys().isdisjoint(_VALUES):
            raise NoHeaderError(
                f"{path}: needs a column `flow` or `flow_day`; it has {listing(map(table.header, table.cells), 20)}. "
                f"For another header, set {columns_setting(flow='YOUR_HEADER')}"
            )
        return table
    kept = {name: cells * len(by_hour) for name, cells in table.cells.items() if name not in (*by_hour, *_VALUES)}
    hours = [str(hour_of(re.sub(r"^h_?", "", table.header(name), flags=re.I))) for name in by_hour for _ in table.rows]
    flows = [cell for name in by_hour for cell in table.cells[name]]
    return replace(table, cells=kept | {"hour": hours, "flow": flows}, rows=table.rows * len(by_hour))


def _any_table(path: Path, reader: Reader) -> Table:
    try:
        return reader.read("counts", path, *_PLACES, optional=_OPTIONAL)
    except NoHeaderError as error:
        has = str(error).partition("; ")[2].partition(". For other")[0]
        raise NoHeaderError(
            f"{path}: needs a place for each count: `lon,lat`, `x,y`, a shape, an OSM `way`, or a `link`; {has}. "
            f"For other headers, set {columns_setting(lon='YOUR_HEADER')}"
        ) from None


def _usable_rows(table: Table, value: str, remarks: Remarks) -> Table:
    """Counters mark a gap by a blank or by a negative number."""
    is_gap = np.array([text.lower() in BLANK or (text[0] == "-" and is_number(text)) for text in table.texts(value)])
    if is_gap.all():
        raise CurbflowError(f"{table.path}: `{table.header(value)}` holds no count")
    if is_gap.any():
        remarks.notes.append(f"{table.path.name}: {is_gap.sum():,} rows have no count, and are passed over")
    return table.where(~is_gap)


def _groups(*columns: Sequence[Any] | IntArray) -> IntArray:
    """A number for each distinct row of these columns, in the order of their first coming."""
    numbers: dict[tuple[Any, ...], int] = {}
    return np.array([numbers.setdefault(row, len(numbers)) for row in zip(*columns, strict=True)])


def _labels(table: Table, place: Sequence[str], known: set[str]) -> list[str]:
    """A site's name changes with its place. A day of the week, say, would multiply the places."""
    where = _groups(*map(table.texts, place))
    others = [name for name, cells in table.cells.items() if name not in known and _holds_text(cells)]
    return [name for name in others if _groups(where, table.cells[name]).max() + 1 < 1.5 * (where.max() + 1)]


def _holds_text(cells: Sequence[str]) -> bool:
    return not all(map(is_number, set(cells) - {""}))


def _on_unused(table: Table, unused: Sequence[str], remarks: Remarks) -> None:
    for name in unused:
        if _MAY_MATTER.search(name) and len(set(table.cells[name])) > 1 and not name.startswith("raw_"):
            remarks.warnings.append(
                f"{table.path.name}: `{table.header(name)}` was not used; if it tells a count's direction or time, "
                f"set {columns_setting(direction=table.label(name))} or the like"
            )


@dataclass(frozen=True)
class _Rows:
    table: Table
    place: tuple[str, ...]
    labels: list[str]
    periods: Periods | None
    vehicles: FloatArray

    def sites(self, remarks: Remarks, *, is_daily: bool) -> list[Site]:
        """Lanes are added up, and days averaged."""
        table = self.table
        rows = pd.DataFrame(
            {
                "row": range(len(table.rows)),
                "place": _groups(*(table.cells[name] for name in (*self.place, *self.labels))),
                "direction": table.texts("direction"),
                "lane": table.texts("lane"),
                "year": table.texts("year"),
                "date": self.periods.dates if self.periods else table.texts("date"),
                "begin_min": self.periods.begin_min if self.periods else 0,
                "length_min": self.periods.length_min if self.periods else 60,
                "vehicles": self.vehicles,
            }
        )
        rows = self._told_apart(self._of_working_days(rows, remarks), remarks)
        directions = rows.groupby("place")["direction"].nunique()
        if self.place not in BY_LINK:
            rows = _without_empty_directions(rows)
        site = ["place", "direction"]
        rates = _by_hour(rows).groupby([*site, "lane", "hour"])[["vehicles", "minutes"]].sum()
        by_lane = (60 * rates["vehicles"] / rates["minutes"]).groupby([*site, "hour"])
        lanes = rows.groupby(site)["lane"].nunique()
        hours: dict[tuple[int, str], dict[int, float]] = defaultdict(dict)
        for (place, direction, hour), veh_h in by_lane.mean().items():
            hours[place, direction][int(hour)] = float(veh_h * lanes[place, direction])
        sites = []
        for (place, direction), row in rows.groupby(site)["row"].min().sort_values().items():
            own = hours[place, direction]
            found = Site(row, direction, is_one_of_two=directions[place] > 1)
            if self.periods:
                sites.append(replace(found, hours=own))
            else:
                sites.append(replace(found, veh_day=own[0]) if is_daily else replace(found, veh_h=own[0]))
        return sites

    def _of_working_days(self, rows: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
        """And of each place's last year."""
        name = self.table.path.name
        is_older = rows["year"] < rows.groupby("place")["year"].transform("max")
        if is_older.any():
            remarks.notes.append(f"{name}: of several years, each place's last is taken")
        rows = rows[~is_older]
        at_weekend = at_weekends(rows["date"].tolist())
        if at_weekend.all():
            remarks.warnings.append(f"{name}: all its days are at weekends, and are taken for working days")
        elif at_weekend.any():
            remarks.notes.append(f"{name}: {at_weekend.sum():,} rows at weekends are passed over")
            return rows[~at_weekend]
        return rows

    def _told_apart(self, rows: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
        """Where a place has two rows for one time, and no column tells why, they are its two directions."""
        key = ["place", "direction", "lane", "date", "begin_min"]
        if self.place not in BY_LINK:
            rows = rows.drop_duplicates([*key, "vehicles"]) if self.periods is None else rows
            copy = rows.groupby(key).cumcount()
            is_twofold = (copy.groupby(rows["place"]).transform("max") == 1) & (rows["direction"] == "")
            if is_twofold.any():
                remarks.notes.append(
                    f"{self.table.path.name}: two rows for one place and time are taken for its two directions"
                )
                rows = rows.assign(direction=rows["direction"].mask(is_twofold, copy.map({0: "first", 1: "second"})))
                copy = copy.mask(is_twofold, 0)
            if self.periods is None:  # Several counters at one point.
                return rows.assign(place=_groups(rows["place"], copy))
        first_row = rows.groupby(key)["row"].transform("first")
        repeats = rows["row"][rows["row"] != first_row]
        self.table.refuse(
            (
                row,
                f"its place and time are already in row {self.table.rows[first_row[index]]}; keep one row, or name "
                f"the column that tells them apart, as in {columns_setting(direction='YOUR_HEADER')}, `lane` or `date`",
            )
            for index, row in repeats.items()
        )
        return rows


def _without_empty_directions(rows: pd.DataFrame) -> pd.DataFrame:
    """On a one-way street, some cities fill the other direction with zeros."""
    of_its_place = rows.groupby("place")["vehicles"].transform("sum")
    return rows[(rows.groupby(["place", "direction"])["vehicles"].transform("sum") > 0) | (of_its_place == 0)]


def _by_hour(rows: pd.DataFrame) -> pd.DataFrame:
    """Each row shared evenly among the hours of the clock that it touches."""
    end_min = rows["begin_min"] + rows["length_min"]
    parts = rows.loc[rows.index.repeat((np.ceil(end_min / 60) - rows["begin_min"] // 60).astype(int))]
    hour = parts["begin_min"] // 60 + parts.groupby(level=0).cumcount()
    until_min = np.minimum(parts["begin_min"] + parts["length_min"], 60 * (hour + 1))
    minutes = until_min - np.maximum(parts["begin_min"], 60 * hour)
    return parts.assign(hour=hour % 24, minutes=minutes, vehicles=parts["vehicles"] * minutes / parts["length_min"])
