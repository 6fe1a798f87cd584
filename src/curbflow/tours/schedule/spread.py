"""A plan as it is driven: vans leave off their time, stops take longer or less, and bays are blocked."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from curbflow.config.tours import Spread
from curbflow.streets.bay_loss import PARKED_S
from curbflow.streets.curbs import Spot
from curbflow.tours.model.day import Day
from curbflow.tours.model.plan import Plan
from curbflow.tours.model.timetable import Pause, PauseKind, Step, TimedStop, Timetable, stops_of
from curbflow.tours.schedule.bay_turns import with_bays_shared_out
from curbflow.tours.schedule.scheduling import break_s

# A mean over so many stops has a noise of a few percent.
_STOPS_DRAWN = 4000
_FEWEST_DAYS = 2
_MOST_DAYS = 100


def as_driven(day: Day, plan: Plan, vans: Sequence[Timetable], seed: int, not_before_s: float = 0) -> list[Timetable]:
    """Under one seed all plans meet the same luck at a door or a bay. No van is made to leave before `not_before_s`."""
    if day.settings.spread is None:
        return list(vans)
    luck = _Luck(day, day.settings.spread, seed)
    driven = []
    for van, late_s in zip(vans, luck.late_s(len(vans)), strict=True):
        depart_s = max(van.depart_s + late_s, min(van.depart_s, math.ceil(not_before_s)))
        driven.append(luck.drive(van, depart_s))
    return with_bays_shared_out(day, driven, [*day.bays, *plan.new_bays], luck.is_blocked)


def some_days(day: Day, plan: Plan, vans: Sequence[Timetable]) -> Iterator[list[Timetable]]:
    """Enough to take a mean over, where nothing is simulated."""
    count = int(np.clip(_STOPS_DRAWN // len(day.doors), _FEWEST_DAYS, _MOST_DAYS)) if day.settings.spread else 1
    for number in range(count):
        yield as_driven(day, plan, vans, seed=day.settings.seed * _MOST_DAYS + number)


def windows_met(day: Day, plan: Plan, vans: Sequence[Timetable], begins_s: Sequence[Sequence[float]]) -> float:
    """The share of the served orders with a latest time that are served by then; missing if there is none.

    `begins_s` has, for each of some days, when serving began at each stop. Drones are never late.
    """
    flown_rows = [row for door in plan.flown for row in day.doors[door].rows]
    flown = sum(any(math.isfinite(window.latest_s) for window in day.order_windows[row]) for row in flown_rows)
    stop_numbers = []
    deadlines_s = []
    for number, stop in enumerate(stops_of(vans)):
        for row in (row for visit in stop.visits for row in day.doors[visit.door].rows):
            latest_s = max(window.latest_s for window in day.order_windows[row] if window.holds(stop.begin_s))
            if math.isfinite(latest_s):
                stop_numbers.append(number)
                deadlines_s.append(latest_s)
    if not begins_s or not flown + len(deadlines_s):
        return math.nan
    met = np.mean([np.count_nonzero(np.array(own)[stop_numbers] <= deadlines_s) for own in begins_s])
    return float((met + flown) / (len(deadlines_s) + flown))


def windows_met_by_the_clock(day: Day, plan: Plan, vans: Sequence[Timetable]) -> float:
    """With every leg as long as planned."""
    begins_s = [[stop.begin_s for stop in stops_of(driven)] for driven in some_days(day, plan, vans)]
    return windows_met(day, plan, vans, begins_s)


@dataclass(frozen=True)
class _Luck:
    day: Day
    spread: Spread
    seed: int

    def late_s(self, vans: int) -> list[int]:
        rng = np.random.default_rng([self.seed, 0])
        return [round(seconds) for seconds in rng.uniform(-self.spread.depart_s, self.spread.depart_s, vans)]

    @cached_property
    def _dwell_factors(self) -> list[float]:
        """By door."""
        sigma = self.spread.dwell
        return list(np.random.default_rng([self.seed, 1]).lognormal(-(sigma**2) / 2, sigma, len(self.day.doors)))

    def is_blocked(self, bay: Spot, at_s: int) -> bool:
        rng = np.random.default_rng([self.seed, 2, bay.link, round(10 * bay.position_m), at_s // PARKED_S])
        return bool(rng.random() < self.spread.blocked_share)

    def drive(self, van: Timetable, depart_s: int) -> Timetable:
        """The driver keeps the order of the steps, and waits where a window is not open yet."""
        steps: list[Step] = []
        time_s = depart_s
        for planned in van.steps:
            time_s += planned.leg.seconds
            step = self._pause(van, planned, time_s) if isinstance(planned, Pause) else self._stop(planned, time_s)
            steps.append(step)
            time_s = step.begin_s + step.dwell_s
        return replace(van, depart_s=depart_s, steps=steps, return_s=time_s + van.way_back.seconds)

    def _pause(self, van: Timetable, planned: Pause, arrival_s: int) -> Pause:
        """A break that was planned to fill a longer wait need not."""
        rule = self.day.fleets[van.fleet].vans.break_
        dwell_s = break_s(rule) if rule and planned.kind is PauseKind.BREAK else planned.dwell_s
        return replace(planned, begin_s=arrival_s, dwell_s=dwell_s)

    def _stop(self, planned: TimedStop, arrival_s: int) -> TimedStop:
        visits = planned.visits
        begin_s = math.ceil(max(arrival_s, *(visit.window.earliest_s for visit in visits)))
        dwell_s = max(1, round(sum(visit.dwell_s * self._dwell_factors[visit.door] for visit in visits)))
        spot = visits[0].spot  # It may have been given a bay beside its own.
        return TimedStop(planned.leg, spot, begin_s - arrival_s, begin_s, dwell_s, visits)
