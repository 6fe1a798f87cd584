"""Make PyVRP's routes keep every rule once their breaks are in: take out what is late, and find it another place."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from curbflow._types import FloatArray
from curbflow.tours.model.day import Day, Group, Visit
from curbflow.tours.model.loads import total
from curbflow.tours.model.plan import Route, with_a_spare_van
from curbflow.tours.schedule.costs import van_cost
from curbflow.tours.schedule.scheduling import calls_of, timetable_of
from curbflow.tours.schedule.work_clock import WorkClock, clocks_for

_LEGS_TRIED = 3  # of each route, for each visit and clock
_MOST_FAILURES = 30  # After so many doors in a row have found no place, the vans are taken to be full.


def mended(day: Day, group: Group, routes: Sequence[Route], offers: Mapping[int, Sequence[Visit]]) -> list[Route]:
    """`offers` has the visits of each door that a van should serve. Those that PyVRP left out get a try too."""
    served = {visit.door for route in routes for visit in route.visits}
    kept = [route for route in (_in_time(day, route) for route in routes) if route.trips]
    still_served = {visit.door for route in kept for visit in route.visits}
    failures = 0
    for door in sorted(offers.keys() - still_served, key=lambda door: (door not in served, door)):
        options = list(_Places(day, group, kept).for_one_of(offers[door]))
        failures = 0 if options else failures + 1
        if failures > _MOST_FAILURES:
            break
        if options:
            best = min(options, key=lambda option: option.extra_cost)
            kept[best.replaces : best.replaces + 1] = [best.route]
    return kept


def _in_time(day: Day, route: Route) -> Route:
    while route.trips and (fault := timetable_of(day, route).fault):
        calls = route.calls
        last_visit = max(number for number, call in enumerate(calls[: fault.call + 1]) if call)
        route = route.with_calls(calls[:last_visit] + calls[last_visit + 1 :])
    return route


def holds_its_loads(day: Day, route: Route) -> bool:
    vans = day.fleets[route.fleet].vans
    for trip in route.trips:
        doors = [day.doors[visit.door] for visit in trip]
        aboard = peak = total(door.load for door in doors)
        for door in doors:
            aboard = aboard.less(door.load).plus(door.collected)
            peak = peak.at_least(aboard)
        if peak.over(vans):
            return False
    return True


@dataclass(frozen=True)
class _Option:
    replaces: int
    """A place among the routes; their count for a further van."""
    route: Route
    extra_cost: float


@dataclass(frozen=True)
class _Places:
    day: Day
    group: Group
    routes: Sequence[Route]

    def for_one_of(self, visits: Sequence[Visit]) -> Iterator[_Option]:
        """All of them are of one door."""
        day = self.day
        allowed = day.fleets_for(visits[0].door, self.group)
        spare = [Route(fleet, []) for fleet in with_a_spare_van(day, allowed, self.routes)]
        for number, route in enumerate([*self.routes, *spare]):
            if route.fleet not in allowed:
                continue
            for longer in self._with_one_of(route, visits):
                timetable = timetable_of(day, longer)
                if not timetable.fault:
                    before = van_cost(day, timetable_of(day, route)) if route.trips else 0
                    yield _Option(min(number, len(self.routes)), longer, van_cost(day, timetable) - before)
                    break

    def _with_one_of(self, route: Route, visits: Sequence[Visit]) -> Iterator[Route]:
        """The likeliest first, and last on a trip of its own. All keep the van's limits of load."""
        fleet = self.day.fleets[route.fleet]
        calls = route.calls
        for clock in clocks_for([fleet], [visit.window for visit in (*visits, *route.visits)]):
            return_s = return_times_s(self.day, route, visits, clock)
            soonest_first = zip(*np.unravel_index(np.argsort(return_s, axis=None), return_s.shape), strict=True)
            in_time = (pair for pair in soonest_first if return_s[pair] <= clock.end_s(fleet))
            longer = (route.with_calls([*calls[:leg], visits[visit], *calls[leg:]]) for visit, leg in in_time)
            yield from islice(filter(partial(holds_its_loads, self.day), longer), _LEGS_TRIED * len(visits))
        if not calls or fleet.vans.reload_min is not None:
            last_trips = (route.with_calls([*calls, None, visit]) for visit in visits)
            yield from filter(partial(holds_its_loads, self.day), last_trips)


def return_times_s(day: Day, route: Route, visits: Sequence[Visit], clock: WorkClock) -> FloatArray:
    """Visits × legs: when the van is back if it makes the visit on that leg; infinite if that would break a window."""
    fleet = day.fleets[route.fleet]
    calls = calls_of(day, route).in_order
    on_the_way = calls[:-1]

    # For each leg: the soonest that it can begin,
    leave_s = [float(fleet.start_s)]
    for call in on_the_way:
        leave_s.append(max(leave_s[-1] + call.leg.seconds, clock.window(call.window).earliest_s) + call.dwell_s)
    # the latest that it may end for all windows after it to be kept, and the time from there to the depot.
    due_s = [np.inf]
    rest_s = [0.0]
    for call, after in zip(reversed(on_the_way), reversed(calls[1:]), strict=True):
        due_s.append(min(due_s[-1] - after.leg.seconds - call.dwell_s, clock.window(call.window).latest_s))
        rest_s.append(rest_s[-1] + after.leg.seconds + call.dwell_s)

    legs = day.place.legs
    ends = [call.spot for call in calls]
    spots = [visit.spot for visit in visits]
    earliest_s, latest_s = np.array([clock.window(visit.window) for visit in visits]).T[..., None]
    dwell_s = np.array([[visit.dwell_s] for visit in visits])
    there_s = legs.from_each_to_each([ends[-1], *ends[:-1]], spots).seconds.T
    begins_s = np.maximum(leave_s + there_s, earliest_s)
    rejoins_s = begins_s + dwell_s + legs.from_each_to_each(spots, ends).seconds
    keeps_windows = (begins_s <= latest_s) & (rejoins_s <= due_s[::-1])
    return_s = np.maximum(rejoins_s + rest_s[::-1], leave_s[-1] + calls[-1].leg.seconds)
    return np.asarray(np.where(keeps_windows, return_s, np.inf))
