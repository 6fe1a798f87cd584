"""When each order may be served: its windows, on the day that is planned, by the local clock."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from curbflow._errors import CurbflowError, listing
from curbflow._remarks import Remarks
from curbflow.config.tours import TourSettings
from curbflow.tables.cells import BLANK, Table
from curbflow.tables.clock import DAY_S, Moment, Side, WrittenWindow, spans_in, with_colons
from curbflow.tables.dates import calendar
from curbflow.tables.headers import words
from curbflow.tours.model.day import clock
from curbflow.tours.model.windows import Window, best_first
from curbflow.tours.sheets.roles import SECOND_WINDOW, WINDOW, Roles, WindowRoles

# A window that ends before it begins goes over midnight, if it is no longer than this. A longer one, such as 9:00 to
# 5:00, is likelier a slip.
_LONGEST_NIGHT_S = 12 * 3600
_SOON_AFTER_S = 3 * 3600  # An earliest time so soon after a night shift is of that morning, not of the one before.
_MOST_WINDOWS = 2
_DEGREES_AN_HOUR = 15
# Dated windows seem to be in UTC if, far from Greenwich, some reach into the night although the shift does not,
# and by the sun's time they would fit the shift much better.
_FAR_FROM_GREENWICH_H = 3
_DAYTIME = Window(5 * 3600, 22 * 3600)
_SHARE_AT_NIGHT = 0.05
_BETTER_FIT = 0.25  # in shares of a window
_ANY_DATE = date(2000, 1, 1)  # stands for a sheet's only date, which then need not be understood


@dataclass(frozen=True)
class _Stated:
    """A row's window before the day is chosen."""

    window: Window
    dated: bool
    """If so, its seconds count from the start of the calendar."""
    day: Window | None = None
    """The whole day of delivery, where a column of dates gives it."""

    @property
    def bounded(self) -> Window:
        """An end that the row leaves open is that of its day."""
        if self.day is None:
            return self.window
        earliest_s, latest_s = self.window
        return Window(
            earliest_s if math.isfinite(earliest_s) else self.day.earliest_s,
            latest_s if math.isfinite(latest_s) else self.day.latest_s,
        )

    @property
    def core(self) -> Window:
        """From its first stated time to its last; or the noon of its day, if it states none."""
        limits_s = self.window.limits_s or [self.bounded.earliest_s + DAY_S / 2]
        return Window(limits_s[0], limits_s[-1])

    def on(self, midnight_s: int, shift: Window) -> Window:
        if not self.dated:
            return nearest_to(shift, self.window)
        is_of_that_day = self.day is None or self.day.earliest_s == midnight_s
        return (self.window if is_of_that_day else self.bounded).moved(-midnight_s)


def order_windows(
    table: Table, roles: Roles, settings: TourSettings, shift: Window, lon: float, remarks: Remarks
) -> list[list[Window]]:
    """For each row, the better first. The orders' `lon` tells roughly how far the clock is from UTC."""
    columns = [table.label(roles[role]) for role in (*WINDOW, *SECOND_WINDOW) if role in roles]
    pairs = zip(read_spans(table, roles, WINDOW), read_spans(table, roles, SECOND_WINDOW), strict=True)
    spans = [[*first, *second] for first, second in pairs]
    _require_known_zone(table, spans, columns, settings)
    days = _days_of_delivery(table, roles, remarks)
    midnight_s = _midnights(table, spans, days)
    stated = [_stated(own, day, midnight_s, settings.utc_offset_h) for own, day in zip(spans, days, strict=True)]
    require_in_order(table, [[each.window for each in own] for own in stated], WINDOW)

    dated = Counter(each for own in stated for each in own if each.dated)
    chosen_s = _stated_midnight_s(settings, midnight_s) or _busiest_midnight_s(dated, shift)
    placed = {each: each.on(chosen_s, shift) for each in {each for own in stated for each in own}}
    windows = [best_first(shift, [placed[each] for each in own])[:_MOST_WINDOWS] for own in stated]

    dated_columns = [table.label(roles["delivery_date"])] if any(days) else columns
    remarks.warnings.extend(surplus_window_warnings(table, spans, columns, _MOST_WINDOWS))
    remarks.warnings.extend(_other_days_warnings(table, dated_columns, list(dated), chosen_s, shift))
    timestamps = [placed[each] for each in dated.elements() if each.day is None]
    if settings.utc_offset_h is None and _seem_to_be_utc(timestamps, shift, lon):
        were_asked_for = any(_was_asked_for(table, role, settings) for role in WINDOW)
        remarks.warnings.append(_utc_warning(table, columns, lon, used=were_asked_for))
        if not were_asked_for:
            return [[Window()] for _ in windows]
    return windows


def _moments(spans: Sequence[Sequence[WrittenWindow]]) -> set[Moment]:
    return {end for own in spans for span in own for end in (span.earliest, span.latest) if end}


def _require_known_zone(
    table: Table, spans: Sequence[Sequence[WrittenWindow]], columns: Sequence[str], settings: TourSettings
) -> None:
    """Times that name another zone than UTC are taken to be local."""
    in_header = any("utc" in words(column) for column in columns)
    in_cells = any(moment.utc_offset_s == 0 for moment in _moments(spans))
    if settings.utc_offset_h is None and (in_header or in_cells):
        cure = "set `utc_offset_h` to the hours by which the local clock is ahead of UTC"
        raise CurbflowError(f"{table.path}: the times in {listing(columns)} are in UTC; {cure}")


def _days_of_delivery(table: Table, roles: Roles, remarks: Remarks) -> list[str]:
    """By row. They are left blank unless there are several to tell apart."""
    none = [""] * len(table.rows)
    if "delivery_date" not in roles:
        return none
    days = ["" if text.lower() in BLANK else text for text in table.texts(roles["delivery_date"])]
    different = set(days) - {""}
    if len(different) < 2:
        return none
    if calendar(different) is None:
        remarks.warnings.append(
            f"{table.path.name}: {roles['delivery_date']} has several days ({listing(sorted(different), 3)}), which "
            "are planned as one; write them like 2018-08-08"
        )
        return none
    return days


def _midnights(table: Table, spans: Sequence[Sequence[WrittenWindow]], days: Sequence[str]) -> dict[str, int]:
    """By each date as it is written: when it begins, in seconds from the start of the calendar."""
    texts = {*days, *(moment.date for moment in _moments(spans))} - {""}
    dates = calendar(texts)
    if dates is None and len(texts) > 1:
        cure = "write them like 2018-08-08, or leave them out"
        raise CurbflowError(f"{table.path}: the windows have several dates ({listing(sorted(texts), 3)}); {cure}")
    return {text: DAY_S * day.toordinal() for text, day in (dates or dict.fromkeys(texts, _ANY_DATE)).items()}


def _stated(
    spans: Sequence[WrittenWindow], day: str, midnight_s: Mapping[str, int], offset_h: float | None
) -> list[_Stated]:
    whole_day = Window(midnight_s[day], midnight_s[day] + DAY_S - 1) if day else None
    stated = []
    for span in spans or [WrittenWindow()]:
        has_date = any(end and end.date for end in (span.earliest, span.latest))
        window = window_of(_local(span, offset_h), midnight_s)
        if has_date:
            stated.append(_Stated(window, dated=True))
            continue
        if offset_h and window.limits_s:  # The change of clocks may have moved it into another day.
            window = window.moved(-DAY_S * (window.limits_s[0] // DAY_S))
        if whole_day:
            stated.append(_Stated(window.moved(whole_day.earliest_s), dated=True, day=whole_day))
        else:
            stated.append(_Stated(window, dated=False))
    return stated


def _local(span: WrittenWindow, offset_h: float | None) -> WrittenWindow:
    def local(moment: Moment | None) -> Moment | None:
        if moment is None or moment.seconds is None or offset_h is None:
            return moment
        return replace(moment, seconds=moment.seconds + round(3600 * offset_h) - (moment.utc_offset_s or 0))

    return WrittenWindow(local(span.earliest), local(span.latest))


def _stated_midnight_s(settings: TourSettings, midnight_s: Mapping[str, int]) -> int | None:
    """That of the date in `start`, if the sheet has several to choose from."""
    found = re.match(r"(\S+)[ T]\d+:", settings.start or "")
    if not found or len(set(midnight_s.values())) < 2:
        return None
    dates = calendar([found[1]])
    if dates is None:
        raise CurbflowError(f'the date in `start` is "{found[1]}"; write it like 2018-08-08')
    return DAY_S * dates[found[1]].toordinal()


def _busiest_midnight_s(dated: Mapping[_Stated, int], shift: Window) -> int:
    """That of the first day whose shift meets most of its own orders. At night, those may be dated the day after."""
    met: Counter[int] = Counter()
    for stated, count in dated.items():
        window = stated.bounded
        midnights_s = {int(limit_s // DAY_S * DAY_S) for limit_s in window.limits_s}
        for midnight_s in midnights_s:
            met[midnight_s] += count if window.shared_s(shift.moved(midnight_s)) >= 0 else 0
        for eve_s in {midnight_s - DAY_S for midnight_s in midnights_s} - midnights_s:
            if shift.latest_s > DAY_S and window.shared_s(shift.moved(eve_s)) >= 0:
                met[eve_s] += count
    return max(sorted(met), key=met.__getitem__, default=0)


def _other_days_warnings(
    table: Table, columns: Sequence[str], dated: Sequence[_Stated], chosen_s: int, shift: Window
) -> list[str]:
    planned = Window(0, max(DAY_S - 1, shift.latest_s)).moved(chosen_s)
    other_s = [stated.core.earliest_s for stated in dated if stated.core.shared_s(planned) < 0]
    if not other_s:
        return []
    others = sorted({_date_at(seconds) for seconds in other_s})
    return [
        f"{table.path.name}: {listing(columns)}: there are several dates. The plan is for {_date_at(chosen_s)}, not "
        f'for {listing(others, 3)}; for another day, set `start: "{others[0]} {clock(shift.earliest_s)}"`'
    ]


def _date_at(seconds: float) -> date:
    return date.fromordinal(int(min(max(1, seconds // DAY_S), date.max.toordinal())))


def _seem_to_be_utc(windows: Sequence[Window], shift: Window, lon: float) -> bool:
    closed = [window for window in windows if 0 < window.latest_s - window.earliest_s <= DAY_S]
    today = [window for window in closed if window.shared_s(Window(0, DAY_S)) > 0]
    offset_h = round(lon / _DEGREES_AN_HOUR)
    if not today or abs(offset_h) < _FAR_FROM_GREENWICH_H or shift.within(_DAYTIME) != shift:
        return False

    def fit(by_s: float) -> float:
        shares = (max(0, each.moved(by_s).shared_s(shift)) / (each.latest_s - each.earliest_s) for each in today)
        return sum(shares) / len(today)

    at_night = sum(window.within(_DAYTIME) != window for window in today)
    return at_night >= _SHARE_AT_NIGHT * len(today) and fit(3600 * offset_h) >= fit(0) + _BETTER_FIT


def _was_asked_for(table: Table, role: str, settings: TourSettings) -> bool:
    """Whether a column has this role by its very name or by `columns`, and not by our reading of its header."""
    return role in table and (role in settings.columns or table.label(role) == role)


def _utc_warning(table: Table, columns: Sequence[str], lon: float, used: bool) -> str:
    outcome = "were taken as local times" if used else "were not used"
    return (
        f"{table.path.name}: the windows in {listing(columns)} seem to be in UTC, and {outcome}. Set `utc_offset_h` "
        f"to the hours by which the local clock is ahead of UTC (about {round(lon / _DEGREES_AN_HOUR)} here, and 1 "
        "more in summer time), or to 0 if they are local"
    )


def read_spans(table: Table, roles: Roles, window: WindowRoles) -> list[list[WrittenWindow]]:
    """By row: its windows as they are written. A word in a cell, such as "after", counts for more than its column."""
    sides = {window.earliest: Side.EARLIEST, window.latest: Side.LATEST, window.whole: None}
    columns = {roles[role]: side for role, side in sides.items() if role in roles}
    rewritten = with_colons({text for column in columns for text in table.texts(column)})
    by_row: list[list[WrittenWindow]] = [[] for _ in table.rows]
    for column, side in columns.items():
        texts = table.texts(column)
        read = {text: spans_in(rewritten.get(text, text), side) for text in set(texts)}
        wanted = "a time of day such as 14:30" if side else 'a window such as 09:00-12:00, "by 14:30" or "after 2 pm"'
        table.refuse((i, f'{column} is "{text}", not {wanted}') for i, text in enumerate(texts) if read[text] is None)
        joined = [_joined(spans, read[text] or []) for spans, text in zip(by_row, texts, strict=True)]
        table.refuse(
            (i, f'{column} is "{texts[i]}", which clashes with the other time of the row; keep one')
            for i, spans in enumerate(joined)
            if spans is None
        )
        by_row = [spans or [] for spans in joined]
    return by_row


def _joined(spans: list[WrittenWindow], others: list[WrittenWindow]) -> list[WrittenWindow] | None:
    """The windows of two cells of a row; None if they state the same end differently."""
    if not spans or not others or spans == others:
        return spans or others
    if len(spans) > 1 or len(others) > 1:
        return None
    earliest = {spans[0].earliest, others[0].earliest} - {None}
    latest = {spans[0].latest, others[0].latest} - {None}
    if len(earliest) > 1 or len(latest) > 1:
        return None
    return [WrittenWindow(next(iter(earliest), None), next(iter(latest), None))]


def window_of(span: WrittenWindow, midnight_s: Mapping[str, int]) -> Window:
    """`midnight_s` has the start of each date. An end with no date has that of the other end."""
    first, last = span.earliest, span.latest
    first_date = first.date if first else ""
    last_date = last.date if last else ""
    earliest_s = -math.inf
    latest_s = math.inf
    if first:
        earliest_s = midnight_s.get(first_date or last_date, 0) + (first.seconds or 0)
    if last:
        latest_s = midnight_s.get(last_date or first_date, 0) + _closing_s(first, last)
    if latest_s < earliest_s and first_date in ("", last_date or first_date):
        over_midnight = latest_s + DAY_S - earliest_s <= _LONGEST_NIGHT_S
        latest_s += DAY_S if over_midnight else 0
    return Window(earliest_s, latest_s)


def _closing_s(first: Moment | None, last: Moment) -> int:
    """As a latest time, 00:00 is the end of the day. So is a date alone, but a workbook also gives midnight so."""
    if last.seconds is None:
        is_midnight = first is not None and first.seconds is not None and first.date not in ("", last.date)
        return 0 if is_midnight else DAY_S - 1
    return DAY_S if last.seconds == 0 and not last.date else last.seconds


def require_in_order(table: Table, windows: Sequence[Sequence[Window]], roles: WindowRoles) -> None:
    cause = f"{roles.latest} lies before {roles.earliest}; write both by the 24-hour clock, or with am and pm"
    table.refuse((i, cause) for i, own in enumerate(windows) if any(each.latest_s < each.earliest_s for each in own))


def nearest_to(shift: Window, window: Window) -> Window:
    """A window with no date, on the day that the shift gives it: at night, 01:00 is of the next morning."""
    limits_s = window.limits_s
    if not limits_s:
        return window
    days = [0]
    if shift.latest_s > DAY_S:
        is_open_ended = math.isinf(window.latest_s)
        if not is_open_ended or window.earliest_s + DAY_S <= shift.latest_s + _SOON_AFTER_S:
            days.append(1)
    if window.earliest_s < DAY_S < window.latest_s and len(limits_s) == 2:
        days.append(-1)
    stated = Window(limits_s[0], limits_s[-1])
    day = max(days, key=lambda day: stated.moved(day * DAY_S).shared_s(shift))
    return window.moved(day * DAY_S)


def surplus_window_warnings(
    table: Table, by_row: Sequence[Sequence[object]], columns: Sequence[str], planned: int
) -> list[str]:
    """For the rows with more windows than are planned."""
    rows = [row for row, windows in zip(table.rows, by_row, strict=True) if len(windows) > planned]
    if not rows:
        return []
    return [
        f"{table.path.name}: there is a {'second' if planned == 1 else 'third'} window in rows {listing(rows, 3)} "
        f"({', '.join(columns)}). That which leaves least of the shift is not planned. To choose, delete one"
    ]
