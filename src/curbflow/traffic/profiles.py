"""How something is spread over the hours of a day."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from curbflow._errors import CurbflowError
from curbflow._types import FloatArray
from curbflow.config.cities import clock_s
from curbflow.tables.cells import Table
from curbflow.tables.reader import Reader

Profile = dict[int, float]
"""By the hour of the clock at which each hour begins. Only the ratios count."""

WEEKDAY_TRAFFIC: Profile = dict(
    zip(range(6, 20), (0.55, 1, 1, 0.75, 0.7, 0.7, 0.7, 0.75, 0.8, 0.9, 1, 1, 0.8, 0.55), strict=True)
)
"""Assumed: the usual shape of a working day in a town, with two peaks. It stems from no one city's counts."""

_NIGHT: Profile = {20: 0.35, 21: 0.27, 22: 0.2, 23: 0.12, 0: 0.06, 1: 0.04, 2: 0.03, 3: 0.03, 4: 0.05, 5: 0.15}
"""Assumed too. With it the peak hour has 8% of a day, as counts in towns do."""

_UNTIL = re.compile(r"\s*(?:-|–|—|to|bis)\s*(?=\d{1,2}(?:[:.]\d\d)?\s*(?:h|uhr|[ap]m)?$)", re.IGNORECASE)
_BARE_HOUR = re.compile(r"(?P<hour>\d{1,2})(?:[.,]0+)?\s*(?:h|uhr|(?P<half>[ap]m))?", re.IGNORECASE)


def day_shares(profile: Profile) -> FloatArray:
    """Of a day's traffic, for each of its 24 hours. Those of `profile` take its shape, and keep their usual sum."""
    usual = np.array([(WEEKDAY_TRAFFIC | _NIGHT)[hour] for hour in range(24)])
    shares = usual / usual.sum()
    if profile:
        own = np.array(list(profile.values()))
        shares[list(profile)] = own / own.sum() * shares[list(profile)].sum()
    return np.asarray(shares)


def profile_of(day: bool | Path, reader: Reader) -> Profile:
    """By a city's key `day`."""
    if isinstance(day, bool):
        return WEEKDAY_TRAFFIC if day else {}
    return read_profile(day, "day", reader)


def read_profile(path: Path, role: str, reader: Reader) -> Profile:
    """A table with `hour` and `share`. Hours with no share are left out."""
    table = reader.read(role, path, ["hour", "share"])
    hours = hours_in(table)
    table.require_unique(hours, "hour")
    shares = replace(table, cells={"share": [text.removesuffix("%").strip() for text in table.texts("share")]})
    profile = {
        hour: share for hour, share in sorted(zip(hours, shares.numbers("share").tolist(), strict=True)) if share
    }
    if not profile:
        raise CurbflowError(f"{path}: every share is 0")
    return profile


def hours_in(table: Table) -> list[int]:
    """The column `hour`, whose cells may be 7, 07:00, 7 am or 7-8."""
    texts = table.texts("hour")
    hours = [hour_of(text) for text in texts]
    table.refuse(
        (row, f'hour: "{text}" is not one whole hour; give the hour at which it begins, from 0 to 23')
        for row, (text, hour) in enumerate(zip(texts, hours, strict=True))
        if hour is None
    )
    return [hour for hour in hours if hour is not None]


def hour_of(text: str) -> int | None:
    begins, *ends = (_clock_hours(part) for part in _UNTIL.split(text, maxsplit=1))
    if begins is None or begins not in range(24):
        return None
    if ends and (ends[0] is None or (ends[0] - begins) % 24 != 1):
        return None
    return int(begins)


def _clock_hours(text: str) -> float | None:
    bare = _BARE_HOUR.fullmatch(text)
    seconds = clock_s(f"{bare['hour']}:00{bare['half'] or ''}" if bare else text)
    return None if seconds is None else seconds / 3600
