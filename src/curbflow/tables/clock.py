"""Times of day and windows, as people type them into a cell."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import Enum, auto

from curbflow.tables.cells import BLANK
from curbflow.tables.dates import DATE
from curbflow.tables.headers import folded

DAY_S = 86_400
_NOON_S = DAY_S // 2
_LONGEST_CELL = 200
_MAY_BE_AFTERNOON = re.compile(r"[1-6](:\d\d)?")  # as in "after 2" and "9-5"
_TWELVE_HOUR = re.compile(r"(.+ )?([1-9]|1[0-2])([:.]\d\d)?")  # an end of a range that could be am or pm

# All patterns are for folded text, in English, German, French, Spanish, Italian, Portuguese and Dutch.
_NO_LIMIT = re.compile(
    r"any( ?time)?|(all|whole)[ -]day|flexible|no (time )?(window|limit)|24 ?(h|hrs|hours)|24/7|-+"
    r"|ganztags|ganztagig|jederzeit|egal|toute la journee|todo el dia|tutto il giorno|hele dag"
)
_AFTER = (
    r"after|from|not before|no (?:earlier|sooner) than|not (?:earlier|sooner) than|earliest|>=?|≥"
    r"|ab|nach|nicht vor|fruhestens|apres|a partir d[eao]s?|pas avant|desde|despues de|des|dopo|dalle|apos|vanaf|na"
)
_BEFORE = (
    r"before|by|until|till?|up to|not after|not? later than|latest|<=?|≤"
    r"|bis(?: spatestens)?|vor|spatestens|avant|jusqu'a|antes d[eao]s?|hasta|entro|prima delle|ate|voor|tot|uiterlijk"
)
_ARTICLE = r"(?:(?:las?|le|as) )?"
_OPEN_ENDED = re.compile(rf"(?:{_AFTER}):? ?{_ARTICLE}(.+)|(.+?) ?(?:or later|or after|onwards?|\+|-)")
_DEADLINE = re.compile(rf"(?:{_BEFORE}|-):? ?{_ARTICLE}(.+)|(.+?) ?(?:or earlier|or before|(?:at the )?latest)")
_RANGE_OPENER = re.compile(rf"(?:from|von|ab|de|desde|dalle|das|van) {_ARTICLE}")
_BETWEEN = re.compile(rf"(?:between|zwischen|entre|tra|tussen) {_ARTICLE}(.+?) (?:and|und|et|y|e|en) {_ARTICLE}(.+)")
_RANGE_MARK = re.compile(
    rf" ?(?:-+>?|~|→|\.\.+|/(?=\d{{4}}-)) ?| (?:to|until|till?|bis|a|hasta|alle|as|tot) {_ARTICLE}"
)
_LIST_MARK = re.compile(r" ?[,;/&|+] ?| (?:and|or|und|oder|et|ou|y|o|e|en|of) |(?<=\d) (?=\d\d?:\d\d ?-)")
_NAMED_TIMES = {r"(12(:00)? ?)?\b(noon|midday|mittags?|midi|mediodia)": "12:00pm", r"\b(midnight|minuit)": "12:00am"}
_MOMENT = re.compile(
    rf"(?:(?P<date>{DATE})(?P<joint>,? |t))?"
    r"(?P<hour>\d{1,3}?)"
    r"(?:(?P<mark>[:.hu]| h |)(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?)?"
    r" ?(?:(?P<half>[ap])(?:\.? ?m\.?)?|(?P<unit>h|hrs?|uhr|uur|u|horas|heures))?"
    r" ?(?P<zone>z|utc|gmt|(?P<sign>[-+])(?P<zone_h>[01]\d)(?::?(?P<zone_min>[0-5]\d))?)?"
)


class Side(Enum):
    """What a column says of a time that comes with no word."""

    EARLIEST = auto()
    LATEST = auto()


@dataclass(frozen=True)
class Moment:
    seconds: int | None
    """After midnight. None for a date alone."""
    date: str = ""
    """As it was written."""
    utc_offset_s: int | None = None
    """If it names its zone."""


@dataclass(frozen=True)
class WrittenWindow:
    earliest: Moment | None = None
    latest: Moment | None = None


def spans_in(text: str, side: Side | None) -> list[WrittenWindow] | None:
    """The windows in a cell: none if it sets no limit, and None if it cannot be read with certainty."""
    if len(text) > _LONGEST_CELL:
        return None
    text = _plain(text)
    if (text in BLANK and not text.startswith("#")) or _NO_LIMIT.fullmatch(text):
        return []
    moment = _moment(text)
    if moment:
        return {
            Side.EARLIEST: [WrittenWindow(earliest=moment)],
            Side.LATEST: [WrittenWindow(latest=moment)],
            None: None,
        }[side]
    span = _span(text)
    return [span] if span else _several_spans(text)


def looks_like_time(text: str) -> bool:
    """Whatever its column. 12.50 may be a price, and 10-12 the numbers of a house."""
    spans = spans_in(text, Side.LATEST) or []
    timed = any(end and end.seconds is not None for span in spans for end in (span.earliest, span.latest))
    return timed and re.search(r"[:a-z]", folded(text)) is not None


def with_colons(texts: Collection[str]) -> dict[str, str]:
    """Other texts for numbers whose meaning shows only beside the other times of their table.

    1400 is 14:00 if there is an 0900. And 9.50 is no time where all others, too, could be quarters of an hour.
    """
    if any(re.fullmatch(r"0\d{3}", text) for text in texts):
        return {text: f"{text[:2]}:{text[2:]}" for text in texts if re.fullmatch(r"\d{4}", text)}
    dotted = [text for text in texts if re.fullmatch(r"\d\d?\.\d\d", text)]
    if all(text.endswith(("00", "25", "50", "75")) for text in dotted):
        return {text: f"{text} hours?" for text in dotted if not text.endswith("00")}
    return {}


def _plain(text: str) -> str:
    text = re.sub("[‐-―−]", "-", folded(text)).replace("’", "'").replace("〜", "~").replace("\n", ";")
    for name, time in _NAMED_TIMES.items():
        text = re.sub(name, time, text)
    return " ".join(text.split())


def _moment(text: str, among_words: bool = False) -> Moment | None:
    """A bare number is a time only among words or in a range."""
    if re.fullmatch(DATE, text):
        return Moment(None, date=text)
    found = _MOMENT.fullmatch(text)
    if not found:
        return None
    hour = int(found["hour"])
    is_bare = not (found["mark"] or found["half"] or found["unit"])
    is_day_fraction = found["mark"] == "." and found["hour"] == "0"
    if (is_bare and not among_words) or is_day_fraction or (hour > 24 and found["mark"] != ":"):
        return None
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    # In "2027-03-01 09:00-10:00" the dash is that of a window.
    if found["sign"] == "-" and not (found["date"] and (found["second"] or found["joint"] == "t")):
        return None
    seconds = 3600 * hour + 60 * int(found["minute"] or 0) + round(float(found["second"] or 0))
    return Moment(seconds, found["date"] or "", _utc_offset_s(found))


def _utc_offset_s(found: re.Match[str]) -> int | None:
    if not found["zone"]:
        return None
    offset_s = 3600 * int(found["zone_h"] or 0) + 60 * int(found["zone_min"] or 0)
    return -offset_s if found["sign"] == "-" else offset_s


def _span(text: str) -> WrittenWindow | None:
    earliest = _worded(_OPEN_ENDED, text)
    if earliest:
        return WrittenWindow(earliest=earliest)
    latest = _worded(_DEADLINE, text)
    if latest:
        return WrittenWindow(latest=latest)
    between = _BETWEEN.fullmatch(text)
    if between:
        return _range(between[1], between[2])
    opener = _RANGE_OPENER.match(text)
    if opener:
        text = text[opener.end() :]
    ranges = (_range(text[: mark.start()], text[mark.end() :]) for mark in _RANGE_MARK.finditer(text))
    return next(filter(None, ranges), None)


def _worded(pattern: re.Pattern[str], text: str) -> Moment | None:
    found = pattern.fullmatch(text)
    if not found:
        return None
    time = found[1] or found[2]
    return None if _MAY_BE_AFTERNOON.fullmatch(time) else _moment(time, among_words=True)


def _range(left: str, right: str) -> WrittenWindow | None:
    first = _moment(left, among_words=True)
    last = _moment(right, among_words=True)
    if not first or not last:
        return None
    if first.seconds is None or last.seconds is None:
        return WrittenWindow(first, last) if first.seconds == last.seconds else None
    first_s, last_s = first.seconds, last.seconds
    # One am or pm serves both ends, as in "1-3pm" and "9am-5".
    is_too_long = (last_s - first_s) % DAY_S > _NOON_S
    if is_too_long and _has_half(right) and not _has_half(left) and _TWELVE_HOUR.fullmatch(left):
        first_s = (first_s + _NOON_S) % DAY_S
    elif is_too_long and _has_half(left) and not _has_half(right) and _TWELVE_HOUR.fullmatch(right):
        last_s = (last_s + _NOON_S) % DAY_S
    zone_s = last.utc_offset_s if first.utc_offset_s is None else first.utc_offset_s
    return WrittenWindow(replace(first, seconds=first_s, utc_offset_s=zone_s), replace(last, seconds=last_s))


def _has_half(text: str) -> bool:
    return re.search(r"\d ?[ap](\.? ?m\.?)?$", text) is not None


def _several_spans(text: str) -> list[WrittenWindow] | None:
    parts = [_span(part) for part in _LIST_MARK.split(text)]
    spans = [span for span in parts if span]
    if len(spans) < len(parts):
        return None
    if len(spans) == 2 and not spans[0].latest and not spans[1].earliest:  # "after 9:00, before 12:00"
        return [WrittenWindow(spans[0].earliest, spans[1].latest)]
    return spans
