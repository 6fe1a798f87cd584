"""From a route to its timetable: when the van leaves, waits, reloads and takes its breaks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from curbflow.config.tours import Break
from curbflow.streets.curbs import Spot
from curbflow.tours.model.day import Day, Visit
from curbflow.tours.model.plan import Plan, Route
from curbflow.tours.model.timetable import Broken, Fault, Leg, Pause, PauseKind, Step, TimedStop, Timetable
from curbflow.tours.model.windows import Window
from curbflow.tours.schedule.bay_turns import with_bays_shared_out

_WAITS_TRIED = 5  # The longest few are tried as the time for a break.


class Call(NamedTuple):
    """A place that a van drives to: a visit, a reload or, last, the depot to stay at."""

    leg: Leg
    """At the shift's slowest hour."""
    spot: Spot
    dwell_s: int
    window: Window
    visit: Visit | None


class Calls(NamedTuple):
    in_order: list[Call]
    driving_price_s: float


def timetables(day: Day, plan: Plan) -> list[Timetable]:
    """One for each route."""
    return with_bays_shared_out(day, [timetable_of(day, route) for route in plan.routes], [*day.bays, *plan.new_bays])


def calls_of(day: Day, route: Route) -> Calls:
    fleet = day.fleets[route.fleet]
    depot = day.depot_of(route.fleet).spot
    calls = [
        Call(Leg(), visit.spot, visit.dwell_s, visit.window, visit)
        if visit
        else Call(Leg(), depot, fleet.reload_s, Window(), None)
        for visit in route.calls
    ]
    calls.append(Call(Leg(), depot, 0, Window(latest_s=fleet.end_s), None))
    spots = [call.spot for call in calls]
    legs = day.place.legs.pairwise([depot, *spots[:-1]], spots)
    with_legs = zip(calls, map(Leg, legs.seconds.tolist(), legs.off_network.tolist()), strict=True)
    return Calls([call._replace(leg=leg) for call, leg in with_legs], float(legs.price_s.sum()))


def timetable_of(day: Day, route: Route) -> Timetable:
    """The van leaves as much later as it can, if that spares it waiting.

    A break comes as late as it may, or in a wait if that makes the day shorter.
    """
    fleet = day.fleets[route.fleet]
    calls = calls_of(day, route)
    start_s = max(fleet.start_s, route.leave_s)
    waits_s, later_s = _waits(calls.in_order, start_s)
    without_break = _without_break(day, route.fleet, calls, start_s + later_s)
    rule = fleet.vans.break_
    if rule is None or without_break.seconds <= work_s(rule):
        return without_break
    latest_s = without_break.depart_s
    departures_s = dict.fromkeys([latest_s, max(latest_s - break_s(rule), start_s), start_s])
    longest_waits = sorted(waits_s, key=waits_s.__getitem__)[-_WAITS_TRIED:]
    options = [
        _Driver(day, route.fleet, rule, depart_s).through(calls, resting_at)
        for depart_s, resting_at in product(departures_s, [None, *longest_waits])
    ]
    return min(options, key=lambda option: (-option.fault.call if option.fault else -math.inf, option.seconds))


def _without_break(day: Day, fleet: int, calls: Calls, depart_s: int) -> Timetable:
    """At a quick hour the van would be early for its first stop, and may leave later still."""
    timetable = _Driver(day, fleet, None, depart_s).through(calls)
    first_wait_s = timetable.stops[0].wait_s
    if not first_wait_s:
        return timetable
    later = _Driver(day, fleet, None, depart_s + first_wait_s).through(calls)
    return later if not later.fault and later.seconds < timetable.seconds else timetable


def work_s(rule: Break) -> int:
    return math.floor(60 * rule.after_min)


def break_s(rule: Break) -> int:
    return math.ceil(60 * rule.min)


def _waits(calls: Sequence[Call], depart_s: int) -> tuple[dict[int, float], int]:
    """With no break: the wait at each call that has one; and how much later the van could leave, only to wait less."""
    waits_s = {}
    time_s: float = depart_s
    waited_s = 0.0
    slack_s = math.inf
    for number, call in enumerate(calls):
        time_s += call.leg.seconds
        if time_s < call.window.earliest_s:
            waits_s[number] = call.window.earliest_s - time_s
            waited_s += waits_s[number]
            time_s = call.window.earliest_s
        slack_s = min(slack_s, waited_s + call.window.latest_s - time_s)
        time_s += call.dwell_s
    return waits_s, int(max(0, min(slack_s, waited_s)))


class _Driver:
    """Goes through a route's calls once."""

    def __init__(self, day: Day, fleet: int, rule: Break | None, depart_s: int) -> None:
        self._legs = day.place.legs
        self._fleet = fleet
        self._most_work_s = work_s(rule) if rule else math.inf
        self._break_s = break_s(rule) if rule else math.inf
        self._depart_s = depart_s
        self._time_s = depart_s
        self._rested_s = depart_s
        self._here = day.depot_of(fleet).spot
        self._leg = Leg()
        """That was driven since the last step."""
        self._steps: list[Step] = []
        self._faults: list[Fault] = []

    def through(self, calls: Calls, resting_at: int | None = None) -> Timetable:
        """At the call `resting_at` the driver takes a break, even if none is due."""
        *on_the_way, home = calls.in_order
        for number, call in enumerate(on_the_way):
            self._drive(call, number)
            self._stand(call, number, rests=number == resting_at)
        self._drive(home, len(on_the_way))
        if self._time_s > home.window.latest_s:
            self._faults.append(Fault(Broken.END, len(on_the_way)))
        fault = self._faults[0] if self._faults else None
        return Timetable(
            self._fleet, self._depart_s, self._steps, self._leg, self._time_s, calls.driving_price_s, fault
        )

    def _drive(self, call: Call, number: int) -> None:
        def seconds() -> int:
            return self._legs.seconds_at(self._here, call.spot, call.leg.seconds, self._time_s)

        if self._is_due(seconds()):
            self._rest()
        self._leg = Leg(seconds(), call.leg.off_network)
        self._here = call.spot
        self._work(self._leg.seconds, number)

    def _stand(self, call: Call, number: int, rests: bool) -> None:
        wait_s = math.ceil(max(0, call.window.earliest_s - self._time_s))
        if rests or wait_s >= self._break_s or self._is_due(wait_s + call.dwell_s):
            self._rest(at_least_s=wait_s)
            wait_s = 0
        begin_s = self._time_s + wait_s
        if begin_s > call.window.latest_s:
            self._faults.append(Fault(Broken.WINDOW, number))
        if call.visit is None:
            self._add(Pause(self._leg, call.spot, begin_s, call.dwell_s, PauseKind.RELOAD))
        elif not self._joins_the_last_stop(call.visit):
            self._add(TimedStop(self._leg, call.spot, wait_s, begin_s, call.dwell_s, [call.visit]))
        self._work(wait_s + call.dwell_s, number)

    def _joins_the_last_stop(self, visit: Visit) -> bool:
        """All orders of a stop are listed with its time, so their windows must be open by then."""
        stop = self._steps[-1] if self._steps else None
        if not isinstance(stop, TimedStop) or self._leg.seconds:
            return False
        if visit.window.earliest_s > stop.begin_s or stop.wants_bay != visit.at_bay:
            return False
        self._steps[-1] = replace(stop, dwell_s=stop.dwell_s + visit.dwell_s, visits=[*stop.visits, visit])
        return True

    def _is_due(self, seconds: int) -> bool:
        """Whether a break must come before so much more work. One straight after another would not help."""
        return self._time_s > self._rested_s and self._time_s + seconds - self._rested_s > self._most_work_s

    def _rest(self, at_least_s: int = 0) -> None:
        seconds = int(max(self._break_s, at_least_s))
        self._add(Pause(self._leg, self._here, self._time_s, seconds, PauseKind.BREAK))
        self._time_s += seconds
        self._rested_s = self._time_s

    def _work(self, seconds: int, call: int) -> None:
        self._time_s += seconds
        if self._time_s - self._rested_s > self._most_work_s:
            self._faults.append(Fault(Broken.BREAK, call))

    def _add(self, step: Step) -> None:
        self._steps.append(step)
        self._leg = Leg()
