"""Which van gets a bay."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from curbflow.streets.curbs import Spot
from curbflow.tours.model.day import Day
from curbflow.tours.model.timetable import TimedStop, Timetable

# A bay counts as taken for this long after a van's stop, since no van keeps its time to the second.
_BAY_MARGIN_S = 30
_BESIDE_M = 25  # To a bay that is so close, neither the route nor the timetable changes.


class _Booking(NamedTuple):
    van: int
    until_s: int


def with_bays_shared_out(
    day: Day,
    vans: Sequence[Timetable],
    bays: Sequence[Spot],
    is_blocked: Callable[[Spot, int], bool] = lambda bay, at_s: False,
) -> list[Timetable]:
    """A bay holds one van. The first to come gets it, and the next takes one beside it or stops in the lane."""
    steps = [list(van.steps) for van in vans]
    wanting = [
        (step.begin_s, van, number, step)
        for van, own in enumerate(steps)
        for number, step in enumerate(own)
        if isinstance(step, TimedStop) and step.wants_bay
    ]
    bookings: dict[Spot, _Booking] = {}
    for begin_s, van, number, stop in sorted(wanting):
        for bay in _bays_for(day, stop, vans[van], bays):
            booking = bookings.get(bay)
            is_free = booking is None or booking.van == van or begin_s >= booking.until_s + _BAY_MARGIN_S
            if is_free and not is_blocked(bay, begin_s):
                bookings[bay] = _Booking(van, until_s=begin_s + stop.dwell_s)
                steps[van][number] = replace(stop, spot=bay, in_bay=True)
                break
    return [replace(van, steps=own) for van, own in zip(vans, steps, strict=True)]


def _bays_for(day: Day, stop: TimedStop, van: Timetable, bays: Sequence[Spot]) -> list[Spot]:
    """The stop's own, and then those beside it that are within a walk of its doors."""
    own = stop.spot
    links = [day.depot_of(van.fleet).spot.link, *(step.spot.link for step in van.steps)]
    if links.count(own.link) > 1:  # Another bay might lie behind the van's next stop on this link.
        return [own]

    def will_do(bay: Spot) -> bool:
        beside = bay.link == own.link and 0 < abs(bay.position_m - own.position_m) <= _BESIDE_M
        return beside and all(
            math.dist(bay.xy, day.door_xy[visit.door]) <= day.settings.walk_m for visit in stop.visits
        )

    return [own, *filter(will_do, bays)]
