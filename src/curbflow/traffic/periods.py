"""Which time each row of a table of counts covers."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from curbflow._types import FloatArray
from curbflow.config.cities import clock_s
from curbflow.tables.cells import Table
from curbflow.traffic.profiles import hour_of

DAY_MIN = 1440
_TO = re.compile(r"\s*(?:-|–|to|bis)\s*(?=\d{1,2}(?:[:.]\d\d)?\s*(?:h|uhr|[ap]m)?$)", re.IGNORECASE)
_STAMP = re.compile(
    r"(?P<date>\S{6,})[ T](?P<time>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?)(?:Z|[+-]\d\d:?\d\d)?", re.I
)
_SATURDAY = 5


@dataclass(frozen=True)
class Periods:
    """By row, in minutes after midnight."""

    begin_min: FloatArray
    length_min: FloatArray
    dates: list[str]
    """As they are written; empty where there are none."""


def periods_of(table: Table) -> Periods | None:
    """None if the table names no time of day."""
    dates = table.texts("date")
    column = next((name for name in ("start_time", "hour", "time") if name in table), None)
    if column is None and all(map(_STAMP.fullmatch, dates)):
        column = "date"
    if column is None:
        return None
    stamps = [_STAMP.fullmatch(text) for text in table.texts(column)]
    dates = [stamp["date"] if stamp else date for stamp, date in zip(stamps, dates, strict=True)]
    begin_min, end_min = _times_min(table, column)
    if column == "date" and not begin_min.any():  # A spreadsheet gives a mere date so.
        return None
    if "minute" in table:
        begin_min += table.numbers("minute", most=59)
    if "end_time" in table:
        end_min, _ = _times_min(table, "end_time")
    stated_min = (end_min - begin_min - 1) % DAY_MIN + 1
    return Periods(begin_min % DAY_MIN, np.where(np.isnan(end_min), _steps_min(begin_min), stated_min), dates)


def _times_min(table: Table, column: str) -> tuple[FloatArray, FloatArray]:
    """When each begins and, if it says so as in 7-9, ends. Where any is a number above 24, 615 is 06:15."""
    texts = table.texts(column)
    in_hundreds = any(text.isdecimal() and int(text) > 24 for text in texts)

    def minutes(text: str) -> float:
        stamp = _STAMP.fullmatch(text)
        if in_hundreds and text.isdecimal():
            text = f"{int(text) // 100}:{int(text) % 100:02}"
        seconds = clock_s(stamp["time"] if stamp else text)
        hour = 24 if text == "24" else hour_of(text)
        if seconds is not None and seconds <= 60 * DAY_MIN:
            return seconds / 60
        return np.nan if hour is None else 60.0 * hour

    def ends(text: str) -> tuple[float, float]:
        begins, *rest = [text] if _STAMP.fullmatch(text) else _TO.split(text, maxsplit=1)
        end_min = minutes(rest[0]) if rest else np.nan
        return np.nan if rest and np.isnan(end_min) else minutes(begins), end_min

    read = {text: ends(text) for text in set(texts)}
    begin_min, end_min = np.array([read[text] for text in texts]).T
    table.refuse(
        (row, f'{table.label(column)}: "{texts[row]}" is no time of day; give one such as 7, 07:15 or 7-9')
        for row in np.flatnonzero(np.isnan(begin_min)).tolist()
    )
    return begin_min, end_min


def _steps_min(begin_min: FloatArray) -> FloatArray:
    """By each hour's rows in the whole table, so that a missing quarter does not make the others longer."""
    hour, minute = np.divmod(begin_min.round().astype(int), 60)
    step_min = np.full(25, 60)
    np.gcd.at(step_min, hour, minute)
    return np.asarray(step_min[hour], dtype=float)


def at_weekends(dates: list[str]) -> NDArray[np.bool_]:
    """None is, if the dates can be read in two ways that disagree on it."""
    distinct = pd.Series(sorted(set(dates) - {""}), dtype=str)
    days = distinct.str.split(r"[ T]", regex=True).str[0].str.replace(r"[./]", "-", regex=True)
    forms = ("%Y-%m-%d", "%Y%m%d", "%d-%m-%Y", "%m-%d-%Y")
    readings = [pd.to_datetime(days, format=form, errors="coerce") for form in forms]
    weekends = {frozenset(distinct[own.dt.day_of_week >= _SATURDAY]) for own in readings if own.notna().all()}
    return np.isin(dates, list(weekends.pop()) if len(weekends) == 1 else [])
