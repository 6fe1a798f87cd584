"""Why a door goes unserved: no van could serve it even on a trip of its own, or a plan has no room for it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from curbflow._errors import listing
from curbflow.tours.model.day import Day, Fleet, Group, Visit, clock
from curbflow.tours.model.doors import days_on
from curbflow.tours.model.loads import Load, limits_of, total
from curbflow.tours.model.plan import Plan, Route, unserved, with_a_spare_van
from curbflow.tours.model.timetable import Broken
from curbflow.tours.opening.splitting import MOST_PARTS
from curbflow.tours.schedule.scheduling import timetable_of, work_s
from curbflow.tours.schedule.work_clock import PLAIN_CLOCK, most_work_s, takes_breaks
from curbflow.tours.search.mending import holds_its_loads, return_times_s

_SEARCH_FELL_SHORT = "a van has time and room for it, but the search ended too soon; raise `iterations`"


class _RoundTrip(NamedTuple):
    there_s: int
    back_s: int


class _Miss(NamedTuple):
    """How a van of one fleet fails at a door, on a trip to that door alone."""

    fleet: Fleet
    broken: Broken
    by_its_break: bool = False


def why_unserved(day: Day, plan: Plan) -> dict[int, str]:
    """By door, for those that the plan leaves out."""
    doors = unserved(day, plan)
    reasons = day.no_van | why_no_room(day, plan, {door for door in doors if door not in day.no_van})
    return {door: reasons[door] for door in doors}


def ruled_out(day: Day) -> dict[int, str]:
    """The doors that no van could serve, each with its reason."""
    legs = day.place.legs
    reasons: dict[int, str | None] = {door: _no_van_at_depot(day, door) for door in range(len(day.doors))}
    for group in day.groups:
        depots = [day.depot_of(fleet).spot for fleet in group.fleets]
        doors = [day.at_door[door].spot for door in group.doors]
        nearby = [visit.spot for door in group.doors for visit in day.nearby[door]]
        legs.prepare([*depots, *doors, *nearby, *day.bays])
        there_s = legs.from_each_to_each(depots, doors).seconds.T.tolist()
        back_s = legs.from_each_to_each(doors, depots).seconds.tolist()
        for row, door in enumerate(group.doors):
            allowed = day.fleets_for(door, group)
            if allowed:
                trips = dict(zip(group.fleets, map(_RoundTrip, there_s[row], back_s[row]), strict=True))
                reasons[door] = _on_any_trip(day, door, allowed) or _on_its_own(day, door, allowed, trips)
    return {door: reason for door, reason in reasons.items() if reason}


def _no_van_at_depot(day: Day, door: int) -> str:
    own = day.doors[door].depot
    depots = day.depots if own is None else [day.depots[own]]
    if any(depot.vans != 0 and not depot.is_open for depot in depots):
        return "its depot is closed during the shift; set a `start` within its hours"
    if all(depot.vans == 0 for depot in depots):
        cure = "raise" if len(day.settings.van_types) == 1 else "leave out"
        return f"its depot has no van; {cure} that depot's `vans`"
    return "no type of van works at its depot while that is open; see each type's `depot` and `shift_min`"


def _on_any_trip(day: Day, number: int, allowed: Sequence[int]) -> str | None:
    """What rules a door out, wherever it lies."""
    door = day.doors[number]
    shift = f"{clock(day.start_s)} to {clock(day.end_s)}"
    if days_on(door, day.shift):
        return "it is for another day"
    roomiest = min((day.fleets[fleet] for fleet in allowed), key=lambda fleet: len(door.peak.over(fleet.vans)))
    broken_limits = " and ".join(map(roomiest.key, door.peak.over(roomiest.vans)))
    if broken_limits and day.settings.split_orders:
        return f"it is more than {MOST_PARTS} vans hold; raise {broken_limits}"
    if broken_limits:
        return f"it is more than one van holds; raise {broken_limits}, or set `split_orders: true`"
    if door.windows[0].latest_s < day.start_s:
        return f"its window lies before the start of the shift, {shift}; set an earlier `start`"
    if door.windows[0].earliest_s > day.end_s:
        return f"its window lies after the end of the shift, {shift}; raise `vans.shift_min`, or set a later `start`"
    return None


def _on_its_own(day: Day, door: int, allowed: Sequence[int], trips: Mapping[int, _RoundTrip]) -> str | None:
    """What rules out a trip to this door alone."""
    misses = []
    for fleet in allowed:
        if not day.doors[door].peak.over(day.fleets[fleet].vans):
            for visit in day.in_each_window(day.at_door[door]):
                miss = _miss(day, fleet, visit, trips[fleet])
                if miss is None:
                    return None
                misses.append(miss)
    nearest_miss = max(misses, key=lambda miss: (miss.by_its_break, miss.broken is Broken.END, miss.fleet.end_s))
    return _break_reason(nearest_miss) if nearest_miss.by_its_break else _time_reason(day, nearest_miss)


def _miss(day: Day, number: int, visit: Visit, trip: _RoundTrip) -> _Miss | None:
    fleet = day.fleets[number]
    begins_s = max(fleet.start_s + trip.there_s, visit.window.earliest_s)
    if begins_s > visit.window.latest_s:
        return _Miss(fleet, Broken.WINDOW)
    if begins_s + visit.dwell_s + trip.back_s > fleet.end_s:
        return _Miss(fleet, Broken.END)
    rule = fleet.vans.break_
    if rule is None or sum(trip) + visit.dwell_s <= work_s(rule):
        return None
    fault = timetable_of(day, Route(number, [[visit]])).fault
    return _Miss(fleet, fault.broken, by_its_break=True) if fault else None


def _time_reason(day: Day, miss: _Miss) -> str:
    fleet = miss.fleet
    if miss.broken is Broken.END and fleet.ends_with_its_shift:
        shift = f"{clock(day.start_s)} to {clock(fleet.end_s)}"
        return f"no van can serve it and be back within the shift, {shift}; raise {fleet.key('shift_min')}"
    if miss.broken is Broken.END:
        return "no van can serve it and be back before its depot closes; let the depot close later"
    if fleet.start_s == day.start_s:
        return f"its window closes before a van that leaves at {clock(day.start_s)} is there; set an earlier `start`"
    return "its window closes before a van can be there; let its depot open earlier"


def _break_reason(miss: _Miss) -> str:
    causes = {
        Broken.BREAK: "the drive to it or the stop itself lasts longer than a driver may work without a break",
        Broken.WINDOW: "the driver's break falls due on the way, and its window closes before that is over",
        Broken.END: "with the driver's break, no van can serve it and be back in time",
    }
    return f"{causes[miss.broken]}; raise {miss.fleet.key('break.after_min')}"


def unserved_lines(day: Day, plan: Plan) -> list[str]:
    """A warning for each reason."""
    by_reason: dict[str, dict[str, None]] = {}
    for door, reason in why_unserved(day, plan).items():
        if "swapped" in reason:  # It states a distance, which differs from door to door.
            reason = "it lies too far from a street; are lon and lat swapped? If not, raise `max_snap_m`"
        by_reason.setdefault(reason, {}).update(dict.fromkeys(day.orders["order"][day.doors[door].rows]))
    return [
        f"{len(orders):,} orders are unserved ({listing(orders, 3)}); for each, {reason}"
        for reason, orders in by_reason.items()
    ]


@dataclass(frozen=True)
class _Obstacle:
    """What keeps a door off one route."""

    fleet: int
    limits: tuple[str, ...]
    late: Broken | None

    @property
    def weight(self) -> tuple[bool, int]:
        """Less is easier to remove: no setting widens a window."""
        return (self.late is Broken.WINDOW, len(self.limits) + (self.late is not None))


def why_no_room(day: Day, plan: Plan, left_out: Collection[int]) -> dict[int, str]:
    """By door."""
    reasons: dict[int, str] = {}
    for group in day.groups:
        doors = [door for door in group.doors if door in left_out]
        if doors:
            reasons |= _reasons_in(day, group, [route for route in plan.routes if route.fleet in group.fleets], doors)
    return reasons


def _reasons_in(day: Day, group: Group, routes: list[Route], doors: list[int]) -> dict[int, str]:
    """Of the fleets that could serve a door with a further van, the route with the least obstacle speaks."""
    alone = {fleet: _obstacles(day, Route(fleet, []), doors) for fleet in group.fleets}
    by_route = [_obstacles(day, route, doors) for route in routes]
    by_route += [alone[fleet] for fleet in with_a_spare_van(day, group.fleets, routes)]
    short = _limits_too_low_for_all(day, group, [*(visit.door for route in routes for visit in route.visits), *doors])
    reasons = {}
    for number, door in enumerate(doors):
        allowed = day.fleets_for(door, group)
        obstacles = [own[number] for own in by_route if own[number].fleet in allowed]
        easiest = min(obstacles, key=lambda obstacle: (alone[obstacle.fleet][number].weight, obstacle.weight))
        reasons[door] = _advice(day, easiest, short)
    return reasons


def _most_aboard(day: Day, doors: Sequence[int]) -> Load:
    """At the least, whatever their order."""
    return total(day.doors[door].load for door in doors).at_least(total(day.doors[door].collected for door in doors))


def _limits_too_low_for_all(day: Day, group: Group, doors: Sequence[int]) -> list[str]:
    """Those under which all the vans together could not hold these doors' loads, even with time to spare."""
    fleets = [day.fleets[fleet] for fleet in group.fleets]
    if any(fleet.vans.reload_min is not None for fleet in fleets):
        return []
    return [
        name
        for name, amount in _most_aboard(day, doors)._asdict().items()
        if amount > sum(fleet.count * limits_of(fleet.vans).get(name, np.inf) for fleet in fleets)
    ]


def _obstacles(day: Day, route: Route, doors: Sequence[int]) -> list[_Obstacle]:
    fleet = day.fleets[route.fleet]
    trips = [[day.doors[visit.door] for visit in trip] for trip in route.trips] or [[]]
    aboard = [(total(door.load for door in trip), total(door.collected for door in trip)) for trip in trips]
    visits = [visit for door in doors for visit in day.in_each_window(day.at_door[door])]
    return_s = return_times_s(day, route, visits, PLAIN_CLOCK)
    latest_return_s = fleet.start_s + most_work_s(fleet) if route.trips else fleet.end_s
    has_pickups = any(any(day.doors[visit.door].collected) for visit in (*visits, *route.visits))

    by_door: dict[int, list[_Obstacle]] = {door: [] for door in doors}
    for visit, by_leg_s in zip(visits, return_s, strict=True):
        door = day.doors[visit.door]
        fuller = (load.plus(door.load).at_least(collected.plus(door.collected)) for load, collected in aboard)
        limits = min((load.over(fleet.vans) for load in fuller), key=len)
        legs_in_time = np.flatnonzero(by_leg_s <= latest_return_s).tolist()
        if has_pickups and not limits and legs_in_time and not _fits_on_a_leg(day, route, visit, legs_in_time):
            limits = list(limits_of(fleet.vans))
        late = None
        if not legs_in_time:
            late = Broken.WINDOW if np.isinf(by_leg_s.min()) else Broken.END
        elif limits and fleet.vans.reload_min is not None and not door.peak.over(fleet.vans):
            late = _against_a_further_trip(day, route, visit)
        by_door[visit.door].append(_Obstacle(route.fleet, tuple(limits), late))
    return [min(by_door[door], key=lambda obstacle: obstacle.weight) for door in doors]


def _fits_on_a_leg(day: Day, route: Route, visit: Visit, legs: Sequence[int]) -> bool:
    calls = route.calls
    return any(holds_its_loads(day, route.with_calls([*calls[:leg], visit, *calls[leg:]])) for leg in legs)


def _against_a_further_trip(day: Day, route: Route, visit: Visit) -> Broken:
    if visit.window.latest_s >= day.fleets[route.fleet].end_s:
        return Broken.END
    fault = timetable_of(day, route.with_calls([*route.calls, None, visit])).fault
    return Broken.WINDOW if fault and fault.broken is Broken.WINDOW else Broken.END


def _advice(day: Day, obstacle: _Obstacle, too_low_for_all: Sequence[str]) -> str:
    fleet = day.fleets[obstacle.fleet]
    depot = day.depots[fleet.depot]
    more_vans = f"raise {fleet.key('count')}" if depot.vans is None else f"raise the `vans` of depot {depot.name}"
    and_breaks = " and the driver's break" if takes_breaks(fleet) else ""
    if obstacle.late is Broken.WINDOW:
        return (
            f"no van can keep its window beside those of the other orders{and_breaks}; {more_vans}, "
            "or widen the windows"
        )
    if not obstacle.limits and not obstacle.late:
        if takes_breaks(fleet):
            return f"no van was found that has time for it beside the driver's break; {more_vans}, or `iterations`"
        return _SEARCH_FELL_SHORT
    causes = []
    cures = []
    limits = dict.fromkeys([*obstacle.limits, *too_low_for_all])
    if limits:
        causes.append("are full")
        cures += [f"raise {fleet.key(limit)}" for limit in limits]
    if obstacle.late and fleet.ends_with_its_shift:
        causes.append(f"have no time left in the shift{' beside their breaks' if takes_breaks(fleet) else ''}")
        cures.append(f"raise {fleet.key('shift_min')}")
    elif obstacle.late:
        causes.append("have no time left before their depot closes")
        cures.append("let it close later")
    return f"the vans {' and '.join(causes)}; {more_vans}, or {' and '.join(cures)}"
