"""Tags that hold only at some hours, such as `delivery @ (Mo-Fr 06:00-11:00)`, on a working day."""

import re
from collections.abc import Iterator
from datetime import datetime
from functools import cache

from opening_hours import OpeningHours, validate

from curbflow.network.access import Tags
from curbflow.network.uses import ALL_DAY

USUAL_HOUR = 10
"""When most deliveries come. A lane or a ban that changes through the day is taken as it is then."""
_WEDNESDAY = datetime(2025, 3, 12)
_RULE = re.compile(r"(?P<value>[^@;]+?)\s*@\s*(?:\((?P<bracketed>[^)]*)\)|(?P<bare>[^;]*))")
_BARE_HOURS = re.compile(r"(?<![\d:])(\d{1,2})-(\d{1,2})(?![\d:])")
# A van that delivers meets these conditions at any hour.
_PURPOSES = ("delivery", "destination", "loading")


@cache
def hours_of(condition: str) -> int | None:
    """None if it cannot be read, or rests on anything but the time."""
    hours = ALL_DAY
    for part in re.split(r"\s+and\s+", condition.strip(), flags=re.IGNORECASE):
        if part in _PURPOSES:
            continue
        times = _BARE_HOURS.sub(r"\1:00-\2:00", part)
        if not validate(times):
            return None
        schedule = OpeningHours(times)
        hours &= sum(schedule.is_open(_WEDNESDAY.replace(hour=hour, minute=30)) << hour for hour in range(24))
    return hours


def rules_in(text: str) -> Iterator[tuple[str, int | None]]:
    """Each value of a conditional tag, with its hours. A later one overrules an earlier."""
    for rule in _RULE.finditer(text):
        yield rule["value"].strip(), hours_of(rule["bracketed"] or rule["bare"] or "")


def is_readable(text: str) -> bool:
    hours = [own for _, own in rules_in(text)]
    return bool(hours) and None not in hours


def at_hour(tags: Tags, hour: int) -> Tags:
    """With each conditional tag that then holds in place of the plain one."""
    holding = dict(tags)
    for key, text in tags.items():
        if key.endswith(":conditional"):
            for value, hours in rules_in(text):
                if hours and hours >> hour & 1:
                    holding[key.removesuffix(":conditional")] = value
    return holding


def changes_by_hour(tags: Tags) -> bool:
    return any(key.endswith(":conditional") for key in tags)
