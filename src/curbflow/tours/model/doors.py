"""Doors: the orders at one place that one stop serves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from curbflow._types import FloatArray
from curbflow.config.tours import TourSettings
from curbflow.tables.clock import DAY_S
from curbflow.tours.model.loads import COLLECTED, Load
from curbflow.tours.model.windows import Window, best_first

# Orders with different windows share a stop only if that leaves this much time, or a third of the shift.
_AMPLE_S = 1800
_DOORS_TRIED = 20  # at one place, for each further order. This bounds the time for a place with thousands.
ANY_DEPOT = -1
"""In the orders' `depot` column."""
WINDOW_COLUMNS = ("earliest_s", "latest_s", "other_earliest_s", "other_latest_s")
"""Of the orders. They are infinite where there is no limit, and the last two missing where there is one window."""


@dataclass(frozen=True)
class Door:
    rows: list[int]
    """Of its orders."""
    lon: float
    lat: float
    depot: int | None
    """The one that must serve it, if any."""
    load: Load
    """That is delivered."""
    collected: Load
    service_s: float
    windows: list[Window]
    """When serving may begin, the best first. Any but the first meet the shift."""

    @property
    def peak(self) -> Load:
        """In a van that serves no other door."""
        return self.load.at_least(self.collected)


def degrees_of(doors: Sequence[Door]) -> tuple[FloatArray, FloatArray]:
    return np.array([door.lon for door in doors]), np.array([door.lat for door in doors])


def windows_of(orders: pd.DataFrame) -> list[list[Window]]:
    return [
        [Window(*limits_s[:2])] if math.isnan(limits_s[2]) else [Window(*limits_s[:2]), Window(*limits_s[2:])]
        for limits_s in orders[list(WINDOW_COLUMNS)].to_numpy().tolist()
    ]


def days_on(door: Door, shift: Window) -> int:
    """From the day of the plan to the door's own. It is 0 for most."""
    earliest_s, latest_s = door.windows[0]
    if latest_s < 0:
        return int(latest_s // DAY_S)
    return int(earliest_s // DAY_S) if earliest_s // DAY_S > shift.latest_s // DAY_S else 0


def by_date(doors: Sequence[Door], shift: Window) -> dict[int, list[Door]]:
    """By `days_on`."""
    dates: dict[int, list[Door]] = {}
    for door in doors:
        dates.setdefault(days_on(door, shift), []).append(door)
    return dates


def doors_of(orders: pd.DataFrame, settings: TourSettings, shift: Window) -> list[Door]:
    """Orders at one place share a stop, as far as their windows amply overlap and no fewer vans then hold them."""
    types = settings.van_types.values()

    def may_share(door: Door, other: Door, both: Door) -> bool:
        holding_each = [vans for vans in types if not door.peak.over(vans) and not other.peak.over(vans)]
        return bool(both.windows and holding_each) and not any(both.peak.over(vans) for vans in holding_each)

    doors: list[Door] = []
    numbers_at: dict[tuple[float, float, int | None], list[int]] = {}
    for new in _one_for_each(orders, shift):
        here = numbers_at.setdefault((new.lon, new.lat, new.depot), [])
        for number in here[-_DOORS_TRIED:]:
            both = _joined(doors[number], new, shift)
            if may_share(doors[number], new, both):
                doors[number] = both
                break
        else:
            here.append(len(doors))
            doors.append(new)
    return [replace(door, service_s=settings.service_s) if math.isnan(door.service_s) else door for door in doors]


def _one_for_each(orders: pd.DataFrame, shift: Window) -> list[Door]:
    loads = orders[list(Load._fields)].fillna(0).to_numpy().tolist()
    collected = orders[list(COLLECTED)].fillna(0).to_numpy().tolist()
    return [
        Door(
            rows=[row],
            lon=order.lon,
            lat=order.lat,
            depot=None if order.depot == ANY_DEPOT else order.depot,
            load=Load(*loads[row]),
            collected=Load(*collected[row]),
            service_s=order.service_s,
            windows=[best, *(window for window in others if window.shared_s(shift) >= 0)],
        )
        for row, (order, (best, *others)) in enumerate(zip(orders.itertuples(), windows_of(orders), strict=True))
    ]


def _joined(door: Door, other: Door, shift: Window) -> Door:
    """It has no window if theirs overlap too little."""
    stated_s = [seconds for seconds in (door.service_s, other.service_s) if not math.isnan(seconds)]
    ample_s = min(_AMPLE_S, shift.shared_s(shift) / 3)
    shared = [
        own.within(theirs)
        for own in door.windows
        for theirs in other.windows
        if own == theirs or own.within(theirs).shared_s(shift) >= ample_s
    ]
    return replace(
        door,
        rows=[*door.rows, *other.rows],
        load=door.load.plus(other.load),
        collected=door.collected.plus(other.collected),
        service_s=sum(stated_s) if stated_s else math.nan,
        windows=best_first(shift, shared) if shared else [],
    )
